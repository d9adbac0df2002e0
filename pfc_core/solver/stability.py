"""Tells a minimum of the energy from a saddle. Speed cannot, as a field is slow near both.

A small disturbance v of φ follows v_t = −mobility·Hv, where H = linear + bulk″(φ). None grows
faster than a rate θ if and only if A = H + θ/mobility is positive on the modes that can move.

Conjugate gradients decide that, from a random right-hand side. If they meet a direction in which A
is negative, the field is unstable. Until they do, the residual's part along any such direction
cannot shrink, so a small residual shows that there is none.

Sliding the whole field through a periodic box is no instability. The mesh alone gives it a slight
curvature, of either sign, so A is stiffened in those directions.
"""

import math

import numpy as np

from pfc_core.solver.flow import Flow
from pfc_core.solver.spectral import Array
from pfc_core.solver.symbols import each_block

RESIDUAL = 1e-3
"""Each direction starts at about 1, so this is also the chance of overlooking an unstable one."""
STIFFENING = 0.1
MOST_ITERATIONS = 4000
"""Each takes two transforms. A crystal needs about as many as its box is long."""


def is_stable(flow: Flow, spectra: Array, rate: float, most: int = MOST_ITERATIONS) -> bool:
    """Whether no disturbance of the first of `spectra` grows faster than `rate`.

    False also if `most` iterations leave the question open.
    """
    hessian = _Hessian(flow, spectra, rate)
    stable = hessian.is_plainly_positive or _is_positive(hessian, min(most, MOST_ITERATIONS))
    flow.start(spectra)  # the next step expects the field's nonlinear term in the shared array
    return stable


class _Hessian:
    """SAS, where the diagonal S makes it the identity for short waves and for fixed modes."""

    def __init__(self, flow: Flow, spectra: Array, rate: float) -> None:
        self._spectral = spectral = flow.spectral
        curvature: dict[int, Array] = {}

        def keep_curvature(phi: Array, block: int) -> None:
            phi = phi if flow.limit is None else phi.clip(-flow.limit, flow.limit)
            curvature[block] = np.zeros_like(phi) + flow.curvature(phi)  # type: ignore[arg-type]

        spectral.synthesise(spectra, None, keep_curvature)
        blocks = [curvature[block] for block in range(spectral.real_blocks)]
        typical = math.sqrt(sum(_dot(c, c) for c in blocks) / spectral.mesh.size) or 1.0

        # A mode stands for `count` modes. With its root taken in, the plain dot product is right.
        self._into, self._out_of = np.moveaxis(spectral.spectra(2), 1, 0)
        softest = math.inf
        for block, (m, linear, count) in enumerate(each_block(flow.symbols)):
            moves = (m < 0) & (count > 0)
            diagonal = linear[moves] - rate / m[moves]
            softest = min(softest, diagonal.min(initial=math.inf))
            scale = 1 / np.sqrt(diagonal.clip(0) + typical)
            self._into[block][moves] = scale / np.sqrt(count[moves])
            self._out_of[block][moves] = scale * np.sqrt(count[moves])
        self.is_plainly_positive = softest + min(float(c.min()) for c in blocks) > 0
        """As in a stable liquid, which needs no iteration."""
        for c in blocks:
            c -= typical
            c /= spectral.gain
        self._rest = blocks
        sliding = not (spectral.mesh.walls or self.is_plainly_positive)
        self._slides = self._slides_of(flow, spectra) if sliding else []

    def _slides_of(self, flow: Flow, spectra: Array) -> list[Array]:
        """The slope along each axis. They share one scale, so that the slope along a stripe, which
        is mere rounding, holds nothing back."""
        phi, room, slides = np.empty(self._spectral.mesh.shape), self._spectral.spectra(1), []
        flow.start(spectra, phi)
        for axis in range(phi.ndim):
            self._spectral.analyse(np.roll(phi, 1, axis) - np.roll(phi, -1, axis), room)
            slides.append(room[:, 0] * self._out_of)
        largest = max(_dot(slide, slide) for slide in slides)
        return (
            [slide * math.sqrt(STIFFENING / largest) for slide in slides] if largest > 1e-20 else []
        )

    def room(self) -> Array:
        return np.zeros(self._into.shape, self._into.dtype)

    def apply(self, vector: Array, result: Array) -> None:
        def scale(values: Array, block: int) -> None:
            np.multiply(vector[block], self._into[block], out=values)

        def bend(values: Array, block: int) -> None:
            values *= self._rest[block]

        def add(values: Array, block: int) -> None:
            values *= self._out_of[block]
            np.add(vector[block], values, out=result[block])

        self._spectral.spectral_pass(scale, enter=False)
        self._spectral.real_pass(bend)
        self._spectral.spectral_pass(add, leave=False)
        for slide in self._slides:
            result += _dot(slide, vector) * slide


def _is_positive(hessian: _Hessian, most: int) -> bool:
    residual, product = hessian.room(), hessian.room()
    np.random.default_rng(0).standard_normal(dtype=residual.dtype, out=residual)
    direction, square = residual.copy(), _dot(residual, residual)
    for _ in range(most):
        hessian.apply(direction, product)
        bend = _dot(direction, product)
        if not bend > 0:
            return False
        product *= square / bend
        residual -= product
        before, square = square, _dot(residual, residual)
        if square < RESIDUAL**2:
            return True
        direction *= square / before
        direction += residual
    return False


def _dot(one: Array, other: Array) -> float:
    """Without BLAS, whose threads would change the rounding."""
    return float(np.einsum("i,i", one.reshape(-1), other.reshape(-1)))
