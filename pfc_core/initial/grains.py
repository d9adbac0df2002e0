"""Crystals of any orientation: Voronoi grains that fill the box, or round nuclei in a liquid."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Array, Field, Grid
from pfc_core.initial.crystal import EDGE, Table, fading, slabs

if TYPE_CHECKING:
    from scipy.spatial import KDTree

TRIES, FIRST_TRIES = 200, 8
"""Places for a nucleus. Mostly one of the first has room, and the others need not be looked at."""
BLOCK = 64
RIVALS = 6
"""The centres that are asked for a point's nearest face."""


def random_centres(grid: Grid, count: int, apart: float, random: np.random.Generator) -> Field:
    """Each at least `apart` from those before it, or else the furthest of some tries."""
    from scipy.spatial import KDTree

    box, centres = np.array(grid.length), np.empty((count, len(grid.shape)))
    if not apart:
        return random.uniform(0, box, centres.shape)
    # As in a binary counter, the centres so far lie in trees of 1, 2, 4, … blocks, and a rest.
    trees: list[KDTree] = []

    def room(places: Field, n: int) -> Field:
        """The distance of each place from the first n centres, or `apart` if that is less."""
        gaps = places[:, None] - centres[n - n % BLOCK : n]
        gaps -= 0 if grid.walls else box * np.round(gaps / box)
        nearest = [tree.query(places, distance_upper_bound=apart)[0] for tree in trees]
        nearest.append(np.linalg.norm(gaps, axis=-1).min(axis=1, initial=apart))
        return np.asarray(np.min(nearest, axis=0))

    for n in range(count):
        tries = random.uniform(0, box, (TRIES, len(box)))
        if (rooms := room(tries[:FIRST_TRIES], n)).max() < apart:
            rooms = room(tries, n)
        centres[n] = tries[rooms.argmax()]
        if (n + 1) % BLOCK == 0:
            size = BLOCK
            while trees and trees[-1].n == size:
                size += trees.pop().n
            trees.append(KDTree(centres[n + 1 - size : n + 1], boxsize=None if grid.walls else box))
    return centres


def euler_rotations(angles: Sequence[Sequence[float]] | Field) -> Field:
    """From the lattice's frame to the box's. One angle turns about z, and three are Bunge's."""
    from scipy.spatial.transform import Rotation

    euler = [(*each, 0, 0)[:3] for each in angles]
    return np.array(Rotation.from_euler("ZXZ", euler, degrees=True).as_matrix())


def random_rotations(count: int, axes: int, random: np.random.Generator) -> Field:
    from scipy.spatial.transform import Rotation

    if axes == 3:
        return np.array(Rotation.from_quat(random.normal(size=(count, 4))).as_matrix())
    return euler_rotations(random.uniform(0, 360 * (axes == 2), (count, 1)))


def _images(grid: Grid, centres: Field) -> Field:
    """The centres, and then those of the boxes around a periodic one."""
    axes = len(grid.shape)
    shifts = np.array(list(itertools.product([0] if grid.walls else [0, -1, 1], repeat=axes)))
    return np.asarray(shifts[:, None] * grid.length + centres).reshape(-1, axes)


def first_at_each_place(grid: Grid, centres: Field) -> Array:
    """For each centre, the first that is at its place. Opposite faces of a periodic box are one."""
    box = np.array(grid.length)
    parts = (centres / box).round(9)
    places = parts if grid.walls else parts % 1
    _, firsts, groups = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return firsts[groups.ravel()]


def have_faces(grid: Grid, centres: Field, radius: float) -> bool:
    """Whether any crystal is cut off by another, or by its own image."""
    from scipy.spatial import KDTree

    gaps = KDTree(_images(grid, centres)).query(centres, 2)[0][:, 1]
    return bool(gaps.min() < 2 * radius * (1 - 1e-9))


class Crystals(NamedTuple):
    centres: Field
    turns: Field
    cells: Sequence[Cell]
    """The crystals take these in turn."""
    radius: float = math.inf


def grains(grid: Grid, psi0: float, crystals: Crystals, have_own_means: bool = False) -> Field:
    """Each point takes the crystal of the nearest centre, counting those of the periodic images.

    Two crystals share the width over which they fade, so each counts its depth below a face twice.
    If they `have_own_means`, those are their cells', and any liquid makes up the mean of `psi0`.
    """
    from scipy.spatial import KDTree

    kept = np.unique(first_at_each_place(grid, crystals.centres))
    centres, cells, radius = crystals.centres[kept], crystals.cells, crystals.radius
    kinds, d = kept % len(cells), cells[0].lattice.dimensions
    images, faces = _images(grid, centres), have_faces(grid, centres, radius)
    tree, width = KDTree(images), EDGE * 2 * np.pi / cells[0].wavenumber
    tables, means = [Table(grid, cell) for cell in cells], np.array([c.density for c in cells])
    sides = np.array([cell.sides for cell in cells])[kinds]
    to_table = crystals.turns[kept, : len(grid.shape), :d] / sides[:, None]

    phi = np.zeros(math.prod(grid.held))
    liquid = np.ones(phi.size if have_own_means else 0)
    for part, points in slabs(grid):
        distance, nearest = tree.query(points, 2)
        # Between two balls that only touch, the difference of the distances is that depth.
        apart, in_ball = np.diff(distance)[:, 0], radius + width / 2 - distance[:, 0]
        if faces and (near := np.flatnonzero(apart < width)).size:  # it is never the larger
            apart[near] = 2 * _below_faces(tree, points[near])
        depth, owners = np.minimum(apart, in_ball), nearest % len(centres)
        for kind, table in enumerate(tables):
            inside = np.flatnonzero((depth > 0) & (kinds[owners[:, 0]] == kind))
            offsets = points[inside] - images[nearest[inside, 0]]
            local = np.einsum("pi,pij->jp", offsets, to_table[owners[inside, 0]])
            phi[part.start + inside] = fading(depth[inside], cells[0]) * table(local)
        if have_own_means:  # in a face, the two crystals' means count alike
            own, rival = means[kinds[owners]].T
            liquid[part] -= (solid := fading(in_ball, cells[0]))
            phi[part] += solid * (own + (rival - own) * (1 - fading(apart, cells[0])) / 2)
    if not have_own_means:
        phi += psi0 - grid.mean(phi)
    elif radius < math.inf:
        phi += liquid * (psi0 - grid.mean(phi)) / grid.mean(liquid)
    return phi.reshape(grid.held)


def _below_faces(tree: "KDTree", points: Field) -> Field:
    """The distance from each point to the nearest face of its cell."""
    distance, nearest = tree.query(points, min(tree.n, RIVALS))
    own, depth = tree.data[nearest[:, 0]], np.full(len(points), np.inf)
    for rival in range(1, nearest.shape[1]):
        between = np.linalg.norm(tree.data[nearest[:, rival]] - own, axis=1)
        gap = distance[:, rival] ** 2 - distance[:, 0] ** 2
        depth = np.minimum(depth, gap / np.maximum(2 * between, 1e-300))
    return depth
