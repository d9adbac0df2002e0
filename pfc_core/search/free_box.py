"""The sides and shears of a box as unknowns of a minimisation."""

from collections.abc import Sequence

import numpy as np

from pfc_core.driving.loading import FARTHEST, Strains, load_work
from pfc_core.flow.flow import Flow
from pfc_core.flow.stress import stress
from pfc_core.grid import COMPONENTS, Array, Field, deformation
from pfc_core.models.firmness import firmness


class FreeBox:
    """The unknowns are strains of the first box, in a `unit` that makes the curvature about 1."""

    def __init__(self, flow: Flow, free: Sequence[str], loads: Strains) -> None:
        """`loads` has the stress of any free component at which that is not to be 0."""
        self.loads = {name: value for name, value in loads.items() if value}
        self._flow, self._first, self._free = flow, flow.engine.grid, free
        self._places = tuple(np.transpose([COMPONENTS[name] for name in free]))
        self.unit = 0.0
        """While it is 0, the box is held."""
        self.strain: Field = np.zeros(len(free))

    def release(self, variance: float) -> None:
        """For a pattern with this variance."""
        modulus = variance * firmness(self._flow.energy, max(self._first.length))
        self.unit = max(modulus, 1e-30) ** -0.5

    def work(self, before: Field, after: Field) -> float:
        """What the loads add to E/V between two strains."""
        axes = len(self._first.shape)
        return load_work(self.loads, self._named(before), self._named(after), axes)

    def take(self, strain: Field) -> bool:
        """False if that is too far."""
        if near := bool(abs(strain).max() <= FARTHEST):
            self._flow.deform(self._first.strained(self._named(strain)))
        return near

    def forces(self, spectra: Array, strain: Field) -> tuple[Field, float]:
        """The gradient of E/V less the loads' work, and the largest error of a free stress."""
        matrix = stress(self._flow, spectra)
        for name, value in self.loads.items():
            matrix[COMPONENTS[name]] -= value
        gradient = matrix @ np.linalg.inv(deformation(self._named(strain), len(matrix))).T
        return self.unit * gradient[self._places], float(abs(matrix[self._places]).max())

    def _named(self, strain: Field) -> dict[str, float]:
        return dict(zip(self._free, strain.tolist(), strict=True))
