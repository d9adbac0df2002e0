"""The pace of fixed steps that are shorter than the time m/b in which a velocity fades.

The true flow loses E + K at the rate 2bK/m, where K is the kinetic energy. A stabiliser adds to the
damping, so the scheme loses more. The pace is the true loss over the actual one.
Waves trade E for K and back, so both are summed over all the steps between two samples.

Nearly free waves lose next to nothing, and any error would dwarf that. So both sums also get the
loss of a damping m/t, which is the least that shows by the time t.
"""

import numpy as np

from pfc_core.stepping.field_pace import LEAST_STEPS
from pfc_core.stepping.outcome import Outcome, Step
from pfc_core.stepping.pace import FOLLOWING, SETTLED, PaceGauge

STARTED = 4
"""The velocity of a field that starts from rest is not smooth over the steps up to this one."""
ROUGH, RINGING = 0.7, 10.0
"""A first step with a pace below the first has waves that no step can follow. They ring for the
second times m/b, and until then hold most of the fall in energy. So only its time counts."""


class WavePaceGauge(PaceGauge):
    def after_step(self, outcome: Outcome, step: Step, total_before: float) -> None:
        (mass, damping), kinetic = self._scheme.inertia, step.after.kinetic
        last_kinetic, *sums = outcome.pace_window or (kinetic, 0, 0, 0, 0)
        motion = step.size * (kinetic + last_kinetic) / mass  # the integral of ‖v‖²
        fall = total_before - step.after.total + step.work
        time, motion, fall, work = np.add(sums, [step.size, motion, fall, step.work]).tolist()
        outcome.pace_window = [
            kinetic,
            *([0.0] * 4 if self._stands_for else [time, motion, fall, work]),
        ]
        if self._stands_for:
            least = mass / max(step.time, LEAST_STEPS * step.size) * motion
            true, actual = damping * motion + least, fall + least
            if outcome.steps == STARTED:
                outcome.smoothing = bool(true < ROUGH * actual)
            if max(true, actual) <= SETTLED * step.after.rounding:
                outcome.faint = outcome.faint or self._moves(step, outcome.steps)
            elif outcome.steps > STARTED and true > FOLLOWING * abs(work):
                rings = outcome.smoothing and damping * step.time < RINGING * mass
                self._add(outcome, true / max(actual, true / 2), time, 0.0 if rings else true)
            if self._engine.fields > 1:
                self._measure_fields(outcome, step)
        self.before_step(outcome)
