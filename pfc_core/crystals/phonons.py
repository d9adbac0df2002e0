"""Whether a relaxed cell is a minimum of the energy, once its symmetry is no longer held.

It tries Bloch waves that repeat over one, two and four cells. A few plane waves make each too
stiff, if anything, so an instability that is found is certain, and a weak one can pass.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Array, Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape
from pfc_core.models.multiplier import Multiplier

WAVES = {1: 24, 2: 100, 3: 220}
"""The plane waves in a disturbance, by the lattice's dimensions."""
CERTAIN = 1e-3
"""A curvature is negative beyond doubt from this part of the quench's depth on."""


class _Disturbance(NamedTuple):
    waves: Field
    """Indexed [wave, axis]."""
    gaps: tuple[Array, ...]
    """For each pair of them, the index of their difference among the cell's modes."""


@functools.lru_cache(maxsize=2**12)
def is_unstable(cell: Cell, land: Landscape) -> bool:
    """For one field with a polynomial energy."""
    phi = cell.density + _on_a_mesh(cell, cell.coefficients)
    bend = np.fft.fftn(np.polyval(land.bend, phi), norm="forward")
    matrices = (
        bend[gaps] + np.diag(land.smooth_linear((waves**2).sum(axis=1)))
        for waves, gaps in _disturbances(cell)
    )
    return any(np.linalg.eigvalsh(matrix)[0] < -CERTAIN * land.depth for matrix in matrices)


@functools.lru_cache(maxsize=2**10)
def are_unstable(cells: tuple[Cell, ...], energy: FreeEnergy, depth: float) -> bool:
    """For any energy, with a cell for each of its fields."""
    derived, multipliers = energy.derived, energy.channel_multipliers()
    channels = energy.uniform_channels([cell.density for cell in cells])
    for number, (channel, multiplier) in enumerate(zip(derived.channels, multipliers, strict=True)):
        cell = cells[channel.field]
        modes = _at(multiplier, 2 * np.pi * cell.indices / cell.sides) * cell.coefficients
        channels[number] = channels[number] + _on_a_mesh(cell, modes)
    entries = derived.evaluate("hessian", channels, energy.numbers())
    bends = [np.fft.fftn(entry + 0 * channels[0], norm="forward") for entry in entries]
    matrices = (_hessian(energy, bends, each) for each in _disturbances(cells[0]))
    return any(np.linalg.eigvalsh(matrix)[0] < -CERTAIN * depth for matrix in matrices)


def _hessian(energy: FreeEnergy, bends: Sequence[Array], disturbance: _Disturbance) -> Array:
    """Among the disturbance's waves in every field. `bends` are the local Hessian's modes."""
    (waves, gaps), derived, fields = disturbance, energy.derived, len(energy.fields)
    half = np.zeros((fields, len(waves), fields, len(waves)), complex)
    for (row, column), entry in energy.matrix().items():
        half[row, :, column] += np.diag(_at(entry, waves)) / (1 + (row == column))
    factors = [_at(multiplier, waves) for multiplier in energy.channel_multipliers()]
    for (a, b), bend in zip(derived.pairs, bends, strict=True):
        block = factors[a].conj()[:, None] * bend[gaps] * factors[b] / (1 + (a == b))
        half[derived.channels[a].field, :, derived.channels[b].field] += block
    square = half.reshape(fields * len(waves), -1)
    return np.asarray(square + square.conj().T)


def _at(multiplier: Multiplier, waves: Field) -> Array:
    k = np.linalg.norm(waves, axis=1)
    return np.asarray(multiplier.along([*(waves / k[:, None]).T, 0 * k, 0 * k], k) + 0 * k)


def _indices(cell: Cell) -> Array:
    lattice = cell.lattice
    return lattice.waves(lattice.wavenumber * {1: 14, 2: 8, 3: 4}[lattice.dimensions])


def _on_a_mesh(cell: Cell, coefficients: Array) -> Field:
    """One that holds the difference of any two waves of a disturbance."""
    reach = np.maximum(2 * abs(_indices(cell)).max(axis=0), abs(cell.indices).max(axis=0))
    modes = np.zeros(2 * reach + 1, complex)
    modes[tuple(cell.indices.T)] = coefficients
    return np.asarray(np.fft.ifftn(modes, norm="forward").real)


def _disturbances(cell: Cell) -> Iterator[_Disturbance]:
    lattice, indices = cell.lattice, _indices(cell)
    shells = np.unique(lattice.magnitudes(indices).round(6), return_index=True)[1][1:3]
    for offset in [0 * indices[0], *indices[shells] / 2, *indices[shells] / 4]:
        waves = 2 * np.pi * (indices + offset) / cell.sides
        kept = np.argsort((waves**2).sum(axis=1))[: WAVES[lattice.dimensions]]
        kept = kept[waves[kept].any(axis=1)]  # the mean is held
        gaps = tuple(np.moveaxis(indices[kept, None] - indices[kept], -1, 0))
        yield _Disturbance(waves[kept], gaps)
