"""Adds to any controller's steps the work that the driving does in them.

The work of a step is the mean, over its first and its last field, of what the change in the
conditions adds to that field's energy. That is of second order, and right across a jump.

But a field that follows slow driving takes long adaptive steps, and loses far less than that rule's
error. The work is then the change in energy plus the loss, which is ‖Δφ‖²/τ.

With inertia, "energy" includes the kinetic one. A box under stress control moves at the end of each
step like any other condition, so its work is counted in the same way.
"""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import ROUNDING
from pfc_core.flow.stress import stress
from pfc_core.flow.work import last_moment, work_between
from pfc_core.grid import Arrays, Field, components
from pfc_core.stepping.controllers.controller import Controller
from pfc_core.stepping.observers import Columns
from pfc_core.stepping.outcome import Outcome, Step
from pfc_core.stepping.pace import sum_changes
from pfc_core.stepping.stress_control import StressControl

SLIGHT = 1e-9
"""With inertia and driving, a rise below this part of the energy's terms is not counted."""


class Driven(Controller):
    def __init__(self, inner: Controller, box: StressControl | None = None) -> None:
        super().__init__(inner.scheme)
        self._box = inner.scheme.flow.box = box
        self._inner, self._flow = inner, inner.scheme.flow
        self._loading = self._flow.loading
        self._parts = components(len(self._flow.engine.grid.shape))
        state = self._flow.engine.field(self.scheme.spectra)
        self._before = np.empty_like(state) if "step_size" in inner.columns else None

    @property
    def columns(self) -> Columns:
        names = ["work"]
        if self._loading:
            names += ["volume", *(f"step_strain_{name}" for name in self._loading.names)]
            names += [f"step_stress_{name}" for name in self._parts]
        return {**self._inner.columns, **dict.fromkeys(names, ())}

    @property
    def is_paced(self) -> bool:
        return self._inner.is_paced

    def _recorded(self, t: float) -> tuple[float, ...]:
        if not self._loading:
            return ()
        strain = self._loading.whole(self._loading.strain(t), self._flow.linear.free)
        strains = (strain[name] for name in self._loading.names)
        return self._volume, *strains, *(self._stress[place] for place in self._parts.values())

    def recorded_first(self, first: Diagnostics) -> tuple[float, ...]:
        return *self._inner.recorded_first(first), *self._recorded(0.0)

    def _read(self, now: Diagnostics) -> None:
        self._volume, self._kinetic = self._flow.engine.grid.volume, now.kinetic
        self._moment = last_moment(self._flow, self.scheme.spectra, now.total)
        if self._before is not None:
            np.copyto(self._before, self._flow.engine.field(self.scheme.spectra))

    def _loss(self, step: Step) -> float:
        """What the flow lost in the last step, if the field moved evenly. Fixed steps give inf, as
        they need not keep the true time."""
        is_still = step.time - step.size >= self._flow.still_from and not self._box
        if self._before is None or is_still:
            return math.inf
        engine, inertia = self._flow.engine, self._flow.inertia
        if inertia and not inertia.is_overdamped(step.size):
            return step.size * inertia.damping / inertia.mass * (self._kinetic + step.after.kinetic)
        sums = engine.spectral_sums(3)
        for block, after in enumerate(engine.field(self.scheme.spectra)):
            symbols = self._flow.symbols_of(block)
            sum_changes(self._before[block], after, block, symbols, 0.0, step.size, sums)
        damping = inertia.damping if inertia else 1.0
        return damping * float(engine.totals(sums)[0]) * engine.grid.volume / step.size

    def start(self, fields: Field, t: float) -> Diagnostics:
        self._flow.rebase(t)
        first = self._inner.start(fields, t)
        if self._box and math.isfinite(first.energy) and self._box.could_release(first):
            self._box.release(self.scheme.spectra, t, first)
            self._box.mark(t, afresh=True)
            self._flow.rebase(t)
            first = self._inner.start(fields, t)
        self._read(first)
        self._find_stress()
        return first

    def _find_stress(self) -> None:
        if self._loading:
            self._stress = stress(self._flow, self.scheme.spectra)

    def state(self) -> Arrays:
        return self._inner.state() | (self._box.state() if self._box else {})

    def resume(self, state: Arrays, t: float) -> None:
        flow, spectra = self._flow, self.scheme.spectra
        if self._box:
            self._box.resume(state)
        flow.rebase(t)
        self._inner.resume(state, t)
        self._read(flow.with_kinetic(flow.evaluate_state(spectra, t), self.scheme.spectra))

    def conclude(self, outcome: Outcome, last: bool) -> None:
        self._inner.conclude(outcome, last)
        outcome.load_not_borne = self._box.remark() if self._box else None

    def _is_slight(self, step: Step, rise: float) -> bool:
        """Nearly free waves lose too little to outweigh the error of the rule for the work."""
        flow = self._flow
        terms = step.after.rounding / ROUNDING[flow.engine.real]
        return (
            bool(flow.inertia) and step.time - step.size < flow.still_from and rise < SLIGHT * terms
        )

    def _is_abrupt(self, step: Step) -> bool:
        """Whether a stage, which may lie past the step, met conditions that neither end tells."""
        start = step.time - step.size
        end = min(start + 1.5 * step.size, self._flow.latest)
        return any(p.roughness(start, end) > 0.01 * p.course.change for p in self._flow.protocols)

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        flow = self._flow
        for step in self._inner.advance(start, stop):
            if self._box:
                self._box.mark(step.time)
            before, old_volume, loss = self._moment, self._volume, self._loss(step)
            self._read(step.after)
            old, new, volume = before.density, self._moment.density, self._volume
            old_gain, new_gain = work_between(flow, before, self._moment)
            old_then, new_before = old + old_gain, new - new_gain
            work = (volume * (old_then + new) - old_volume * (old + new_before)) / 2
            spread = volume * abs(old_gain - new_gain) / 2
            if loss < spread:
                balance = volume * new - old_volume * old + loss
                work = min(max(balance, work - spread), work + spread)
            # A step counts as a rise only if it is one under the conditions of both its ends.
            rise = volume * min(new - old_then, new_before - old)
            if rise > step.after.rounding and (
                self._is_slight(step, rise) or self._is_abrupt(step)
            ):
                rise = 0.0
            if rise > step.after.rounding and (braked := self._inner.braked(step, rise)):
                step, rise = braked, 0.0
                self._read(step.after)
            self._find_stress()
            more = (*step.more, *self._recorded(step.time))
            if self._box and math.isfinite(step.after.energy):
                self._review(self._box, step)
            if flow.rebase(step.time):
                self.scheme.rebase(step.time)
            yield step._replace(more=more, work=work, rise=rise)

    def _review(self, box: StressControl, step: Step) -> None:
        """A box that is set free here moves in the next step, which counts that work."""
        box.review(step.time, step.after, self._stress)
        if box.could_release(step.after):
            box.release(self.scheme.spectra, step.time, step.after)
            self._flow.evaluate_state(self.scheme.spectra, step.time)
