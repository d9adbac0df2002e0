"""The second derivative of a flow's local energy: at the mean, over a range, and as a product.

A field's *curvature* is the Hessian's entry for its lowest channel, less the field's lift. It is
what a scheme's shift stands for. Lists have an entry for each field.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.algebra.intervals import Interval, bounds
from pfc_core.engine.engine import Engine
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.linear_part import LinearPart
from pfc_core.flow.lipschitz import Range, largest_curvature, widened
from pfc_core.flow.local_part import LocalPart
from pfc_core.grid import Array
from pfc_core.models.extremes import extremes
from pfc_core.models.free_energy import FreeEnergy, Slots
from pfc_core.models.one_field import one_field
from pfc_core.symbols import sample
from pfc_core.theory.bulk import Curvature, derivative

STIFFEST = 0.6
"""A tangent takes at least this part of a higher channel's largest curvature. An explicit rest
that is larger than what is solved for would make the shortest waves grow."""


class Typical(NamedTuple):
    liquid: float
    """A field's curvature at the mean."""
    pattern: float
    """Roughly its mean over the box."""


class Hessian:
    def __init__(
        self, energy: FreeEnergy, engine: Engine, linear: LinearPart, local: LocalPart
    ) -> None:
        self._energy, self._engine, self._local, self._lifts = energy, engine, local, linear.lifts
        self._derived = derived = energy.derived
        self._lowest = [energy.channels_of(field)[0] for field in range(engine.fields)]
        self._variables = [[v[0] for v in derived.variables].index(n) for n in self._lowest]
        """The variable that each field's lowest channel is, or is a part of."""
        self.slot_ranges = local.present_ranges()
        """Of each slot that varies, over the box and the run."""
        self.slot_ranges |= {n: p.survey for n, p in energy.varying.items() if p.driven}
        self._bound: Callable[[tuple[Range, ...]], float] = functools.lru_cache(maxsize=1024)(
            functools.partial(largest_curvature, energy, slots=self.slot_ranges)
        )

    def mean_slots(self, t: float | None) -> Slots:
        """Their means over the box at a time, or else their reference values."""
        varying = {} if t is None else self._energy.varying
        each = enumerate(self._energy.reference)
        return [varying[n].mean(t or 0.0) if n in varying else value for n, value in each]

    def entries(self, channels: Sequence[Any], slots: Slots) -> list[Any]:
        """Those for the derivation's `pairs`."""
        if self._local.limit is not None:
            channels = [np.clip(channels[0], -self._local.limit, self._local.limit)]
        return self._derived.evaluate("hessian", channels, self._energy.numbers(slots))

    def _curvatures(self, channels: Sequence[Any], slots: Slots) -> list[Any]:
        entries = dict(zip(self._derived.pairs, self.entries(channels, slots), strict=True))
        own = (entries.get((n, n), 0.0) + 0 * channels[n] for n in self._lowest)
        return [_finite(each) - lift for each, lift in zip(own, self._lifts, strict=True)]

    def at_mean(self, means: Sequence[float], t: float | None = None) -> list[float]:
        """The curvatures of uniform fields, with the `mean_slots` of t."""
        channels = self._energy.uniform_channels(means)
        return list(map(float, self._curvatures(channels, self.mean_slots(t))))

    def _about_the_mean(self, now: Diagnostics, offsets: Sequence[float]) -> list[Any]:
        """The channels of states that lie so many standard deviations off, within their ranges."""
        energy, volume = self._energy, self._engine.grid.volume
        channels = energy.uniform_channels([mass / volume for mass in now.masses])
        for n, variable, square in zip(self._lowest, self._variables, now.squares, strict=True):
            spread = math.sqrt(max(square / volume - channels[n] ** 2, 0))
            values = [float(channels[n]) + spread * offset for offset in offsets]
            if self._derived.channels[n].operator.degree == 0:
                low, high = now.lows[variable], now.highs[variable]
                values = [min(max(value, low), high) for value in values]
            channels[n] = np.array(values)
        return channels

    def typical(self, now: Diagnostics) -> list[Typical]:
        """In the state that was measured last."""
        channels, slots = (
            self._about_the_mean(now, (0, 1, -1)),
            self.mean_slots(self._local.now.t),
        )
        found, entries = [], self.entries(channels, slots)
        by_pair = dict(zip(self._derived.pairs, entries, strict=True))
        for field, n in enumerate(self._lowest):
            # As `_curvatures`, but in floats: every adaptive step asks, and tiny arrays are slow.
            own = by_pair.get((n, n), 0.0)
            three = own.tolist() if getattr(own, "ndim", 0) else [float(own)] * 3
            liquid, above, below = (
                (each if math.isfinite(each) else 0.0) - self._lifts[field] for each in three
            )
            pattern = (above + below) / 2
            if self._derived.channels[n].operator.degree == 1 and channels[n][1] > 0:
                # A slope is softer across its own direction than along it.
                force = self._derived.evaluate("forces", channels, self._energy.numbers(slots))[n]
                force = _finite(force + 0 * channels[n])
                across = (force[1] - force[2]) / (2 * channels[n][1]) - self._lifts[field]
                pattern = (pattern + float(across)) / 2
            found.append(Typical(liquid, pattern))
        return found

    def present_range(self, now: Diagnostics) -> list[Range]:
        """Roughly the least and the greatest curvature in the state that was measured last."""
        channels = self._about_the_mean(now, [0] * _SAMPLES.size)
        for place, (n, variable) in enumerate(zip(self._lowest, self._variables, strict=True)):
            parts = _SAMPLES[np.arange(_SAMPLES.size) * 3**place % _SAMPLES.size]
            channels[n] = now.lows[variable] + parts * (now.highs[variable] - now.lows[variable])
        slots: list[Any] = list(self._local.now.slots)
        for n, ends in self._local.present_ranges().items():
            slots[n] = np.resize(ends, _SAMPLES.size) if ends[0] < ends[1] else ends[0]
        return [(float(own.min()), float(own.max())) for own in self._curvatures(channels, slots)]

    def lipschitz(self, lows: Sequence[float], highs: Sequence[float], a: float) -> float:
        """The theorem's L, for these ranges of the variables.

        The proof needs only an upper bound on the Hessian less `a` and the lifts, so this can do
        without those.
        """
        ranges = list(zip(lows, highs, strict=True))
        if (limit := self._local.limit) is not None:
            ranges = [
                (min(max(low, -limit), limit), min(max(high, -limit), limit))
                for low, high in ranges
            ]
        return self._bound(tuple(widened(*ends) for ends in ranges))

    @functools.cached_property
    def softest(self) -> list[float]:
        """The size of each field's curvature where its liquid is softest."""
        bends = (Curvature(one_field(self._energy, f).bulk) for f in range(self._engine.fields))
        return [
            max((abs(bend(phi) - lift) for phi in bend.turning_points), default=0.0)
            for bend, lift in zip(bends, self._lifts, strict=True)
        ]

    @functools.cached_property
    def scale(self) -> float:
        """A size against which a change in the curvatures is small or large."""
        return max(*self._lifts, *self.softest, *map(abs, self.at_mean(self._energy.means))) or 1e-2

    @functools.cached_property
    def stiffnesses(self) -> list[float]:
        """The size of the energy's second derivative in each field, for waves with k up to 1."""
        energy, found = self._energy, []
        for field, curvature in enumerate(self.at_mean(energy.means)):
            linear = sample(one_field(energy, field).linear, np.array([1e-2, 1.0]), "energy")
            sizes = abs(curvature), self.softest[field], self._lifts[field], abs(linear).max()
            found.append(float(max(sizes)) or 1.0)
        return found

    def well_depth(self) -> float:
        """Generously, how far the local energy can fall."""
        random = np.random.default_rng(0)
        about = np.array(self._energy.uniform_channels(self._energy.means))[:, None]
        channels = list(about + random.normal(size=(len(about), 300)) * np.geomspace(0.1, 10, 300))
        each = (
            self._derived.evaluate("energy", channels, e.numbers())[0]
            for e in extremes(self._energy)
        )
        lowest = min(float(_finite(values).min()) for values in each)
        return 1 + abs(lowest) + (self.scale + max(self._lifts)) ** 2

    def pointwise(self) -> list[list[Array]]:
        """The `entries` in each real block, for the state that the last spectral pass left."""
        engine, kept = self._engine, dict[int, list[Array]]()

        def keep(values: tuple[Array, ...], block: int) -> None:
            channels = [each.reshape(-1, engine.row) for each in values]
            entries = self.entries(channels, self._local.slots_in(block))
            whole = (np.broadcast_to(_finite(each), channels[0].shape) for each in entries)
            kept[block] = [each.astype(engine.real, order="C").reshape(-1) for each in whole]

        engine.real_pass(keep, leave=False)
        return [kept[block] for block in range(engine.real_blocks)]

    def tangent(self) -> list[float]:
        """A uniform Hessian that stands well for that state's."""
        engine, found = self._engine, []
        for (a, b), blocks in zip(
            self._derived.pairs, zip(*self.pointwise(), strict=True), strict=True
        ):
            mean = engine.total(np.array([c.sum(dtype=float) for c in blocks])) / engine.grid.size
            most = engine.greatest([float(c.max()) for c in blocks])
            found.append(max(mean, STIFFEST * most) if a == b else mean)
        return found


