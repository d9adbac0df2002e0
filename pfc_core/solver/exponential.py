"""Exponential Runge–Kutta schemes, which solve the equation linearised about the mean exactly.

The unstable part of the linear term acts in Fourier space here, so after each step the spectrum is
rid of the part that the inverse transform ignores, and that the cubic term could never damp.
"""

import math
from abc import abstractmethod

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.solver import exponential_loops as loops
from pfc_core.solver.flow import Flow, Measures, Motion
from pfc_core.solver.stepper import FixedStepper


class Exponential(FixedStepper):
    """A step is an `attempt`, which leaves the current field as it is, and then `accept`."""

    def __init__(self, settings: RunSettings, flow: Flow) -> None:
        super().__init__(flow, settings.tau)
        self.spectra, self._new = flow.spectral.spectra(2), flow.spectral.spectra(2)
        """The current field, and its g."""

    def start(self, phi: Field) -> Measures:
        self.flow.spectral.analyse(phi, self.spectra)
        return self.restart()

    def restart(self) -> Measures:
        """Take the first of `spectra` as the current field."""
        flow = self.flow
        flow.set_shift(flow.curvature(float(self.spectra[0, 0, 0, 0])))
        measures = flow.start(self.spectra)
        arguments = (flow.symbols, self.spectra, flow.motion_sums)
        flow.spectral.spectral_pass(loops.keep, *arguments, leave=False)
        self._motion = flow.motion()
        return measures

    def read(self, phi: Field) -> None:
        self.flow.start(self.spectra, phi)

    def motion(self) -> Motion:
        return self._motion

    def step(self, tau: float) -> Measures:
        measures = self.attempt(tau)
        self.accept()
        return measures

    @abstractmethod
    def attempt(self, tau: float) -> Measures: ...

    def accept(self) -> None:
        self.spectra, self._new = self._new, self.spectra
        self.flow.spectral.symmetrise(self.spectra)
        self._motion = self.flow.motion()


class Etdrk2(Exponential):
    def attempt(self, tau: float) -> Measures:
        flow, new, run = self.flow, self._new, self.flow.spectral.spectral_pass
        common = (flow.symbols, self.spectra, flow.spectral.real(tau))
        run(loops.euler, *common, enter=False)
        flow.evaluate()
        run(loops.second_order_result, *common, new, flow.quadratic)
        measures = flow.evaluate_and_measure()
        run(loops.keep, flow.symbols, new, flow.motion_sums, leave=False)
        return measures


class Etdrk4(Exponential):
    def __init__(self, settings: RunSettings, flow: Flow) -> None:
        super().__init__(settings, flow)
        self._fourth = flow.spectral.spectra(1)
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
        run(loops.last_stage, symbols, new, self._fourth, flow.quadratic)
        measures = flow.evaluate_and_measure()
        estimating = (flow.motion_sums, self._fourth, self._errors)
        run(loops.estimate_and_keep, symbols, new, *estimating, leave=False)
        return measures

    def error(self) -> float:
        """The estimated RMS error of the last attempt."""
        return math.sqrt(self._errors.sum())
