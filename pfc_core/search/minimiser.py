"""Takes a field to a minimum of E/V, less the work of any loads. Its time counts iterations."""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.driving.loading import FARTHEST
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Arrays, Field
from pfc_core.search.descent import Descent
from pfc_core.search.line_search import line_search
from pfc_core.search.saddles import ways_down
from pfc_core.stepping.controllers.controller import Controller
from pfc_core.stepping.observers import Columns
from pfc_core.stepping.outcome import Outcome, Status, Step

PATIENCE = 300
"""Iterations that lower neither the energy nor the residual, after which rounding has won."""
FORMED = 0.01
"""The box is held until μ is this part of its size in a pattern. Noise would only blow it up."""
MOST_SADDLES = 50
FAR = 0.03
"""A small μ says little of an energy that is small too. So a field has not converged while it seems
this part of its size from the minimum. With several, that part is the root of the tolerance."""
GAVE_WAY = 0.9
"""A box that stopped beyond this part of its farthest strain was stopped by that limit."""
NO_STATE = "There is no state under `applied_stress` near this start"


class Minimiser(Controller):
    scheme: Descent

    def __init__(self, scheme: Descent, tolerance: float, leave_saddles: bool = True) -> None:
        super().__init__(scheme)
        self._tolerance, self._leave_saddles = tolerance, leave_saddles
        self._status, self._transforms = Status.OK, 0

    @property
    def columns(self) -> Columns:
        own = ["rms_mu", "volume"] if self.scheme.box else ["rms_mu"]
        return {**super().columns, **dict.fromkeys(own, ())}

    @property
    def converged(self) -> bool:
        return self._status == Status.CONVERGED

    def start(self, fields: Field, t: float) -> Diagnostics:
        self._now, self._status = self.scheme.start(fields, t), Status.OK
        self._best, self._idle, self._saddles = math.inf, 0, 0
        self._first_squares = self._now.squares
        return self._now

    def recorded_first(self, first: Diagnostics) -> tuple[float, ...]:
        volume = [self.scheme.engine.grid.volume] if self.scheme.box else []
        return self.scheme.residual, *volume

    def state(self) -> Arrays:
        control = np.array([self._best, self._idle, self._saddles, *self._now.as_numbers()])
        return self.scheme.state() | {"control": control}

    def resume(self, state: Arrays, t: float) -> None:
        self.scheme.resume(state, t)
        self._best, idle, saddles, *now = state["control"].tolist()
        self._idle, self._saddles, self._now = int(idle), int(saddles), self._now.from_numbers(now)

    def conclude(self, outcome: Outcome, last: bool) -> None:
        cut_off = last and self._status == Status.OK
        outcome.status = (Status.NOT_CONVERGED if cut_off else self._status).value
        is_borne = outcome.status == Status.CONVERGED and not self._is_held()
        if (
            self.scheme.box
            and self.scheme.box.loads
            and not (is_borne or outcome.status == Status.OK)
        ):
            outcome.status, outcome.load_not_borne = Status.NOT_CONVERGED.value, self._unborne()
        outcome.final_rms_mu = self.scheme.residual
        outcome.transforms, self._transforms = outcome.transforms + self._transforms, 0

    def _unborne(self) -> str | None:
        """Why there is no state under the load, if that is why it stopped."""
        assert self.scheme.box
        if self._variance() <= self._least_variance():
            return f"{NO_STATE}: the field is a liquid, or melted on the way."
        if abs(self.scheme.box.strain).max() > GAVE_WAY * FARTHEST:
            return f"{NO_STATE}: the crystal broke or kept flowing, to a strain of {FARTHEST:.0%}."
        return None

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        for count in range(round(start) + 1, round(stop) + 1):
            volume, before = self.scheme.engine.grid.volume, self._now
            if not (after := self._iterate()):
                return
            self._now, transforms, self._transforms = after, self._transforms, 0
            # E/V is what falls. What a larger box adds to E is no rise.
            rise = self._rise(before, after, volume)
            progress = rise < -after.rounding
            self._idle = 0 if progress or self.scheme.residual < self._best else self._idle + 1
            self._best = min(math.inf if progress else self._best, self.scheme.residual)
            yield Step(count, 1, after, transforms, self.recorded_first(after), rise=rise)

    def _iterate(self) -> Diagnostics | None:
        """None once it has ended."""
        scheme, variance = self.scheme, self._variance()
        still = scheme.residual <= self._tolerance and self._is_each_field_near()
        if scheme.box and not scheme.box.unit:
            formed = scheme.residual <= FORMED * scheme.softness * math.sqrt(variance)
            if formed or (still and variance > self._least_variance()):
                scheme.box.release(variance)
                self._now = scheme.restart()
        if still and (scheme.stress <= self._tolerance * math.sqrt(variance) or self._is_held()):
            return self._off_the_saddle()
        after = self._line_search() if self._idle < PATIENCE else None
        if not after and self._idle < PATIENCE:
            scheme.restart()
            after = self._line_search()
        self._status = Status.OK if after else Status.NOT_CONVERGED
        return after

    def _is_each_field_near(self) -> bool:
        scheme, volume = self.scheme, self.scheme.engine.grid.volume
        squares = np.maximum(self._first_squares, self._now.squares)
        sizes = scheme.flow.at_least_faint(np.sqrt(squares / volume).tolist())
        part = FAR if len(sizes) == 1 else min(FAR, math.sqrt(self._tolerance))
        return bool((np.divide(scheme.displacements, part) <= sizes).all()) or not any(sizes)

    def _variance(self) -> float:
        return self.scheme.flow.variance(self._now)

    def _least_variance(self) -> float:
        """That of a pattern. A field with less is a liquid, which has no box of its own."""
        return (1000 * self._tolerance / self.scheme.softness) ** 2

    def _is_held(self) -> bool:
        return not (self.scheme.box and self.scheme.box.unit)

    def _attempt(self, size: float, volume: float) -> tuple[Diagnostics, float]:
        """With its rise in E/V from the current field, whose box has this volume, in roundings."""
        after = self.scheme.attempt(0, size)
        self._transforms += self.scheme.transforms
        return after, self._rise(self._now, after, volume) / (after.rounding or 1e-300)

    def _rise(self, before: Diagnostics, after: Diagnostics, old_volume: float) -> float:
        volume = self.scheme.engine.grid.volume
        return after.energy - before.energy * (volume / old_volume) - volume * self.scheme.work

    def _line_search(self) -> Diagnostics | None:
        scheme, volume = self.scheme, self.scheme.engine.grid.volume
        return line_search(scheme, scheme.aim(), lambda size: self._attempt(size, volume))

    def _off_the_saddle(self) -> Diagnostics | None:
        """A symmetric start has no gradient towards what would break its symmetry."""
        self._status = Status.CONVERGED
        if not self._leave_saddles or not (after := self._step_down()):
            return None
        if self._saddles == MOST_SADDLES:
            self._status = Status.NOT_CONVERGED
            self.scheme.reject()
            return None
        self.scheme.accept()
        self._status, self._saddles = Status.OK, self._saddles + 1
        return after

    def is_on_a_saddle(self) -> bool:
        """Whether the field that it was started from is."""
        if box := self.scheme.box:
            if (variance := self._variance()) <= self._least_variance():
                return False
            box.release(variance)
            self._now = self.scheme.restart()
        return self._step_down() is not None or self._status == Status.NOT_CONVERGED

    def _step_down(self) -> Diagnostics | None:
        """An attempt that leads off a saddle, if the field is on one."""
        scheme, volume = self.scheme, self.scheme.engine.grid.volume
        sizes = 0.1 * math.sqrt(scheme.softness) * 0.5 ** np.arange(16)
        rms = math.sqrt(self._variance())
        for way in ways_down(scheme):
            self._transforms += way.transforms
            if way.spectrum is None:
                continue
            if way.strains is None and scheme.engine.real is np.float32:
                self._status = Status.NOT_CONVERGED  # unless this way can be followed
            first, steepest, best = scheme.aim_along(way.spectrum, way.strains), 0.0, 0.0
            for size in sizes:
                after, rise = self._attempt(size, volume)
                if rise < -1:
                    return after
                steeper = first - scheme.slope
                if rise <= 0.5 and steeper > steepest:
                    steepest, best = steeper, size
            # In a large box, or in float32, the fall is lost in rounding. The slope still shows it.
            if steepest > np.finfo(scheme.engine.real).eps * scheme.softness * rms:
                return self._attempt(best, volume)[0]
            scheme.reject()
        return None
