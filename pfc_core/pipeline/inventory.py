"""What a results folder holds: which studies use which runs, and how far each run has got."""

import contextlib
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pfc_core.errors import StoreError
from pfc_core.pipeline import locks
from pfc_core.pipeline.layout import RUN_ID, Layout
from pfc_core.pipeline.parents import DOUBT
from pfc_core.pipeline.project import Project
from pfc_core.pipeline.request import last_request
from pfc_core.stepping.outcome import Status
from pfc_core.store.arrays import read_metadata
from pfc_core.store.run import StoredRun
from pfc_core.store.unfinished import CHECKPOINT
from pfc_core.study.suspects import suspicion

STATES = ("done", "running", "interrupted", "waiting", "diverged", "not converged", "failed")


class Progress(NamedTuple):
    state: str
    detail: str = ""
    """For a run that is done, why it is suspect."""


def studies_in(layout: Layout, unread: list[str] | None = None) -> dict[str, list[str]]:
    """The runs of each study that has a folder or is under way, as it was last asked for.

    A folder that cannot be read is an error, unless there is a list `unread` to say so in.
    """
    asked = {}
    under_way = locks.is_held(layout.lock)
    for name in sorted({path.parent.name for path in _descriptions(layout)}):
        if not (path := last_assembly(layout, name)):
            continue
        if layout.store(name).parent.exists() or under_way or not _is_done(path):
            task = json.loads(path.read_bytes())
            asked[name] = task["runs"] + task.get("refined", [])
    others = {}
    for folder in sorted(layout.root.iterdir()) if layout.root.exists() else []:
        try:
            if folder.name not in asked and _is_a_study(layout, folder):
                others[folder.name] = assembled_runs(layout, folder.name, with_repeats=True)
        except (OSError, StoreError) as error:
            if unread is None:
                raise
            unread.append(f"{folder} was passed over: {error}")
    return others | asked


def last_assembly(layout: Layout, study: str) -> Path | None:
    """The description of the study's assembly, as it was last asked for."""
    folder, request = layout.request(study).parent, last_request(layout, study)
    if request and (folder / request.assembly).exists():
        return folder / request.assembly
    return max(folder.glob("assemble-*.json"), key=lambda path: path.stat().st_mtime, default=None)


def progress(layout: Layout, run_id: str, verify: bool) -> Progress:
    try:
        if layout.is_stored(run_id):
            run = StoredRun(layout.run(run_id), run_id)
            if verify:
                _verify(layout, run_id, run)
            elif damage := known_damage(layout, run_id):
                return Progress("failed", damage)
            if run.outcome.status == Status.DIVERGED:
                return Progress("diverged", f"at t = {run.outcome.t_diverged:g}")
            if run.outcome.status == Status.NOT_CONVERGED:
                return Progress("not converged", f"after {run.outcome.steps} iterations")
            return Progress("done", suspicion(run) or "")
    except (StoreError, OSError) as error:
        return Progress("failed", str(error))
    if locks.is_held(layout.unfinished(run_id, ".lock")):
        return Progress("running")
    with contextlib.suppress(OSError):
        return Progress("failed", layout.unfinished(run_id, ".error").read_text(encoding="utf-8"))
    if (layout.unfinished(run_id) / CHECKPOINT).exists():
        return Progress("interrupted", "will carry on from its checkpoint")
    return Progress("waiting")


def _verify(layout: Layout, run_id: str, run: StoredRun) -> None:
    """Keeps what it finds, as only reading every chunk can find it."""
    note = layout.unfinished(run_id, ".damaged")
    with contextlib.suppress(OSError):
        note.unlink(missing_ok=True)
    try:
        run.verify()
    except StoreError as error:
        with contextlib.suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_text(str(error), encoding="utf-8")
        raise


def known_damage(layout: Layout, run_id: str) -> str | None:
    """What the last verification found, unless the run has been computed again since."""
    note = layout.unfinished(run_id, ".damaged")
    with contextlib.suppress(OSError):
        if note.stat().st_mtime_ns >= (layout.stored_at(run_id) or math.inf):
            return note.read_text(encoding="utf-8")
    return None


