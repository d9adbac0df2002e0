"""The coefficients of m·u_tt + b·u_t = −mobility·μ, and the names of what it adds to results."""

import math
from collections.abc import Sequence
from typing import NamedTuple

KINETIC, VELOCITY = "kinetic_energy", "velocity"


def velocity_names(fields: Sequence[str]) -> tuple[str, ...]:
    """The variables of the results that hold each field's u_t."""
    return VELOCITY, *(f"{VELOCITY}_{name}" for name in fields[1:])


class Inertia(NamedTuple):
    mass: float
    """m, which is above 0."""
    damping: float
    """b."""

    def growth(self, plain_rate: float) -> float:
        """The rate s of a wave that would grow at this rate in the plain flow: ms² + bs = rate."""
        root = math.sqrt(self.damping**2 + 4 * self.mass * plain_rate)
        return 2 * plain_rate / (self.damping + root)

    def plain_rate(self, growth: float) -> float:
        """The inverse of `growth`."""
        return growth * (self.mass * growth + self.damping)

    def reach(self, tau: float) -> float:
        """Roughly how far a unit force moves a field in a step. In the plain flow that is τ."""
        return tau * tau / (self.mass + self.damping * tau)

    def is_overdamped(self, tau: float) -> bool:
        """Whether a velocity is forgotten within such a step."""
        return self.damping * tau >= self.mass
