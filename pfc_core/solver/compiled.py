"""How the solver's inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from pfc_core.solver.code_cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., object])

Real = Any
"""A float32 or float64. Loops write constants as type(x)(1), as a bare 1 would widen float32."""

Coefficients = tuple[Real, ...]
"""A polynomial, highest power first. The compiler knows a tuple's length, and unrolls."""


def compiled(loop: F) -> F:
    """Compile a loop to vector instructions, free of the GIL, and cache it on disk.

    Free reordering lets sums vectorise. The rest of fastmath is left off: a compiler that assumes
    no NaN may turn one into a zero, and a run that diverged would go on as if it had not.
    """
    return _compile(loop, fastmath={"reassoc", "contract", "arcp", "nsz"}, forceinline=True)


def compiled_extremes(loop: F) -> F:
    """The same with all of fastmath, which a running minimum needs to vectorise.

    Such a loop may miss a NaN in its extremes. It must store only the results of arithmetic.
    """
    return _compile(loop, fastmath=True)


def _compile(loop: F, **options: Any) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(loop)
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


@compiled
def horner(polynomial: Coefficients, x: Real) -> Real:
    value = polynomial[0]
    for power in range(1, len(polynomial)):
        value = value * x + polynomial[power]
    return value


@compiled
def flushed(x: Real) -> Real:
    """Zero for a mode far below rounding. Left to decay, it would turn subnormal, which is slow."""
    tiny = np.float32(1e-18) if isinstance(x, np.float32) else 1e-60
    return type(x)(0) if abs(x) < tiny else x


def symbol_at(symbol: Any, k2: Real, block: int, column: int, entry: int) -> Real:
    """A symbol's value for one mode: worked out if it is a polynomial, or else looked up."""
    return horner(symbol, k2) if isinstance(symbol, tuple) else symbol[block, column, entry]


@overload(symbol_at, jit_options={"forceinline": True})
def _symbol_at(symbol, k2, block, column, entry):  # type: ignore[no-untyped-def]
    if isinstance(symbol, numba.types.Array):
        return lambda symbol, k2, block, column, entry: symbol[block, column, entry]
    return lambda symbol, k2, block, column, entry: horner(symbol, k2)
