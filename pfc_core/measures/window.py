"""Local averages over a periodic box."""

import numpy as np

from pfc_core.grid import Array, Field, Grid
from pfc_core.measures.spectrum import backward, forward, wavevectors

WIDTH = 0.8
"""Of an average over a lattice constant, in wavelengths. It leaves 3e-6 of the lattice's ripple."""


class Window:
    """Gaussian averages, with widths in wavelengths."""

    def __init__(self, grid: Grid, wavelength: float) -> None:
        self.grid = grid
        self._exponent = np.square(wavevectors(grid)[1] * np.float32(wavelength)) / -2
        self._kernels: dict[float, Array] = {}

    def __call__(self, values: Array, width: float) -> Array:
        if values.dtype == bool and values.all():  # as often, where one phase fills the box
            return np.ones(values.shape, np.float32)
        if width not in self._kernels:
            exponent = self._exponent * width**2
            self._kernels[width] = np.where(exponent > -20, np.exp(np.maximum(exponent, -20)), 0)
        return backward(forward(values) * self._kernels[width], self.grid)

    def under(self, points: Field) -> tuple[Array, ...]:
        """The index of the mesh point that is nearest to each."""
        shape = self.grid.shape
        return tuple((np.rint(points / self.grid.length * shape).astype(int) % shape).T)

    def crowding(self, points: Field, width: float) -> Array:
        """The local density of some points."""
        marks = np.zeros(self.grid.shape, np.float32)
        np.add.at(marks, self.under(points), 1)
        return self(marks, width)
