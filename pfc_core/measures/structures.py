"""Each atom's local structure and orientation, from the bonds to its nearest neighbours.

The bonds are laid over those of each lattice, and turned and scaled to fit best. The atom has the
structure that leaves the least RMS distance, if that is small. This is the idea of polyhedral
template matching, for which the one library would bring in Qt. Orientations are unit quaternions
(x, y, z, w) that turn the lattice's frame into the box's.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from pfc_core.crystals.lattices import HONEYCOMB, LOCAL_ORDERS, PHASES, Lattice
from pfc_core.grid import Array, Field

OTHER = PHASES.index("disordered")
WORST_FIT = {"triangular": 0.15, "square": 0.15, "bcc": 0.17, "fcc": 0.125, "hcp": 0.125}
WORST_FIT |= {"honeycomb": 0.125, "ordered_honeycomb": 0.125}
"""The RMS distance from a lattice's sites, in bond lengths. bcc is soft, and bends furthest."""
CHUNK = 2048


class Structures(NamedTuple):
    kinds: Array
    """Each atom's, by its number in `LOCAL_ORDERS`."""
    orientations: Field
    """NaN for an atom of no structure."""
    neighbours: Array
    """Indexed [atom, rank], nearest first."""
    bonds: Field
    """To each of those, indexed [atom, rank, axis]."""
    bonded: Array
    """Which of those its structure counts. An atom of none has none."""


def find_structures(
    atoms: Field, box: Field, skew: Field | None = None, honeycomb: int | None = None
) -> Structures:
    """In an upright periodic box of two or three dimensions, which `skew` takes to the true one.

    A field's dots never form a honeycomb, so only the kind of one that is named is tried.
    """
    count, d = atoms.shape
    lattices = {
        kind: lattice
        for kind, lattice in LOCAL_ORDERS.items()
        if lattice.dimensions == d and (kind == honeycomb or lattice.sites != HONEYCOMB.sites)
    }
    most = max(each.neighbours for each in lattices.values())
    if skew is None:
        neighbours, bonds = _nearest(atoms, box, most)
    else:  # the nearest in the true box are among so many more in the upright one
        stretch = float(np.linalg.norm(np.linalg.inv(skew), 2))
        neighbours, bonds = _nearest(atoms, box, math.ceil(1.5 * most * stretch**d), stretch)
        order = np.argsort(np.linalg.norm(bonds @ skew.T, axis=-1), axis=1)[:, :most]
        neighbours = np.take_along_axis(neighbours, order, 1)
        bonds = np.take_along_axis(bonds, order[..., None], 1) @ skew.T
    kinds, fits = np.full(count, OTHER), np.full(count, np.inf)
    orientations, bonded = np.full((count, 4), np.nan), np.zeros((count, most), bool)
    for start, (kind, lattice) in itertools.product(range(0, count, CHUNK), lattices.items()):
        chosen, misfit, turns = _match(bonds[start : start + CHUNK, : lattice.neighbours], lattice)
        better = misfit < np.minimum(fits[start + chosen], WORST_FIT[lattice.name])
        if (chosen := start + chosen[better]).size:
            kinds[chosen], fits[chosen] = kind, misfit[better]
            orientations[chosen] = reduced(turns[better], lattice)
            bonded[chosen] = np.arange(most) < lattice.neighbours
    return Structures(kinds, orientations, neighbours, bonds, bonded)


def _nearest(atoms: Field, box: Field, count: int, further: float = 1) -> tuple[Array, Field]:
    """The neighbours and the bonds to them. In a small box, an atom's own images are among them."""
    if not len(atoms):
        return np.empty((0, count), int), np.empty((0, count, len(box)))
    reach = 2.2 * further * (box.prod() / len(atoms)) ** (1 / len(box))
    repeats = np.minimum(np.ceil(2 * reach / box), 6).astype(int)
    images = (np.array(list(np.ndindex(*repeats)))[:, None] * box + atoms).reshape(-1, len(box))
    whole = box * repeats
    found = KDTree(np.minimum(images, whole * (1 - 1e-15)), boxsize=whole).query(atoms, count + 1)[
        1
    ]
    found = np.minimum(found[:, 1:], len(images) - 1)
    bonds = images[found] - atoms[:, None]
    return found % len(atoms), bonds - whole * np.round(bonds / whole)


