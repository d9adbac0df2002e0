"""A noisy hexagon, with two corners along x, in the middle of a uniform liquid."""

import math

import numpy as np

from pfc_core.grid import Field, Grid
from pfc_core.initial.noise import rand


def hexagon(
    grid: Grid, psi0: float, seed: int, side: float, mean: float, amplitude: float
) -> Field:
    x, y = (np.abs(grid.coordinates()[axis] - grid.length[axis] / 2) for axis in (0, 1))
    within = np.maximum(2 * y, y + math.sqrt(3) * x) <= math.sqrt(3) * side
    return np.where(within, mean + amplitude * rand(grid, seed), psi0)
