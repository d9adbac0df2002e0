"""How the solver's inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from pfc_core.engine.code_cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., object])

Real = Any
"""A float32 or float64. Loops write constants as type(x)(1), as a bare 1 would widen float32."""

Coefficients = tuple[Real, ...]
"""A polynomial, highest power first. The compiler knows a tuple's length, and unrolls."""


_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
"""Free reordering lets sums vectorise. The rest of fastmath is left off: a compiler that assumes
no NaN may turn one into a zero, and a run that diverged would go on as if it had not."""


def compiled(loop: F) -> F:
    """Compile a loop to vector instructions, free of the GIL, and cache it on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(loop)
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


def inlined(part: F) -> F:
    """A part of such loops. It compiles sooner, as Python gets no way into its machine code."""
    return register_jitable(**_OPTIONS)(part)


def _extreme(name: str) -> Callable[[Real, Real], Real]:
    """LLVM's own minimum or maximum, which vectorises as numba's does not. It may miss a NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = arguments[0].type
        function = builder.module.declare_intrinsic(name, [real], ir.FunctionType(real, [real] * 2))
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return cast(Callable[[Real, Real], Real], intrinsic(lambda _, x, y: (x(x, x), generate)))


lesser, greater = _extreme("llvm.minnum"), _extreme("llvm.maxnum")


@inlined
def horner(polynomial: Coefficients, x: Real) -> Real:
    value = polynomial[0]
    for power in range(1, len(polynomial)):
        value = value * x + polynomial[power]
    return value


@inlined
def flushed(x: Real) -> Real:
    """Zero for a mode far below rounding. Left to decay, it would turn subnormal, which is slow."""
    tiny = np.float32(1e-18) if isinstance(x, np.float32) else 1e-60
    return type(x)(0) if abs(x) < tiny else x


@inlined
def _on_curve(curve: Any, k2: Real) -> Real:
    place = min(np.sqrt(abs(k2)) * curve[0], curve.size - 3)
    below = np.uint64(place)
    low, high = curve[below + np.uint64(1)], curve[below + np.uint64(2)]
    return type(k2)(low + (place - below) * (high - low))


def symbol_at(symbol: Any, k2: Real, block: int, column: int, entry: int) -> Real:
    """A symbol's value for one mode: worked out if it is a polynomial, or else looked up.

    A table with one axis is a curve: its entries in one unit of |k|, and then its values from 0 on.
    """
    return horner(symbol, k2) if isinstance(symbol, tuple) else symbol[block, column, entry]


@overload(symbol_at, jit_options={"forceinline": True})
def _symbol_at(symbol, k2, block, column, entry):  # type: ignore[no-untyped-def]
    if isinstance(symbol, numba.types.Array) and symbol.ndim == 1:
        return lambda symbol, k2, block, column, entry: _on_curve(symbol, k2)
    if isinstance(symbol, numba.types.Array):
        return lambda symbol, k2, block, column, entry: symbol[block, column, entry]
    return lambda symbol, k2, block, column, entry: horner(symbol, k2)
