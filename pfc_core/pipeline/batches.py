"""Shares out the runs that are missing among jobs."""

import math
import secrets
from collections.abc import Mapping
from pathlib import Path

from pfc_core.pipeline.tasks import Batch
from pfc_core.settings.run import RunSettings

SHORTEST = 5.0
"""Seconds of work that are worth the start of a process."""
LONGEST = 600.0
"""Seconds of work past which a job takes no further run, so that a cluster can spread them."""
MOST_JOBS = 500
"""Past this, jobs grow instead, because Snakemake's own work grows with their number."""


def make_batches(runs: Mapping[str, RunSettings], cores: int, results: Path) -> list[Batch]:
    """Longest runs first, in batches that shrink towards the end so that cores finish together."""
    seconds = {run_id: run.estimated_seconds for run_id, run in runs.items()}
    total = left = sum(seconds.values())
    longest = max(LONGEST, total / MOST_JOBS)
    groups: list[list[str]] = []
    room = 0.0
    for run_id in sorted(runs, key=seconds.__getitem__, reverse=True):
        if seconds[run_id] > room:
            groups.append([])
            room = min(max(left / (2 * cores), SHORTEST), longest)
        groups[-1].append(run_id)
        room -= seconds[run_id]
        left -= seconds[run_id]

    def threads(group: list[str]) -> int:
        # Runs side by side beat threads, so only a run above one core's share of the work gets any.
        share = math.ceil(cores * seconds[group[0]] / total - 0.25)
        return max(1, min(share, runs[group[0]].useful_threads))

    # Names are new in every call, so that no stamp of an earlier call can hide a deleted store.
    call = secrets.token_hex(4)
    return [
        Batch.model_construct(
            results=results,
            name=f"{call}-{number}",
            runs={run_id: runs[run_id] for run_id in group},
            threads=threads(group),
            priority=len(groups) - number,
            seconds=sum(seconds[run_id] for run_id in group),
        )
        for number, group in enumerate(groups)
    ]
