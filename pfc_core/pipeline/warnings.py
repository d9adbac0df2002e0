"""What a user must hear about a study before trusting it."""

import csv
from collections.abc import Iterator, Mapping, Sequence

from pfc_core.pipeline.tasks import StudyTask
from pfc_core.settings.measures import LARGEST_TAIL, RESOLUTION_ADVICE
from pfc_core.solver.outcome import STABILITY_ADVICE, Status

LISTED = 5


def study_warnings(task: StudyTask) -> Iterator[str]:
    yield from (f"study '{task.study}': {caution}" for caution in task.cautions)
    summary = task.layout.summary(task.study)
    if not summary.exists():
        return
    with summary.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))

    def warning(
        what: str, found: Sequence[Mapping[str, str]], column: str, detail: str, advice: str
    ) -> str:
        lines = [f"study '{task.study}': {len(found)} of {len(rows)} runs {what}."]
        for row in found[:LISTED]:
            values = [f"{key} = {row[key]}" for key in task.sweep.keys if key in row]
            lines.append(f"{', '.join(values) or row['run']}: {detail.format(float(row[column]))}")
        if len(found) > LISTED:
            lines.append(f"and {len(found) - LISTED} more: see {summary}")
        return "\n    ".join([*lines, advice])

    if diverged := [row for row in rows if row["status"] == Status.DIVERGED]:
        yield warning("diverged", diverged, "t_diverged", "at t = {:g}", STABILITY_ADVICE)
    finished = (row for row in rows if row["status"] != Status.DIVERGED)
    if risen := [row for row in finished if int(row["energy_rises"])]:
        yield warning(
            "had a rise in energy", risen, "t_first_rise", "at t = {:g}", STABILITY_ADVICE
        )
    if coarse := [row for row in rows if float(row["spectral_tail"] or 0) > LARGEST_TAIL]:
        detail = "{:.0%} of the amplitude is in the spectrum's tail"
        yield warning(
            "are not resolved by their mesh", coarse, "spectral_tail", detail, RESOLUTION_ADVICE
        )
