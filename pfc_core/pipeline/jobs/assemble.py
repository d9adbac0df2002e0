"""Makes a study's study.zarr and its tables."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path

import dask

from pfc_core import __version__
from pfc_core.config.attributes import settings_read
from pfc_core.config.options import Dask
from pfc_core.errors import PFCError
from pfc_core.figures.report.contents import Remarks
from pfc_core.pipeline.tasks import Assembly, write_whole
from pfc_core.pipeline.warnings import run_marks, run_warnings
from pfc_core.store.run import StoredRun
from pfc_core.study import assemble, summary
from pfc_core.study.measure import measures
from pfc_core.study.sample import sampled
from pfc_core.study.suspects import JUDGED_BY, suspicion


def main(description: Path, threads: int) -> None:
    task = Assembly.load(description)
    layout, sweep = task.layout, task.sweep
    with task.alone(), _cluster(task.dask) if task.dask else dask.config.set(num_workers=threads):
        task.retire_others()
        # Workers elsewhere do not share this folder as their own.
        runs = [StoredRun(layout.run(run_id).absolute(), run_id) for run_id in task.runs]
        found = measures(sweep, sampled(runs, task.most_points), task.measure_keys)
        study = assemble.gather(sweep, runs, task.most_points).assign(found)
        study.attrs[JUDGED_BY] = __version__
        if any(doubts := [suspicion(run) or "" for run in runs]):
            study["suspect"] = assemble.on_sweep(sweep, doubts)
        assemble.write(study, task.store.absolute())

        layout.snapshots(task.study).unlink(missing_ok=True)
        tables = (summary.summarise, summary.summarise_snapshots)
        for path, table in zip(task.tables, tables, strict=False):
            summary.write_csv(table(study, sweep), path)
        rows = summary.summarise(study, sweep).to_dict("records")
        for row, run in zip(rows, runs, strict=True):
            row["pace_advice"] = run.attributes.get("pace_advice")
        write_whole(task.warnings_file, json.dumps(list(run_warnings(rows, sweep.keys))))
        remarks = [
            Remarks(marks=run_marks(row), settings=settings_read(run.attributes)).model_dump()
            for row, run in zip(rows, runs, strict=True)
        ]
        write_whole(task.remarks_file, json.dumps(remarks))
        task.finish()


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
