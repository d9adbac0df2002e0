"""How far to go along a direction of descent."""

import math
from collections.abc import Callable

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.search.descent import Descent

FLATTER, OVERSHOOT = 0.9, 0.8
"""A step ends where the slope is between these multiples of the first, downhill and uphill."""
MOST_ATTEMPTS = 30

Attempt = Callable[[float], tuple[Diagnostics, float]]
"""Tries a multiple of the direction. It also returns the rise in energy, in roundings."""


def line_search(
    scheme: Descent, first: float, attempt: Attempt, longest: float = math.inf
) -> Diagnostics | None:
    """Accepts a step of at most `longest`, along a direction whose slope is `first`, or else none.

    Near a minimum the energy's changes are lost in rounding, so slopes do the searching.
    """
    size, (low, low_slope), high = min(1.0, longest), (0.0, first), math.inf
    for left in reversed(range(MOST_ATTEMPTS if first < 0 else 0)):
        after, rise = attempt(size)
        slope, lower = scheme.slope, rise <= 0.5
        is_far_enough = slope >= FLATTER * first or left < 20 or size == longest
        if lower and slope <= -OVERSHOOT * first and is_far_enough:
            scheme.accept()
            return after
        rising = math.isfinite(rise) and slope > low_slope
        zero = low + (size - low) * low_slope / (low_slope - slope) if rising else math.inf
        if lower and slope < 0:
            low, low_slope = size, slope
        else:
            high = size
        if high == math.inf:
            size = min(max(zero, 2 * size), 5 * size, longest)
        else:
            size = min(max(zero, low + (high - low) / 10), (low + high) / 2)
    scheme.reject()
    return None
