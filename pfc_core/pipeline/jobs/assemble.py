"""Makes a study's study.zarr and summary.csv."""

from pathlib import Path

import dask

from pfc_core.pipeline.tasks import Assembly
from pfc_core.store.run import StoredRun
from pfc_core.study import assemble
from pfc_core.study.measure import measured
from pfc_core.study.summary import summarise, summarise_snapshots, write_csv


def main(description: Path, threads: int) -> None:
    task = Assembly.load(description)
    task.retire_others()
    layout, runs = task.layout, [StoredRun(task.layout.run(run_id)) for run_id in task.runs]
    with dask.config.set(scheduler="threads", num_workers=threads):
        study = measured(assemble.gather(task.sweep, runs), runs, task.measuring)
        assemble.write(study, layout.store(task.study))
    layout.snapshots(task.study).unlink(missing_ok=True)
    for path, table in zip(task.tables, (summarise, summarise_snapshots), strict=False):
        write_csv(table(study, task.sweep), path)
