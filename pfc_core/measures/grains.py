"""Which atoms make up one grain."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pfc_core.crystals.lattices import LOCAL_ORDERS
from pfc_core.grid import Array, Field
from pfc_core.measures.structures import CHUNK, Structures, alignments, equivalents, symmetries

MISORIENTATION = 3.0
"""Regions whose mean orientations differ by fewer degrees are one grain."""
INTERIOR = 7
"""A region is large if it has this many atoms whose neighbours are all in it too."""
COARSE = 0.7
"""A plane is coarse if large regions have this part of its regular atoms. The three rules below are
for a fine one, whose small grains would otherwise be shared out among the large, and for 3D."""
THICK = 0.15
"""Those atoms must also be this part of it, as a bent crystal splits into thin sheets."""
SCRAP = 8.0
"""A small region belongs to its neighbour if they differ by fewer degrees."""
SMALLEST, SHARE = 6, 0.08
"""Most atoms of a fine polycrystal are in boundaries. So a region that is not large is a
grain too, if it has so many atoms, and this share of those of a usual one."""


class FoundGrains(NamedTuple):
    numbers: Array
    """Each atom's grain, from 1 for the largest, or 0."""
    kinds: Array
    """Each grain's structure, by its number in `LOCAL_ORDERS`."""
    orientations: Field
    """Each grain's mean over its inner atoms, as a unit quaternion."""

    @classmethod
    def none(cls, atoms: int) -> "FoundGrains":
        return cls(np.zeros(atoms, int), np.empty(0, int), np.empty((0, 4)))


def find_grains(
    atoms: Field, box: Field, found: Structures, phases: Array, solid: Array
) -> FoundGrains:
    """`phases` are those of the places where the atoms are. Of the atoms in boundaries, those that
    are `solid` go to the nearest grain."""
    count, neighbours = len(atoms), found.neighbours
    regular = solid & (found.kinds == phases)
    start, rank = np.nonzero(found.bonded & regular[:, None] & regular[neighbours])
    regions = _Regions(found)
    order = np.argsort(-alignments(found)[start, rank], kind="stable")
    start, end = start[order], neighbours[start, rank][order]
    regions.join(start, end)
    labels = regions.labels()
    whole = regular & ((labels[neighbours] == labels[:, None]) | ~found.bonded).all(axis=1)
    large = np.bincount(labels, whole, count) >= INTERIOR
    if fine := len(box) == 3 or large[labels[regular]].sum() < COARSE * regular.sum():
        large &= np.bincount(labels, whole, count) >= THICK * np.bincount(labels, minlength=count)
        regions.join(start, end, large)
        labels = regions.labels()
        thick, sizes = large, np.bincount(labels, regular, count)
        usual = np.median(sizes[labels[regular]]) if regular.any() else 0
        large = (sizes > 0) & (thick | (sizes >= max(SMALLEST, SHARE * usual)))

    # A crystal that touches no grain is one itself, however small.
    distances = np.linalg.norm(found.bonds, axis=-1)
    near = solid[:, None] & solid[neighbours] & (distances < 1.5 * distances[:, :1])
    start, end = np.nonzero(near)[0], neighbours[near]
    bonds = sparse.coo_matrix((np.ones(len(start), bool), (start, end)), (count, count))
    clusters = connected_components(bonds, directed=False)[1]
    alone = np.flatnonzero(regular & ~np.isin(clusters, clusters[large[labels]]))
    alone = alone[np.argsort(-np.bincount(labels)[labels[alone]], kind="stable")]
    large[labels[alone[np.unique(clusters[alone], return_index=True)[1]]]] = True

    members = np.flatnonzero(large[labels])
    if not members.size:
        return FoundGrains.none(count)
    labels = labels[members[KDTree(atoms[members], boxsize=box).query(atoms)[1]]]
    if fine:  # two parts of a grain may meet only across a stacking fault
        pairs = np.unique(np.sort([labels[start], labels[end]], axis=0), axis=1)
        regions.join(pairs[0], pairs[1], thick)
    roots, grains, sizes = np.unique(regions.labels()[labels[solid]], False, True, True)
    numbers, by_size = np.zeros(count, int), np.argsort(-sizes, kind="stable")
    numbers[solid] = 1 + np.argsort(by_size)[grains]
    rough = FoundGrains(numbers, found.kinds[roots[by_size]], regions.means(roots[by_size]))
    return rough._replace(orientations=_inner_means(rough, found, whole))


def _inner_means(grains: FoundGrains, found: Structures, whole: Array) -> Field:
    """Atoms beside a boundary are turned towards the other grain, so only `whole` ones count. A
    grain that has none keeps its mean over all."""
    sums = 1e-9 * grains.orientations
    inner = whole & (grains.numbers > 0) & (found.kinds == grains.kinds[grains.numbers - 1])
    for kind in np.unique(grains.kinds):
        atoms = np.flatnonzero(inner & (found.kinds == kind))
        for some in np.array_split(atoms, 1 + len(atoms) // CHUNK):
            own = grains.numbers[some] - 1
            every = equivalents(found.orientations[some], LOCAL_ORDERS[kind])
            overlaps = np.einsum("nsi,ni->ns", every, grains.orientations[own])
            best = np.arange(len(some)), abs(overlaps).argmax(axis=1)
            is_near = abs(overlaps[best]) > math.cos(math.radians(SCRAP) / 2)
            np.add.at(sums, own, every[best] * (np.sign(overlaps[best]) * is_near)[:, None])
    return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True))


class _Regions:
    """Sets of atoms, which are joined only while their mean orientations agree.

    Comparing neighbours alone would leak between the dislocations of a low-angle boundary.
    """

    def __init__(self, found: Structures) -> None:
        self._kinds, self._sums = found.kinds.tolist(), found.orientations.copy()
        self._sets = DisjointSet(range(len(self._kinds)))

    def join(self, start: Array, end: Array, large: Array | None = None) -> None:
        """Along these bonds in turn. With `large`, which is kept up, other sets are scraps."""
        sets, sums = self._sets, self._sums
        strict, lenient = (math.cos(math.radians(d) / 2) ** 2 for d in (MISORIENTATION, SCRAP))
        for one, other in zip(start[start < end].tolist(), end[start < end].tolist(), strict=True):
            one, other = sets[one], sets[other]
            if one == other or self._kinds[one] != self._kinds[other]:
                continue
            least = strict if large is None or (large[one] and large[other]) else lenient
            a, b = sums[one], sums[other]
            every = symmetries(LOCAL_ORDERS[self._kinds[one]]) @ b
            overlaps = every @ a
            best = abs(overlaps).argmax()
            if overlaps[best] ** 2 > least * (a @ a) * (b @ b):
                sets.merge(one, other)
                sums[sets[one]] = a + math.copysign(1, overlaps[best]) * every[best]
                if large is not None:
                    large[sets[one]] = large[one] | large[other]

    def means(self, labels: Array) -> Field:
        """The orientations of these sets."""
        sums = self._sums[labels]
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True))

    def labels(self) -> Array:
        return np.array([self._sets[atom] for atom in range(len(self._kinds))], dtype=int)
