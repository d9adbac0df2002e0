"""Shares out the runs that are missing among jobs."""

import heapq
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from pfc_core.config import costs
from pfc_core.config.run import RunSettings
from pfc_core.pipeline.tasks import Batch

SHORTEST = 2.0
"""Seconds of work that are worth the start of a process."""
ALONE = 10.0
"""A run this long gets its own job, so that a wrong estimate cannot leave a core idle."""
LONGEST = 600.0
"""Seconds of short runs that a job carries at most, so that a cluster can spread them."""
QUEUE = 30
"""A job that goes through a cluster's queue costs this many times more to start."""
ON_RANKS = "-mpi"
"""Ends the name of a batch that has a rule of its own, as a queue must be told of its ranks."""
MOST_JOBS = 500
"""Past this, jobs grow instead, because Snakemake's own work grows with their number."""


def in_order(
    runs: Mapping[str, RunSettings],
    ranks: Mapping[str, int],
    cores: int,
    results: Path,
    queued: bool,
) -> Iterator[Batch]:
    """Batches for all the runs, with each after those that compute its runs' parents.

    Runs share a batch only if their parents do, so that none waits for another's parent, or is
    lost with it.
    """
    parents = {i: {s.parent.run for s in run.chained} & runs.keys() for i, run in runs.items()}
    awaited, batch_of = set[str]().union(*parents.values()), dict[str, str]()
    while ready := [i for i in runs if i not in batch_of and parents[i] <= batch_of.keys()]:
        groups: dict[tuple[int, frozenset[str]], dict[str, RunSettings]] = defaultdict(dict)
        for i in ready:
            groups[ranks[i], frozenset(batch_of[parent] for parent in parents[i])][i] = runs[i]
        total = sum(costs.seconds(runs[i]) for i in ready if parents[i])
        for (split, after), group in groups.items():
            share = sum(map(costs.seconds, group.values())) / total if after else 1
            for batch in make_batches(group, math.ceil(cores * share), results, queued, split):
                batch_of |= dict.fromkeys(batch.runs, batch.name)
                links = {"after": sorted(after), "is_awaited": not awaited.isdisjoint(batch.runs)}
                yield batch.model_copy(update=links)


def make_batches(
    runs: Mapping[str, RunSettings], cores: int, results: Path, queued: bool = False, ranks: int = 1
) -> list[Batch]:
    """Longest first. Short runs are dealt evenly, so the errors of their estimates cancel.

    With `queued`, `cores` is the number of jobs that a cluster takes at once.
    """
    patience = QUEUE if queued else 1
    cores = cores if queued else max(1, cores // ranks)
    seconds = {run_id: costs.seconds(run) for run_id, run in runs.items()}
    total, ranked = sum(seconds.values()), sorted(runs, key=seconds.__getitem__, reverse=True)
    alone = sum(value >= ALONE * patience for value in seconds.values())
    alone = alone if alone <= MOST_JOBS else 0
    dealt = sum(seconds[run_id] for run_id in ranked[alone:])
    count = min(
        cores * math.ceil(dealt / cores / LONGEST),
        math.ceil(dealt / SHORTEST / patience),
        MOST_JOBS,
    )
    hands: list[tuple[float, list[str]]] = [(0.0, []) for _ in range(count)]
    for run_id in ranked[alone:]:
        load, hand = hands[0]
        hand.append(run_id)
        heapq.heapreplace(hands, (load + seconds[run_id], hand))
    hands += [(seconds[run_id], [run_id]) for run_id in ranked[:alone]]
    groups = [hand for _, hand in sorted(hands, reverse=True) if hand]

    def threads(group: list[str]) -> int:
        # Runs side by side beat threads, so only a run above one core's share of the work gets any.
        share = math.ceil(cores * seconds[group[0]] / total - 0.25)
        most = 1 if queued and ranks > 1 else costs.useful_threads(runs[group[0]]) // ranks
        return max(1, min(share, cores, most))

    # Names are new in every call, so that no stamp of an earlier call can hide a deleted store.
    call = secrets.token_hex(4)
    return [
        Batch.model_construct(
            results=results,
            name=f"{call}-{number}" + ON_RANKS * (ranks > 1),
            ranks=ranks,
            queued=queued,
            runs={run_id: runs[run_id] for run_id in group},
            threads=threads(group),
            priority=len(groups) - number,
            memory=max(costs.memory(runs[run_id], ranks) for run_id in group),
            seconds=sum(seconds[run_id] for run_id in group),
        )
        for number, group in enumerate(groups)
    ]
