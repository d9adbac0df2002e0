"""Writes report.html from the sections that the studies' drawing jobs left."""

from pathlib import Path

from pfc_core.pipeline.sections import write_report
from pfc_core.pipeline.tasks import Report


def main(description: Path, threads: int) -> None:
    task = Report.load(description)
    with task.alone():
        task.retire_others()
        write_report(task.layout, task.studies)
        task.finish()
