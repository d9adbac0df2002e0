"""The exponential schemes with inertia. They follow every small wave on the mean exactly."""

import functools
import math

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.flow.inertial_responses import StepMap, exponential_map
from pfc_core.flow.responses import Explicit
from pfc_core.flow.wave_integrals import COUNT
from pfc_core.grid import Array
from pfc_core.stepping.inertial import loops
from pfc_core.stepping.inertial.tables import Table, integrals
from pfc_core.stepping.schemes.exponential import Etdrk4, Exponential
from pfc_core.stepping.schemes.multistep import Multistep
from pfc_core.stepping.schemes.multistep_loops import Fields, Triple

SHORTER, LONGER = 0.9, 1.25
"""A new size needs a new table, so the last size stays while the wanted one is within these."""


class InertialExponential(Exponential):
    _slots = 3
    _integrals = 3
    """How many of the Tₙ a whole step reads."""

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._table = Table(flow, self.inertia, self._integrals)

    def _stride(self, table: Table, tau: float) -> loops.Stride:
        return loops.Stride(table.for_step(tau), *map(self.engine.real, (tau, *self.inertia)))

    def step_map(self, tau: float, m: Array, linear: Array, rest: Explicit) -> StepMap:
        of_rates = functools.partial(integrals, self.inertia)
        parts = *self._split(linear, rest), self.transforms == 8
        return exponential_map(self.inertia, tau, m, *parts, of_rates)

    def accept(self) -> None:
        super().accept()
        self.engine.symmetrise(self.spectra[:, -1:])


class InertialEtdrk2(InertialExponential):
    transforms = 4

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, new = self.flow, self._new
        common = flow.symbols, self.spectra, self._stride(self._table, tau)
        self.engine.spectral_pass(loops.euler, *common, enter=False)
        flow.evaluate(t + tau)
        self.last_pass(new, loops.second_order_result, *common, new, flow.quadratic)
        return self._finish(t + tau)


class InertialEtdrk4(InertialExponential, Etdrk4):
    _integrals = 4

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._half_table = Table(flow, self.inertia, 3)

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, old, new, run = self.flow, self.spectra, self._new, self.engine.spectral_pass
        half, whole = self._stride(self._half_table, tau / 2), self._stride(self._table, tau)
        run(loops.euler, flow.symbols, old, half, enter=False)
        flow.evaluate(t + tau / 2)
        run(loops.third_stage, flow.symbols, old, half, new)
        flow.evaluate(t + tau / 2)
        run(loops.fourth_stage, flow.symbols, old, whole, new)
        flow.evaluate(t + tau)
        self.last_pass(new, loops.last_stage, flow.symbols, whole, new, self._spare, flow.quadratic)
        return self._finish(t + tau)


class InertialMultistep(Multistep, InertialEtdrk4):
    _integrals = COUNT

    def convenient(self, size: float) -> float:
        last = self._gaps[0] if self._gaps else math.inf
        return last if SHORTER * last <= size <= LONGER * last else size

    def _predict_and_correct(self, end: float, fields: Fields, ago: Triple) -> None:
        flow, run = self.flow, self.engine.spectral_pass
        step = self._stride(self._table, self._size)
        run(loops.predict, flow.symbols, fields, step, ago, enter=False)
        flow.evaluate(end)
        run(loops.correct, flow.symbols, fields, step, flow.quadratic, self._corrections)

    def _reach(self) -> float:
        return self.inertia.reach(self._size) if self._size < math.inf else math.inf
