"""Makes a study's study.zarr and its tables."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pfc_core.errors import PFCError
from pfc_core.pipeline import startup
from pfc_core.pipeline.tasks import Assembly, write_whole
from pfc_core.pipeline.warnings import run_warnings
from pfc_core.settings.options import Dask
from pfc_core.store.run import StoredRun
from pfc_core.study.measure import begin, surveys
from pfc_core.study.sharing import Helpers, local_helpers
from pfc_core.study.suspects import suspicion


def main(description: Path, threads: int) -> None:
    """Helpers measure the fields while this process imports its libraries and copies the runs."""
    task = Assembly.load(description)
    layout, sweep, store = task.layout, task.sweep, task.layout.store(task.study).absolute()
    startup.reuse_memory()
    if not task.dask:
        startup.do_without("distributed")
    with task.alone(), _cluster(task.dask) if task.dask else local_helpers(threads - 1) as helpers:
        task.retire_others()
        # Workers elsewhere do not share this folder as their own.
        runs = [StoredRun(layout.run(run_id).absolute(), run_id) for run_id in task.runs]
        # The tables need the single values too. Arrays stay lazy, and go straight to the store.
        begun = [(s, begin(s, runs, helpers)) for s in surveys(runs, task.measuring, single=True)]

        with startup.importing():
            from pfc_core.study import assemble, summary

        study, more = assemble.gather(sweep, runs), dict[str, Any]()
        assemble.write(study, store)
        if any(doubts := [suspicion(run) or "" for run in runs]):
            more["suspect"] = assemble.on_sweep(sweep, doubts)
        for survey, records in begun:
            more |= assemble.measures(survey, sweep, runs, records())
        for survey in surveys(runs, task.measuring, single=False):
            more |= assemble.measures(survey, sweep, runs)
        study = assemble.complete(study, more, store, threads)

        layout.snapshots(task.study).unlink(missing_ok=True)
        tables = (summary.summarise, summary.summarise_snapshots)
        for path, table in zip(task.tables, tables, strict=False):
            summary.write_csv(table(study, sweep), path)
        rows = summary.summarise(study, sweep).to_dict("records")
        write_whole(task.warnings_file, json.dumps(list(run_warnings(rows, sweep.keys))))
        task.finish()


@contextlib.contextmanager
def _cluster(keys: Dask) -> Iterator[Helpers]:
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
            client = stack.enter_context(Client(cluster, timeout=20))
        except (OSError, ValueError):
            problem = f"dask.scheduler: none answers at {keys.scheduler}."
            raise PFCError(f"{problem} Start it, or correct the address.") from None
        yield Helpers(client.get_executor(pure=False), remote=True)
