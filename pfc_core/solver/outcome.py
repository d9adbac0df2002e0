"""What a run tells the outside: steps and snapshots on the way, and how it ended."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

from pfc_core.settings.mesh import Field


class Record(NamedTuple):
    """One entry of a run's history."""

    time: float
    energy: float
    mass: float
    step_size: float
    rejections: int
    more: tuple[float, ...] = ()


class Verdict(NamedTuple):
    """What the theorem says of one IMEX step."""

    low: float
    high: float
    beta: float
    beta_needed: float
    held: bool


class Observer:
    """Saves or shows a run as it goes. Override what you need."""

    def step(self, record: Record) -> None:
        """Called for the initial state, then after every step."""

    def snapshot(self, time: float, phi: Field) -> None:
        """Called at each snapshot time. The solver reuses `phi` afterwards."""


class Status(StrEnum):
    OK = "ok"
    STEADY = "steady"
    DIVERGED = "diverged"


@dataclass
class Outcome:
    status: str = Status.OK.value
    steps: int = 0
    t_reached: float = 0.0
    """The time of the last step before a divergence, or at which the field was found steady."""
    t_diverged: float | None = None
    final_energy: float | None = None
    energy_rises: int = 0
    """The number of steps that raised the energy by more than rounding."""
    max_energy_rise: float = 0.0
    t_first_rise: float | None = None
    rejected_steps: int = 0
    stabilised_steps: int = 0
    certified: bool = False
    """Whether the theorem's conditions held in every step."""
    phi_min: float | None = None
    phi_max: float | None = None
    phi_bound: float | None = None
    beta_needed: float | None = None
    beta_used: float | None = None
    t_continued: float | None = None
    """The end of the shorter run that this one carried on from."""
    transforms: int = 0
    seconds: float = 0.0
    """The solver's own wall time, up to the last snapshot."""

    def count(self, record: Record, change: float, rounding: float, stabilised: bool) -> None:
        self.steps += 1
        self.t_reached = record.time
        self.rejected_steps += record.rejections
        self.stabilised_steps += stabilised
        if change > rounding:
            self.energy_rises += 1
            self.max_energy_rise = max(self.max_energy_rise, change)
            if self.t_first_rise is None:
                self.t_first_rise = record.time

    def judge(self, verdict: Verdict) -> None:
        first = self.phi_min is None
        self.certified = verdict.held and (first or self.certified)
        self.phi_min = verdict.low if self.phi_min is None else min(self.phi_min, verdict.low)
        self.phi_max = verdict.high if self.phi_max is None else max(self.phi_max, verdict.high)
        self.beta_used = max(self.beta_used or 0.0, verdict.beta)
        if math.isfinite(verdict.beta_needed):
            self.beta_needed = max(self.beta_needed or 0.0, verdict.beta_needed)

    def diverge(self, time: float) -> Self:
        self.certified = False
        self.status, self.t_diverged = Status.DIVERGED.value, time
        return self


STABILITY_ADVICE = (
    "Raise beta (an IMEX scheme with `beta: auto` cannot gain energy), "
    "lower tau, use `scheme: adaptive`, or start from a smaller field."
)
