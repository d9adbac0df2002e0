"""Tells a minimum of the energy from a saddle. Speed cannot, as a field is slow near both.

A small disturbance v follows v_t = −mobility·Hv, where H is the energy's Hessian. None grows faster
than a rate θ if and only if A = H + θ/mobility is positive on the modes that can move.

Conjugate gradients decide that, from a random right-hand side. If they meet a direction in which A
is negative, the field is unstable. Until they do, the residual's part along any such direction
cannot shrink, so a small residual shows that there is none.

Sliding the whole field through a periodic box is no instability. The mesh alone gives it a slight
curvature, of either sign, so A is stiffened in those directions, unless the energy is uneven.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.flow.flow import Flow
from pfc_core.flow.hessian_product import HessianProduct
from pfc_core.flow.normals import fill
from pfc_core.grid import Array

RESIDUAL = 1e-3
"""Each direction starts at about 1, so this is also the chance of overlooking an unstable one."""
STIFFENING = 0.1
MOST_ITERATIONS = 4000
"""Each takes two transforms. A crystal in a box of side 64 needs about 100."""

Allowance = Callable[[Array, int], Array | float]
"""Gives what is added to H, from the M of some modes and the number of their field."""


class Finding(NamedTuple):
    stable: bool
    """False also where that is not known."""
    way_down: Array | None
    """If one was found, a spectrum along which the energy curves down."""
    iterations: int


def is_stable(
    flow: Flow, spectra: Array, rate: float, most: int = MOST_ITERATIONS, t: float = 0.0
) -> bool:
    """Whether no disturbance of the first of `spectra` grows faster than `rate`.

    False also where that is not known after `most` iterations.
    """
    plain = flow.inertia.plain_rate(rate) if flow.inertia else rate
    return examine(flow, spectra, t, lambda m, field: -plain / m, most).stable


def examine(
    flow: Flow,
    spectra: Array,
    t: float,
    allowance: Allowance,
    most: int = MOST_ITERATIONS,
    yielding: Sequence[Array] = (),
    stiffening: Sequence[Array] = (),
) -> Finding:
    """Each w of `yielding` lowers the curvature along a spectrum v by (w·v)², as a free box
    does. Each of `stiffening` raises it by as much, which hides one unstable direction at most."""
    hessian = _Preconditioned(flow, spectra, t, allowance, yielding, stiffening)
    finding = Finding(True, None, 0)
    if not hessian.is_plainly_positive:
        finding = _search(hessian, min(most, MOST_ITERATIONS))
    flow.evaluate_state(spectra, t)  # the next step expects the field's g in the engine
    return finding


class _Preconditioned:
    """SAS, where the diagonal S makes it the identity for short waves and for fixed modes."""

    def __init__(
        self,
        flow: Flow,
        spectra: Array,
        t: float,
        allowance: Allowance,
        yielding: Sequence[Array],
        stiffening: Sequence[Array],
    ) -> None:
        self.engine = engine = flow.engine
        self._product = product = HessianProduct(flow, spectra, t)

        # A mode stands for `count` modes. With its root taken in, the plain dot product is right.
        self._into, self._out_of, softest = self.room(), self.room(), []
        for block, (m, linear, count) in enumerate(flow.each_block()):
            moves, field = (m < 0) & (count > 0), block // engine.blocks_per_field
            diagonal = linear[moves] + allowance(m[moves], field)
            softest.append(diagonal.min(initial=math.inf))
            scale = 1 / np.sqrt(diagonal.clip(0) + product.typical[field])
            self._into[block][moves] = scale / np.sqrt(count[moves])
            self._out_of[block][moves] = scale * np.sqrt(count[moves])
        self.is_plainly_positive = engine.least(softest) + product.least > 0 and not yielding
        """As in a stable liquid, which needs no iteration."""
        self._yielding = [w * self._into for w in yielding]
        sliding = not (engine.grid.walls or self.is_plainly_positive)
        held = flow.energy.uneven_axes
        along = engine.derivatives(spectra)[-len(engine.grid.shape) :] if sliding else []
        slopes = [slope * self._out_of for axis, slope in enumerate(along) if axis not in held]
        # They share one scale, so that the slope along a stripe, mere rounding, holds nothing back.
        largest = max((engine.dot(slope, slope) for slope in slopes), default=0)
        self._stiff = [s * math.sqrt(STIFFENING / largest) for s in slopes if largest > 1e-20]
        self._stiff += [w * self._into for w in stiffening]

    def room(self) -> Array:
        return self.engine.field(self.engine.spectra(1))

    def spectrum(self, vector: Array) -> Array:
        return np.asarray(vector * self._into)

    def apply(self, vector: Array, result: Array) -> None:
        def scale(values: Array, block: int) -> None:
            np.multiply(vector[block], self._into[block], out=values)

        def add(values: Array, block: int) -> None:
            values *= self._out_of[block]
            np.add(vector[block], values, out=result[block])

        self.engine.spectral_pass(scale, enter=False)
        self._product.apply()
        self.engine.spectral_pass(add, leave=False)
        for stiff in self._stiff:
            result += self.engine.dot(stiff, vector) * stiff
        for soft in self._yielding:
            result -= self.engine.dot(soft, vector) * soft


def _search(hessian: _Preconditioned, most: int) -> Finding:
    residual, product, dot = hessian.room(), hessian.room(), hessian.engine.dot
    for columns, numbers in zip(residual, hessian.engine.columns()[0], strict=True):
        fill(columns, numbers)  # the same start on any number of ranks
    direction, square = residual.copy(), dot(residual, residual)
    for count in range(1, most + 1):
        hessian.apply(direction, product)
        bend = dot(direction, product)
        if not bend > 0:
            return Finding(False, hessian.spectrum(direction), count)
        product *= square / bend
        residual -= product
        before, square = square, dot(residual, residual)
        if square < RESIDUAL**2:
            return Finding(True, None, count)
        direction *= square / before
        direction += residual
    return Finding(False, None, most)
