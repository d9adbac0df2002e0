"""The elastic constants of a crystal that has only its principal waves."""

import numpy as np

from pfc_core.crystals.cells import relax
from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Array
from pfc_core.models.landscape import Landscape


def one_mode_stiffness(lattice: Lattice, land: Landscape, density: float) -> Array | None:
    """C_ijkl = 2 Σ linear″(G²) GᵢGⱼGₖGₗ|φ̂|², which for triangles in PFC is (9, 3, 3)A²."""
    if not (cell := relax(lattice, land, density=density, one_mode=True)):
        return None
    waves = 2 * np.pi * cell.indices / cell.sides
    k2, step = (waves**2).sum(axis=1), 1e-4 * cell.wavenumber**2
    below, at, above = (land.smooth_linear(k2 + n * step) for n in (-1, 0, 1))
    bend = (above - 2 * at + below) / step**2
    weights, waves = 2 * bend * abs(cell.coefficients) ** 2, np.pad(waves, [(0, 0), (0, 2)])[:, :3]
    return np.asarray(np.einsum("n,ni,nj,nk,nl->ijkl", weights, *[waves] * 4))
