"""A noisy hexagon in the middle of a uniform liquid."""

import math

import numpy as np
from pydantic import Field as Key

from pfc_core.settings.initial.base import Initial, need_plane, rand
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import NonNegative, Number, Positive


class Hexagon(Initial):
    """mean + amplitude·rand in a regular hexagon with two corners along x, and ψ₀ outside."""

    side: Positive = Key(8.0, description="The length of the hexagon's side.")
    mean: Number = Key(0.1, description="The mean density inside.")
    amplitude: NonNegative = Key(0.5, description="Half the width of the noise inside.")

    @property
    def is_random(self) -> bool:
        return self.amplitude > 0

    def check(self, mesh: Mesh, psi0: float) -> None:
        need_plane(self.kind, mesh)

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        x, y = (np.abs(mesh.grid()[axis] - mesh.length[axis] / 2) for axis in (0, 1))
        inside = np.maximum(2 * y, y + math.sqrt(3) * x) <= math.sqrt(3) * self.side
        return np.where(inside, self.mean + self.amplitude * rand(mesh, seed), psi0)
