"""Draws a study's figures, and prepares its section of the report."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from pfc_core.config.keys.base import parse_kind
from pfc_core.figures.draw.sheet import Page
from pfc_core.figures.kinds import KINDS
from pfc_core.figures.kinds.base import FigureKind
from pfc_core.figures.report.captions import captions
from pfc_core.figures.report.contents import Mark, Picture, Remarks
from pfc_core.figures.report.section import make_section, picture
from pfc_core.pipeline.tasks import Drawing, write_whole
from pfc_core.pipeline.warnings import WRONG_TIMES
from pfc_core.study.processes import in_processes
from pfc_core.study.reading import open_store


def main(description: Path, threads: int) -> None:
    task = Drawing.load(description)
    folder, listing = task.layout.figures(task.study), task.layout.pages(task.study)
    with task.alone():
        # Pages that an earlier study file asked for would now mislead. Other files are the user's.
        for earlier in [*task.folder.glob(f"{task.stage}-*.json"), *[listing] * listing.exists()]:
            for file in json.loads(earlier.read_bytes())["files"]:
                (folder / Path(file).name).unlink(missing_ok=True)
        write_whole(listing, json.dumps({"files": task.files}))
        task.retire_others()

        study = open_store(task.store, dask=False)
        of_runs = task.study, study, task.sweep, _remarks(task), task.warnings()
        parts: list[Callable[[], Any]] = [*_pages(task, study), partial(make_section, *of_runs)]
        *pictures, section = in_processes(parts, threads)
        section.pictures = [each for of_a_page in pictures for each in of_a_page]
        section.origin = task.all_clear()
        write_whole(task.layout.section(task.study), section.model_dump_json())
        task.stamp.touch()


def _pages(task: Drawing, study: xr.Dataset) -> Iterator[Callable[[], list[Picture]]]:
    """What draws each, and returns its pictures for the report."""
    if not task.figures:
        return
    from pfc_core.figures.render import render  # loads matplotlib

    def draw(figure: FigureKind, page: Page) -> list[Picture]:
        folder = task.layout.figures(task.study)
        drawn = render(figure, study, task.sweep, page, folder)
        return [picture(folder / file, caption, page) for file, caption in captions(figure, drawn)]

    for figure in (parse_kind(keys, KINDS) for keys in task.figures):
        yield from (partial(draw, figure, page) for page in figure.pages(task.sweep))


def _remarks(task: Drawing) -> list[Remarks]:
    """Those of the assembly, with a mark for just the things that the task warns of."""
    found = list(map(Remarks.model_validate, json.loads(task.remarks_file.read_bytes())))
    for each in found if task.compares_steps else ():
        each.marks = [mark for mark in each.marks if mark.label != WRONG_TIMES]
    for caution, numbers in task.cautioned.items():
        for number in numbers:
            found[number].marks.append(Mark(label="doubtful settings", detail=caution))
    return found
