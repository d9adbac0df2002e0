"""How the solver's inner loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numpy.polynomial import Polynomial

F = TypeVar("F", bound=Callable[..., object])


def compiled(loop: F) -> F:
    """Compile a loop to vector instructions, free of the GIL, and cache it on disk.

    fastmath lets sums vectorise. A compiled loop must therefore never test for NaN: it
    passes through the arithmetic, and Python tests the sums.
    """
    options = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
    return cast(F, options(loop))


Coefficients = tuple[float, ...]
"""A polynomial, highest power first. The compiler knows a tuple's length, and unrolls."""


def coefficients(polynomial: Polynomial) -> Coefficients:
    return tuple(float(c) for c in polynomial.coef[::-1])


@compiled
def horner(polynomial: Coefficients, x: float) -> float:
    value = polynomial[0]
    for power in range(1, len(polynomial)):
        value = value * x + polynomial[power]
    return value
