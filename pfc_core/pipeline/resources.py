"""What a job asks a cluster for. Each retry asks for more, as the last may have run out."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pfc_core.config import costs
from pfc_core.config.options import ANALYSIS_BYTES, analysed_points
from pfc_core.config.run import RunSettings
from pfc_core.measures.record import Measure
from pfc_core.pipeline.tasks import Batch, Drawing, StudyTask

SLOWER = 3
"""A node may be this many times slower than the estimate."""
SCALING = 0.8
"""A run on n ranks is taken to be faster by this power of n."""
START_MINUTES = 5
MOST_MINUTES = 24 * 60
"""Most queues allow this. A longer run carries on from its checkpoint in the next attempt."""
DRAWING_BYTES = 3e9
FIELD_BYTES = 16
"""Each field after the first is read and stacked with it, whatever is measured or drawn."""
MORE_TO_DRAW = dict.fromkeys(["snapshots", "energy", "microstructure", "atoms"], 120)
MORE_TO_DRAW |= {"strain_map": 150}
"""All in bytes for each point. tests/benchmarks/job_memory.py holds them against the real peaks."""


def megabytes(task: Batch | StudyTask, attempt: int) -> int:
    return math.ceil(1.25 * task.memory / 1e6 * 1.5 ** (attempt - 1))


def minutes(task: Batch | StudyTask, attempt: int) -> int:
    first = START_MINUTES + SLOWER * task.seconds / 60 / getattr(task, "ranks", 1) ** SCALING
    return min(MOST_MINUTES, math.ceil(first * 2 ** (attempt - 1)))


def for_task(resource: Callable[[StudyTask, int], int], task: StudyTask) -> Callable[..., int]:
    """The function that a rule needs. One made in the rules' loop would see only its last task."""
    return lambda wildcards, attempt: resource(task, attempt)


def assembly_bytes(measures: Iterable[Measure], runs: Sequence[RunSettings]) -> float:
    """For each point of a mesh, in each worker."""
    further = _further_fields(runs)
    return ANALYSIS_BYTES + sum(
        measure.bytes_per_point + further * measure.bytes_per_field for measure in measures
    )


def _further_fields(runs: Sequence[RunSettings]) -> int:
    return max(len(run.fields) for run in runs) - 1


def drawing_workers(task: Drawing) -> int:
    """The most pages that are worth drawing at once, and that any laptop has the memory for."""
    pages = sum(file.endswith((".png", ".gif")) for file in task.files)
    return min(pages, int(DRAWING_BYTES // task.memory))


def drawing_bytes(kinds: Iterable[str]) -> float:
    """For each point of a field. Figures are drawn in turn."""
    return ANALYSIS_BYTES + max((MORE_TO_DRAW.get(kind, 0) for kind in kinds), default=0)


def study_costs(
    runs: Sequence[RunSettings], pages: int, workers: int, most_points: int | None, each: float
) -> dict[str, Any]:
    """For assembling or drawing, with `each` bytes for a point."""
    largest = most_points or max(analysed_points(run.grid) for run in runs)
    points = sum(
        run.grid.size * len(run.fields + run.velocities) * len(run.snapshots) for run in runs
    )
    each += FIELD_BYTES * _further_fields(runs)
    memory = workers * (costs.PROCESS_BYTES + each * largest) + 3e4 * len(runs)
    if pages:  # matplotlib, and a page's pictures, which are thinned beyond some size
        memory += 3e8 + 400 * min(largest, 1.5e6)
    return {"seconds": 10 + 1e-6 * points + 0.05 * len(runs) + 5 * pages, "memory": memory}
