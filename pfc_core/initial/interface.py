"""A flat layer of crystal in the middle of the box along x, with liquid on both sides."""

from collections.abc import Sequence

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.crystals.faces import Face
from pfc_core.grid import Field, Grid
from pfc_core.initial.crystal import EDGE, fading
from pfc_core.initial.layers import layered


def layer(
    grid: Grid,
    psi0: float,
    cell: Cell,
    face: Face,
    repeats: Sequence[int],
    part: float,
    excess: float,
    middle: float = 0.0,
) -> Field:
    """It fills this `part` of the box, has so many periods along y and z, and is denser than its
    liquid by `excess`. Its middle lies at the crystal's own x = `middle`."""
    waves, x = face.waves(cell), grid.points()[0] - grid.length[0] / 2
    turns = np.rint(waves[:, 1:] * face.periods(cell.sides) / (2 * np.pi)).astype(int) * repeats
    pattern = layered(grid, waves, turns, cell.coefficients, x + middle)
    depth = part * grid.length[0] / 2 - abs(x) + EDGE * np.pi / cell.wavenumber
    phi: Field = np.ascontiguousarray((fading(depth, cell) * (pattern + excess).T).T)
    return phi + psi0 - grid.mean(phi)
