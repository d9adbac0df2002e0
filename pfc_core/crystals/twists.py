"""The twist boundaries of a lattice that fit a periodic box.

The box's x is the axis. One grain is turned about it from a mirror plane of the lattice, until two
lattice vectors lie along y and z. The other is turned as far the other way, which mirrors it.
"""

import functools
import math

import numpy as np

from pfc_core.crystals.boundaries import (
    Boundary,
    basis_about,
    exact_angle,
    mirror_normals,
    misorientations,
    shortest_steps,
)
from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Array, Field


@functools.lru_cache(maxsize=4096)
def nearest_twist(
    lattice: Lattice, axis: tuple[int, ...], angle: float, most: float
) -> Boundary | None:
    """Of those whose periods are at most `most`. Of two as near, that of the smaller area.

    The longer period lies along y. Each grain is whole periods of the axis thick and has an atom on
    it, so the two boundaries are alike, and at 0° the planes keep their order across both.
    """
    x = np.divide(axis, np.linalg.norm(axis))
    period, basis = basis_about(lattice, axis)
    steps = shortest_steps(basis, most)
    edges = np.stack([steps, _normal_steps(steps, basis)], axis=1) @ basis
    lengths = np.linalg.norm(edges, axis=2)
    normals = mirror_normals(lattice, axis)
    angles = np.array([misorientations(edges[:, 0], normal, x) for normal in normals])
    mirrors, usable = np.nonzero(np.isfinite(angles) & (lengths.max(axis=1) <= most * (1 + 1e-9)))
    if not usable.size:
        return None
    gaps, areas = abs(angles[mirrors, usable] - angle), lengths[usable].prod(axis=1)
    best = np.lexsort([areas.round(6), gaps.round(6)])[0]
    own, across = lengths[usable[best]].tolist()
    turned, is_longer = edges[usable[best], 0] / own, own > across - 1e-9
    y = turned if is_longer else np.cross(turned, x)
    between_planes = math.prod(lattice.box) / len(lattice.sites) / np.linalg.norm(np.cross(*basis))
    return Boundary(
        exact_angle(turned, normals[mirrors[best]], x),
        np.array([x, y, np.cross(x, y)]),
        periods=(max(own, across), min(own, across)),
        spacing=period,
        clearance=math.inf,
        mirror=(1, 1, -1) if is_longer else (1, -1, 1),
        start=float(between_planes) / 2,
    )


def _normal_steps(steps: Array, basis: Field) -> Array:
    """The shortest at a right angle to each. Four times a product of lattice vectors is whole."""
    normal = (steps @ np.rint(4 * basis @ basis.T).astype(int))[:, ::-1] * (-1, 1)
    return np.asarray(normal // np.gcd(*normal.T)[:, None])
