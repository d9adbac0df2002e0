"""Lists of times, in which two that differ only by rounding are one."""

import bisect
import functools
import math
from collections.abc import Iterable, Sequence

MAX_SNAPSHOTS = 10**7
"""In all the runs of a study together. Each is a file."""
ROUNDING = 1e-11
"""Relative. It allows for a time that was summed from 10⁵ steps."""


class Times(tuple[float, ...]):
    """Times that have been checked and sorted, which a sweep's runs then share."""


def same_time(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=ROUNDING)


def find_time(times: Sequence[float], t: float) -> int | None:
    """Where `t` is among rising times."""
    after = bisect.bisect_left(times, t)
    return next(
        (i for i in (after, after - 1) if 0 <= i < len(times) and same_time(times[i], t)), None
    )


def distinct_times(times: Iterable[float]) -> list[float]:
    """In order. Of two that are the same, the one with fewer digits stays."""
    kept: list[float] = []
    for t in sorted(times):
        if kept and same_time(kept[-1], t):
            kept[-1] = min(kept[-1], t, key=lambda time: len(repr(time)))
        else:
            kept.append(t)
    return kept


@functools.lru_cache(maxsize=64)
def ending_at(times: tuple[float, ...], t_end: float) -> Times:
    """Raises a `ValueError` for a time after the end."""
    if times and (last := max(times)) > t_end and not same_time(last, t_end):
        raise ValueError(f"{last:.12g} is after t_end = {t_end:.12g}. Remove it or raise t_end.")
    return Times(sorted({*(t for t in times if t < t_end), t_end}))


@functools.lru_cache(maxsize=64)
def stops(snapshots: tuple[float, ...]) -> tuple[float, ...]:
    """The distinct times of a run's snapshots, of which the last is exactly its end."""
    return (*distinct_times(snapshots)[:-1], snapshots[-1])
