"""Whether a relaxed cell is a minimum of the energy, once its symmetry is no longer held."""

import functools

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.models.landscape import Landscape

WAVES = {1: 24, 2: 100, 3: 220}
"""The plane waves in a disturbance, by the lattice's dimensions."""


@functools.lru_cache(maxsize=2**12)
def is_unstable(cell: Cell, land: Landscape) -> bool:
    """Tries Bloch waves that repeat over one, two and four cells. A few plane waves make each too
    stiff, if anything, so True is certain and False is not."""
    lattice = cell.lattice
    count = WAVES[lattice.dimensions]
    indices = lattice.waves(lattice.wavenumber * {1: 14, 2: 8, 3: 4}[lattice.dimensions])
    reach = np.maximum(2 * abs(indices).max(axis=0), abs(cell.indices).max(axis=0))
    modes = np.zeros(2 * reach + 1, complex)
    modes[tuple(cell.indices.T)] = cell.coefficients
    phi = cell.density + np.fft.ifftn(modes, norm="forward").real
    bend = np.fft.fftn(np.polyval(land.bend, phi), norm="forward")
    shells = np.unique(lattice.magnitudes(indices).round(6), return_index=True)[1][1:3]
    for offset in [0 * indices[0], *indices[shells] / 2, *indices[shells] / 4]:
        k2 = ((2 * np.pi * (indices + offset) / cell.sides) ** 2).sum(axis=1)
        kept = np.argsort(k2)[int(not offset.any()) : count]  # the mean is held
        matrix = bend[tuple(np.moveaxis(indices[kept, None] - indices[kept], -1, 0))]
        if (
            np.linalg.eigvalsh(matrix + np.diag(land.smooth_linear(k2[kept])))[0]
            < -1e-3 * land.depth
        ):
            return True
    return False
