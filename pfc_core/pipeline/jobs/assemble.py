"""Makes a study's study.zarr and summary.csv."""

from pathlib import Path

from pfc_core.pipeline.tasks import Assembly
from pfc_core.study import assemble
from pfc_core.study.summary import write_summary


def main(description: Path, threads: int) -> None:
    task = Assembly.load(description)
    task.retire_others()
    study = assemble.gather(task.sweep, [task.layout.run(run_id) for run_id in task.runs])
    assemble.write(study, task.layout.store(task.study), threads)
    write_summary(study, task.sweep, task.layout.summary(task.study))
