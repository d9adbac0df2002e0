"""The symmetric tilt boundaries of a lattice that fit a periodic box.

The box's z is the tilt axis, and its x is normal to the boundary. One grain is turned about z from
a mirror plane of the lattice until a lattice vector lies along y. The other is its mirror image.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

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
from pfc_core.grid import Field


class Grains(NamedTuple):
    """What the analysis must know of a bicrystal."""

    lattice: Lattice
    angle: float
    waves: Field
    """The first grain's principal wavevectors, in three dimensions."""
    mirror: tuple[int, int, int]
    """The signs that make the second grain's from them."""
    partner: int | None = None
    """In an ordered honeycomb, the field that has the second sublattice."""


@functools.lru_cache(maxsize=4096)
def nearest_tilt(
    lattice: Lattice, axis: tuple[int, ...], angle: float, most: float
) -> Boundary | None:
    """Of those whose period along y is at most `most`. Of two as near, the shorter."""
    z = lattice.direction(axis) / np.linalg.norm(lattice.direction(axis))
    normal = mirror_normals(lattice, axis)[0]
    along_z, basis = basis_about(lattice, axis)
    steps = shortest_steps(basis, most)
    vectors = steps[:, :1] * basis[0] + steps[:, 1:] * basis[1]
    lengths, angles = np.linalg.norm(vectors, axis=1), misorientations(vectors, normal, z)
    usable = np.flatnonzero((lengths <= most * (1 + 1e-9)) & np.isfinite(angles))
    if not usable.size:
        return None
    best = usable[np.lexsort([lengths[usable], abs(angles[usable] - angle).round(6)])[0]]
    period, y = float(lengths[best]), vectors[best] / lengths[best]
    frame = np.array([np.cross(y, z), y, z])
    # The axis and the period span a rectangle of each plane. With one lattice point in it, the
    # planes would be `least` apart. Every lattice vector crosses a whole number of the true ones.
    d = lattice.dimensions
    least = math.prod(lattice.box) / len(lattice.translations) / (period * along_z)
    crossed = (np.vstack([lattice.translations, np.eye(d)]) * lattice.box) @ frame[0, :d] / least
    points = math.gcd(*np.rint(crossed).astype(int))
    spacing, true = points * least, exact_angle(y, normal, z)
    tilt = Boundary(true, frame, (period, along_z), spacing, spacing, is_sparse=points == 1)
    has_one_atom = len(lattice.translations) == len(lattice.sites)
    return tilt if has_one_atom else _with_a_second_atom(tilt, lattice)


def _with_a_second_atom(tilt: Boundary, lattice: Lattice) -> Boundary:
    """The second atom of hcp lies in the first one's planes, midway between them, or beside them.

    Beside them it puckers each plane. The boundary then runs through the middle of one, and so
    flattens it, as in the twins on {10−11} and {10−12}. Either way the two boundaries are alike.
    """
    bonds = lattice.shell[abs(lattice.shell[:, 2]) > 1e-9] @ tilt.frame.T
    half = tilt.spacing / 2
    pucker = float((bonds[0, 0] + half) % tilt.spacing - half)
    if math.isclose(abs(pucker), half):
        return dataclasses.replace(tilt, clearance=half, spare=half, is_sparse=False)
    tilt = dataclasses.replace(tilt, clearance=tilt.spacing - abs(pucker) / 2, start=pucker / 2)
    # Across {10−10} the perfect crystal is its own mirror image only after a glide.
    is_prism = np.isclose(lattice.rotations[:, 1] @ tilt.frame[0], 1).any()
    _, y, z = bonds[abs(bonds[:, 0]).argmin()].tolist()
    return dataclasses.replace(tilt, glide=(y, z)) if is_prism else tilt
