"""Makes a study's study.zarr and its tables."""

import contextlib
import json
import logging
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import dask
import xarray as xr

from pfc_core import __version__
from pfc_core.config.attributes import settings_read
from pfc_core.config.options import Dask
from pfc_core.errors import PFCError
from pfc_core.figures.report.contents import Mark, Remarks
from pfc_core.measures.doubts import PREMISES, doubts_of
from pfc_core.pipeline.parents import DOUBT
from pfc_core.pipeline.tasks import Assembly, write_whole
from pfc_core.pipeline.warnings import run_marks, run_warnings
from pfc_core.spelling import suggest
from pfc_core.store.run import StoredRun
from pfc_core.study import assemble, summary, verdicts
from pfc_core.study.analysis import Analysis, analyse
from pfc_core.study.dislocation_file import write_dislocation_table
from pfc_core.study.grain_files import write_grain_tables
from pfc_core.study.lazy import PROCESSES
from pfc_core.study.measured import Stored
from pfc_core.study.reading import open_store
from pfc_core.study.sample import sampled
from pfc_core.study.suspects import JUDGED_BY, suspicion


def main(description: Path, threads: int) -> None:
    task = Assembly.load(description)
    here = {"num_workers": threads, PROCESSES: threads}
    with task.alone(), _cluster(task.dask) if task.dask else dask.config.set(here):
        _check_runs(task)
        task.retire_others()
        # Workers elsewhere do not share this folder as their own.
        stores = {i: StoredRun(task.layout.run(i).absolute(), i) for i in task.every_run}
        for store in stores.values():
            store.attributes |= task.measure_keys.attributes
        runs = [stores[run_id] for run_id in task.runs]
        study = assemble.gather(task.sweep, runs, task.most_points)
        study.attrs[JUDGED_BY] = __version__
        if any(doubts := [suspicion(run) or "" for run in runs]):
            study["suspect"] = assemble.on_sweep(task.sweep, doubts)
        with _emptied(task.folder.absolute() / "arrays") as shelf:
            measured = list(map(Stored, sampled(runs, task.most_points)))
            refined = {run_id: Stored(stores[run_id]) for run_id in task.refined}
            analysis = analyse(
                task.sweep, measured, task.measure_keys, task.repeats, refined, shelf
            )
            study = study.assign(analysis.variables)
            assemble.write(study, task.store.absolute())
        _write_tables(task, study, analysis)
        _write_remarks(task, study, runs, analysis)
        task.finish()


def _check_runs(task: Assembly) -> None:
    """In a chain, a batch can end well although some of its runs failed."""
    causes = {}
    for run_id in (i for i in task.every_run if not task.layout.is_stored(i)):
        with contextlib.suppress(OSError):
            causes[run_id] = task.layout.unfinished(run_id, ".error").read_text(encoding="utf-8")
    for run_id, cause in causes.items():
        count = f"{len(causes)} of the {len(task.every_run)} runs of study '{task.study}' failed"
        raise PFCError(f"{count}, and `pfc status` lists them. Run {run_id}: {cause}")


@contextlib.contextmanager
def _emptied(folder: Path) -> Iterator[Path]:
    """Before and after, as an earlier job may have been killed."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _write_tables(task: Assembly, study: xr.Dataset, analysis: Analysis) -> None:
    paths, listing = task.tables, task.tables_file
    # Those that an earlier study file asked for would now mislead.
    for name in json.loads(listing.read_bytes()) if listing.exists() else ["snapshots"]:
        task.layout.table(task.study, Path(name).name).unlink(missing_ok=True)
    write_whole(listing, json.dumps(list(paths)))
    summary.write_csv(summary.summarise(study, task.sweep), paths["summary"])
    if "snapshots" in paths:
        summary.write_csv(summary.summarise_snapshots(study, task.sweep), paths["snapshots"])
    if analysis.ensemble:
        summary.write_csv(analysis.ensemble.table(), paths["seeds"])
    if analysis.verification:
        summary.write_csv(analysis.verification.table(), paths["verification"])
    if "grains" in paths:
        stored = open_store(task.store, dask=False)
        write_grain_tables(stored, task.sweep, paths["grains"], paths["boundaries"])
    if "dislocations" in paths:
        stored = open_store(task.store, dask=False)
        write_dislocation_table(stored, task.sweep, paths["dislocations"])


def _write_remarks(
    task: Assembly, study: xr.Dataset, runs: Sequence[StoredRun], analysis: Analysis
) -> None:
    """What the last lines of the call and the report say of the runs."""
    rows = summary.summarise(study, task.sweep).to_dict("records")
    for row, run in zip(rows, runs, strict=True):
        row["pace_advice"] = run.attributes.get("pace_advice")
        row[DOUBT] = run.attributes.get(DOUBT)
    remarks = [
        Remarks(marks=run_marks(row), settings=settings_read(run.attributes))
        for row, run in zip(rows, runs, strict=True)
    ]
    warnings, clear = list(run_warnings(rows, task.sweep.keys)), ""
    given = [str(name) for name, each in study.items() if {*each.dims} >= {*task.sweep.axes}]
    for name in (name for name in task.drawn if name not in given):
        advice = suggest(name, given)
        warnings.append(f"figures: no measure gave `{name}`, so it is not drawn. {advice}")
    if verification := analysis.verification:
        found = verdicts.findings(verification)
        warnings += verdicts.as_warnings(verification, found)
        clear = verdicts.all_clear(verification, found)
        for finding in found:
            for number in finding.runs:
                detail = f"{finding.detail}. {finding.advice}"
                remarks[number].marks.append(Mark(label=finding.label, detail=detail))
    write_whole(task.warnings_file, json.dumps(warnings))
    write_whole(task.remarks_file, json.dumps([each.model_dump() for each in remarks]))
    write_whole(task.all_clear_file, clear)
    task.retry_file.unlink(missing_ok=True)
    if any(doubt.variable not in PREMISES for row in rows for doubt in doubts_of(row)):
        task.retry_file.touch()


@contextlib.contextmanager
def _cluster(keys: Dask) -> Iterator[None]:
    """Inside, dask's arrays are computed there too."""
    from distributed import Client, LocalCluster

    with contextlib.ExitStack() as stack:
        cluster = keys.scheduler or stack.enter_context(
            LocalCluster(
                n_workers=keys.workers,
                threads_per_worker=1,
                memory_limit=round(keys.memory_gb * 1e9),
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.ERROR,
            )
        )
        try:
            stack.enter_context(Client(cluster, timeout=20))
        except (OSError, ValueError):
            problem = f"dask.scheduler: none answers at {keys.scheduler}."
            raise PFCError(f"{problem} Start it, or correct the address.") from None
        yield
