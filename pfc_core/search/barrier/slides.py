"""Sliding a whole field through a periodic box, which costs nothing where the energy is even."""

import numpy as np

from pfc_core.grid import Array, Field
from pfc_core.search.barrier.walker import Walker

NEWTON_STEPS = 4
MOSTLY = 0.3
WEAKEST = 1e-6
"""Of the strongest wave's power. Weaker waves count less when two fields are matched."""
FAINT = 1e-6
"""A slide that changes a field by this part of the others' is none, as along a stripe."""


class Slides:
    def __init__(self, walker: Walker) -> None:
        self._walker, engine = walker, walker.engine
        grid, held = engine.grid, walker.flow.energy.uneven_axes
        self._axes = [] if grid.walls else [n for n in range(len(grid.shape)) if n not in held]
        self._spacings: Field = np.divide(grid.length, grid.shape)[self._axes]
        self.are_along_every_axis = len(self._axes) == len(grid.shape)
        self.are_short = False
        """If so, two fields are matched only by a slide that needs no leap, so that a defect which
        has hopped counts as another field."""
        self._waves: list[Array] = []
        """The wavenumber of each complex mode, along each of those axes."""
        if self._axes:
            ones = engine.spectra(1)
            ones[..., ::2] = 1
            every = engine.derivatives(ones)[-len(grid.shape) :]
            self._waves = [every[axis][..., 1::2].copy() for axis in self._axes]

    def directions(self, place: Array) -> list[Array]:
        """Those in which it slides from here, as orthogonal unit vectors."""
        walker, slopes = self._walker, self._slopes(place)
        if not slopes:
            return []
        sizes, mixtures = np.linalg.eigh([[walker.dot(a, b) for a in slopes] for b in slopes])
        least = max(FAINT**2 * sizes[-1], 1e-30)
        return [
            sum((part * slope for part, slope in zip(mixture, slopes, strict=True)), 0 * place)
            / np.sqrt(size)
            for size, mixture in zip(sizes, mixtures.T, strict=True)
            if size > least
        ]

    def settle(self) -> bool:
        """If it is mostly the mesh that pulls at the walker, slide to where that pull is less.

        Straight steps could only creep along so flat and so curved a valley.
        """
        walker, place = self._walker, self._walker.place
        along = [walker.dot(each, walker.gradient) for each in self.directions(place)]
        if not np.linalg.norm(along) > MOSTLY * walker.steepness:
            return False

        def pull_at(shift: Field) -> Field:
            walker.go_to(there := self.moved(place, shift))
            return np.array([walker.dot(slope, walker.gradient) for slope in self._slopes(there)])

        farthest = self._spacings.min() / 8
        pull = pull_at(np.zeros(len(self._axes)))
        bends = np.array([pull_at(h) - pull for h in np.eye(len(pull)) * farthest / 20])
        sizes, axes = np.linalg.eigh((bends + bends.T) * 10 / farthest)
        steps = -(pull @ axes) / abs(sizes).clip(FAINT * abs(sizes).max() + 1e-300)
        pull_at(axes @ steps.clip(-farthest, farthest))
        return True

    def moved(self, place: Array, shift: Field) -> Array:
        if not shift.any():
            return place
        phases = sum(s * k for s, k in zip(shift, self._waves, strict=True))
        moved = (place.view(complex) * np.exp(1j * phases)).view(float)
        self._walker.engine.symmetrise(moved[:, None])
        return np.asarray(moved)

    def shift_onto(self, fixed: Array, place: Array) -> Field:
        """The one that brings `place` nearest to `fixed`."""
        best = np.zeros(len(self._axes))
        if not self._axes:
            return best
        walker = self._walker
        most, slight = walker.dot(fixed, place), 1e-9 * walker.dot(place, place)
        point = best if self.are_short else self._best_mesh_point(fixed, place)
        for start in (best, point) if point.any() else (best,):
            shift = self._refined(fixed, place, start)
            if (overlap := walker.dot(fixed, self.moved(place, shift))) > most + slight:
                best, most = shift, overlap
        return best

    def _refined(self, fixed: Array, place: Array, shift: Field) -> Field:
        """By Newton's method, towards the nearest maximum of the two fields' overlap."""
        walker, of_fixed = self._walker, self._slopes(fixed)
        for _ in range(NEWTON_STEPS):
            slopes = self._slopes(self.moved(place, shift))
            bends = np.array([[walker.dot(a, b) for a in slopes] for b in of_fixed])
            sizes, axes = np.linalg.eigh((bends + bends.T) / 2)
            sharp = sizes > max(FAINT * sizes[-1], 1e-30)
            pulls = np.array([walker.dot(fixed, slope) for slope in slopes]) @ axes[:, sharp]
            shift = shift + (step := axes[:, sharp] @ (pulls / sizes[sharp]))
            if (abs(step) < 1e-3 * self._spacings).all():
                break
        return shift

    def whole_shift_onto(self, fixed: Array, place: Array) -> Field:
        """By whole spacings of the mesh, which alone leave the energy exactly as it is."""
        return np.round(self.shift_onto(fixed, place) / self._spacings) * self._spacings

    def roughness(self, place: Array) -> float:
        """How much the mesh changes the height of this field as it slides."""
        if not self._axes:
            return 0.0
        shifts = np.outer([0, 0.25, 0.5], self._spacings)
        return float(np.ptp([self._walker.height_at(self.moved(place, s)) for s in shifts]))

    def onto(self, fixed: Array, place: Array) -> Array:
        return self.moved(place, self.shift_onto(fixed, place))

    def distance(self, one: Array, other: Array) -> float:
        """The least that any slide leaves."""
        return self._walker.norm(self.onto(one, other) - one)

    def _slopes(self, place: Array) -> list[Array]:
        return [(1j * k * place.view(complex)).view(float) for k in self._waves]

    def _best_mesh_point(self, fixed: Array, place: Array) -> Field:
        """Where the two correlate best. Strong waves count no more than weak ones, as a crystal's
        own say nothing of where its defects are."""
        engine = self._walker.engine
        grid = engine.decomposition.of(engine.grid)
        modes = fixed.view(complex).conj() * place.view(complex)
        modes /= abs(modes) + WEAKEST * engine.greatest([float(abs(modes).max())]) + 1e-300
        product = modes.view(float)
        each = np.empty((engine.fields, *grid.held))
        engine.synthesise(product.__getitem__, each)
        self._walker.spent += 1
        overlaps, axes = each.sum(axis=0), range(len(grid.shape))
        points = [np.arange(n) for n in grid.shape]
        points[0] = points[0][slice(grid.rows.start, grid.rows.stop)]
        points = list(np.meshgrid(*points, indexing="ij", sparse=True))
        for axis in set(axes).difference(self._axes):
            overlaps = np.where(points[axis] == 0, overlaps, -np.inf)
        best = list(np.unravel_index(overlaps.argmax(), overlaps.shape))
        best[0] += grid.rows.start
        found = engine.communicator.gather(np.array([overlaps.max(), *best]))
        steps = found[found[:, 0].argmax(), 1:]
        return np.asarray(steps[self._axes] * self._spacings)
