"""A model on a mesh: the real-space half of every stage, and what is measured of a field."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from pfc_core.settings.mesh import Field
from pfc_core.solver.compiled import Coefficients, Real, compiled, horner
from pfc_core.solver.model import Model
from pfc_core.solver.spectral import Array, Spectral

ROUNDING = {np.float64: 1e-12, np.float32: 1e-6}
"""The part of the energy's terms that is put down to rounding when two energies are compared."""


class Measures(NamedTuple):
    energy: float
    mass: float
    rounding: float
    """Energies closer than this cannot be told apart."""
    square: float
    """The integral of φ²."""


class Motion(NamedTuple):
    speed: float
    """The RMS of φ_t, with each mode divided by 1 + its stiffness, as stiff modes only follow."""
    amplitude: float
    """The standard deviation of φ."""


class Symbols(NamedTuple):
    """What a spectral loop needs to work out M and K. `Spectral` explains the arrays."""

    across: Array
    down: Array
    counts: Array
    mobility: Coefficients
    linear: Coefficients
    shift: Real


class Flow:
    """Writes φ_t = M(Kφ + g(φ)), with K = linear + shift and g = bulk′(φ) − shift·φ, and evaluates
    g between a scheme's spectral passes."""

    def __init__(self, model: Model, spectral: Spectral) -> None:
        self.model, self.spectral = model, spectral
        self.quadratic = np.zeros(spectral.spectral_blocks)
        """The `quadratic_sum` of each block, which a scheme fills in as it finishes a step."""
        self.motion_sums = np.zeros((spectral.spectral_blocks, 2))

        self._bulk = tuple(map(float, model.bulk.coef[::-1]))
        self._sums = np.zeros((spectral.real_blocks, 3))
        self._volume, self._cell = spectral.mesh.volume, spectral.mesh.volume / spectral.mesh.size
        self._force: list[Any] = model.bulk.deriv().coef.tolist()
        self._curvature = model.bulk.deriv(2).coef.tolist()[::-1]
        self.symbols = Symbols(
            spectral.across,
            spectral.down,
            spectral.counts,
            spectral.coefficients(model.mobility.coef),
            spectral.coefficients(model.linear.coef),
            spectral.real(0),
        )
        self.set_shift(0.0)

    def set_shift(self, shift: float) -> None:
        """A g that was evaluated before this is out of date."""
        self.symbols = self.symbols._replace(shift=self.spectral.real(shift))
        explicit, size = self._force.copy(), self.spectral.mesh.size
        explicit[1] -= float(self.symbols.shift)
        self._explicit = self.spectral.coefficients([c / size for c in explicit])

    def curvature(self, phi: Any) -> Any:
        """bulk″(φ)."""
        return functools.reduce(lambda value, c: value * phi + c, self._curvature, 0.0)

    def fastest_growth(self, mean: float) -> float:
        """The largest rate among the mesh's modes about a uniform field, the mean's left out."""
        fastest, shift = -math.inf, self.curvature(mean)
        down = self.spectral.down[: self.spectral.down.size // 2 + 1 : 2].astype(float)
        for across in self.spectral.across:
            k2 = np.add.outer(across, down)
            rates = polyval(k2, self.model.mobility.coef) * (
                polyval(k2, self.model.linear.coef) + shift
            )
            fastest = rates.max(where=k2 > 0, initial=fastest)
        return float(fastest)

    def start(self, spectra: Array, phi: Field | None = None) -> Measures:
        """Evaluate and measure at the first of `spectra`, and copy that field to `phi`."""
        for block, spectrum in enumerate(spectra[:, 0]):
            self.quadratic[block] = quadratic_sum(spectrum, block, self.symbols)
        self.spectral.synthesise(
            spectra, phi, _evaluate_and_sum, self._explicit, self._bulk, self._sums
        )
        return self._measures()

    def evaluate(self) -> None:
        """Evaluate at the stage that the last spectral pass left."""
        self.spectral.real_pass(_evaluate, self._explicit)

    def evaluate_and_measure(self) -> Measures:
        """The same at the end of a step, where it also serves the next step's first stage."""
        self.spectral.real_pass(_evaluate_and_sum, self._explicit, self._bulk, self._sums)
        return self._measures()

    def measure_motion(self, spectra: Array) -> Motion:
        """At the first of `spectra`, which was the last field evaluated. `start` must follow."""
        arguments = (self.symbols, spectra, self.motion_sums)
        self.spectral.spectral_pass(sum_motion, *arguments, leave=False)
        return self.motion()

    def motion(self) -> Motion:
        """From the `motion_sums` that a pass has left."""
        return Motion(*map(math.sqrt, self.motion_sums.sum(axis=0).tolist()))

    def _measures(self) -> Measures:
        bulk, mass, square, quadratic = _totals(self._sums, self.quadratic)
        bulk, quadratic = bulk * self._cell, quadratic * self._volume / 2
        rounding = ROUNDING[self.spectral.real] * (quadratic + abs(bulk) + square * self._cell)
        return Measures(quadratic + bulk, mass * self._cell, rounding, square * self._cell)


@compiled
def quadratic_sum(spectrum: Array, block: int, symbols: Symbols) -> float:
    """One block's share of the mean of φ·linear·φ, by Parseval's identity."""
    total = 0.0
    for column in range(spectrum.shape[0]):
        offset, power = symbols.across[block, column], spectrum.dtype.type(0)
        for j in range(spectrum.shape[1]):
            u = spectrum[column, j]
            power += horner(symbols.linear, offset + symbols.down[j]) * u * u
        total += symbols.counts[block, column] * power
    return total


@compiled
def sum_motion(g: Array, block: int, symbols: Symbols, spectra: Array, sums: Array) -> None:
    """One block's share of the squares of a `Motion`."""
    field, real = spectra[block, 0], g.dtype.type
    speed = amplitude = 0.0
    for column in range(g.shape[0]):
        offset = symbols.across[block, column]
        column_speed = column_amplitude = real(0)
        for j in range(g.shape[1]):
            k2, u = offset + symbols.down[j], field[column, j]
            m, p = horner(symbols.mobility, k2), horner(symbols.linear, k2)
            rate = m * ((p + symbols.shift) * u + g[column, j]) / (real(1) - m * p)
            column_speed += rate * rate
            column_amplitude += u * u if k2 > real(0) else real(0)
        speed += symbols.counts[block, column] * column_speed
        amplitude += symbols.counts[block, column] * column_amplitude
    sums[block, 0], sums[block, 1] = speed, amplitude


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
        phi = np.float64(values[j])
        energy += horner(bulk, phi)
        mass += phi
        square += phi * phi
        values[j] = horner(explicit, values[j])
    sums[block, 0], sums[block, 1], sums[block, 2] = energy, mass, square


@compiled
def _totals(sums: Array, quadratic: Array) -> tuple[float, float, float, float]:
    return sums[:, 0].sum(), sums[:, 1].sum(), sums[:, 2].sum(), quadratic.sum()
