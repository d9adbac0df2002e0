"""One run from its first field to its last, reported to observers as it goes."""

import math
import pkgutil
import time
from collections.abc import Callable, Sequence

import numpy as np

from pfc_core.settings import costs
from pfc_core.settings.mesh import Mesh
from pfc_core.settings.run import RunSettings
from pfc_core.solver.flow import Flow
from pfc_core.solver.outcome import Observer, Outcome, Record, Status
from pfc_core.solver.spectral import Spectral
from pfc_core.solver.state import Keeper, State
from pfc_core.solver.steady import SteadyWatch
from pfc_core.solver.stepper import Stepper
from pfc_core.solver.symbols import bound_on_phi

PATIENT_SECONDS = 3.0
"""Work that lasts longer than this repays FFTW's more thorough search for a plan."""


def make_stepper(
    settings: RunSettings,
    threads: int = 1,
    patient: bool = False,
    plan: Callable[[Mesh, str, int, bool], Spectral] = Spectral,
) -> Stepper:
    """`plan` may return the `Spectral` of an earlier run, if that run is over."""
    patient = patient or costs.seconds(settings) > PATIENT_SECONDS
    threads = min(threads, costs.useful_threads(settings))
    spectral = plan(settings.mesh, settings.precision, threads, patient)
    build = pkgutil.resolve_name(settings.method.stepper)
    limit = settings.M0 if settings.tableau else None
    stepper: Stepper = build(settings, Flow(settings.equation, spectral, limit))
    return stepper


def integrate(
    settings: RunSettings,
    stepper: Stepper,
    observers: Sequence[Observer],
    keeper: Keeper | None = None,
    state: State | None = None,
) -> Outcome:
    """Run to `t_end`, to a steady state if asked, or to the last step before it diverges.

    With a `state`, carry on from there. The observers must already have all that came before.
    """
    phi = settings.initial_field() if state is None or state.phi is None else state.phi
    began, first = time.perf_counter(), stepper.start(phi)
    if not math.isfinite(first.energy):
        return Outcome().diverge(0.0)
    mean = first.mass / settings.mesh.volume
    watch = SteadyWatch(stepper, mean, settings.steady_rate) if settings.stop_when_steady else None
    parts: list[Stepper | SteadyWatch] = [stepper, watch] if watch else [stepper]
    if state is None:
        state = State(Outcome(phi_bound=_bound(settings, stepper.flow, first.energy)), snapshots=0)
        for observer in observers:
            observer.step(Record(0.0, first.energy, first.mass, 0.0, 0))
    outcome, energy = state.outcome, float(state.arrays.get("energy", first.energy))
    for part in parts if state.arrays else ():
        part.resume(state.arrays)
    state.arrays, transforms = {}, settings.method.transforms
    initial = first.energy if state.initial_energy is None else state.initial_energy
    runaway = stepper.flow.runaway(initial)

    for done, stop in list(enumerate(settings.times))[state.snapshots :]:
        moving = outcome.status == Status.OK and stop > outcome.t_reached
        for step in stepper.advance(outcome.t_reached, stop) if moving else ():
            after = step.measures
            if not abs(after.energy - initial) <= runaway + first.rounding:
                return outcome.diverge(step.time)
            record = Record(
                step.time, after.energy, after.mass, step.size, step.rejections, step.more
            )
            outcome.count(record, after.energy - energy, after.rounding, step.stabilised)
            outcome.transforms += step.transforms or transforms
            if step.verdict:
                outcome.judge(step.verdict)
            for observer in observers:
                observer.step(record)
            energy = after.energy
            if watch and watch.is_steady(step.time):
                outcome.status = Status.STEADY.value
                break
            if keeper and keeper.due():
                outcome.seconds += time.perf_counter() - began
                arrays = {name: a for part in parts for name, a in part.state().items()}
                keeper.save(State(outcome, done, arrays | {"energy": np.array(energy)}))
                began = time.perf_counter()
        if stop > 0:
            stepper.read(phi)
        outcome.seconds += time.perf_counter() - began
        for observer in observers:
            observer.snapshot(stop, phi)
        began = time.perf_counter()
    outcome.final_energy = energy
    return outcome


def _bound(settings: RunSettings, flow: Flow, energy: float) -> float | None:
    if not (settings.tableau and flow.bounded):
        return None
    bound = bound_on_phi(
        flow.symbols, flow.bulk, energy / settings.mesh.volume, settings.mesh.walls
    )
    return bound if bound < (settings.M0 or math.inf) else None
