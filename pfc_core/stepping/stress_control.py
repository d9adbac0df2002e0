"""Keeps the free sides of a box at their stress, while time runs.

The box has no mass and no friction. In every stage, its free strains are those at which the
fields have the applied stress. So they are a function of the fields and the time, which leaves each
scheme its order and adds no time scale.

Only a pattern can bear a stress. Without one the box is held, as it would grow or shrink for ever.
A component that the given strain also drives is free only until that strain first changes.
"""

import math
from typing import NamedTuple

import numpy as np

from pfc_core.driving.loading import FARTHEST, Loading, load_work
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.flow.linear_part import NEARBY_STRAIN
from pfc_core.grid import SHEARS, Array, Arrays, Field
from pfc_core.stepping.free_strains import LONGEST_MOVE, StrainSearch

ROUGH = 0.12
"""A field whose own stress would strain it by more than this is still mostly noise. So is one whose
μ is larger than its curvature times its amplitude, as while the seams of built grains heal."""
LATE = 0.01
"""A load that was not borne for less than this part of the run needs no remark."""
STRONGER = 1.2
"""A pattern that was too weak for its load is tried again once its variance has grown so much."""
FADED = 0.7
"""A pattern is gone below this part of the range at which the box was set free."""


class Bearing(NamedTuple):
    """How to tell a pattern that can bear a stress."""

    least_range: float
    """Of the first field's values."""
    firmness: float
    """Its modulus over its variance."""
    curvature: float
    """The size of the local energy's second derivative in that field."""
    is_noisy: bool


class Mark(NamedTuple):
    """The free strains at the end of a step."""

    time: float
    strain: Field


