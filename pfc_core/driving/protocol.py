"""A formula in x, y, z and t, over the box and the time of one run."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pfc_core.driving.hidden import hidden_points
from pfc_core.driving.intervals import bounds
from pfc_core.errors import KeyProblem
from pfc_core.formula import Formula
from pfc_core.grid import AXES, Field, Grid

WATCHED = 2**12
"""Its course in time is followed at a regular sample of about this many points of the mesh…"""
MORE = 2.0
"""…and at the points that the sample hides, where they show this many times as much."""
CHECKED = 2**22
"""On a mesh of more points, only a run itself looks at all of them."""
SPANS, HALVINGS, PROBES = 128, 45, 24
HUGE = 1e9
GOLDEN = (math.sqrt(5) - 1) / 2
STILL = 1e-9
"""It has stopped changing once this part of its range is all that is left."""
_NODES = np.linspace(0, 1, 9)
_PARABOLA = np.linalg.solve(np.vander(_NODES[::4]).T, np.vander(_NODES, 3).T).T
"""Gives, from its values at the ends and the middle of a step, what a parabola has at the nodes."""


class Survey(NamedTuple):
    low: float
    high: float


class Course(NamedTuple):
    change: float
    """The most that it changes at any one point."""
    still_from: float


@dataclass(frozen=True)
class Protocol:
    text: str
    grid: Grid
    """Before any strain, so that a pattern in space moves with the box."""
    until: float
    closely: bool = False
    """Whether it watches the hidden points, in place of the sample."""

    @functools.cached_property
    def formula(self) -> Formula:
        return Formula.assembled(self.text)

    @property
    def driven(self) -> bool:
        return "t" in self.formula.names

    @property
    def axes(self) -> list[int]:
        """Those along which it varies."""
        return [axis for axis, name in enumerate(AXES) if name in self.formula.names]

    @functools.cached_property
    def _places(self) -> dict[str, Field | float]:
        return self.grid.variables()

    def at(self, t: float) -> Field:
        """With an axis for each of the box's. Those along which it does not vary have one entry."""
        values = self.formula.evaluate({**self._places, "t": t})
        return values if values.ndim else values.reshape([1] * len(self.grid.shape))

    @property
    def _strides(self) -> list[int]:
        most = round((WATCHED / self.formula.weight) ** (1 / max(1, len(self.axes))))
        return [math.ceil(n / most) for n in self.grid.shape]

    @property
    def _is_large(self) -> bool:
        return math.prod(self.grid.shape[axis] for axis in self.axes) > CHECKED

    @functools.cached_property
    def _closer(self) -> "Protocol | None":
        """The same at the points that the sample hides, if it hides any."""
        if self.closely or not self.driven or all(self._strides[axis] == 1 for axis in self.axes):
            return None
        return replace(self, closely=True) if _hidden(self)[AXES[self.axes[0]]].size else None

    @functools.cached_property
    def _watched(self) -> dict[str, Field | float]:
        """The places, with a first axis left for times."""
        if self.closely:
            line = (1, -1, *[1] * (len(self.grid.shape) - 1))
            hidden = _hidden(replace(self, closely=False))
            return {**self._places, **{name: x.reshape(line) for name, x in hidden.items()}}
        points = (x[::stride] for x, stride in zip(self.grid.points(), self._strides, strict=True))
        places = np.meshgrid(np.zeros(1), *points, indexing="ij", sparse=True)[1:]
        return {**self._places, **dict(zip(self.grid.axes, places, strict=True))}

    def is_same_at(self, one: float, other: float) -> bool:
        """At two times. One that varies in space is not looked at, and may have changed."""
        return not self.axes and bool(self.at(one) == self.at(other))

    def mean(self, t: float) -> float:
        """Over the watched points, which is near enough to choose a splitting by."""
        return float(self._values(np.array([t])).mean()) if self.driven else self._fixed_mean

    @functools.cached_property
    def _fixed_mean(self) -> float:
        return float(self._values(np.zeros(1)).mean())

    def spread(self) -> float:
        """Roughly the most that its standard deviation over the box becomes."""
        return float(self._values(np.linspace(0, self.until, 9)).std(axis=1).max())

    def _column(self, times: Field) -> Field:
        return times.reshape(-1, *[1] * len(self.grid.shape))

    def _values(self, times: Field) -> Field:
        """Indexed [time, point], as `_bounds` are."""
        values = self.formula.evaluate({**self._watched, "t": self._column(times)})
        return np.asarray(values + 0 * self._column(times)).reshape(len(times), -1)

    def _bounds(self, starts: Field, ends: Field) -> Field:
        both = bounds(self.formula, self._watched, (self._column(starts), self._column(ends)))
        return np.array(np.broadcast_arrays(*both, self._column(starts))[:2]).reshape(
            2, len(ends), -1
        )

    @property
    def survey(self) -> Survey:
        """Raises a `KeyProblem` if it is not finite somewhere."""
        return _survey(self)

    @property
    def course(self) -> Course:
        return _course(self)

    def check_finite(self, start: float, end: float) -> tuple[Field, Field]:
        """Returns bounds at each watched point. Spans that have none are halved until they do."""
        edges = np.linspace(start, end, SPANS + 1 if self.driven else 2)
        starts, ends, values = edges[:-1], edges[1:], self._finite(edges)
        low, high = values.min(axis=0), values.max(axis=0)
        for _ in range(HALVINGS if self.driven else 0):
            lows, highs = self._bounds(starts, ends)
            known = (np.maximum(-lows, highs) < HUGE).all(axis=1)
            low, high = np.min([low, *lows[known]], axis=0), np.max([high, *highs[known]], axis=0)
            if known.all():
                break
            starts, ends = starts[~known][:SPANS], ends[~known][:SPANS]
            self._finite(middles := (starts + ends) / 2)
            starts, ends = np.append(starts, middles), np.append(middles, ends)
        return low, high

    def _finite(self, times: Field) -> Field:
        values = self._values(times)
        if (wrong := ~(abs(values) < HUGE)).any():
            raise KeyProblem("", f"is not finite at {self._place(times[wrong.any(axis=1)][0])}.")
        return values

    def _place(self, t: float) -> str:
        index = np.argwhere(~(abs(self.at(t)) < HUGE))[0]
        parts = [f"{AXES[axis]} = {self.grid.points()[axis][index[axis]]:g}" for axis in self.axes]
        return ", ".join(parts + [f"t = {t:g}"] * self.driven) or "any point"

    def still_from(self, change: float) -> float:
        """The time from which it stays as it is."""

        def moves(start: float) -> bool:
            edges = np.linspace(start, self.until, 17)
            lows, highs = self._bounds(edges[:-1], edges[1:])
            return not (highs.max(axis=0) - lows.min(axis=0)).max() <= STILL * change

        moving, still = 0.0, self.until
        if not (self.driven and moves(0)):
            return 0.0
        if moves(self.until * (1 - 1e-3)):
            return math.inf
        for _ in range(12):
            middle = (moving + still) / 2
            moving, still = (middle, still) if moves(middle) else (moving, middle)
        return still

    def pulses_within(self, tau: float) -> bool:
        """Whether it goes far and comes back within about one step of this size."""
        views = filter(None, [self, None if self._is_large else self._closer])
        return self.driven and any(_pulses_within(view, tau) for view in views)

    def keeps_swinging(self, within: float) -> bool:
        """Whether it turns twice within so short a time, in more than one part of the run.
        A single pulse does not count."""
        nodes = np.sort(np.arange(9) ** 2 * GOLDEN % 1) * within  # no period divides all their gaps
        found = 0
        for start in (np.arange(PROBES) + GOLDEN) / PROBES * (self.until - within):
            moves = np.diff(self._values(start + nodes), axis=0)
            ways = np.sign(moves) * (abs(moves) > max(0.02 * self.course.change, STILL))
            found += (ways[1:] * ways[:-1] < 0).sum(axis=0).max() > 1
        return found > 1

    def seams(self) -> list[int]:
        """The axes on which it jumps from the far side of the box to the near one, by far more
        than anywhere inside."""
        found = set()
        for t in {0, self.driven * self.until / 2, self.driven * self.until}:
            for axis in self.axes:
                name, places = AXES[axis], self._watched
                line = self.grid.coordinates()[axis][None]
                values = self.formula.evaluate({**places, name: line, "t": t})
                steps = abs(values - np.roll(values, 1, axis + 1)).swapaxes(0, axis + 1)
                if len(steps) > 2 and steps[0].max() > 4 * steps[1:].max() + 1e-12:
                    found.add(axis)
        return sorted(found)

    def roughness(self, start: float, end: float) -> float:
        """How far it is, in between, from the parabola that a step's stages would take it for."""
        seen = self._misfit(start, end)
        unseen = self._closer._misfit(start, end) if self._closer else 0.0
        return float(np.fmin(unseen if unseen > MORE * seen else seen, self.course.change))

    def hides_a_jump(self, start: float, end: float) -> bool:
        """Whether something abrupt happens in between, which the sample alone would miss."""
        unseen = self._closer._misfit(start, end) if self._closer else 0.0
        return unseen > 0.05 * self.course.change and unseen > MORE * self._misfit(start, end)

    def _misfit(self, start: float, end: float) -> float:
        times = start + (end - start) * _NODES
        values, (lows, highs) = self._values(times), self._bounds(times[:-1], times[1:])
        below = np.minimum(values[:-1], values[1:]) - lows
        above = highs - np.maximum(values[:-1], values[1:])
        # Bounds may be too wide by a part of its change, and still hide no pulse.
        hidden = np.maximum(below, above) - 0.2 * np.ptp(values, axis=0)
        return float(np.maximum(hidden.max(), abs(values - _PARABOLA @ values[::4]).max()))