def suspects(layout: Layout) -> dict[str, list[Path]]:
    """The store of each run that an earlier release may have got wrong, and of each run that
    a chain took from one: its id would stay the same when its parent is computed again."""
    found, chained = {}, {}
    for run_id in sorted(layout.stored()):
        with contextlib.suppress(StoreError):
            if not _is_ours(layout.run(run_id)):
                continue
            if suspicion(run := StoredRun(layout.run(run_id))):
                found[run_id] = [layout.run(run_id)]
            elif DOUBT in run.attributes:
                chained[run_id] = set(_parents(layout, run_id))
    while heirs := [i for i in chained if i not in found and chained[i] & found.keys()]:
        found |= {run_id: [layout.run(run_id)] for run_id in heirs}
    return found


def unused(layout: Layout, project: Project | None) -> dict[str, list[Path]]:
    """The files of each run that no study has, or starts from."""
    used = set(_asked_for(layout, project))
    used.update(path.resolve().stem for path in layout.runs.glob("*") if path.is_symlink())
    newest = set(used)
    while newest := {p for run_id in newest for p in _parents(layout, run_id)} - used:
        used |= newest
    found = defaultdict(list)
    stores = filter(_is_ours, layout.runs.glob("*.zarr"))
    unfinished_runs = (
        p
        for p in layout.unfinished_runs.glob("*")
        if re.fullmatch(rf"{RUN_ID}(\.lock|\.error|\.damaged)?", p.name)
    )
    for path in sorted([*stores, *unfinished_runs]):
        if path.stem not in used and not locks.is_held(layout.unfinished(path.stem, ".lock")):
            found[path.stem].append(path)
    return found


def _asked_for(layout: Layout, project: Project | None) -> Iterator[str]:
    given = {study.name: study for study in project.studies} if project else {}
    for study in given.values():
        yield from (*(run.id for run in study.every_run), *study.parents)
    for name, ids in studies_in(layout).items():
        yield from ids
        if (layout.store(name) / "zarr.json").exists():
            yield from assembled_runs(layout, name, with_repeats=True)
    for path in _descriptions(layout):
        task = json.loads(path.read_bytes())
        yield from task.get("parents", ())
        if "parents" not in task and not _is_done(path) and task["study"] not in given:
            problem = "was interrupted under an older release, and may start from another run"
            raise StoreError(f"Study '{task['study']}' {problem}. Give its study file too.")


def _parents(layout: Layout, run_id: str) -> Iterator[str]:
    """Whatever a stored run may have started from."""
    if not layout.is_stored(run_id):
        return
    attributes = read_metadata(layout.run(run_id)).get("attributes", {})
    yield from filter(None, [attributes.get("initial_run")])
    yield from attributes.get("other_initial_runs", "").split()
    # Before 0.3.0, only the path was kept, as it was written.
    if path := json.loads(attributes.get("initial", "{}")).get("path"):
        for folder in (Path.cwd(), layout.root.absolute().parent):
            target = os.path.realpath(folder / os.path.expanduser(path))  # noqa: PTH111
            yield from re.findall(RUN_ID, f"{path} {target}".lower())


def _is_ours(store: Path) -> bool:
    """Whether the workflow gave this store its name. Any other is a user's copy."""
    if not re.fullmatch(RUN_ID, store.stem) or store.is_symlink() or not store.is_dir():
        return False
    if not (store / "zarr.json").exists():  # what a cut-off deletion left
        return True
    with contextlib.suppress(StoreError):
        return bool(read_metadata(store).get("attributes", {}).get("run") == store.stem)
    return False


def _descriptions(layout: Layout) -> Iterator[Path]:
    return layout.work.glob("studies/*/assemble-*.json")


def _is_done(description: Path) -> bool:
    return description.with_suffix(".done").exists()


def _is_a_study(layout: Layout, folder: Path) -> bool:
    # Unlike a glob, this does not pass over a folder that cannot be read.
    ours = {layout.store("").name, layout.summary("").name}
    return folder.is_dir() and not ours.isdisjoint(path.name for path in folder.iterdir())


def assembled_runs(layout: Layout, study: str, with_repeats: bool = False) -> list[str]:
    """From study.zarr. A spreadsheet that saves summary.csv can turn an id into a number."""
    from pfc_core.study.reading import open_checked

    store = layout.store(study)
    try:
        found = open_checked(store, dask=False)
        names = ["run", *["refined_run"] * (with_repeats and "refined_run" in found)]
        return [run for name in names for run in found[name].values.ravel().tolist() if run]
    except (StoreError, KeyError, ValueError):
        advice = f"Run that study again, or delete {store.parent}."
        raise StoreError(f"{store} is not whole, so its runs are not known. {advice}") from None
