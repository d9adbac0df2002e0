"""What a run tells the outside: steps and snapshots on the way, and how it ended."""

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
    """The time of the last finite field, or at which the field was found steady."""
    t_diverged: float | None = None
    final_energy: float | None = None
    energy_rises: int = 0
    """The number of steps that raised the energy by more than rounding."""
    max_energy_rise: float = 0.0
    t_first_rise: float | None = None
    rejected_steps: int = 0
    stabilised_steps: int = 0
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

    def diverge(self, time: float) -> Self:
        self.status, self.t_diverged = Status.DIVERGED.value, time
        return self


STABILITY_ADVICE = (
    "Raise beta (imex3 cannot gain energy once beta is half the largest |3φ² − 2rφ − ε − a|), "
    "lower tau, use `scheme: adaptive`, or start from a smaller field."
)
