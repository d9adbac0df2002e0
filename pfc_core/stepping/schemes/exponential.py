"""Exponential Runge–Kutta schemes, which solve the equation linearised about the mean exactly.

The unstable part of the linear term acts in Fourier space here, so after each step the spectrum is
rid of the part that the inverse transform ignores, and that the cubic term could never damp.
"""

import numpy as np

from pfc_core.engine.engine import Loop
from pfc_core.flow.diagnostics import Diagnostics, Motion
from pfc_core.flow.flow import Flow
from pfc_core.flow.responses import Explicit, exponential_response
from pfc_core.grid import Array, Arrays, Field
from pfc_core.stepping.schemes import exponential_loops as loops
from pfc_core.stepping.schemes.scheme import Scheme


class Exponential(Scheme):
    can_retract = True
    _slots = 2
    """The spectra of a state: its fields and their g, and with inertia their velocity."""

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self.spectra, self._new = (self.engine.spectra(self._slots) for _ in range(2))
        self._no_change = self.engine.real(0)

    def start(self, fields: Field, t: float) -> Diagnostics:
        self.flow.analyse(fields, self.spectra)
        self.flow.linearise_about(self.spectra, t)
        return self.restart(t)

    def restart(self, t: float) -> Diagnostics:
        """Go on from the field that is now in `spectra`."""
        flow = self.flow
        flow.set_shifts(flow.hessian.at_mean(flow.metric.means(self.spectra)))
        now = self._keep(loops.keep, self.spectra, flow.evaluate_state(self.spectra, t))
        flow.set_shifts(self._next_shifts)
        self._motion = self.attempted_motion
        return now

    def rebase(self, t: float) -> None:
        self.restart(t)

    def response(self, hm: Array, linear: Array, rest: Explicit) -> Array:
        return exponential_response(hm, *self._split(linear, rest), self.transforms == 8)

    def _split(self, linear: Array, rest: Explicit) -> tuple[Array, Explicit]:
        """A small wave's stiffness, as the part that is solved exactly and the rest."""
        shifts = np.reshape(self.flow.shifts, (-1, 1, 1, 1))
        return linear + shifts, rest.less(shifts)

    def _finish(self, end: float) -> Diagnostics:
        return self._keep(loops.keep, self._new, self.flow.evaluate_and_measure(end))

    def _keep(self, loop: Loop, spectra: Array, after: Diagnostics, *more: object) -> Diagnostics:
        """The last pass of a step, which leaves g as the next step's linear part needs it."""
        flow = self.flow
        self._next_shifts = self._shifts_for(after)
        arguments = (flow.symbols, spectra, flow.motion_sums, self._shift_change(), *more)
        self.engine.spectral_pass(loop, *arguments, leave=False)
        if flow.kinetic:
            after = flow.with_kinetic(after, spectra)
            flow.kinetic.add_speed(flow.motion_sums)
        self.attempted_motion = flow.motion()
        return after

    def _shifts_for(self, after: Diagnostics) -> list[float]:
        return self.flow.shifts

    def _shift_change(self) -> object:
        """From each field's present shift to its next, as an argument of a spectral pass."""
        real, shifts = self.engine.real, self.flow.shifts
        if self._next_shifts == shifts:
            return self._no_change
        pairs = zip(self._next_shifts, shifts, strict=True)
        return self.engine.per_field(real(new) - real(old) for new, old in pairs)

    def motion(self, t: float) -> Motion:
        return self._motion

    def state(self) -> Arrays:
        numbers = np.array([*self.flow.shifts, *self._motion], float)
        tangent = self.flow.linear.tangent
        state = {"spectra": self.spectra, "shift_and_motion": numbers}
        return state | ({"tangent": np.array(tangent)} if tangent else {})

    def resume(self, state: Arrays, t: float) -> None:
        self.spectra[:] = state["spectra"]
        if "tangent" in state:
            self.flow.set_tangent(state["tangent"].tolist())
        *shifts, speed, amplitude = state["shift_and_motion"].tolist()
        self.flow.set_shifts(shifts)
        self._motion = Motion(speed, amplitude)

    def accept(self) -> None:
        self.spectra, self._new = self._new, self.spectra
        self.engine.symmetrise(self.spectra)
        if self._next_shifts != self.flow.shifts:
            self.flow.set_shifts(self._next_shifts)
        self._motion = self.attempted_motion


class Etdrk2(Exponential):
    transforms = 4

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, new, run = self.flow, self._new, self.engine.spectral_pass
        common = (flow.symbols, self.spectra, self.engine.real(tau))
        run(loops.euler, *common, enter=False)
        flow.evaluate(t + tau)
        self.last_pass(new, loops.second_order_result, *common, new, flow.quadratic)
        return self._finish(t + tau)


class Etdrk4(Exponential):
    transforms = 8

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._spare = self.engine.spectra(1)
        self._errors = self.engine.spectral_sums()

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, new, run = self.flow, self._new, self.engine.spectral_pass
        symbols, real = flow.symbols, self.engine.real
        run(loops.euler, symbols, self.spectra, real(tau / 2), enter=False)
        flow.evaluate(t + tau / 2)
        run(loops.corrected, symbols, self.spectra, real(tau / 2), real(2), new)
        flow.evaluate(t + tau / 2)
        run(loops.fourth_stage, symbols, self.spectra, real(tau), new)
        flow.evaluate(t + tau)
        self.last_pass(new, loops.last_stage, symbols, new, self._spare, flow.quadratic)
        return self._finish(t + tau)

    def _finish(self, end: float) -> Diagnostics:
        after = self.flow.evaluate_and_measure(end)
        return self._keep(loops.estimate_and_keep, self._new, after, self._spare, self._errors)
