"""A model on a mesh: the real-space half of every stage, and the energy and mass."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.settings.mesh import Field
from pfc_core.solver.compiled import Coefficients, coefficients, compiled, horner
from pfc_core.solver.model import Model
from pfc_core.solver.spectral import Array, Spectral

ROUNDING = 1e-12
"""The part of the energy's terms that is put down to rounding when two energies are compared."""


class Measures(NamedTuple):
    energy: float
    mass: float
    rounding: float
    """Energies closer than this cannot be told apart."""


class Flow:
    """Evaluates a scheme's explicit term, bulk′(φ) − shift·φ, between its spectral passes.

    The destabilising −εφ is part of that term, and so is applied in real space. In Fourier space
    it would amplify the part of a half spectrum that the inverse transform ignores, which the
    cubic term never sees, until rounding noise there ruined a long run.
    """

    def __init__(self, model: Model, spectral: Spectral, shift: float) -> None:
        self.model = model
        self.spectral = spectral
        self.linear = coefficients(model.linear)
        self.quadratic = np.zeros(spectral.spectral_blocks)
        """The `quadratic_sum` of each block, which a scheme fills in as it finishes a step."""

        explicit = (model.bulk.deriv() - Polynomial([0, shift])) / spectral.mesh.size
        self._explicit = coefficients(explicit)
        self._sums = np.zeros((spectral.real_blocks, 3))
        self._measuring = (self._explicit, coefficients(model.bulk), self._sums)
        self._volume, self._cell = spectral.mesh.volume, spectral.mesh.volume / spectral.mesh.size

    def start(self, spectra: Array, phi: Field | None = None) -> Measures:
        """Evaluate and measure at the first of `spectra`, and copy that field to `phi`."""
        spectral = self.spectral
        for block, spectrum in enumerate(spectra[:, 0]):
            self.quadratic[block] = quadratic_sum(
                spectrum, spectral.across[block], spectral.down, spectral.counts[block], self.linear
            )
        spectral.synthesise(spectra, phi, _evaluate_and_sum, *self._measuring)
        return self._measures()

    def evaluate(self) -> None:
        """Evaluate at the stage that the last spectral pass left."""
        self.spectral.real_pass(_evaluate, self._explicit)

    def evaluate_and_measure(self) -> Measures:
        """The same at the end of a step, where it also serves the next step's first stage."""
        self.spectral.real_pass(_evaluate_and_sum, *self._measuring)
        return self._measures()

    def _measures(self) -> Measures:
        bulk, mass, square, quadratic = _totals(self._sums, self.quadratic)
        bulk, quadratic = bulk * self._cell, quadratic * self._volume / 2
        rounding = ROUNDING * (quadratic + abs(bulk) + square * self._cell)
        return Measures(quadratic + bulk, mass * self._cell, rounding)


@compiled
def quadratic_sum(
    spectrum: Array, across: Array, down: Array, counts: Array, linear: Coefficients
) -> float:
    """One block's share of the mean of φ·linear·φ, by Parseval's identity."""
    total = 0.0
    for column in range(across.size):
        power = 0.0
        for j in range(down.size):
            power += horner(linear, across[column] + down[j]) * spectrum[column, j] ** 2
        total += counts[column] * power
    return total


@compiled
def _evaluate(values: Array, block: int, explicit: Coefficients) -> None:
    for j in range(values.size):
        values[j] = horner(explicit, values[j])


@compiled
def _evaluate_and_sum(
    values: Array, block: int, explicit: Coefficients, bulk: Coefficients, sums: Array
) -> None:
    energy = mass = square = 0.0
    for j in range(values.size):
        phi = values[j]
        energy += horner(bulk, phi)
        mass += phi
        square += phi * phi
        values[j] = horner(explicit, phi)
    sums[block, 0], sums[block, 1], sums[block, 2] = energy, mass, square


@compiled
def _totals(sums: Array, quadratic: Array) -> tuple[float, float, float, float]:
    return sums[:, 0].sum(), sums[:, 1].sum(), sums[:, 2].sum(), quadratic.sum()
