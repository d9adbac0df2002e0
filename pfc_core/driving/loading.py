"""A box that changes in time: by a given strain, or as a given stress demands."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pfc_core.driving.protocol import Protocol
from pfc_core.grid import COMPONENTS, SHEARS, Field, Grid, components, deformation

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
        return self._at(t)[0]

    def applied(self, t: float) -> dict[str, float]:
        """The stresses."""
        return self._at(t)[1]

    @functools.cached_property
    def _at(self) -> Callable[[float], list[dict[str, float]]]:
        """Each stage asks several times."""
        both = [_in_time(own) for own in (self.parts, self.stresses)]
        return functools.lru_cache(maxsize=2)(lambda t: [values(t) for values in both])

    def edges(self, given: Strains, free: Strains) -> Field:
        """Those of the box, as columns."""
        axes = len(self.unstrained.shape)
        return deformation(free, axes) @ deformation(given, axes) * self.unstrained.length

    def whole(self, given: Strains, free: Strains) -> Strains:
        """The one strain that does as much as both."""
        if not free:
            return given
        matrix = (self.edges(given, free) / self.unstrained.length).tolist()
        return {name: matrix[i][j] - (i == j) for name, (i, j) in components(len(matrix)).items()}


def _in_time(protocols: Mapping[str, Protocol]) -> Callable[[float], dict[str, float]]:
    first = {name: each.at(0).item() for name, each in protocols.items()}
    driven = {name: each for name, each in protocols.items() if each.driven}
    return lambda t: first | {name: each.at(t).item() for name, each in driven.items()}


def load_work(stresses: Strains, before: Strains, after: Strains, axes: int) -> float:
    """What fixed stresses add to E/V between two strains: ∫σ : dF·F⁻¹ along a straight path."""
    old, new = deformation(before, axes), deformation(after, axes)
    change = (new - old) @ np.linalg.inv((old + new) / 2)
    return sum(
        value * (change[at] if name in SHEARS else math.log1p((new[at] - old[at]) / old[at]))
        for name, value in stresses.items()
        for at in [COMPONENTS[name]]
    )
