"""Exponential Runge–Kutta schemes, which solve the equation linearised about the mean exactly.

The unstable part of the linear term acts in Fourier space here, so after each step the spectrum is
rid of the part that the inverse transform ignores, and that the cubic term could never damp.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.solver import exponential_loops as loops
from pfc_core.solver.flow import Flow, Measures, Motion
from pfc_core.solver.spectral import Array, Loop
from pfc_core.solver.state import Arrays
from pfc_core.solver.stepper import FixedStepper


class Exponential(FixedStepper):
    """A step is an `attempt`, which leaves the current field as it is, and then `accept`."""

    def __init__(self, settings: RunSettings, flow: Flow, room: Sequence[Array] = ()) -> None:
        super().__init__(flow, settings.tau)
        self.spectra, self._new = room[:2] or flow.spectral.pairs(2)
        """The current field, and its g."""

    def start(self, phi: Field) -> Measures:
        self.flow.spectral.analyse(phi, self.spectra)
        return self.restart()

    def restart(self) -> Measures:
        """Take the first of `spectra` as the current field."""
        flow = self.flow
        flow.set_shift(flow.curvature(float(self.spectra[0, 0, 0, 0])))
        measures = flow.start(self.spectra)
        self._keep(loops.keep, self.spectra, measures)
        flow.set_shift(self._next_shift)
        self._motion = flow.motion()
        return measures

    def _keep(self, loop: Loop, spectra: Array, measures: Measures, *more: object) -> None:
        """The last pass of a step, which leaves g as the next step's linear part needs it."""
        flow, shift = self.flow, self.flow.symbols.shift
        self._next_shift = flow.spectral.real(self._shift_for(measures))
        arguments = (flow.symbols, spectra, flow.motion_sums, self._next_shift - shift, *more)
        flow.spectral.spectral_pass(loop, *arguments, leave=False)

    def _shift_for(self, measures: Measures) -> float:
        return float(self.flow.symbols.shift)

    def motion(self) -> Motion:
        return self._motion

    def state(self) -> Arrays:
        numbers = np.array([self.flow.symbols.shift, *self._motion], float)
        return {"spectra": self.spectra, "shift_and_motion": numbers}

    def resume(self, state: Arrays) -> None:
        self.spectra[:] = state["spectra"]
        shift, *motion = state["shift_and_motion"].tolist()
        self.flow.set_shift(shift)
        self._motion = Motion(*motion)

    def step(self, tau: float) -> Measures:
        measures = self.attempt(tau)
        self.accept()
        return measures

    @abstractmethod
    def attempt(self, tau: float) -> Measures: ...

    def accept(self) -> None:
        self.spectra, self._new = self._new, self.spectra
        self.flow.spectral.symmetrise(self.spectra)
        if self._next_shift != self.flow.symbols.shift:
            self.flow.set_shift(self._next_shift)
        self._motion = self.flow.motion()


class Etdrk2(Exponential):
    def attempt(self, tau: float) -> Measures:
        flow, new, run = self.flow, self._new, self.flow.spectral.spectral_pass
        common = (flow.symbols, self.spectra, flow.spectral.real(tau))
        run(loops.euler, *common, enter=False)
        flow.evaluate()
        run(loops.second_order_result, *common, new, flow.quadratic)
        measures = flow.evaluate_and_measure()
        self._keep(loops.keep, new, measures)
        return measures


class Etdrk4(Exponential):
    def __init__(self, settings: RunSettings, flow: Flow, room: Sequence[Array] = ()) -> None:
        super().__init__(settings, flow, room)
        self._spare = room[-1] if room else flow.spectral.spectra(1)
        self._errors = np.zeros(flow.spectral.spectral_blocks)

    def attempt(self, tau: float) -> Measures:
        flow, new, run = self.flow, self._new, self.flow.spectral.spectral_pass
        symbols, real = flow.symbols, flow.spectral.real
        run(loops.euler, symbols, self.spectra, real(tau / 2), enter=False)
        flow.evaluate()
        run(loops.corrected, symbols, self.spectra, real(tau / 2), real(2), new)
        flow.evaluate()
        run(loops.fourth_stage, symbols, self.spectra, real(tau), new)
        flow.evaluate()
        run(loops.last_stage, symbols, new, self._spare, flow.quadratic)
        return self._finish()

    def _finish(self) -> Measures:
        measures = self.flow.evaluate_and_measure()
        self._keep(loops.estimate_and_keep, self._new, measures, self._spare, self._errors)
        return measures

    def error(self) -> float:
        """The estimated RMS error of the last attempt."""
        return math.sqrt(sum(self._errors.tolist()))
