"""φ₀ = exp and φₙ₊₁(z) = (φₙ(z) − 1/n!)/z, cheap enough to work out for every mode in every stage.

A table would be slower to read than this is to compute, and would tie steps to a few sizes. The
library's exp does not vectorise, so it is built here too, from the series that small z needs.
"""

import math
from typing import Any

import numpy as np

from pfc_core.engine.compiled import Real, horner, inlined

# φ₅'s series. For |z| ≤ ½ln 2, the terms left out change φ₀ to φ₃ by less than rounding.
_DOUBLE = tuple(1 / math.factorial(n + 5) for n in reversed(range(9)))
_SINGLE = tuple(np.float32(c) for c in _DOUBLE[-3:])
_LN2 = math.log(2)


@inlined
def phi_functions(z: Real) -> tuple[Real, Real, Real, Real, Real, Real]:
    """φ₀ to φ₅; a loop pays only for those it uses. φ₀ is zero once far below the rounding of 1."""
    real: Any = type(z)
    one = real(1)
    if isinstance(z, np.float32):
        bounded = min(max(z, real(-25)), real(88))
        n = np.rint(bounded * real(1 / _LN2))
        rest = bounded - n * real(_LN2)
        power = np.int32((np.int32(n) + 127) << 23).view(np.float32)
        near5 = horner(_SINGLE, rest)
    else:
        bounded = min(max(z, -60.0), 709.0)
        n = np.rint(bounded * (1 / _LN2))
        rest = bounded - n * _LN2
        power = np.int64((np.int64(np.int32(n)) + 1023) << 52).view(np.float64)
        near5 = horner(_DOUBLE, rest)

    # Upward from φ₅ nothing cancels, and for n = 0 that is the answer. Otherwise z is large
    # enough to go down from exp(z) = 2ⁿ exp(rest). That costs φ₄ and φ₅ up to five digits, but they
    # only weigh high differences.
    near4 = real(1 / 24) + rest * near5
    near3 = real(1 / 6) + rest * near4
    near2 = real(1 / 2) + rest * near3
    near1 = one + rest * near2
    exp = real(0) if z < bounded else power * (one + rest * near1)
    near = n == 0
    inverse = one / (one if near else z)
    far1 = (exp - one) * inverse
    far2 = (far1 - one) * inverse
    far3 = (far2 - real(1 / 2)) * inverse
    far4 = (far3 - real(1 / 6)) * inverse
    far5 = (far4 - real(1 / 24)) * inverse
    return (exp, near1, near2, near3, near4, near5) if near else (exp, far1, far2, far3, far4, far5)
