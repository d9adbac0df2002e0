"""A round grain in the middle of a crystal that fills the box."""

from collections.abc import Sequence

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Field, Grid
from pfc_core.initial.crystal import Table, crystal, fading, slabs


def inclusion(
    grid: Grid, psi0: float, cell: Cell, cells: Sequence[int], radius: float, turn: Field
) -> Field:
    """The grain is the crystal's own middle, turned about the centre of the box. Both fade towards
    the boundary, so that no two atoms overlap."""
    phi = crystal(grid, 0.0, cell, cells).reshape(-1)
    d, middle, table = cell.lattice.dimensions, np.divide(grid.length, 2), Table(grid, cell)
    per_length = np.divide(cells[:d], grid.length[:d])
    for part, points in slabs(grid):
        offsets = (points - middle) * (np.array(grid.shape) > 1)
        depth = radius - np.linalg.norm(offsets, axis=1)
        inside = np.flatnonzero(depth > 0)
        unturned = offsets[inside] @ turn[: len(middle), :d] + middle[:d]
        phi[part.start + inside] = table((unturned * per_length).T)
        phi[part] *= fading(2 * abs(depth), cell)
    phi += psi0 - grid.mean(phi)
    return phi.reshape(grid.held)
