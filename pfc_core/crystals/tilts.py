"""The symmetric tilt boundaries of a lattice that fit a periodic box.

The box's z is the tilt axis, and its x is normal to the boundary. One grain is turned about z from
a mirror plane of the lattice until a lattice vector lies along y. The other is its mirror image.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Field

MIRRORS = [(1, 0, 0), (0, 0, 1), (0, 1, 0), (1, -1, 0), (1, 1, 0), (1, 0, -1), (1, 0, 1)]
MIRRORS += [(0, 1, -1), (0, 1, 1)]
"""The normals of a cubic lattice's mirror planes. The first that holds the axis is taken."""


@dataclass(frozen=True, eq=False)
class Tilt:
    """Lengths are in lattice constants."""

    angle: float
    """The misorientation, in degrees."""
    frame: Field
    """The box's axes in the first grain's lattice, as rows."""
    spacing: float
    """Of the lattice planes that are parallel to the boundary."""
    periods: tuple[float, float]
    """Along y and z."""
    atoms: int
    """Of one plane, in those periods."""


class Grains(NamedTuple):
    """What the analysis must know of a bicrystal."""

    lattice: Lattice
    angle: float
    waves: Field
    """The first grain's principal wavevectors, in three dimensions."""
    partner: int | None = None
    """In an ordered honeycomb, the field that has the second sublattice."""


def mirror_normal(axis: tuple[int, ...]) -> Field | None:
    return next((np.array(m, float) for m in MIRRORS if not np.dot(m, axis)), None)


@functools.lru_cache(maxsize=4096)
def nearest_tilt(lattice: Lattice, axis: tuple[int, ...], angle: float, most: float) -> Tilt | None:
    """Of those whose period along y is at most `most`. Of two as near, the shorter."""
    z, x = np.divide(axis, np.linalg.norm(axis)), mirror_normal(axis)
    assert x is not None
    x /= np.linalg.norm(x)
    y = np.cross(z, x)
    along_z, first, second = _basis(lattice, axis)
    area = float(np.linalg.norm(np.cross(first, second)))
    reach = [math.ceil(most * np.linalg.norm(other) / area) for other in (second, first)]
    m, n = (each.ravel() for each in np.meshgrid(*(np.arange(-r, r + 1) for r in reach)))
    vectors = (m[:, None] * first + n[:, None] * second)[np.gcd(m, n) == 1]
    lengths = np.linalg.norm(vectors, axis=1)
    halves = np.arctan2((vectors @ x).round(9) + 0.0, (vectors @ y).round(9))
    usable = np.flatnonzero((lengths <= most * (1 + 1e-9)) & (halves >= 0) & (halves <= np.pi / 2))
    if not usable.size:
        return None
    gaps = abs(np.degrees(2 * halves[usable]) - angle).round(6)
    best = usable[np.lexsort([lengths[usable], gaps])[0]]
    period, y_box = float(lengths[best]), vectors[best] / lengths[best]
    frame = np.array([np.cross(y_box, z), y_box, z])
    true = math.degrees(2 * math.atan2(abs(y_box @ x), y_box @ y))
    # The axis and the period span a rectangle of each plane. With one atom in it, the planes
    # would be `least` apart. Every lattice vector crosses a whole number of the true ones.
    d = lattice.dimensions
    least = math.prod(lattice.box) / len(lattice.sites) / (period * along_z)
    crossed = (np.vstack([lattice.sites, np.eye(d)]) * lattice.box) @ frame[0, :d] / least
    atoms = math.gcd(*np.rint(crossed).astype(int))
    return Tilt(round(true, 10), frame, atoms * least, (period, along_z), atoms)


@functools.cache
def _basis(lattice: Lattice, axis: tuple[int, ...]) -> tuple[float, Field, Field]:
    """The shortest lattice vector along the axis, and two that span all those normal to it."""
    d, reach = lattice.dimensions, 1 + sum(map(abs, axis))
    cells = np.array(list(itertools.product(range(-reach, reach + 1), repeat=d)))
    points = (cells[:, None] + np.array(lattice.sites)).reshape(-1, d) * lattice.box
    points = np.pad(points, [(0, 0), (0, 3 - d)])
    points = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")][1:]
    along = points[~np.cross(points, axis).round(9).any(axis=1)]
    first, *normal = points[abs(points @ axis) < 1e-9]
    second = next(point for point in normal if np.cross(first, point).round(9).any())
    return float(np.linalg.norm(along[0])) if d == 3 else 1.0, first, second
