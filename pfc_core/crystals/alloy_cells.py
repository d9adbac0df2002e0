"""One phase of an alloy, relaxed by Newton's method from a nearby state.

A phase diagram needs many thousands of cells, and the curvature of each one's energy in the two
means. So, unlike `coupled.py`, this forms the whole Hessian, on the few points of the cell that its
symmetry leaves distinct. The liquid is the cell that has no waves.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.algebra.functions import LOG_FLOOR
from pfc_core.algebra.operators import Orders
from pfc_core.crystals.coupled import MELTED, MOST_STRETCH
from pfc_core.crystals.lattices import IN_EQUILIBRIA, Lattice
from pfc_core.crystals.stars import SAMPLING, stars
from pfc_core.errors import UnsolvedCellError
from pfc_core.grid import Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.symbols import Symbol, k2_power, unscaled, within_range

LIQUID = "liquid"
STEP = 1e-4
"""The operators' derivatives in the cell's sizes are differences over this part of them."""
MOST_STEPS, MOST_HALVINGS = 200, 40
SETTLED = 1e-11
"""The energy that the last step may gain, over the energy's curvature in the density."""
ROUGHLY = 0.03
"""A rough search ends with a step that is this part of the principal waves."""
MOST_CHANGE, MOST_STRAIN = 0.5, 0.05
"""One step changes the principal waves and the cell's sizes by at most these parts."""
MOST_GROWTH = 2.0
BLURS = (0.15, 0.5, 1.2, 3.0)
AMPLITUDES = np.outer([1, -1], np.geomspace(2e-3, 4, 34)).ravel()
"""A first guess is the best of the atoms that are so blurred, and whose waves are so strong."""


@dataclass(frozen=True, eq=False)
class State:
    """A relaxed phase. Each pair of numbers is for the density and then the concentration."""

    phase: "Phase"
    means: Field
    mus: Field
    energy: float
    """Per volume."""
    curvature: Field
    """That of the relaxed energy in the means."""
    unknowns: Field
    response: Field
    """The change in the unknowns with the means."""

    @property
    def name(self) -> str:
        return self.phase.name

    @property
    def density(self) -> float:
        return float(self.means[0])

    @property
    def concentration(self) -> float:
        return float(self.means[1])

    @property
    def is_convex(self) -> bool:
        """Whether it is stable against small, slow changes in the means."""
        (a, b), (_, d) = self.curvature
        return bool(a > 0 and a * d > b * b)

    @functools.cached_property
    def compliance(self) -> Field:
        """The change in the means with the chemical potentials."""
        return np.asarray(np.linalg.inv(self.curvature))

    def grand_potential(self, mus: Field) -> float:
        return self.energy - float(mus @ self.means)


class _Expansion(NamedTuple):
    """The energy per volume, to second order in the unknowns."""

    energy: float
    gradient: Field
    hessian: Field


class _Basis(NamedTuple):
    """The stars' functions, in a cell whose longest waves have the wavenumber 1."""

    values: Field
    """Their derivatives that the channels take, indexed [channel, point, star]."""
    weights: Field
    squares: Field
    sizes: Field
    factors: Field
    """Those four are as in `Stars`."""


@functools.lru_cache(maxsize=64)
def _basis(lattice: Lattice | None, reach: float, derivatives: tuple[Orders, ...]) -> _Basis:
    if lattice is None:
        values, one = np.array([[[float(not any(each))]] for each in derivatives]), np.ones(1)
        return _Basis(values, one, np.zeros((0, 1)), one, one)
    own = stars(lattice, reach)
    shape = [2 * math.ceil(SAMPLING * n / 2 + 1) for n in abs(own.indices).max(axis=0)]
    # Two points are alike if a random mixture of the functions has the same value at both.
    mixture = np.zeros(shape, complex)
    amounts = np.random.default_rng(0).normal(size=own.sizes.size)
    mixture[*own.indices.T] = own.phases * amounts[own.members]
    marks = np.fft.ifftn(mixture, norm="forward").real.round(9)
    _, places, counts = np.unique(marks, return_index=True, return_counts=True)
    points = np.transpose(np.unravel_index(places, shape)) / shape
    vectors = np.zeros((len(own.indices), 3))
    vectors[:, : lattice.dimensions] = 2 * np.pi * own.indices / lattice.box / lattice.wavenumber
    factors = own.phases * np.prod((1j * vectors) ** np.array(derivatives)[:, None], axis=2)
    values = np.empty((len(derivatives), len(points), own.sizes.size))
    for star in range(own.sizes.size):
        members = own.members == star
        waves = np.exp(2j * np.pi * own.indices[members] @ points.T)
        values[:, :, star] = (factors[:, members] @ waves).real
    return _Basis(values, counts / counts.sum(), own.squares, own.sizes, own.factors)


