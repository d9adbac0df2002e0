"""Draws a study's figures, and prepares its section of the report."""

import json
from pathlib import Path

from pfc_core.figures import KINDS
from pfc_core.figures.render import render
from pfc_core.pipeline.tasks import Drawing
from pfc_core.pipeline.warnings import study_warnings
from pfc_core.report.section import make_section
from pfc_core.settings.strict import parse_kind
from pfc_core.study.reading import open_store


def main(description: Path, threads: int) -> None:
    task = Drawing.load(description)
    with task.alone():
        _draw(task)


def _draw(task: Drawing) -> None:
    folder = task.layout.figures(task.study)
    # Pages that an earlier study file asked for would now mislead. Other files are the user's.
    for earlier in task.description.parent.glob(f"{task.stage}-*.json"):
        for file in json.loads(earlier.read_bytes())["files"]:
            (folder / file).unlink(missing_ok=True)
    task.retire_others()

    study = open_store(task.layout.store(task.study), dask=False)
    for keys in task.figures:
        render(parse_kind(keys, KINDS), study, task.sweep, folder)
    pictures = [folder / file for file in task.files]
    section = make_section(task.study, study, task.sweep, pictures, list(study_warnings(task)))
    task.layout.section(task.study).write_text(section.model_dump_json(), encoding="utf-8")
