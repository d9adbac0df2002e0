"""A flat boundary between a grain and its mirror image, in a periodic box whose x is normal to it.

Lengths are in lattice constants. An axis has three Miller indices, or in hcp four.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Array, Field

MIRRORS = [(1, 0, 0), (0, 0, 1), (0, 1, 0), (1, -1, 0), (1, 1, 0), (1, 0, -1), (1, 0, 1)]
MIRRORS += [(0, 1, -1), (0, 1, 1)]
"""The normals of a cubic lattice's mirror planes. The first two are also those of hcp."""
Z = (0, 0, 1)


@dataclass(frozen=True, eq=False)
class Boundary:
    angle: float
    """The turn about the axis from one grain to the other, in degrees."""
    frame: Field
    """The box's axes in the first grain's lattice, as rows."""
    periods: tuple[float, float]
    """Along y and z."""
    spacing: float
    """A grain is a whole number of these thick, and `spare` more."""
    clearance: float
    """From the boundary to the nearest atoms that the other grain's mirror image comes up to."""
    mirror: tuple[int, int, int] = (-1, 1, 1)
    """The signs of x, y and z that make the second grain from the first."""
    glide: tuple[float, float] = (0.0, 0.0)
    """How far that is then moved along y and z."""
    start: float = 0.0
    """From the lattice's origin to the boundary, along x."""
    spare: float = 0.0
    is_sparse: bool = False
    """Whether a plane has a single atom in the periods."""


def mirror_normals(lattice: Lattice, axis: tuple[int, ...]) -> list[Field]:
    """The unit normals of the mirror planes that hold the axis and an atom."""
    normals = MIRRORS[:2] if lattice.is_hexagonal else MIRRORS
    if len(axis) == 4:  # in the base plane
        normals = [Z]
    direction = lattice.direction(axis)
    return [np.divide(m, np.linalg.norm(m)) for m in normals if not np.dot(m, direction)]


@functools.lru_cache(maxsize=256)
def basis_about(lattice: Lattice, axis: tuple[int, ...]) -> tuple[float, Field]:
    """The period along the axis, and two lattice vectors that span all those normal to it."""
    d, reach, direction = lattice.dimensions, 1 + sum(map(abs, axis)), lattice.direction(axis)
    cells = np.array(list(itertools.product(range(-reach, reach + 1), repeat=d)))
    points = (cells[:, None] + lattice.translations).reshape(-1, d) * lattice.box
    points = np.pad(points, [(0, 0), (0, 3 - d)])
    points = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")][1:]
    along = points[~np.cross(points, direction).round(9).any(axis=1)]
    first, *normal = points[abs(points @ direction) < 1e-9]
    second = next(point for point in normal if np.cross(first, point).round(9).any())
    return float(np.linalg.norm(along[0])) if d == 3 else 1.0, np.array([first, second])


def shortest_steps(basis: Field, most: float) -> Array:
    """The multiples of a plane's two vectors that give the shortest vector in each direction.
    Among them are all that are at most this long."""
    area = float(np.linalg.norm(np.cross(*basis)))
    reach = [math.ceil(most * np.linalg.norm(other) / area) for other in basis[::-1]]
    m, n = (each.ravel() for each in np.meshgrid(*(np.arange(-r, r + 1) for r in reach)))
    return np.asarray(np.column_stack([m, n])[np.gcd(m, n) == 1])


def misorientations(vectors: Field, normal: Field, axis: Field) -> Field:
    """Twice the angle of each vector from a mirror plane, in degrees. Beyond a quarter turn towards
    the plane's `normal`, it is inf."""
    in_plane = np.cross(axis, normal)
    halves = np.arctan2((vectors @ normal).round(9) + 0.0, (vectors @ in_plane).round(9))
    is_usable = (halves >= 0) & (halves <= np.pi / 2)
    return np.asarray(np.where(is_usable, np.degrees(2 * halves), np.inf))


def exact_angle(direction: Field, normal: Field, axis: Field) -> float:
    """The same for the one that is taken, without the rounding that settles ties."""
    half = math.atan2(abs(direction @ normal), direction @ np.cross(axis, normal))
    return round(math.degrees(2 * half), 10)
