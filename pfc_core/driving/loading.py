"""A box that changes in time: by a given strain, or as a given stress demands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pfc_core.driving.protocol import Protocol
from pfc_core.grid import COMPONENTS, SHEARS, Grid, components, deformation

Strains = Mapping[str, float]
"""By component, such as `xy`."""

FARTHEST = 0.5
"""No free strain goes beyond this. A crystal that is so far from its box changes its lattice."""


@dataclass(frozen=True)
class Loading:
    unstrained: Grid
    parts: Mapping[str, Protocol]
    """Each component of the given strain that is not 0. Some may be constant."""
    stresses: Mapping[str, Protocol] = field(default_factory=dict)
    """The stress of each free component. The free strains deform the box after the given ones."""

    @property
    def protocols(self) -> list[Protocol]:
        return [each for each in (*self.parts.values(), *self.stresses.values()) if each.driven]

    @property
    def names(self) -> list[str]:
        """The components that are given or free."""
        return list(dict.fromkeys([*self.parts, *self.stresses]))

    def strain(self, t: float) -> dict[str, float]:
        """The given one."""
        return {name: part.at(t).item() for name, part in self.parts.items()}

    def whole(self, given: Strains, free: Strains) -> Strains:
        """The one strain that does as much as both."""
        if not free:
            return given
        axes = len(self.unstrained.shape)
        matrix = deformation(free, axes) @ deformation(given, axes) - np.eye(axes)
        return dict(zip(components(axes), map(float, matrix[_places(axes)]), strict=True))


def _places(axes: int) -> tuple[tuple[int, ...], ...]:
    return tuple(zip(*components(axes).values(), strict=True))


def load_work(stresses: Strains, before: Strains, after: Strains, axes: int) -> float:
    """What fixed stresses add to E/V between two strains: ∫σ : dF·F⁻¹ along a straight path."""
    old, new = deformation(before, axes), deformation(after, axes)
    change = (new - old) @ np.linalg.inv((old + new) / 2)
    return sum(
        value * (change[at] if name in SHEARS else math.log1p((new[at] - old[at]) / old[at]))
        for name, value in stresses.items()
        for at in [COMPONENTS[name]]
    )