class PolynomialHessian(Hessian):
    """That of a polynomial in one variable, in which nothing above the square varies. Its ranges
    are exact, and cost a small run no time."""

    def __init__(
        self, energy: FreeEnergy, engine: Engine, linear: LinearPart, local: LocalPart
    ) -> None:
        super().__init__(energy, engine, linear, local)
        self._series = np.array(
            [*energy.derived.evaluate("polynomial", (), energy.numbers()), 0, 0]
        )
        lifted = self._series.copy()
        lifted[2] -= linear.lifts[0] / 2
        self.bulk = Polynomial(np.trim_zeros(lifted, "b") if lifted.any() else [0.0])
        self.curvature, self._is_height = Curvature(self.bulk), energy.is_height(0)
        self.departures = self._departures(self.slot_ranges)
        """The range of each of the bulk's coefficients over the box and the run, less its own."""
        self.drift_range = 2 * self.departures[2][0], 2 * self.departures[2][1]
        """What that adds to the curvature."""
        self._is_driven = bool(energy.protocols)
        self._slope_order = energy.derived.channels[0].operator.degree
        self._even_terms = list(enumerate(map(float, self.bulk.coef)))[2::2]

    def _departures(self, ranges: dict[int, Range]) -> list[Range]:
        energy = self._energy
        if not ranges:
            return [(0.0, 0.0)] * self._series.size
        slots = [
            value
            if n not in ranges
            else ranges[n][0]
            if len(set(ranges[n])) == 1
            else Interval(*ranges[n])
            for n, value in enumerate(energy.reference)
        ]
        ends = [
            *bounds(energy.derived.programs["polynomial"], (), energy.numbers(slots)),
            (0, 0),
            (0, 0),
        ]
        return [
            (float(low - c), float(high - c))
            for (low, high), c in zip(ends, self._series, strict=True)
        ]

    @property
    def forcing(self) -> float:
        """A bound on what the varying coefficients add to the force at φ = 1."""
        return sum(power * max(map(abs, self.departures[power])) for power in (1, 2))

    def drift(self, t: float | None) -> float:
        """What the mean conditions of a time add to the curvature."""
        if t is None or not any(self.drift_range):
            return 0.0
        numbers = self._energy.numbers(self.mean_slots(t))
        return 2 * float(self._derived.evaluate("polynomial", (), numbers)[2] - self._series[2])

    def present_drift(self) -> Range:
        """The range of what the present conditions add."""
        if not (self._is_driven and any(self.drift_range)):
            return self.drift_range
        low, high = self._departures(self._local.present_ranges())[2]
        return 2 * low, 2 * high

    def at_mean(self, means: Sequence[float], t: float | None = None) -> list[float]:
        return [self.curvature(0.0 if self._is_height else means[0]) + self.drift(t)]

    def typical(self, now: Diagnostics) -> list[Typical]:
        if self._is_height and (self._is_driven or self._slope_order != 1):
            return super().typical(now)
        if self._is_height:  # a slope is softer across its own direction than along it
            slope = math.sqrt(now.squares[0] / self._engine.grid.volume)
            across = sum(n * c * slope ** (n - 2) for n, c in self._even_terms)
            return [Typical(self.curvature(0.0), (self.curvature(slope) + across) / 2)]
        volume, curvature, drift = (
            self._engine.grid.volume,
            self.curvature,
            self.drift(self._local.now.t),
        )
        mean = now.masses[0] / volume
        spread = math.sqrt(max(now.squares[0] / volume - mean * mean, 0))
        pattern = (curvature(mean + spread) + curvature(mean - spread)) / 2
        return [Typical(curvature(mean) + drift, pattern + drift)]

    def present_range(self, now: Diagnostics) -> list[Range]:
        (least, most), drift = (
            self.curvature.extremes(now.lows[0], now.highs[0]),
            self.present_drift(),
        )
        return [(least + drift[0], most + drift[1])]

    def lipschitz(self, lows: Sequence[float], highs: Sequence[float], a: float) -> float:
        """For a slope, the curvature across it is a mean of that along it, so it is bounded too."""
        low, high = lows[0], highs[0]
        if (limit := self._local.limit) is not None:
            low, high = (min(max(end, -limit), limit) for end in (low, high))
        if self._is_height:
            a = -self._lifts[0]
        least, most = self.curvature.extremes(low, high)
        return max(abs(least + self.drift_range[0] - a), abs(most + self.drift_range[1] - a))

    @functools.cached_property
    def scale(self) -> float:
        return max(*self._lifts, *self.softest, *map(abs, self.drift_range)) or 1e-2

    def well_depth(self) -> float:
        wells = np.roots(derivative(self.bulk.coef.tolist())[::-1]).real
        forcing = self.forcing + max(map(abs, self.departures[0]))
        series = np.asarray(self.bulk.coef[::-1], float)
        deepest = float(abs(np.polyval(series, wells)).max(initial=0))
        return deepest + forcing * (1 + forcing) ** 2 + (self.bulk.degree() < 3)


def hessian_of(energy: FreeEnergy, engine: Engine, linear: LinearPart, local: LocalPart) -> Hessian:
    if energy.derived.has("polynomial"):
        exact = PolynomialHessian(energy, engine, linear, local)
        if not any(map(any, exact.departures[3:])):
            return exact
    return Hessian(energy, engine, linear, local)


_SAMPLES = np.linspace(0, 1, 17)


def _finite(values: Any) -> Any:
    """A curvature such as that of |∇u|³ at 0 is 0/0."""
    return np.where(np.isfinite(values), values, 0)