class StressControl:
    def __init__(self, flow: Flow, loading: Loading, bearing: Bearing) -> None:
        self._flow, self._loading, self._bearing = flow, loading, bearing
        self._search = StrainSearch(flow, loading, bearing.is_noisy)
        self._earlier = self._last = Mark(0.0, np.zeros(len(loading.stresses)))
        self._strain = self._last.strain
        """That of the last stage."""
        self._first_given = loading.strain(0)
        self._moving = np.ones(len(loading.stresses))
        """1 for each component that was still free at the last mark."""
        self._too_weak = 0.0
        """The modulus of the last pattern that could not bear the load from the first."""
        self.is_free = self._has_failed = False
        self._gave_way_at: float | None = None
        """The time from which the box is held for good, as it could not keep its stress."""
        self._unloaded_until: float | None = None
        """The last time at which the box was held, although it was loaded."""
        self._is_rough = False
        """Whether the last state was strong enough for a pattern, and yet not one."""

    # What the flow asks for.

    def recall(self, t: float) -> None:
        if self._search.is_under_way:
            return
        (first, old), (last, new) = self._earlier, self._last
        if t >= last:
            self._take(self._strain if t > last else new)
        else:
            self._take(old if t <= first else old + (new - old) * (t - first) / (last - first))

    def balance(self, t: float) -> None:
        if not self.is_free:
            return
        engine, moving = self._flow.engine, self._moving_at(t)
        stage = (engine.stage.copy() if engine.multipliers else engine.stage)[:, None]
        self._search.move_only(moving)
        found = self._search.find(stage, t, self._last.strain + moving * self._foreseen_move(t))
        self._has_failed = found is None
        self._strain = self._last.strain if found is None else found
        if engine.multipliers:  # their stress took transforms
            self._take(self._strain)
            self._flow.linear.go_to(t)
            engine.load(stage)

    def rise(self, before: float, after: float) -> float:
        grid, loads = self._flow.engine.grid, self._loading.applied(self._flow.time)
        old, new = map(self._search.named, (self._last.strain, self._strain))
        growth = math.prod((1 + new[name]) / (1 + old[name]) for name in new if name not in SHEARS)
        return after - growth * before - grid.volume * load_work(loads, old, new, len(grid.shape))

    # What the controller asks for.

    def could_release(self, now: Diagnostics) -> bool:
        return not self.is_free and self._gave_way_at is None and self._is_pattern(now, 1)

    def release(self, spectra: Array, t: float, now: Diagnostics) -> None:
        """Set the box free and find its strains, unless this pattern is still rough or too weak.
        It uses up the g in the engine."""
        search, bearing, amplitude = self._search, self._bearing, self._weigh(now)
        if search.modulus < STRONGER * self._too_weak:
            return
        search.move_only(self._moving)
        has_seams = not bearing.is_noisy and (
            self._flow.rms_mu(spectra, t) > bearing.curvature * amplitude
        )
        self._is_rough = has_seams or not search.own_strain(spectra, t, self._last.strain) < ROUGH
        if self._is_rough:
            return
        if (found := search.find(spectra, t, self._last.strain)) is None:
            self._too_weak = search.modulus
        else:
            self.is_free, self._strain = True, found

    def mark(self, t: float, afresh: bool = False) -> None:
        """The last stage's strains are those of this time. `afresh`, they came by a jump."""
        now, self._moving = Mark(t, self._strain), self._moving_at(t)
        self._earlier, self._last = now if afresh else self._last, now
        linear = self._flow.linear
        if abs(now.strain - list(linear.held_free.values())).max() > NEARBY_STRAIN / 2:
            linear.held_free = self._search.named(now.strain)

    def review(self, t: float, now: Diagnostics, matrix: Field) -> None:
        """Judge the state at the end of a step, which has this stress."""
        self._weigh(now)
        is_loaded, self._is_rough = bool((self._moving * self._search.applied(t)).any()), False
        if not self.is_free:
            is_pulled = self._is_pattern(now, 1) and self._loading.strain(t) != self._first_given
            if (is_loaded or is_pulled) and self._gave_way_at is None:
                self._unloaded_until = t
        elif not self._is_pattern(now, FADED):
            self.is_free, self._gave_way_at = False, t if is_loaded else None
        elif self._has_failed:
            self.is_free, self._gave_way_at = False, t
        else:
            self._search.check(t, matrix)

    def remark(self) -> str | None:
        """For the user, if the box did not keep its stress."""
        if self._gave_way_at is not None:
            return (
                f"At t = {self._gave_way_at:g} the box gave way: the crystal broke or melted, or a "
                f"free strain reached {FARTHEST:.0%}. From then on it was held, and its stress was "
                "not the applied one."
            )
        if self._too_weak and self._unloaded_until == self._last.time:
            return "`applied_stress` is more than this crystal can bear, so the box was held."
        if (self._unloaded_until or 0) > LATE * self._last.time:
            return (
                f"Until t = {self._unloaded_until:g} there was no crystal that could bear the "
                "load, or it was still too rough, so the box was held."
            )
        rough = "The field is too rough, or too far from its own wavelength, so the box was held."
        return rough if self._is_rough or (self._too_weak and not self.is_free) else None

    def state(self) -> Arrays:
        times = [np.nan if t is None else t for t in (self._gave_way_at, self._unloaded_until)]
        numbers = [self._earlier.time, self._last.time, self._too_weak, self.is_free, *times]
        held = list(self._flow.linear.held_free.values())
        strains = [self._earlier.strain, self._last.strain, held, self._moving]
        own = {"box_numbers": np.array(numbers), "box_strains": np.array(strains)}
        return self._search.state() | own

    def resume(self, state: Arrays) -> None:
        self._search.resume(state)
        first, last, self._too_weak, is_free, *times = state["box_numbers"].tolist()
        self._gave_way_at, self._unloaded_until = (None if np.isnan(t) else t for t in times)
        old, self._strain, held, self._moving = state["box_strains"]
        self._earlier, self._last = Mark(first, old), Mark(last, self._strain)
        self.is_free, self._flow.linear.held_free = bool(is_free), self._search.named(held)

    def _foreseen_move(self, t: float) -> Field | float:
        (first, old), (last, new) = self._earlier, self._last
        if self._bearing.is_noisy or last == first:
            return 0.0
        move = (new - old) * ((t - last) / (last - first))
        return move if abs(move).max() < LONGEST_MOVE else 0.0

    def _moving_at(self, t: float) -> Field:
        given, first = self._loading.strain(t), self._first_given
        return self._moving * [given.get(name) == first.get(name) for name in self._search.names]

    def _take(self, strain: Field) -> None:
        self._flow.linear.free = self._search.named(strain)

    def _weigh(self, now: Diagnostics) -> float:
        """Tell the search how strong the pattern is. Returns its amplitude."""
        volume = self._flow.engine.grid.volume
        variance = max(now.squares[0] / volume - (now.masses[0] / volume) ** 2, 0)
        self._search.modulus = self._bearing.firmness * variance
        return math.sqrt(variance)

    def _is_pattern(self, now: Diagnostics, part: float) -> bool:
        return now.highs[0] - now.lows[0] > part * self._bearing.least_range
