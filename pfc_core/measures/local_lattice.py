"""The perfect lattice that a plane crystal is nearest to, at each of its places.

Vectors are complex numbers, x + iy. An ideal one is in lattice constants. A `phase` is
exp(i·fold·θ) for a lattice that is turned by θ, and so is the same for all its equivalent turns.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pfc_core.grid import Array, Field
from pfc_core.measures.peaks import wrap
from pfc_core.measures.triangulation import LONGEST_BOND, Triangulation

FIRST_SHELL = {6: 1.35, 4: 1.22}
"""In lattice constants, for each fold: between the nearest neighbours and the next."""
SPREADING, SMOOTHING = 3, 10
"""Rounds of averaging over neighbours. The first carry the regular sites' orientations into the
cores. The others make the lattice turn evenly across a boundary."""


class LocalLattice:
    def __init__(self, mesh: Triangulation, fold: int) -> None:
        """`fold` is 6 for a triangular lattice and 4 for a square one."""
        self.fold, self._mesh = fold, mesh
        self.units = np.exp(2j * np.pi * np.arange(fold) / fold)
        """The shortest vectors of the unturned lattice."""
        (start, end, vectors), count = mesh.edges, len(mesh.sites)
        short = abs(vectors) <= LONGEST_BOND * mesh.spacing
        start, end, vectors = start[short], end[short], vectors[short]
        lengths = abs(vectors) / mesh.spacing
        near = lengths < FIRST_SHELL[fold]
        order = sums(start[near], _unit(vectors[near]) ** fold, count) / fold
        phases = order * abs(order) ** 4
        weights = sparse.csr_matrix((np.exp(-(lengths**4)), (start, end)), shape=(count, count))
        for number in range(SPREADING + SMOOTHING):
            phases = phases if number < SPREADING else _unit(phases)
            phases = 0.37 * phases + weights @ phases
        self.phases: Array = np.append(_unit(phases), 1)
        """Of each site, and then of the mesh's corners."""
        bonds = vectors[near]
        self.constant = float(np.median(abs(bonds))) if bonds.size else mesh.spacing
        self._stretch = self.constant + 0j, 0j
        if bonds.size > 2 * fold:
            turns = self.turn(self.phases[start[near]] + self.phases[end[near]])
            ideal = turns * self.nearest(bonds / turns / self.constant)
            fit = np.linalg.lstsq(np.column_stack([ideal, ideal.conj()]), bonds, rcond=None)[0]
            self._stretch, self.constant = tuple(fit), float(abs(fit[0]))

    def turn(self, phases: Array) -> Array:
        """exp(iθ) for the smallest turn that has each phase."""
        return np.asarray(np.exp(1j * np.angle(phases) / self.fold))

    def nearest(self, vectors: Array) -> Array:
        """The vector of the unturned lattice that is nearest to each."""
        if self.fold == 4:
            return np.asarray(np.round(vectors))
        # A triangular lattice is two rectangular ones.
        height, middle = 3**0.5, self.units[1]
        one, other = (
            shift + np.round((vectors - shift).real) + 1j * height * np.round(rows)
            for shift, rows in [(s, (vectors - s).imag / height) for s in (0, middle)]
        )
        return np.asarray(np.where(abs(vectors - one) <= abs(vectors - other), one, other))

    def real(self, ideal: Array) -> Array:
        """Ideal vectors with the crystal's mean lattice constant and its mean strain."""
        even, uneven = self._stretch
        return np.asarray(even * ideal + uneven * ideal.conj())

    def ideal(self, real: Array) -> Array:
        even, uneven = self._stretch
        determinant = abs(even) ** 2 - abs(uneven) ** 2
        return np.asarray((even.conjugate() * real - uneven * real.conj()) / determinant)

    def aligned(self, ideal: Array, places: Field) -> Array:
        """The shortest vector of the lattice at each upright place that is nearest in direction."""
        mesh = self._mesh
        tree = KDTree(wrap(mesh.sites, mesh.box), boxsize=mesh.box)
        distances, sites = tree.query(places, 16)
        weights = np.exp(-((distances / self.constant) ** 2))
        phases = (weights * self.phases[sites]).sum(axis=1)
        return np.asarray(ideal * self.turn(phases / ideal**self.fold))


def sums(groups: Array, values: Array, count: int) -> Array:
    """Of the complex values in each group."""
    return np.bincount(groups, values.real, count) + 1j * np.bincount(groups, values.imag, count)


def _unit(values: Array) -> Array:
    return np.asarray(values / np.maximum(abs(values), 1e-300))
