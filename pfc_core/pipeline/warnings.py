"""What a user must hear about a study before trusting it."""

import csv
from collections.abc import Iterator, Mapping, Sequence

from pfc_core.pipeline.tasks import StudyTask
from pfc_core.solver.outcome import STABILITY_ADVICE, Status

LISTED = 5


def study_warnings(task: StudyTask) -> Iterator[str]:
    yield from (f"study '{task.study}': {caution}" for caution in task.cautions)
    summary = task.layout.summary(task.study)
    if not summary.exists():
        return
    with summary.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))

    def warning(what: str, found: Sequence[Mapping[str, str]], when: str) -> str:
        lines = [f"study '{task.study}': {len(found)} of {len(rows)} runs {what}."]
        for row in found[:LISTED]:
            values = [f"{key} = {row[key]}" for key in task.sweep.keys if key in row]
            lines.append(f"{', '.join(values) or row['run']}: at t = {float(row[when]):g}")
        if len(found) > LISTED:
            lines.append(f"and {len(found) - LISTED} more: see {summary}")
        return "\n    ".join([*lines, STABILITY_ADVICE])

    if diverged := [row for row in rows if row["status"] == Status.DIVERGED]:
        yield warning("diverged", diverged, "t_diverged")
    finished = (row for row in rows if row["status"] != Status.DIVERGED)
    if risen := [row for row in finished if int(row["energy_rises"])]:
        yield warning("had a rise in energy", risen, "t_first_rise")
