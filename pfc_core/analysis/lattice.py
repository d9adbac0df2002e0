"""The atoms of a triangular crystal in two dimensions, and its grains and dislocations."""

import functools
import itertools
import math

import numpy as np
from scipy import ndimage, sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import Delaunay, KDTree

from pfc_core.analysis.phases import TRIANGULAR, Classification
from pfc_core.analysis.spectrum import Spectrum, backward
from pfc_core.grid import Array, Field

LONGEST_BOND = 2.1
"""In lattice constants. A longer edge crosses liquid, where a vacancy's would not."""
CORE = 2.3
"""In lattice constants. 5–7 pairs closer than this share one core."""
MISORIENTATION = 3.0
"""Regions whose mean orientations differ by fewer degrees are one grain."""
SMALLEST_GRAIN = 7
"""A grain has at least this many atoms whose neighbours are all in it too."""


class Lattice:
    """Neighbours are those of the periodic Delaunay triangulation. Beyond a wall is vacuum."""

    def __init__(self, spectrum: Spectrum, phases: Classification) -> None:
        self._grid = spectrum.box
        self._box: Field = np.array(spectrum.grid.length)
        self.spacing = 4 * np.pi / (math.sqrt(3) * spectrum.wavenumber)
        self._crystal = phases.phase_map == TRIANGULAR
        self.atoms = self._find_atoms(spectrum, phases) if phases.polarity else np.empty((0, 2))
        """Indexed [atom, axis]."""
        start, end, vectors = self._triangulate()
        count, long = len(self.atoms), np.hypot(*vectors.T) > LONGEST_BOND * self.spacing
        surface = np.bincount(start, long, count) > 0
        self._start, self._end, self._vectors = start[~long], end[~long], vectors[~long]
        bonds = np.bincount(self._start, minlength=count)
        inside = ~surface & (self._over_bonds(surface[self._end]) == 0)
        self.neighbours: Array = np.where(inside, bonds, 0)
        """How many each atom has. 0 at the crystal's surface, where they cannot be counted."""
        turns = np.exp(6j * np.arctan2(self._vectors[:, 1], self._vectors[:, 0]))
        sums = self._over_bonds(turns.real) + 1j * self._over_bonds(turns.imag)
        self._order: Array = sums / np.maximum(bonds, 1)

    @functools.cached_property
    def dislocations(self) -> Field:
        """The middle of each 5–7 pair. An atom of four or eight neighbours counts twice."""
        charge = np.where(self.neighbours > 0, self.neighbours - 6, 0)
        few, many = (np.repeat(np.arange(charge.size), np.maximum(c, 0)) for c in (-charge, charge))
        if not (few.size and many.size):
            return np.empty((0, 2))
        edges = (np.ones(self._start.size), (self._start, self._end))
        pairs = sparse.csr_matrix(edges, shape=(charge.size,) * 2)[few][:, many]
        partner = maximum_bipartite_matching(pairs, perm_type="column")
        five, seven = self.atoms[few[partner >= 0]], self.atoms[many[partner[partner >= 0]]]
        bonds = self._shortest(seven - five)
        return self._reduce(self._wrap(five + bonds / 2), bonds / np.hypot(*bonds.T)[:, None])

    def _reduce(self, places: Field, directions: Field) -> Field:
        """Let touching pairs react: opposite ones, as round a vacancy, are no dislocation, and two
        at 120° are one. A pair's direction is its Burgers vector, turned by a right angle."""
        while len(places) > 1:
            tree = KDTree(places, boxsize=self._box)
            one, other = tree.query_pairs(CORE * self.spacing, output_type="ndarray").T
            cosines = (directions[one] * directions[other]).sum(axis=1)
            kept, busy = np.ones(len(places), bool), set[int]()
            for pair in np.argsort(cosines)[: (cosines < -0.2).sum()]:
                a, b = one[pair], other[pair]
                if busy.isdisjoint((a, b)):
                    busy |= {a, b}
                    total = directions[a] + directions[b]
                    kept[a], kept[b] = cosines[pair] > -0.85, False
                    directions[a] = total / max(np.hypot(*total), 0.1)
                    places[a] = self._wrap(places[a] + self._shortest(places[b] - places[a]) / 2)
            if not busy:
                break
            places, directions = places[kept], directions[kept]
        return places

    def orientation_map(self) -> Field:
        """The nearest atom's bond angle from x, in degrees from 0 to 60. NaN outside crystals."""
        if not self.atoms.size:
            return np.full(self._grid.shape, np.nan)
        points = np.stack(np.broadcast_arrays(*self._grid.coordinates()), axis=-1)
        distance, nearest = KDTree(self.atoms, boxsize=self._box).query(points)
        angles = np.degrees(np.angle(self._order)) / 6 % 60
        return np.where(self._crystal & (distance < self.spacing), angles[nearest], np.nan)

    def grain_areas(self) -> Field:
        """Atoms in boundaries count towards the nearest grain."""
        regions = self._regions()
        same = self._over_bonds(regions[self._start] == regions[self._end])
        cores = np.bincount(regions, same == 6, len(regions))
        members = np.flatnonzero(cores[regions] >= SMALLEST_GRAIN)
        if not members.size:
            whole = self.atoms.size and (same == 6).all()  # a box of only a few cells
            return np.array([self._grid.volume] if whole else [])
        nearest = KDTree(self.atoms[members], boxsize=self._box).query(self.atoms)[1]
        counts = np.unique(regions[members[nearest]], return_counts=True)[1]
        areas: Field = counts / counts.sum() * self._crystal.mean() * self._grid.volume
        return areas

    def _regions(self) -> Array:
        """Join neighbours, the best aligned first, while their regions' mean orientations agree.

        Comparing the neighbours alone would leak between a low-angle boundary's dislocations.
        """
        regular = (abs(self._order) > 0.8) & np.isin(self.neighbours, (0, 6))
        usable = (self._start < self._end) & regular[self._start] & regular[self._end]
        start, end = self._start[usable], self._end[usable]
        rank = np.argsort(abs(np.angle(self._order[start] / self._order[end])))
        sums, regions = self._order.tolist(), DisjointSet(range(len(self.atoms)))
        least = math.cos(math.radians(6 * MISORIENTATION))
        for one, other in zip(start[rank].tolist(), end[rank].tolist(), strict=True):
            a, b = sums[regions[one]], sums[regions[other]]
            if (a * b.conjugate()).real > least * abs(a * b) and regions.merge(one, other):
                sums[regions[one]] = a + b
        return np.array([regions[atom] for atom in range(len(self.atoms))], dtype=int)

    def _find_atoms(self, spectrum: Spectrum, phases: Classification) -> Field:
        modes, grid = spectrum.pattern(points_per_wave=10, width=0.45)
        height = backward(modes, grid) * (1 if phases.polarity == "maxima" else -1)
        tops = height == ndimage.maximum_filter(height, size=5, mode="wrap")
        i, j = np.nonzero(tops & (height > 0.15 * height.max()))

        def near(di: int, dj: int) -> Field:
            return height[(i + di) % grid.shape[0], (j + dj) % grid.shape[1]].astype(float)

        # The vertex of the parabola through three points, along each axis.
        offsets = [
            (after - before) / np.maximum(2 * (2 * near(0, 0) - after - before), 1e-30)
            for before, after in [(near(-1, 0), near(1, 0)), (near(0, -1), near(0, 1))]
        ]
        places = np.column_stack([i + offsets[0], j + offsets[1]]) / grid.shape
        points = np.rint(places * spectrum.grid.shape).astype(int) % spectrum.grid.shape
        atoms: Field = self._wrap(
            (places + self._grid.offset / np.array(spectrum.grid.shape)) * self._box
        )
        if self._grid.walls:  # fold the images back, where they are twins
            atoms = np.minimum(atoms, self._box - atoms)
            points = np.minimum(points, np.array(spectrum.grid.shape) - 1 - points)
        atoms = atoms[self._crystal[tuple(points.T)]]
        # A top that lies midway between two points is found at both.
        twins = KDTree(atoms, boxsize=self._box).query_pairs(
            self.spacing / 4, output_type="ndarray"
        )
        return np.array(np.delete(atoms, twins[:, 1], axis=0))

    def _triangulate(self) -> tuple[Array, Array, Field]:
        """Each directed edge's two atoms, and the vector between them."""
        count, margin = len(self.atoms), 4 * self.spacing
        shifts = np.array(list(itertools.product((0, -1, 1), repeat=2))) * self._box
        images = (shifts[:, None] + self.atoms).reshape(-1, 2)
        kept = np.flatnonzero(((images > -margin) & (images < self._box + margin)).all(axis=1))
        # Far corners close the hull, so that every surface atom has a long edge.
        corners = np.array([(-2, -2), (-2, 3), (3, -2), (3, 3)]) * (self._box + margin)
        points = np.vstack([images[kept], corners])
        starts, ends = Delaunay(points).vertex_neighbor_vertices
        start = np.repeat(np.arange(count), np.diff(starts[: count + 1]))
        end = ends[: starts[count]]
        return start, np.append(kept % max(count, 1), [0] * 4)[end], points[end] - points[start]

    def _over_bonds(self, values: Array) -> Field:
        return np.bincount(self._start, values, len(self.atoms)).astype(float)

    def _shortest(self, vectors: Field) -> Field:
        return np.subtract(self._wrap(vectors + self._box / 2), self._box / 2)

    def _wrap(self, points: Field) -> Field:
        return np.mod(points % self._box, self._box)  # once can round up to the side itself
