"""Makes a study's study.zarr and its tables."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from pathlib import Path

import dask

from pfc_core.errors import PFCError
from pfc_core.pipeline.tasks import Assembly
from pfc_core.settings.options import Dask
from pfc_core.store.run import StoredRun
from pfc_core.study import assemble
from pfc_core.study.measure import measured
from pfc_core.study.summary import summarise, summarise_snapshots, write_csv

# Small fields are measured mostly in Python, where threads would only take turns. A fork needs no
# second import, and is safe on Linux while no thread has started.
FORKED = {"scheduler": "processes", "multiprocessing.context": "fork", "chunksize": 1}
FORKED = FORKED if sys.platform == "linux" else {}


def main(description: Path, threads: int) -> None:
    task = Assembly.load(description)
    layout = task.layout
    with task.alone(), _scheduler(task.dask, threads):
        task.retire_others()
        # Workers elsewhere do not share this folder as their own.
        runs = [StoredRun(layout.run(run_id).absolute()) for run_id in task.runs]
        with dask.config.set(FORKED if threads > 1 and not task.dask else {}):
            study = measured(assemble.gather(task.sweep, runs), runs, task.measuring)
        assemble.write(study, layout.store(task.study).absolute())
        layout.snapshots(task.study).unlink(missing_ok=True)
        for path, table in zip(task.tables, (summarise, summarise_snapshots), strict=False):
            write_csv(table(study, task.sweep), path)


@contextlib.contextmanager
def _scheduler(keys: Dask | None, threads: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if keys is None:
            stack.enter_context(dask.config.set(scheduler="threads", num_workers=threads))
            yield
            return
        from distributed import Client, LocalCluster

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
