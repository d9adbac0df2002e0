"""Writes report.html from the sections that the studies' drawing jobs left."""

from pathlib import Path

from pfc_core.figures.report.page import write_page
from pfc_core.pipeline.tasks import Report


def main(description: Path, threads: int) -> None:
    task = Report.load(description)
    with task.alone():
        task.retire_others()
        write_page([task.layout.section(study) for study in task.studies], task.layout.report)
        task.stamp.touch()