def _match(bonds: Field, lattice: Lattice) -> tuple[Array, Field, Field]:
    """The atoms whose bonds pair off with the lattice's, how badly they fit, and their turns."""
    lengths = np.linalg.norm(bonds, axis=-1) + 1e-300
    bonds, d = bonds / lengths.mean(axis=1)[:, None, None], bonds.shape[-1]
    ideal, placings = _templates(lattice)
    cosines = np.einsum("ni,nbi->nb", bonds[:, 0], bonds[:, 1:]) / lengths[:, 1:]
    frames = _frames(bonds[:, 0], bonds[np.arange(len(bonds)), 1 + cosines.argmax(axis=1)])
    local = (bonds @ frames).astype(np.float32).reshape(-1, d)
    best, partners = np.full(len(bonds), -np.inf), np.zeros(lengths.shape, int)
    for placing in placings:
        nearness = local @ placing.T - (placing * placing).sum(axis=1) / 2
        nearest = nearness.argmax(axis=1)
        score = nearness[np.arange(len(local)), nearest].reshape(lengths.shape).sum(axis=1)
        better = score > best
        best[better], partners[better] = score[better], nearest.reshape(lengths.shape)[better]
    chosen = np.flatnonzero((np.sort(partners) == np.arange(len(ideal))).all(axis=1))
    bonds, sites = bonds[chosen], ideal[partners[chosen]]
    overlap = bonds.transpose(0, 2, 1) @ sites
    if d == 2:
        half = np.arctan2(overlap[:, 1, 0] - overlap[:, 0, 1], np.trace(overlap, 0, 1, 2)) / 2
        turns = np.column_stack([0 * half, 0 * half, np.sin(half), np.cos(half)])
        shared = np.hypot(overlap[:, 1, 0] - overlap[:, 0, 1], np.trace(overlap, 0, 1, 2))
    else:
        left, weights, right = np.linalg.svd(overlap)
        proper = np.linalg.det(matrices := left @ right) > 0
        chosen, bonds, shared = chosen[proper], bonds[proper], weights[proper].sum(axis=1)
        turns = (
            Rotation.from_matrix(matrices[proper]).as_quat() if chosen.size else np.empty((0, 4))
        )
    squares = (bonds * bonds).sum(axis=(1, 2)) + (ideal * ideal).sum() - 2 * shared
    return chosen, np.sqrt(np.maximum(squares, 0) / len(ideal)), turns


def _frames(first: Field, second: Field) -> Field:
    """Axes as columns: along the first bond, and in three dimensions then towards the second."""
    x = first / (np.linalg.norm(first, axis=-1, keepdims=True) + 1e-300)
    if x.shape[-1] == 2:
        return np.stack([x, x[:, ::-1] * (-1, 1)], axis=-1)
    z = np.cross(x, second)
    z /= np.linalg.norm(z, axis=-1, keepdims=True) + 1e-300
    return np.stack([x, np.cross(z, x), z], axis=-1)


@functools.cache
def _templates(lattice: Lattice) -> tuple[Field, list[Array]]:
    """Its bonds, and each distinct way in which they can lie in the frame of two close ones."""
    lengths = np.linalg.norm(lattice.shell, axis=1)
    ideal, directions = lattice.shell / lengths.mean(), lattice.shell / lengths[:, None]
    cosines = directions @ directions.T
    first, second = np.nonzero((cosines > math.cos(math.radians(65))) & (cosines < 0.99))
    distinct = {}
    for placing in ideal @ _frames(ideal[first], ideal[second]):
        distinct[frozenset(map(tuple, placing.round(4).tolist()))] = placing.astype(np.float32)
    return ideal, list(distinct.values())


@functools.cache
def symmetries(lattice: Lattice) -> Field:
    """Matrices that give, from an orientation, each one that is the same for this lattice."""
    x, y, z, w = Rotation.from_matrix(lattice.rotations).as_quat().T
    rows = [[w, z, -y, x], [-z, w, x, y], [y, -x, w, z], [-x, -y, -z, w]]
    return np.array(rows).transpose(2, 0, 1)


def equivalents(orientations: Field, lattice: Lattice) -> Field:
    """Indexed [atom, symmetry, component]."""
    matrices = symmetries(lattice)
    return (orientations @ matrices.reshape(-1, 4).T).reshape(len(orientations), len(matrices), 4)


def reduced(orientations: Field, lattice: Lattice) -> Field:
    """Of the equivalent ones, the smallest turn."""
    every = equivalents(orientations, lattice)
    nearest = every[np.arange(len(every)), abs(every[..., 3]).argmax(axis=1)]
    return np.asarray(nearest * np.sign(nearest[:, 3:]))


def alignments(found: Structures) -> Field:
    """For each bond between atoms of one structure, the cosine of half their misorientation.
    0 for any other."""
    cosines = np.zeros(found.bonded.shape)
    for kind in np.unique(found.kinds[found.kinds != OTHER]):
        atoms = np.flatnonzero(found.kinds == kind)
        for some in np.array_split(atoms, 1 + len(atoms) // CHUNK):
            every = equivalents(found.orientations[some], LOCAL_ORDERS[kind])
            others = found.neighbours[some]
            closest = abs(every @ found.orientations[others].transpose(0, 2, 1)).max(axis=1)
            cosines[some] = np.where(found.bonded[some] & (found.kinds[others] == kind), closest, 0)
    return cosines
