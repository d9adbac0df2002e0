"""Two mirrored grains, with boundaries at a quarter and at three quarters of the box along x."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.crystals.tilts import Tilt
from pfc_core.grid import Field, Grid
from pfc_core.initial.crystal import EDGE, fading
from pfc_core.initial.layers import layered

CLEAR = 0.8
"""Two atoms overlap if they are nearer than this part of a bond."""


class Stacking(NamedTuple):
    """How a grain's planes fill half of the box, so that one lies in each boundary."""

    squeeze: float
    """Their own spacing over that in the box."""
    offset: float
    """From a plane to the grain's middle, which with an odd number of them lies between two."""
    is_coherent: bool
    """Whether the planes beside a boundary are clear of one another, as in a twin."""


def stacking(cell: Cell, tilt: Tilt, width: float) -> Stacking:
    spacing = tilt.spacing * cell.sides[0] / cell.lattice.box[0]
    planes = max(1, round(width / 2 / spacing))
    squeeze = 2 * planes * spacing / width
    return Stacking(
        1.0 if abs(squeeze - 1) < 1e-5 else squeeze,  # a box is made from a rounded constant
        planes % 2 * spacing / 2,
        bool(2 * tilt.spacing > CLEAR * np.linalg.norm(cell.lattice.shell[0])),
    )


def grain_waves(cell: Cell, tilt: Tilt, mirrored: bool) -> Field:
    """The wavevectors of a grain's modes, in three dimensions."""
    own = 2 * np.pi * cell.indices / cell.sides
    return np.asarray(own @ tilt.frame[:, : own.shape[1]].T * (-1 if mirrored else 1, 1, 1))


def bicrystal(
    grid: Grid,
    psi0: float,
    cell: Cell,
    tilt: Tilt,
    repeats: Sequence[int],
    shift: Sequence[float],
    inverted: bool = False,
) -> Field:
    """With so many periods along y and z. The grain at the box's ends is moved by `shift`, and
    if it is `inverted` also turned by 180°.

    Coherent grains blend into one another, and keep the plane that they share. Others each fade
    to liquid, which leaves the minimiser to choose among the atoms that would overlap.
    """
    (x, *_), (width, *sides) = grid.points(), grid.length
    constant, phi = cell.sides[0] / cell.lattice.box[0], np.zeros(grid.held)
    squeeze, offset, is_coherent = stacking(cell, tilt, width)
    overlap = is_coherent * EDGE * np.pi / cell.wavenumber
    for mirrored in (False, True):
        waves = grain_waves(cell, tilt, mirrored)
        turns = np.rint(waves[:, 1:] * tilt.periods * constant / (2 * np.pi)).astype(int)
        turns = turns[:, : len(sides)] * repeats
        moved = np.exp(-2j * np.pi * turns @ np.divide(shift, sides) * mirrored)
        coefficients = cell.coefficients.conj() if inverted and mirrored else cell.coefficients
        depth = (x + width / 2 * mirrored) % width - width / 2  # from its middle
        inward = squeeze * depth + (-offset if mirrored else offset)
        pattern = layered(grid, waves, turns, coefficients * moved, inward)
        phi += (fading(2 * (width / 4 - abs(depth)) + overlap, cell) * pattern.T).T
    phi += psi0 - grid.mean(phi)
    return phi
