"""A perfect crystal of any orientation that fills the box, with an atom at the origin.

Its `edges` are the lattice vectors along those of the box, as rows, in parts of the cell's sides.
"""

import dataclasses

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Array, Field, Grid
from pfc_core.initial.crystal import crystal
from pfc_core.initial.layers import layered


def turned(grid: Grid, psi0: float, cell: Cell, edges: Field) -> Field:
    turns = _turns(cell, edges)
    if grid.walls:  # it then has a small rectangular cell along the box's axes
        cells = np.maximum(np.gcd.reduce(turns), 1)
        return crystal(grid, psi0, dataclasses.replace(cell, indices=turns // cells), list(cells))
    waves = 2 * np.pi * turns / grid.length
    pattern = layered(grid, waves, turns[:, 1:], cell.coefficients, grid.points()[0])
    return pattern + (psi0 - grid.mean(pattern))


def is_mirrored(cell: Cell, edges: Field, axis: int) -> bool:
    """Whether the faces of the box across this axis are mirror planes of the crystal."""
    turns = _turns(cell, edges)
    coefficients = dict(zip(map(tuple, turns.tolist()), cell.coefficients, strict=True))
    turns[:, axis] *= -1
    images = [coefficients.get(tuple(each), 0) for each in turns.tolist()]
    return bool(abs(images - cell.coefficients).max() <= 1e-6 * abs(cell.coefficients).max())


def _turns(cell: Cell, edges: Field) -> Array:
    """How many each wave makes along each edge."""
    return np.asarray(np.rint(cell.indices @ edges.T), int)
