"""The flat faces of a crystal that fit a periodic box whose x is normal to them."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Array, Field

FIRST_EDGES = 60
"""So many lattice vectors are tried along y, each with its best one along z."""
SAME_HEIGHT = 1e-4
"""Atoms that are nearer than this along x lie in one layer."""


@dataclass(frozen=True, eq=False)
class Face:
    lattice: Lattice
    edges: Field
    """The lattice vectors along the box's y and z, as rows, in parts of the cell's sides."""

    def periods(self, sides: tuple[float, ...]) -> Field:
        """Their lengths in a crystal whose cell has these sides."""
        return np.asarray(np.linalg.norm(self.edges * sides, axis=1))

    def repeats(self, sides: tuple[float, ...], box: tuple[float, ...]) -> list[int]:
        """The whole periods that best fill a box along y and z."""
        return [max(1, round(count)) for count in (box[1:] / self.periods(sides)).tolist()]

    def strain(self, sides: tuple[float, ...], box: tuple[float, ...]) -> float:
        """The larger of the two with which they do so."""
        return float(abs(box[1:] / self.periods(sides) / self.repeats(sides, box) - 1).max())

    def frame(self, sides: tuple[float, ...]) -> Field:
        """The box's axes in the lattice's own frame, as rows."""
        along = self.edges * sides / self.periods(sides)[:, None]
        return np.array([_normal_to(along), *along])

    def waves(self, cell: Cell) -> Field:
        """The wavevectors of a cell's modes, in the box."""
        return np.asarray(2 * np.pi * cell.indices / cell.sides @ self.frame(cell.sides).T)

    def spacing(self, sides: tuple[float, ...]) -> float:
        """The distance along x after which the crystal's layers repeat."""
        reach = np.ceil(abs(self.edges).sum(axis=0)).astype(int) + 1
        heights = _translations(self.lattice, tuple(reach)) * sides @ self.frame(sides)[0]
        return float(heights[heights > SAME_HEIGHT].min())

    def second_layer(self, sides: tuple[float, ...]) -> float | None:
        """The x of a layer of atoms to which no lattice vector leads from the first, as in hcp.
        The face can then end in either. None if all layers are alike."""
        sites, spacing = np.multiply(self.lattice.sites, sides), self.spacing(sides)
        heights = ((sites - sites[0]) @ self.frame(sides)[0]).tolist()
        return next((x for x in heights if abs(math.remainder(x, spacing)) > SAME_HEIGHT), None)


def _normal_to(along: Field) -> Field:
    return np.cross(*along) if len(along) == 2 else along[0, ::-1] * (1, -1)


@functools.lru_cache(maxsize=1024)
def nearest_face(
    lattice: Lattice, sides: tuple[float, ...], normal: tuple[float, ...], most: float
) -> Face | None:
    """Of those whose periods are at most `most`. Of two as near to the normal, the smaller."""
    steps = _translations(lattice, tuple(math.ceil(most / side) for side in sides))
    lengths = np.linalg.norm(steps * sides, axis=1)
    directions = steps * sides / lengths[:, None]
    tilts = abs(directions @ normal / np.linalg.norm(normal)).round(6)
    order = np.lexsort([lengths.round(9), tilts])
    order = order[lengths[order] <= most * (1 + 1e-9)]
    choices = [[first] for first in order[:FIRST_EDGES]]
    if len(sides) == 3:
        others = (order[abs(directions[order] @ directions[first]) < 1e-9] for (first,) in choices)
        choices = [[*first, own[0]] for first, own in zip(choices, others, strict=True) if own.size]
    if not choices:
        return None
    best = min(choices, key=lambda own: (math.hypot(*tilts[own]), lengths[own].prod().round(6)))
    edges = steps[best]
    edges[0] *= math.copysign(1, _normal_to(directions[best]) @ normal)
    return Face(lattice, edges)


def _translations(lattice: Lattice, reach: tuple[int, ...]) -> Array:
    """All but 0 within so many cells."""
    cells = np.array(list(itertools.product(*(range(-n, n + 1) for n in reach))))
    steps = (cells[:, None] + lattice.translations).reshape(-1, len(reach))
    return np.asarray(steps[steps.any(axis=1)])
