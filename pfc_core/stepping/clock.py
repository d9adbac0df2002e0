"""The times of fixed steps."""

import math
from collections.abc import Iterator

SAME_TIME = 1e-9
"""Times closer than this many steps are one time: 3 × 0.1 is 0.3."""


def fixed_steps(start: float, stop: float, tau: float) -> Iterator[tuple[float, float]]:
    """The end time and the size of each step from `start` to exactly `stop`.

    Steps end on the multiples of τ, which are counted because a running sum would drift. A start
    or stop between two multiples splits that one step, and leaves all the others as they were.
    """
    first, last = _in_steps(start, tau), _in_steps(stop, tau)
    position = first
    for count in range(math.floor(first) + 1, math.ceil(last)):
        yield count * tau, (count - position) * tau
        position = count
    yield stop, (last - position) * tau if last > position else stop - start


def is_whole_step(time: float, tau: float) -> bool:
    return _in_steps(time, tau) % 1 == 0


def _in_steps(time: float, tau: float) -> float:
    steps = time / tau
    whole = round(steps)
    return (
        whole if whole and math.isclose(steps, whole, rel_tol=1e-15, abs_tol=SAME_TIME) else steps
    )
