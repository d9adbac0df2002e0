"""Krogstad's scheme, made cheaper by what the steps before it have already evaluated."""

import itertools
import math
from typing import Any

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.flow.hessian import Typical
from pfc_core.flow.lipschitz import Range
from pfc_core.grid import Arrays
from pfc_core.models.landscape import landscape
from pfc_core.stepping.schemes import multistep_loops as loops
from pfc_core.stepping.schemes.exponential import Etdrk4

EARLIER = 3
LEAP = 3.0
"""A step over this many times one of the last three would magnify their errors too much."""
CORRECTION = 19 / 270
"""Milne's estimate of a corrector's error, as a part of the correction."""
FOLLOW = 1.3
"""The shift goes this far from bulk″ at the mean toward the mean of bulk″. A crystal relaxes faster
than its liquid, and the rest of that is explicit, and limits the step. More makes fronts lag."""
UNDAMPED = 5.0
"""Short waves count as undamped if their linear symbol is below this many times the range of bulk″,
as in XPFC. Only a shift about midway in that range then lets steps grow past their own time."""
MIDWAY = 0.53
DRIFT = 0.03
"""A new shift costs a pass over the earlier fields, so it waits for step × change to reach this."""


class Multistep(Etdrk4):
    """Where the last three steps were about as long as this one, their g stands in for Krogstad's
    second and third stages. That is the exponential Adams predictor and corrector: it needs half
    the transforms, and is the more accurate, as stiff modes do not lower its order."""

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._earlier = [self.engine.spectra(self._slots) for _ in range(EARLIER)]
        """Fields and their g, newest first. A step needs only the g of the last, and no later step
        needs any of it, so its field is the step's spare room."""
        self._spare = self._earlier[-1]
        self._corrections = self.engine.spectral_sums()
        self._gaps: list[float] = []
        """The steps since those of the earlier fields that are known, newest first."""
        self._size = math.inf
        size, fields = max(self.engine.grid.length), range(self.engine.fields)
        tails = (landscape(flow.energy, size, field).values[-1:] for field in fields)
        self._dampings = [float(tail.min(initial=math.inf)) for tail in tails]
        """Each field's linear symbol at the shortest waves."""
        self._no_ranges = [(0.0, 0.0)] * len(fields) * (min(self._dampings) > 1e15)
        """Where those outweigh any range of the curvature, none need be found."""

    def restart(self, t: float) -> Diagnostics:
        self._gaps, self._size = [], math.inf
        return super().restart(t)

    def state(self) -> Arrays:
        earlier = {f"earlier{n}": field for n, field in enumerate(self._earlier)}
        return super().state() | earlier | {"gaps": np.array(self._gaps)}

    def resume(self, state: Arrays, t: float) -> None:
        super().resume(state, t)
        self._gaps = state["gaps"].tolist() if "gaps" in state else []  # 0.1.0 saved none
        for n in range(len(self._gaps)):
            self._earlier[n][:] = state[f"earlier{n}"]

    def attempt(self, t: float, tau: float, afresh: bool = False) -> Diagnostics:
        """`afresh` does without the earlier fields. Where they mislead, shortening the step
        hardly helps, as they stay where they are."""
        self._size = tau
        if afresh or len(self._gaps) < EARLIER or tau > LEAP * min(self._gaps):
            self._corrections[:], self.transforms = 0, 8
            return super().attempt(t, tau)
        fields: Any = (self._new, self.spectra, *self._earlier)
        ago: Any = tuple(self.engine.real(time / tau) for time in itertools.accumulate(self._gaps))
        self._predict_and_correct(t + tau, fields, ago)
        self.transforms = 4
        return self._finish(t + tau)

    def _predict_and_correct(self, end: float, fields: loops.Fields, ago: loops.Triple) -> None:
        flow, run = self.flow, self.engine.spectral_pass
        run(loops.predict, flow.symbols, fields, self.engine.real(self._size), ago, enter=False)
        flow.evaluate(end)
        run(loops.correct, flow.symbols, fields, flow.quadratic, self._corrections)

    def convenient(self, size: float) -> float:
        """A size near this one that is cheaper to take."""
        return size

    def braked(self, after: Diagnostics, rise: float) -> Diagnostics:
        """With inertia, take this much kinetic energy out of the last attempt."""
        return self.flow.slowed(after, self._new, rise)

    def errors(self) -> list[float]:
        """The estimated RMS error of each field in the last attempt. Krogstad's estimate finds
        that of the prediction, but not that of the polynomial."""
        totals = self.engine.field_totals
        each = zip(totals(self._errors), totals(self._corrections), strict=True)
        return [math.sqrt(error + CORRECTION**2 * correction) for error, correction in each]

    def accept(self) -> None:
        moved = self._shift_change()
        super().accept()
        *self._earlier, self._new = self._new, *self._earlier
        self._spare = self._earlier[-1]
        self._gaps = [self._size, *self._gaps][:EARLIER]
        if moved is not self._no_change:
            known = tuple(self._earlier)
            self.engine.spectral_pass(loops.reshift, known, moved, enter=False, leave=False)

    def _shifts_for(self, after: Diagnostics) -> list[float]:
        hessian = self.flow.hessian
        ranges = self._no_ranges or hessian.present_range(after)
        each = self.flow.shifts, self._dampings, hessian.typical(after), ranges
        return list(map(self._shift_for, *each))

    def _reach(self) -> float:
        """How far a unit force moves the field in the last step."""
        return self._size

    def _shift_for(self, now: float, damping: float, typical: Typical, ends: Range) -> float:
        (liquid, pattern), (least, most) = typical, ends
        shift = liquid + FOLLOW * (pattern - liquid)
        if damping < UNDAMPED * (most - least):
            shift = least + MIDWAY * (most - least)
        # In a fading liquid a stale shift would be all of g, however short the steps.
        due = abs(shift - now) > min(DRIFT / self._reach(), abs(pattern - liquid))
        return shift if due and abs(shift) < 1e30 else now  # a wild attempt must not overflow
