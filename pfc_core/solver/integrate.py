"""One run from its first field to its last, reported to observers as it goes."""

import math
import pkgutil
from collections.abc import Iterator, Sequence
from typing import Protocol

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.settings.schemes import SCHEMES
from pfc_core.solver.flow import Measures
from pfc_core.solver.model import pfc
from pfc_core.solver.outcome import Observer, Outcome
from pfc_core.solver.spectral import Spectral

PATIENT_SECONDS = 3.0
"""Work that lasts longer than this repays FFTW's more thorough search for a plan."""


class Stepper(Protocol):
    """What a scheme provides. It is built from the settings, the model and a `Spectral`."""

    def start(self, phi: Field) -> Measures:
        """Take `phi` as the current field."""

    def advance(self, start: float, stop: float) -> Iterator[tuple[float, Measures]]:
        """Step to exactly `stop`, yielding after each step."""

    def read(self, phi: Field) -> None:
        """Copy the current field into `phi`."""


def make_stepper(settings: RunSettings, threads: int = 1, patient: bool = False) -> Stepper:
    patient = patient or settings.estimated_seconds > PATIENT_SECONDS
    build = pkgutil.resolve_name(SCHEMES[settings.scheme].stepper)
    spectral = Spectral(settings.mesh, min(threads, settings.useful_threads), patient)
    stepper: Stepper = build(settings, pfc(settings.eps, settings.r), spectral)
    return stepper


def integrate(settings: RunSettings, stepper: Stepper, observers: Sequence[Observer]) -> Outcome:
    """Run to `t_end`, or to the last step whose energy is finite."""
    phi = settings.initial_field()
    outcome = Outcome()
    before = stepper.start(phi)
    if not math.isfinite(before.energy):
        return outcome.diverge(0.0)
    for observer in observers:
        observer.step(0.0, before.energy, before.mass)
    for stop in settings.snapshots:
        if stop > 0:
            for time, after in stepper.advance(outcome.t_reached, stop):
                if not math.isfinite(after.energy):
                    return outcome.diverge(time)
                outcome.count_step(time, after.energy - before.energy, after.rounding)
                for observer in observers:
                    observer.step(time, after.energy, after.mass)
                before = after
            stepper.read(phi)
        for observer in observers:
            observer.snapshot(stop, phi)
    outcome.final_energy = before.energy
    return outcome
