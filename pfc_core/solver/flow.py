"""A model on a mesh: the real-space half of every stage, and what is measured of a field."""

import math
from typing import Any, NamedTuple

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.models.base import Curvature, Model, derivative
from pfc_core.solver.compiled import Coefficients, Real, compiled, greater, horner, lesser
from pfc_core.solver.spectral import Array, Spectral
from pfc_core.solver.symbols import each_block, lay_out, quadratic_sum, sum_motion

ROUNDING = {np.float64: 1e-12, np.float32: 1e-6}
"""The part of the energy's terms that is put down to rounding when two energies are compared."""


RUNAWAY = 1e4
"""A run has diverged once its energy has moved this many times further than the flow's can."""


class Measures(NamedTuple):
    energy: float
    mass: float
    rounding: float
    """Energies closer than this cannot be told apart."""
    square: float
    """The integral of φ²."""
    low: float
    high: float
    """The range of φ over this field, the one measured before it, and the stages between."""


class Motion(NamedTuple):
    speed: float
    """The RMS of φ_t, with each mode divided by 1 + its stiffness, as stiff modes only follow."""
    amplitude: float
    """The RMS of the modes that can move: the standard deviation, if mass is conserved."""


class Flow:
    """Writes φ_t = M(Kφ + g(φ)), with K = linear + shift and g = bulk′(φ) − shift·φ, and evaluates
    g between a scheme's spectral passes."""

    def __init__(self, model: Model, spectral: Spectral, limit: float | None = None) -> None:
        """Past ±`limit`, the bulk energy is continued as a parabola."""
        self.spectral, self.limit = spectral, limit
        self.symbols, self.bulk = lay_out(model, spectral)
        self.curvature, self.bounded = Curvature(self.bulk), model.bounded
        self.quadratic = np.zeros(spectral.spectral_blocks)
        """The `quadratic_sum` of each block, which a scheme fills in as it finishes a step."""
        self.motion_sums = np.zeros((spectral.spectral_blocks, 2))

        self._force = derivative(self.bulk.coef.tolist())
        self._bulk = tuple(map(float, self.bulk.coef[::-1]))
        self._limit = None if limit is None else spectral.real(limit)
        self._sums = np.zeros((spectral.real_blocks, 3))
        self._extremes = np.zeros((spectral.real_blocks, 4))
        self._volume, self._cell = spectral.mesh.volume, spectral.mesh.volume / spectral.mesh.size
        self.set_shift(0.0)

    def set_shift(self, shift: float) -> None:
        """A g that was evaluated before this is out of date."""
        self.symbols = self.symbols._replace(shift=self.spectral.real(shift))
        explicit, size = self._force.copy(), self.spectral.gain
        explicit[1] -= float(self.symbols.shift)
        self._explicit = self.spectral.coefficients([c / size for c in explicit])

    def lipschitz(self, low: float, high: float, a: float) -> float:
        """The theorem's L, for a range of φ."""
        if self.limit is not None:
            low, high = (min(max(end, -self.limit), self.limit) for end in (low, high))
        return self.curvature.largest(low, high, a)

    def runaway(self, initial_energy: float) -> float:
        """The change in energy that means divergence, although the field may still be finite.

        The flow never raises the energy, and cannot lower it past that of the bulk's deepest well.
        """
        wells = np.roots(self._force[::-1]).real
        deepest = abs(np.polyval(self._bulk, wells)).max(initial=0)
        return RUNAWAY * (abs(initial_energy) + self._volume * float(deepest))

    def fastest_growth(self, mean: float) -> float:
        """The largest rate about a uniform field, among the modes that can move."""
        shift, blocks = self.curvature(mean), each_block(self.symbols)
        rates = [(m * (p + shift)).max(where=m < 0, initial=-math.inf) for m, p, _ in blocks]
        return float(max(rates))

    def start(self, spectra: Array, phi: Field | None = None) -> Measures:
        """Evaluate and measure at the first of `spectra`, and copy that field to `phi`."""
        for block, spectrum in enumerate(spectra[:, 0]):
            self.quadratic[block] = quadratic_sum(spectrum, block, self.symbols)
        self._extremes[:] = 1e300, -1e300, 0, 0
        self.spectral.synthesise(spectra, phi, *self._measuring())
        return self._measures()

    def evaluate(self) -> None:
        """Evaluate at the stage that the last spectral pass left."""
        self.spectral.real_pass(_evaluate, self._explicit, self._limit, self._extremes)

    def evaluate_and_measure(self, leave: bool = True) -> Measures:
        """The same at the end of a step, where it also serves the next step's first stage."""
        self.spectral.real_pass(*self._measuring(), leave=leave)
        return self._measures()

    def measure_motion(self, spectra: Array) -> Motion:
        """At the first of `spectra`, which was the last field evaluated. `start` must follow."""
        arguments = (self.symbols, spectra, self.motion_sums)
        self.spectral.spectral_pass(sum_motion, *arguments, leave=False)
        return self.motion()

    def motion(self) -> Motion:
        """From the `motion_sums` that a pass has left."""
        speeds, amplitudes = self.motion_sums.T.tolist()
        return Motion(math.sqrt(sum(speeds)), math.sqrt(sum(amplitudes)))

    def _measuring(self) -> tuple[Any, ...]:
        return (
            _evaluate_and_sum,
            self._explicit,
            self._limit,
            self._extremes,
            self._bulk,
            self._sums,
        )

    def _measures(self) -> Measures:
        bulk, mass, square, quadratic, low, high = _totals(
            self._sums, self.quadratic, self._extremes
        )
        bulk, mass, square = bulk * self._cell, mass * self._cell, square * self._cell
        quadratic *= self._volume / 2
        rounding = ROUNDING[self.spectral.real] * (quadratic + abs(bulk) + square)
        return Measures(quadratic + bulk, mass, rounding, square, low, high)