@functools.cache
def _stencil(sizes: int) -> tuple[Field, Field]:
    """Offsets of the stretches, and the weights that give a value and its derivatives from them.
    The value comes first, then each slope, and then each second derivative."""
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=sizes)), int)
    by_order = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / STEP ** np.arange(3)[:, None]
    slopes = list(np.eye(sizes, dtype=int))
    orders = [np.zeros(sizes, int), *slopes, *(a + b for a in slopes for b in slopes)]
    return STEP * offsets, np.array([by_order[each, offsets + 1].prod(axis=1) for each in orders])


class _Symbols:
    """Functions of |k| that are evaluated together, as one product for all the polynomials."""

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        series = {n: unscaled(s).coef for n, s in enumerate(symbols) if isinstance(s, Polynomial)}
        self._others = {n: symbol for n, symbol in enumerate(symbols) if n not in series}
        self._coefficients = np.zeros((len(symbols), max(map(len, series.values()), default=1)))
        for number, own in series.items():
            self._coefficients[number, : own.size] = own
        self._powers = np.arange(self._coefficients.shape[1])[:, None]

    def __call__(self, k2: Field) -> Field:
        """For `k2` indexed [offset, star], the values indexed [offset, symbol, star]."""
        values = self._coefficients @ k2[:, None] ** self._powers
        for number, symbol in self._others.items():
            values[:, number] = np.nan_to_num(within_range(symbol, np.sqrt(k2)))
        return np.asarray(values)


