"""Sums of waves that fit the box along y and z, but may have any length along x."""

import numpy as np

from pfc_core.grid import Array, Field, Grid


def held_waves(grid: Grid, waves: Field) -> Array:
    """Whether the mesh holds each."""
    turns = abs(waves[:, : len(grid.shape)]) * grid.length / (2 * np.pi)
    return np.asarray((2 * turns < np.add(grid.shape, -0.5)).all(axis=1))


def layered(grid: Grid, waves: Field, turns: Array, coefficients: Array, x: Field) -> Field:
    """The sum of the waves that the mesh holds, with each of its layers taken at this `x`.

    Along y and z, a wave makes so many whole `turns` across the box.
    """
    held, modes = held_waves(grid, waves), np.zeros(grid.held, complex)
    for k, place, c in zip(waves[held, 0], turns[held], coefficients[held], strict=True):
        modes[(slice(None), *place)] += c * np.exp(1j * k * x)
    return np.fft.ifftn(modes, axes=range(1, modes.ndim), norm="forward").real