@compiled
def _continued(polynomial: Coefficients, x: Real, limit: Real | None, order: int) -> Real:
    """The polynomial, or past ±limit its Taylor series there, to the first or second order."""
    if limit is None:
        return horner(polynomial, x)
    real = type(x)
    edge = real(min(max(x, -limit), limit))
    value, slope, bend = polynomial[0], real(0), real(0)
    for power in range(1, len(polynomial)):
        bend, slope, value = (
            bend * edge + slope,
            slope * edge + value,
            value * edge + polynomial[power],
        )
    return value + (x - edge) * (slope + (x - edge) * bend if order == 2 else slope)


@compiled
def _evaluate(
    values: Array, block: int, explicit: Coefficients, limit: Real | None, extremes: Array
) -> None:
    """A block's extremes are those since the last measuring, then those of this field alone."""
    low = high = values[0]
    for j in range(values.size):
        phi = values[j]
        low, high = lesser(low, phi), greater(high, phi)
        values[j] = _continued(explicit, phi, limit, 1)
    extremes[block, 2], extremes[block, 3] = low, high
    extremes[block, 0] = min(extremes[block, 0], low)
    extremes[block, 1] = max(extremes[block, 1], high)


@compiled
def _evaluate_and_sum(
    values: Array,
    block: int,
    explicit: Coefficients,
    limit: Real | None,
    extremes: Array,
    bulk: Coefficients,
    sums: Array,
) -> None:
    energy = mass = square = 0.0
    for j in range(values.size):
        phi = np.float64(values[j])
        energy += _continued(bulk, phi, limit, 2)
        mass += phi
        square += phi * phi
    sums[block, 0], sums[block, 1], sums[block, 2] = energy, mass, square
    _evaluate(values, block, explicit, limit, extremes)


@compiled
def _totals(sums: Array, quadratic: Array, extremes: Array) -> tuple[float, ...]:
    low, high = extremes[:, 0].min(), extremes[:, 1].max()
    for block in range(len(extremes)):
        extremes[block, 0], extremes[block, 1] = extremes[block, 2], extremes[block, 3]
    return sums[:, 0].sum(), sums[:, 1].sum(), sums[:, 2].sum(), quadratic.sum(), low, high