class Phase:
    """The liquid or a lattice, in an isotropic energy of two fields.

    The unknowns are the amplitudes of the stars in the density, then those in the concentration,
    and then the stretches: the logarithms of the cell's sizes. Each field's first star is its mean.
    """

    def __init__(self, energy: FreeEnergy, name: str, reach: float) -> None:
        """It keeps waves up to `reach` times the lattice's own wavenumber."""
        self.name, self._derived, self._numbers = name, energy.derived, energy.numbers()
        channels = [next(iter(each.parts.items())) for each in energy.channel_multipliers()]
        derivatives = tuple(orders for orders, _ in channels)
        self._basis = _basis(None if name == LIQUID else IN_EQUILIBRIA[name], reach, derivatives)
        self._sizes, self._stars = self._basis.squares.shape
        self._fields = [channel.field for channel in energy.derived.channels]
        self._owners = np.eye(2)[:, self._fields]
        """Sums over the channels of each field."""
        matrix = {place: entry.radial for place, entry in energy.matrix().items()}
        entries = (matrix.get(place, k2_power(0, 0.0)) for place in [(0, 0), (0, 1), (1, 1)])
        self._symbols = _Symbols([*entries, *(symbol for _, symbol in channels)])
        """The three entries of K, and then each channel's multiplier without its derivatives."""
        axes = np.eye(2)[[0, 0, 1]] if self._sizes == 2 else np.ones((3, self._sizes))
        self._degrees = np.array(derivatives) @ axes
        """How many derivatives each channel takes along each of the sizes."""
        self._gains = np.array(energy.uniform_channels([1.0, 1.0]))
        self._means = np.array([0, self._stars])
        self._inner = np.delete(np.arange(2 * self._stars + self._sizes), self._means)
        self._uniform = None if self._sizes else self._operators(np.zeros(0))

    def wavenumber(self, state: State) -> float:
        """That of its longest waves. NaN for the liquid."""
        return math.exp(-self._split(state.unknowns)[1][0]) if self._sizes else math.nan

    def tail(self, state: State) -> float:
        """The strength of its shortest waves, as a part of that of the principal ones."""
        if not self._sizes:
            return 0.0
        amplitudes, squares = abs(self._split(state.unknowns)[0]), self._basis.squares.sum(axis=0)
        return float(amplitudes[:, squares > 0.7 * squares.max()].max() / amplitudes[:, 1:].max())

    def safe_part(self, state: State, change: Field) -> float:
        """The part of a change in the means that leaves the argument of each of the energy's
        logarithms within a few times its size."""
        channels = (
            self._gains[:, None] * np.array([state.means, state.means + change]).T[self._fields]
        )
        arguments = self._derived.evaluate("logarithms", list(channels), self._numbers)
        parts = [abs(np.ptp(each) / (abs(np.ravel(each)[0]) + LOG_FLOOR)) for each in arguments]
        return float(MOST_GROWTH / max(MOST_GROWTH, *parts, 0))

    def formed(
        self, means: Field, wavenumbers: Sequence[float], mu: float | None = None
    ) -> State | None:
        """Relaxed from first guesses with each of these wavenumbers, at the `means`, or with `mu`
        at that chemical potential of the density. None if they all melt."""
        guesses = [self._guess(means, k) for k in wavenumbers] if self._sizes else [means]
        held = np.array([mu or 0.0, 0.0])
        found = (self._relax(guess, held, (mu is not None, False)) for guess in guesses)
        return min(filter(None, found), key=lambda each: each.grand_potential(held), default=None)

    def at_means(self, start: State, means: Field) -> State | None:
        """None, here and below, if the crystal is lost."""
        unknowns = self._predicted(start, means - start.means)
        unknowns[self._means] = means
        return self._relax(unknowns, np.zeros(2), (False, False))

    def at_concentration(self, start: State, concentration: float, mu: float) -> State | None:
        """Roughly, with the density free at the chemical potential `mu`."""
        richer, (stiffness, coupling) = concentration - start.concentration, start.curvature[0]
        denser = (mu - start.mus[0] - coupling * richer) / stiffness if stiffness > 0 else 0.0
        unknowns = self._predicted(start, np.array([denser, richer]))
        unknowns[self._stars] = concentration
        return self._relax(unknowns, np.array([mu, 0.0]), (True, False), slack=ROUGHLY)

    def at_mus(self, start: State, mus: Field) -> State | None:
        """The minimum of the grand potential that lies downhill of `start`."""
        return self._relax(start.unknowns, mus, (True, True), start)

    def _split(self, unknowns: Field) -> tuple[Field, Field]:
        return unknowns[: 2 * self._stars].reshape(2, -1), unknowns[2 * self._stars :]

    def _operators(self, stretches: Field) -> tuple[Field, Field]:
        """K for all the waves of a star, indexed [derivative, field, field, star], and what each
        channel multiplies a star by, indexed [derivative, channel, star]."""
        offsets, weights = _stencil(self._sizes)
        near = stretches + offsets
        values = self._symbols(np.exp(-2 * near) @ self._basis.squares)
        values[:, 3:] *= np.exp(-near @ self._degrees.T)[:, :, None]
        derivatives = np.einsum("do,ofs->dfs", weights, values)
        return derivatives[:, [[0, 1], [1, 2]]] * self._basis.sizes, derivatives[:, 3:]

    def _expand(self, unknowns: Field) -> _Expansion:
        (amplitudes, stretches), basis = self._split(unknowns), self._basis
        matrix, gains = self._uniform or self._operators(stretches)
        count, slopes, bends = self._stars, slice(1, 1 + self._sizes), slice(1 + self._sizes, None)
        modes = gains * amplitudes[self._fields]
        channels = basis.values @ modes[: slopes.stop].transpose(1, 2, 0)
        local, forces, entries = (
            self._derived.evaluate(name, list(channels[:, :, 0]), self._numbers)
            for name in ("energy", "forces", "hessian")
        )
        weighted = np.array([basis.weights * force for force in forces])
        pulls = (weighted[:, None] @ basis.values)[:, 0]
        linear = np.einsum("dfgs,gs->dfs", matrix, amplitudes)
        quadratic = (linear * amplitudes).sum(axis=(1, 2)) / 2
        # With the local forces held: the derivatives in the stretches of the amplitudes' forces,
        # and of the energy.
        of_forces = (linear + self._owners @ (gains * pulls)).reshape(len(gains), -1)
        of_energy = quadratic + (modes * pulls).sum(axis=(1, 2))

        jacobian = np.zeros((*basis.values.shape[:2], unknowns.size))
        jacobian[:, :, 2 * count :] = channels[:, :, 1:]
        for channel, field in enumerate(self._fields):
            own = slice(field * count, (field + 1) * count)
            jacobian[channel, :, own] = basis.values[channel] * gains[0, channel]
        half = np.zeros((unknowns.size, unknowns.size))  # the Hessian is this plus its transpose
        for (a, b), entry in zip(self._derived.pairs, entries, strict=True):
            half += (jacobian[a].T * (basis.weights * entry / (1 + (a == b)))) @ jacobian[b]
        places = np.arange(2 * count).reshape(2, -1)
        half[places[:, None], places] += matrix[0] / 2
        half[2 * count :, : 2 * count] += of_forces[slopes]
        half[2 * count :, 2 * count :] += of_energy[bends].reshape(2 * stretches.shape) / 2
        energy = float(quadratic[0] + (basis.weights * local[0]).sum())
        return _Expansion(energy, np.concatenate([of_forces[0], of_energy[slopes]]), half + half.T)

    def _guess(self, means: Field, wavenumber: float) -> Field:
        """Blurred atoms: those with the least energy, or else those that come nearest to beating
        the liquid, made rather too strong."""
        basis, stretches = self._basis, np.full(self._sizes, -math.log(wavenumber))
        shapes = basis.factors * np.exp(-np.outer(BLURS, basis.squares.sum(axis=0)))
        trials = np.zeros((1 + len(BLURS) * AMPLITUDES.size, 2, self._stars))  # the first is liquid
        trials[1:, 0] = np.kron(shapes / shapes[:, 1:2], AMPLITUDES[:, None])
        trials[:, :, 0] = means
        matrix, gains = (each[0] for each in self._operators(stretches))
        channels = basis.values @ (gains * trials[:, self._fields]).transpose(1, 2, 0)
        local = self._derived.evaluate("energy", list(channels), self._numbers)[0]
        energies = np.einsum("tfs,fgs,tgs->t", trials, matrix, trials) / 2 + basis.weights @ local
        excess, trials = np.nan_to_num(energies[1:] - energies[0], nan=np.inf), trials[1:]
        if excess.min() >= 0:
            excess /= trials[:, 0, 1:] ** 2 @ basis.sizes[1:]
        best = trials[excess.argmin()]
        best[0, 1:] *= 1.3
        return np.append(best, stretches)

    def _limited(self, unknowns: Field, step: Field) -> Field:
        """Shortened so that it does not leap from the crystal to the liquid."""
        if not self._sizes:
            return step / max(1.0, abs(step).max() / (1 + abs(unknowns).max()) / MOST_CHANGE)
        change, strain = abs(step[1] / unknowns[1]), abs(self._split(step)[1]).max()
        return np.asarray(step / max(1.0, change / MOST_CHANGE, strain / MOST_STRAIN))

    def _predicted(self, start: State, change: Field) -> Field:
        return start.unknowns + self._limited(start.unknowns, start.response @ change)

    def _is_lost(self, unknowns: Field, first: Field) -> bool:
        """Whether it has melted, or its longest waves have left it to another lattice's."""
        if not self._sizes:
            return False
        amplitudes, stretches = self._split(unknowns)
        least = max(MELTED * abs(first[1]), 0.1 * abs(amplitudes[0, 1:]).max())
        stretch = abs(stretches - self._split(first)[1]).max()
        return bool(abs(amplitudes[0, 1]) < least or stretch > MOST_STRETCH)

    @np.errstate(all="ignore")
    def _relax(
        self,
        first: Field,
        mus: Field,
        is_open: tuple[bool, bool],
        known: State | None = None,
        slack: float = 0.0,
    ) -> State | None:
        """Minimises the energy less mus·means. The mean of a field that `is_open` may change.
        If the `first` unknowns are those of a `known` state, the first step comes from that.
        A step is the last if it is within this `slack`, as a part of the principal waves."""
        free = np.concatenate([self._means[list(is_open)], self._inner])
        pull = np.zeros(first.size)
        pull[self._means] = mus
        unknowns, here = first, None
        if known and known.is_convex:
            unknowns = self._predicted(known, known.compliance @ (mus - known.mus))
            here = self._expand(unknowns)
            if not here.energy - pull @ unknowns <= known.grand_potential(mus) + SETTLED:
                unknowns, here = first, None
        here = here or self._expand(unknowns)
        for _ in range(MOST_STEPS):
            if not np.isfinite(here.hessian).all():
                break
            step, slope = np.zeros(first.size), (here.gradient - pull)[free]
            tolerance = SETTLED * abs(here.hessian[0, 0])
            step[free], is_convex = _newton(here.hessian[free[:, None], free], slope, tolerance)
            is_short = abs(step).max() < slack * abs(unknowns[1])
            if is_convex and (is_short or -slope @ step[free] <= tolerance):
                return self._state(unknowns, here, step)
            step = self._limited(unknowns, step)
            for _ in range(MOST_HALVINGS):
                there = self._expand(unknowns + step)
                if there.energy - pull @ step <= here.energy + 1e-14 * abs(here.energy):
                    break
                step = step / 2
            else:
                break
            unknowns, here = unknowns + step, there
            if self._is_lost(unknowns, first):
                return None
        density, concentration = first[self._means]
        raise UnsolvedCellError(
            "",
            f"the search for the relaxed {self.name} phase did not converge, near a density of "
            f"{density:.3g} and a concentration of {concentration:.3g}. So the equilibria are not "
            f"known. Check that the energy is smooth there, and has a least value.",
        )

    def _state(self, unknowns: Field, here: _Expansion, step: Field) -> State:
        """After a last step, which is so short that the expansion holds."""
        inner, means, change = self._inner, self._means, here.hessian @ step
        response = np.zeros((unknowns.size, 2))
        response[means] = np.eye(2)
        rows = here.hessian[inner]
        response[inner] = -np.linalg.solve(rows[:, inner], rows[:, means])
        energy = here.energy + float((here.gradient + change / 2) @ step)
        unknowns, mus = unknowns + step, (here.gradient + change)[means]
        curvature = here.hessian[means] @ response
        return State(self, unknowns[means], mus, energy, curvature, unknowns, response)


def _newton(hessian: Field, slope: Field, tolerance: float) -> tuple[Field, bool]:
    """A step downhill, and whether the Hessian is that of a minimum. A step that would gain less
    than the `tolerance` is lengthened if it starts on a saddle."""
    if not slope.size:
        return slope, True
    units = 1 / np.sqrt(abs(hessian.diagonal()) + 1e-30)
    curvatures, directions = np.linalg.eigh(hessian * units * units[:, None])
    slopes = (slope * units) @ directions
    steps = -slopes / np.maximum(abs(curvatures), 1e-9)
    is_flat, is_saddle = -slopes @ steps <= tolerance, curvatures[0] < -1e-7
    if is_flat and is_saddle:  # symmetry can hold the search on one
        steps[0] = math.copysign(100 * math.sqrt(tolerance), steps[0])
    return units * (directions @ steps), not is_saddle
