"""A uniform liquid with noise."""

import numpy as np

from pfc_core.grid import Field, Grid


def rand(grid: Grid, seed: int) -> Field:
    """Independent values at each point, uniform in (−1, 1)."""
    return np.random.default_rng(seed).uniform(-1, 1, grid.shape)


def noise(grid: Grid, psi0: float, seed: int, amplitude: float) -> Field:
    phi = rand(grid, seed)
    phi *= amplitude
    phi += psi0
    return phi
