"""Fixed steps with inertia, which take back the slight gain in energy of a start from rest."""

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Arrays, Field
from pfc_core.stepping.controllers.controller import FixedSteps
from pfc_core.stepping.outcome import Step

SLIGHT = 0.1
"""Step n takes back at most this part of the kinetic energy, over n². Any other gain counts as a
rise. Later steps err both ways, and braking only their gains would damp the waves."""


class BrakedSteps(FixedSteps):
    """From rest, the true flow loses less in the first steps than their error. Scaling the velocity
    down takes that error out of the energy, and keeps the scheme's order."""

    def start(self, fields: Field, t: float) -> Diagnostics:
        first = super().start(fields, t)
        self._total = first.total
        return first

    def state(self) -> Arrays:
        return super().state() | {"total": np.array(self._total)}

    def resume(self, state: Arrays, t: float) -> None:
        super().resume(state, t)
        self._total = float(state["total"])

    def _step(self, start: float, end: float, size: float) -> Step:
        step, flow = super()._step(start, end, size), self.scheme.flow
        rise, self._total = flow.rise(start, self._total, step.after.total), step.after.total
        return (self.braked(step, rise) if rise > step.after.rounding else None) or step

    def braked(self, step: Step, rise: float) -> Step | None:
        most = SLIGHT * (step.size / step.time) ** 2 * step.after.kinetic
        if self.scheme.thermostat or not rise <= most:
            return None
        after = self.scheme.flow.slowed(step.after, self.scheme.spectra, rise)
        self._total = after.total
        return step._replace(after=after, stabilised=True)
