"""One run from its first field to its last."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pfc_core.algebra.functions import LOG_FLOOR
from pfc_core.flow.bound import bound_on_phi
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import RUNAWAY
from pfc_core.grid import Field
from pfc_core.models.inertia import KINETIC, velocity_names
from pfc_core.models.soundness import faults
from pfc_core.stepping.controllers.controller import Controller
from pfc_core.stepping.inertial.pace import WavePaceGauge
from pfc_core.stepping.observers import Observer, Record, Recording
from pfc_core.stepping.outcome import Outcome, State, Status
from pfc_core.stepping.pace import PaceGauge
from pfc_core.stepping.steady import SteadyTest

OVERSHOT = (
    "The energy has a logarithm. A step that overshoots its domain meets a huge force, and blows "
    "up. `scheme: adaptive` and `beta: auto` take such steps back."
)


class Solver:
    def __init__(
        self,
        controller: Controller,
        initial: Callable[[], Field],
        times: Sequence[float],
        steady_rate: float | None = None,
        deformed: bool = False,
        has_waves: bool = False,
    ) -> None:
        """It runs to the last of the snapshot `times`, or with a `steady_rate` until steady.
        `has_waves` says that inertia carries a velocity over several of its fixed steps."""
        self.controller, self.scheme, self._initial = controller, controller.scheme, initial
        engine = self.scheme.flow.engine
        names = self.scheme.flow.energy.fields
        self._masses = len(names) * (len(names) > 1)
        """With several fields, each one's mass has a column too."""
        columns = {**controller.columns, **{f"mass_{name}": () for name in names[: self._masses]}}
        self._velocities = velocity_names(names) if self.scheme.flow.inertia else ()
        columns |= {KINETIC: ()} if self._velocities else {}
        self.recording = Recording(
            *(engine.grid, engine.real.__name__, times, columns, deformed),
            *(engine.communicator, engine.decomposition.all_rows, engine.columns()[0], names),
            self._velocities,
        )
        self._steady = [SteadyTest(self.scheme, steady_rate)] if steady_rate else []
        gauge = WavePaceGauge if has_waves else PaceGauge
        self._gauge = gauge(self.scheme) if controller.is_paced else None
        self.outcome, self._snapshots, self._clock = Outcome(), 0, 0.0
        self._energy = self._total = self._initial_energy = self._runaway = math.nan

    def run(
        self,
        observers: Sequence[Observer] = (),
        state: State | None = None,
        checkpointer: Observer | None = None,
    ) -> Outcome:
        """With a `state`, carry on from there. The observers must have all that came before it."""
        fields = self._initial() if state is None or state.fields is None else state.fields
        if not self._begin(fields, observers, state):
            return Outcome().diverge(0.0)
        outcome, flow = self.outcome, self.scheme.flow
        noisy = self.scheme.thermostat is not None
        certifiable = not (flow.is_driven or noisy) and faults(flow.energy).can_be_certified
        watching = [*observers, *self._steady, *filter(None, [checkpointer])]
        if gauge := self._gauge:
            gauge.before_step(outcome)
        for stop in self.recording.times[self._snapshots :]:
            moving = outcome.status == Status.OK and stop > outcome.t_reached
            for step in self.controller.advance(outcome.t_reached, stop) if moving else ():
                if not abs(step.after.energy - self._initial_energy) <= self._runaway:
                    if flow.energy.derived.has("logarithms"):
                        outcome.outside_domain = outcome.outside_domain or OVERSHOT
                    return outcome.diverge(step.time)
                step = step._replace(rise=0.0) if noisy else step
                record = outcome.count(step, self._total, certifiable, len(flow.engine.channels))
                if self._masses or self._velocities:
                    record = record._replace(more=(*record.more, *self._further(step.after)))
                if step.after.is_outside:
                    self._note_domain(step.time)
                if gauge:
                    gauge.after_step(outcome, step, self._total)
                self._energy, self._total = step.after.energy, step.after.total
                if any(observer.step(record) for observer in watching):
                    outcome.status = Status.STEADY.value
                    break
            if outcome.status == Status.OK or (moving and flow.box):
                self.controller.conclude(outcome, stop == self.recording.times[-1])
            if stop > 0:
                self.scheme.read(fields, outcome.t_reached)
            with self.paused():
                for observer in observers:
                    observer.snapshot(stop, fields, flow.engine.grid)
            self._snapshots += 1
        for image in self.controller.path():
            for observer in observers:
                observer.image(image)
        outcome.final_energy = self._energy
        return outcome

    def state(self) -> State:
        """Its arrays are the solver's, and change with the next step."""
        arrays = self.controller.state() | {"energy": np.array(self._energy)}
        arrays |= {"total": np.array(self._total)} if self._velocities else {}
        for test in self._steady:
            arrays |= test.state()
        return State(self.outcome, self._snapshots, arrays)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Time inside is no part of the run's `seconds`."""
        self.outcome.seconds += time.perf_counter() - self._clock
        yield
        self._clock = time.perf_counter()

    def _begin(self, fields: Field, observers: Sequence[Observer], state: State | None) -> bool:
        """False if the field is too large to start from."""
        self._clock, flow = time.perf_counter(), self.scheme.flow
        afresh = state is not None and state.fields is not None
        first = self.controller.start(fields, state.outcome.t_reached if state and afresh else 0.0)
        if not math.isfinite(first.energy):
            return False
        for test in self._steady:
            test.start([mass / flow.engine.grid.volume for mass in first.masses])
        self._energy = self._initial_energy = first.energy
        self._total = first.total
        if state is None:
            self.outcome.total_work = 0.0 if flow.is_driven else None
            if self.scheme.bounds_phi and not (flow.is_driven or self.scheme.thermostat):
                self.outcome.phi_bound = bound_on_phi(flow, first.energy)
            more = (*self.controller.recorded_first(first), *self._further(first))
            if first.is_outside:
                self._note_domain(0.0)
            for observer in observers:
                observer.step(Record(0.0, first.energy, first.masses[0], 0.0, 0, 0.0, more))
        else:
            self._resume(state)
        temperature = self.scheme.thermostat.noise.temperature if self.scheme.thermostat else 0.0
        self._runaway = flow.runaway(self._initial_energy, temperature) + first.rounding
        self._runaway += RUNAWAY * first.kinetic
        return True

    def _further(self, now: Diagnostics) -> tuple[float, ...]:
        """The values of the columns that it adds to the controller's."""
        return *now.masses[: self._masses], *[now.kinetic] * bool(self._velocities)

    def _note_domain(self, t: float) -> None:
        self.outcome.outside_domain = self.outcome.outside_domain or (
            f"At t = {t:g}, the argument of a logarithm in the energy fell below {LOG_FLOOR:g}. "
            "There the logarithm goes on along its tangent, so the energy is not the one that was "
            "written. Start inside its domain, and use a finer mesh or shorter steps."
        )

    def _resume(self, state: State) -> None:
        self.outcome, self._snapshots = state.outcome, state.snapshots
        if state.initial_energy is not None:
            self._initial_energy = state.initial_energy
        if state.arrays:
            self._energy = float(state.arrays["energy"])
            self._total = float(state.arrays.get("total", self._energy))
            self.controller.resume(state.arrays, state.outcome.t_reached)
            for test in self._steady:
                test.resume(state.arrays)
            state.arrays = {}  # they are as large as the solver's own