@functools.lru_cache(maxsize=4096)
def _hidden(protocol: Protocol) -> dict[str, Field]:
    strides = {axis: protocol._strides[axis] for axis in protocol.axes}
    return hidden_points(protocol.formula, protocol.grid, protocol.until, strides)


@functools.lru_cache(maxsize=4096)
def _extremes(protocol: Protocol) -> tuple[float, float, float]:
    """The least value at the watched points, the greatest, and the largest change at one."""
    low, high = protocol.check_finite(0, protocol.until)
    return float(low.min()), float(high.max()), float((high - low).max())


@functools.lru_cache(maxsize=4096)
def _survey(protocol: Protocol) -> Survey:
    ends = list(_extremes(protocol)[:2])
    if not protocol._is_large:
        for t in (0, protocol.until)[: 1 + protocol.driven]:
            if not (abs(values := protocol.at(t)) < HUGE).all():
                raise KeyProblem("", f"is not finite at {protocol._place(t)}.")
            ends += [values.min(), values.max()]
        if protocol._closer:
            _extremes(protocol._closer)  # it checks
    return Survey(float(min(ends)), float(max(ends)))


@functools.lru_cache(maxsize=4096)
def _course(protocol: Protocol) -> Course:
    change, closer = _extremes(protocol)[2], protocol._closer
    if closer and (unseen := _extremes(closer)[2]) > MORE * change:
        change = unseen
    still_from = protocol.still_from(change)
    if closer and (later := closer.still_from(change)) > 1.05 * still_from:
        still_from = later
    return Course(change, still_from)


@functools.lru_cache(maxsize=4096)
def _pulses_within(protocol: Protocol, tau: float) -> bool:
    """Spans overlap by half, so that one of them holds all of a short pulse."""
    count = min(SPANS, math.ceil(protocol.until / (2 * tau)))
    edges = np.linspace(0, protocol.until, 2 * count + 1)
    starts, ends = edges[:-2], edges[2:]
    while starts.size:
        (lows, highs), both = (
            protocol._bounds(starts, ends),
            [*map(protocol._values, (starts, ends))],
        )
        hidden = np.maximum(np.min(both, axis=0) - lows, highs - np.max(both, axis=0)).max(axis=1)
        starts, ends = (
            each[hidden > 0.3 * _extremes(protocol)[2]][:SPANS] for each in (starts, ends)
        )
        if (ends - starts <= 2 * tau).any():
            return True
        quarter = (ends - starts) / 4
        starts, ends = (np.ravel(starts + np.outer(np.arange(3) + n, quarter)) for n in (0, 2))
    return False
