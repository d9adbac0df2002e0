"""The displacements of edge dislocations in a periodic plane, by isotropic elasticity.

Around each, the displacement gains its Burgers vector in one anticlockwise turn. The angle of
Jacobi's θ₁ does that for all its periodic images at once. A smooth field then balances the forces.
"""

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Array, Field, Grid
from pfc_core.initial.crystal import Table, slabs

CORE = 0.5
"""In wavelengths: the pattern fades within this distance of a dislocation."""


def dislocated(
    grid: Grid, psi0: float, cell: Cell, cells: list[int], places: Field, burgers: Field
) -> Field:
    """The Burgers vectors are in lattice constants, and add up to 0."""
    box, core = np.array(grid.length), CORE * 2 * np.pi / cell.wavenumber
    sides = box / cells
    burgers = burgers / cell.lattice.box * sides
    strain, table = _even_strain(box, cell, sides, places, burgers), Table(grid, cell)
    relief = _relief(grid, places, burgers, core).reshape(-1, 2)
    phi = np.empty(len(relief))
    for part, points in slabs(grid):
        moved = _winding(points, box, places, burgers) + relief[part] - points @ strain
        phi[part] = table(((points - moved) / sides).T)
        for place in places:
            gaps = points - place
            phi[part] *= -np.expm1(-((gaps - box * np.round(gaps / box)) ** 2).sum(-1) / core**2)
    phi += psi0 - grid.mean(phi)
    return phi.reshape(grid.held)


def _even_strain(box: Field, cell: Cell, sides: Field, places: Field, burgers: Field) -> Field:
    """Over a side of the box the winding gains a constant. This strain takes away as much of that
    as is no lattice vector."""
    probe = np.array([[0, 0], [1, 0], [0, 1]]) * box + box * (0.0137, 0.0291)
    at_start, *ends = _winding(probe, box, places, burgers)
    rows = []
    for side, end in zip(box, ends, strict=True):
        gaps = (end - at_start) / sides - np.array(cell.lattice.sites)
        gaps = (gaps - gaps.round()) * sides
        rows.append(gaps[(gaps**2).sum(axis=1).round(9).argmin()] / side)
    return np.array(rows)


def _winding(points: Field, box: Field, places: Field, burgers: Field) -> Field:
    """θ₁ is a product over rows of images. With rows along the shorter side, few of them count."""
    turn = 1 if box[0] <= box[1] else 1j
    total, (short, long) = np.zeros(points.shape), sorted(box)
    for place, vector in zip(places, burgers, strict=True):
        z = 2 * np.pi * turn * ((points - place) @ (1, 1j)) / short
        angle = -z.real / 2
        for row in range(-9, 10):
            angle += _turning(z + 2j * np.pi * row * long / short, upward=row >= 0)
        total += angle[..., None] / (2 * np.pi) * vector
    return total


def _turning(z: Field, upward: bool) -> Field:
    """The angle of 1 − exp(±iz), without overflow. Its jumps are whole turns."""
    z = z if upward else -z
    large = z.imag < 0
    return np.asarray(np.angle(1 - np.exp(1j * np.where(large, -z, z))) + large * (z.real + np.pi))


def _relief(grid: Grid, places: Field, burgers: Field, core: float) -> Field:
    """What balances the winding's forces, for the λ = μ of a triangular crystal."""
    (kx, ky), rows = grid.wavenumbers(), slice(grid.rows.start, grid.rows.stop)
    bands = np.array_split(ky, min(len(ky), 16))  # so that a rank never holds a whole spectrum
    modes = (_relief_modes(grid, kx[:, None], band, places, burgers, core) for band in bands)
    own = np.concatenate([np.fft.ifft(m, axis=0, norm="forward")[rows].copy() for m in modes], 1)
    return np.fft.irfft(own, grid.shape[1], axis=1, norm="forward")


def _relief_modes(
    grid: Grid, kx: Field, ky: Field, places: Field, burgers: Field, core: float
) -> Array:
    k2 = kx * kx + ky * ky
    phases = np.exp(-1j * (kx[..., None] * places[:, 0] + ky[..., None] * places[:, 1]))
    weight = np.exp(-k2 * core**2 / 2) / np.where(k2, k2 * k2, 1) / grid.volume
    bx, by = np.moveaxis(phases @ burgers, -1, 0) * weight
    along, across = (by * kx - bx * ky) / 3, bx * kx + by * ky
    return np.stack([along * kx - across * ky, along * ky + across * kx], axis=-1)
