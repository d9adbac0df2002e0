"""The directions in which the height curves down at one place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.flow.hessian_product import HessianProduct
from pfc_core.flow.stability import examine
from pfc_core.grid import Array
from pfc_core.search.barrier.slides import Slides
from pfc_core.search.barrier.walker import Walker

SETTLED = 0.003
"""A direction is good enough once its residual is this part of its curvature. With more error, a
flat direction at right angles to it would seem to curve down."""
MOST_COUNTED = 12
STEEPENING = 30
"""Iterations that turn a direction which hardly curves down into one that plainly does."""


class Bend(NamedTuple):
    direction: Array
    """A unit vector."""
    curvature: float


class Bends:
    """At the walker's present place. Its slides are left out."""

    def __init__(self, walker: Walker, slides: Slides) -> None:
        self._walker, self.slides = walker, slides.directions(walker.place)
        self._product = HessianProduct(walker.flow, walker.spectra, 0)
        walker.spent += 1
        self._diagonal, self._out_of = np.empty_like(walker.scales), walker.scales.copy()
        for block, (_, linear, count) in enumerate(walker.flow.each_block()):
            typical = self._product.typical[block // walker.engine.blocks_per_field]
            self._out_of[block] *= count
            self._diagonal[block] = (linear + typical) * walker.scales[block] * self._out_of[block]

    def lowest(self, guess: Array, most: int, apart_from: Sequence[Array] = ()) -> Bend:
        """By at most so many iterations of LOBPCG (Knyazev, SIAM J. Sci. Comput. 23, 517)."""
        walker, others = self._walker, [*self.slides, *apart_from]
        vector = self._unit(guess.copy(), others)
        vectors, images = [vector], [self.times(vector)]
        curvature = walker.dot(vector, images[0])
        for _ in range(most):
            residual = images[0] - curvature * vectors[0]
            if walker.norm(walker.without(residual, others)) <= SETTLED * abs(curvature):
                break
            vectors.append(self._unit(residual, ()))
            images.append(self.times(residual))
            curvature, (own, *parts) = self._best_mixture(vectors, images)
            for each in (vectors, images):
                change = parts[0] * each[1] + (parts[1] * each[2] if parts[1:] else 0)
                each[:] = own * each[0] + change, change
        return Bend(vectors[0], curvature)

    def unstable(self, first: Bend, flat: float) -> int:
        """The number of directions that curve down, with this one, and up to `MOST_COUNTED`."""
        known = [first]
        while len(known) < MOST_COUNTED and (bend := self.further(known, flat)[0]):
            known.append(bend)
        return len(known)

    def further(self, known: Sequence[Bend], flat: float) -> tuple[Bend | None, bool]:
        """Another direction whose curvature is below −`flat`, and whether that answer is certain.

        If stiffening n directions makes the Hessian positive, at most n eigenvalues were negative.
        """
        walker, directions = self._walker, [bend.direction for bend in known]
        stiffening = [
            math.sqrt(1 + 2 * abs(bend.curvature)) * bend.direction * walker.inverse_scales
            for bend in known
        ]
        allowance = [flat * curvature for curvature in walker.curvatures]
        found = examine(
            walker.flow, walker.spectra, 0, lambda m, f: allowance[f], stiffening=stiffening
        )
        walker.spent += 2 * found.iterations + 3
        if found.way_down is None:
            return None, found.stable
        walker.engine.symmetrise(found.way_down[:, None])
        return self.lowest(found.way_down * walker.inverse_scales, STEEPENING, directions), True

    def times(self, vector: Array) -> Array:
        """The Hessian's product."""
        walker, result = self._walker, self._diagonal * vector

        def scale(values: Array, block: int) -> None:
            np.multiply(vector[block], walker.scales[block], out=values)

        def add(values: Array, block: int) -> None:
            values *= self._out_of[block]
            result[block] += values

        walker.engine.spectral_pass(scale, enter=False)
        self._product.apply()
        walker.engine.spectral_pass(add, leave=False)
        walker.spent += 2
        return np.asarray(result)

    def _unit(self, vector: Array, others: Sequence[Array]) -> Array:
        vector /= self._walker.norm(self._walker.without(vector, others))
        return vector

    def _best_mixture(self, vectors: list[Array], images: list[Array]) -> tuple[float, list[float]]:
        """The least curvature in the space of the `vectors`, and their parts in its direction."""
        gram, bends = np.zeros((2, len(vectors), len(vectors)))
        for i, j in zip(*np.triu_indices(len(vectors)), strict=True):
            gram[i, j] = gram[j, i] = self._walker.dot(vectors[i], vectors[j])
            bends[i, j] = bends[j, i] = self._walker.dot(vectors[i], images[j])
        lengths = np.sqrt(gram.diagonal()).clip(1e-150)
        sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
        basis = axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]) / lengths[:, None]
        curvatures, mixtures = np.linalg.eigh(basis.T @ bends @ basis)
        return float(curvatures[0]), (basis @ mixtures[:, 0]).tolist()
