"""What a run tells the outside: steps and snapshots on the way, and how it ended."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from pfc_core.settings.mesh import Field


class Observer:
    """Saves or shows a run as it goes. Override what you need."""

    def step(self, time: float, energy: float, mass: float) -> None:
        """Called for the initial state, then after every step."""

    def snapshot(self, time: float, phi: Field) -> None:
        """Called at each snapshot time. The solver reuses `phi` afterwards."""


class Status(StrEnum):
    OK = "ok"
    DIVERGED = "diverged"


@dataclass
class Outcome:
    status: str = Status.OK.value
    steps: int = 0
    t_reached: float = 0.0
    """The time of the last finite field."""
    t_diverged: float | None = None
    final_energy: float | None = None
    energy_rises: int = 0
    """The number of steps that raised the energy by more than rounding."""
    max_energy_rise: float = 0.0
    t_first_rise: float | None = None

    def count_step(self, time: float, change: float, rounding: float) -> None:
        self.steps += 1
        self.t_reached = time
        if change > rounding:
            self.energy_rises += 1
            self.max_energy_rise = max(self.max_energy_rise, change)
            if self.t_first_rise is None:
                self.t_first_rise = time

    def diverge(self, time: float) -> Self:
        self.status, self.t_diverged = Status.DIVERGED.value, time
        return self


STABILITY_ADVICE = (
    "Raise beta (the energy cannot rise once beta is at least half the largest "
    "|3φ² − 2rφ − ε − a|), lower tau, or start from a smaller field."
)
