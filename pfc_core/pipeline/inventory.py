"""What a results folder holds: which studies use which runs, and how far each run has got."""

import contextlib
import csv
import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from pfc_core.errors import StoreError
from pfc_core.pipeline import locks
from pfc_core.pipeline.layout import Layout
from pfc_core.pipeline.project import Project
from pfc_core.solver.outcome import Status
from pfc_core.store.draft import CHECKPOINT
from pfc_core.store.run import StoredRun

STATES = ("done", "running", "interrupted", "waiting", "diverged", "failed")


class Progress(NamedTuple):
    state: str
    detail: str = ""


def studies_in(layout: Layout) -> dict[str, list[str]]:
    """The runs of each study that has a folder or is under way, as it was last asked for."""
    studies = {}
    for summary in sorted(layout.root.glob("*/summary.csv")):
        studies[summary.parent.name] = _summarised(summary)
    under_way = locks.is_held(layout.lock)
    for path in sorted(
        layout.work.glob("studies/*/assemble-*.json"), key=lambda p: p.stat().st_mtime
    ):
        name = path.parent.name
        if name in studies or under_way or not path.with_suffix(".done").exists():
            studies[name] = json.loads(path.read_bytes())["runs"]
    return studies


def progress(layout: Layout, run_id: str, verify: bool) -> Progress:
    if layout.is_stored(run_id):
        try:
            run = StoredRun(layout.run(run_id))
            if verify:
                run.verify()
        except StoreError as error:
            return Progress("failed", str(error))
        if run.outcome.status == Status.DIVERGED:
            return Progress("diverged", f"at t = {run.outcome.t_diverged:g}")
        return Progress("done")
    if locks.is_held(layout.draft(run_id, ".lock")):
        return Progress("running")
    with contextlib.suppress(OSError):
        return Progress("failed", layout.draft(run_id, ".error").read_text(encoding="utf-8"))
    if (layout.draft(run_id) / CHECKPOINT).exists():
        return Progress("interrupted", "will carry on from its checkpoint")
    return Progress("waiting")


def unused(layout: Layout, project: Project | None) -> dict[str, list[Path]]:
    """The files of each run that no study has, or starts from."""
    used = {run_id for ids in studies_in(layout).values() for run_id in ids}
    used.update(*map(_summarised, layout.root.glob("*/summary.csv")))
    runs = [run for study in project.studies for run in study.runs] if project else []
    used.update(run.id for run in runs)
    starts = [getattr(run.initial, "path", "") for run in runs]
    for run_id in used & layout.stored():
        with contextlib.suppress(StoreError):
            starts.append(
                json.loads(StoredRun(layout.run(run_id)).attributes["initial"]).get("path", "")
            )
    used.update(Path(path).stem for path in starts)
    found = defaultdict(list)
    for path in sorted([*layout.runs.glob("*.zarr"), *layout.drafts.glob("*")]):
        if path.stem not in used and not locks.is_held(layout.draft(path.stem, ".lock")):
            found[path.stem].append(path)
    return found


def _summarised(summary: Path) -> list[str]:
    try:
        with summary.open(encoding="utf-8-sig", newline="") as file:
            return [row["run"] for row in csv.DictReader(file)]
    except (KeyError, ValueError):
        raise StoreError(
            f"{summary} has been changed. Delete it and run snakemake again."
        ) from None
