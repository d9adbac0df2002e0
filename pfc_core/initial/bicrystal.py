"""Two mirrored grains, with boundaries at a quarter and at three quarters of the box along x."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.boundaries import Boundary
from pfc_core.crystals.cells import Cell
from pfc_core.grid import Field, Grid
from pfc_core.initial.crystal import EDGE, fading
from pfc_core.initial.layers import layered

CLEAR = 0.8
"""Two atoms overlap if they are nearer than this part of a bond."""


class Stacking(NamedTuple):
    """How a grain's planes fill half of the box, so that both boundaries cut them alike."""

    squeeze: float
    """Their own spacing over that in the box."""
    offset: float
    """From the lattice's origin to the grain's middle."""
    is_coherent: bool
    """Whether the planes beside a boundary are clear of one another, as in a twin."""


def stacking(cell: Cell, boundary: Boundary, width: float) -> Stacking:
    spacing, spare, start = (
        each * cell.sides[0] / cell.lattice.box[0]
        for each in (boundary.spacing, boundary.spare, boundary.start)
    )
    planes = max(1, round((width / 2 - spare) / spacing))
    squeeze = 2 * (planes * spacing + spare) / width
    return Stacking(
        1.0 if abs(squeeze - 1) < 1e-5 else squeeze,  # a box is made from a rounded constant
        start + (planes % 2 * spacing + spare) / 2,
        bool(2 * boundary.clearance > CLEAR * np.linalg.norm(cell.lattice.shell[0])),
    )


def grain_waves(cell: Cell, boundary: Boundary) -> Field:
    """The wavevectors of the first grain's modes, in three dimensions."""
    own = 2 * np.pi * cell.indices / cell.sides
    return np.asarray(own @ boundary.frame[:, : own.shape[1]].T)


def bicrystal(
    grid: Grid,
    psi0: float,
    cell: Cell,
    boundary: Boundary,
    repeats: Sequence[int],
    shift: Sequence[float],
    inverted: bool = False,
) -> Field:
    """With so many periods along y and z. The grain at the box's ends is moved by `shift`, and
    if it is `inverted` also turned by 180°.

    Coherent grains blend into one another, and keep any plane that they share. Others each fade
    to liquid, which leaves the minimiser to choose among the atoms that would overlap.
    """
    (x, *_), (width, *sides) = grid.points(), grid.length
    constant, phi = cell.sides[0] / cell.lattice.box[0], np.zeros(grid.held)
    squeeze, offset, is_coherent = stacking(cell, boundary, width)
    slide = np.add(shift, np.multiply(boundary.glide, constant)[: len(sides)])
    overlap = is_coherent * EDGE * np.pi / cell.wavenumber
    for mirrored in (False, True):
        signs = boundary.mirror if mirrored else (1, 1, 1)
        waves = grain_waves(cell, boundary) * signs
        turns = np.rint(waves[:, 1:] * boundary.periods * constant / (2 * np.pi)).astype(int)
        turns = turns[:, : len(sides)] * repeats
        moved = np.exp(-2j * np.pi * turns @ (slide / sides) * mirrored)
        coefficients = cell.coefficients.conj() if inverted and mirrored else cell.coefficients
        depth = (x + width / 2 * mirrored) % width - width / 2  # from its middle
        inward = squeeze * depth + signs[0] * offset
        pattern = layered(grid, waves, turns, coefficients * moved, inward)
        phi += (fading(2 * (width / 4 - abs(depth)) + overlap, cell) * pattern.T).T
    phi += psi0 - grid.mean(phi)
    return phi
