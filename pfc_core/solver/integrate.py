"""One run from its first field to its last, reported to observers as it goes."""

import math
import pkgutil
import time
from collections.abc import Sequence

from pfc_core.settings.run import RunSettings
from pfc_core.solver.flow import Flow
from pfc_core.solver.outcome import Observer, Outcome, Record, Status
from pfc_core.solver.spectral import Spectral
from pfc_core.solver.steady import SteadyWatch
from pfc_core.solver.stepper import Stepper
from pfc_core.solver.symbols import bound_on_phi

PATIENT_SECONDS = 3.0
"""Work that lasts longer than this repays FFTW's more thorough search for a plan."""


def make_stepper(settings: RunSettings, threads: int = 1, patient: bool = False) -> Stepper:
    patient = patient or settings.estimated_seconds > PATIENT_SECONDS
    threads = min(threads, settings.useful_threads)
    spectral = Spectral(settings.mesh, settings.precision, threads, patient)
    build = pkgutil.resolve_name(settings.method.stepper)
    limit = settings.M0 if settings.tableau else None
    stepper: Stepper = build(settings, Flow(settings.equation, spectral, limit))
    return stepper


def integrate(settings: RunSettings, stepper: Stepper, observers: Sequence[Observer]) -> Outcome:
    """Run to `t_end`, to a steady state if asked, or to the last step whose energy is finite."""
    phi, outcome = settings.initial_field(), Outcome()
    began = time.perf_counter()
    before = stepper.start(phi)
    if not math.isfinite(before.energy):
        return outcome.diverge(0.0)
    for observer in observers:
        observer.step(Record(0.0, before.energy, before.mass, 0.0, 0))
    if settings.tableau:
        flow, mesh = stepper.flow, settings.mesh
        bound = bound_on_phi(flow.symbols, flow.bulk, before.energy / mesh.volume, mesh.walls)
        outcome.phi_bound = bound if bound < (settings.M0 or math.inf) else None
    mean = before.mass / settings.mesh.volume
    watch = SteadyWatch(stepper, mean, settings.steady_rate) if settings.stop_when_steady else None

    for stop in settings.snapshots:
        if outcome.status == Status.OK and stop > 0:
            for step in stepper.advance(outcome.t_reached, stop):
                after = step.measures
                if not math.isfinite(after.energy):
                    return outcome.diverge(step.time)
                record = Record(
                    step.time, after.energy, after.mass, step.size, step.rejections, step.more
                )
                outcome.count(record, after.energy - before.energy, after.rounding, step.stabilised)
                outcome.transforms += settings.method.transforms * (1 + step.rejections)
                if step.verdict:
                    outcome.judge(step.verdict)
                for observer in observers:
                    observer.step(record)
                before = after
                if watch and watch.is_steady(step.time):
                    outcome.status = Status.STEADY.value
                    break
            stepper.read(phi)
        outcome.seconds += time.perf_counter() - began
        for observer in observers:
            observer.snapshot(stop, phi)
        began = time.perf_counter()
    outcome.final_energy = before.energy
    return outcome
