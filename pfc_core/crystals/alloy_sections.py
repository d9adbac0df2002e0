"""The stable phases of an alloy along its mean concentration, at one mean density."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.alloy_cells import LIQUID, State
from pfc_core.crystals.alloy_phases import Alloy
from pfc_core.crystals.alloys import tie_near
from pfc_core.crystals.mixtures import Mixture, mixture
from pfc_core.errors import UnsolvedCellError
from pfc_core.grid import Field

NARROWEST = 2**-8
"""As a part of the step between two samples. A region that is narrower counts as a line."""
TAIL = 3e-3
"""The shortest waves of a cell are weaker than this part of its principal ones."""

Region = tuple[str, ...]
"""The phases that coexist, with the liquid last. One that has two concentrations is named twice."""


class Section(NamedTuple):
    regions: tuple[Region, ...]
    """From lean to rich."""
    edges: Field
    """The concentrations between them, and those at both ends."""
    eutectic: tuple[float, float] | None
    """If a liquid lies between two solids: its density less the mean, and its concentration."""
    misfit: float
    """The largest by which the spacings of a lattice's lean and rich forms differ, as a part."""


def section(alloy: Alloy, samples: Field) -> Section:
    """From the first of the `samples` to the last. A region that lies within one other, and
    between two samples, is missed."""
    walk = _Walk(alloy, float(np.diff(samples).max()))
    mixtures, edges = alloy.resolved(
        lambda: walk.through(samples),
        lambda found: (state for each in found[0] for state in each.states),
        TAIL,
    )
    reached = [state.concentration for each in mixtures for state in each.states]
    if any(map(alloy.liquid_separates, (min(reached), max(reached)))):
        raise UnsolvedCellError("", "the liquid itself separates into two densities.")
    regions = (_region(mixtures[0]), *(_region(edge.after) for edge in edges))
    places = np.array([samples[0], *(edge.concentration for edge in edges), samples[-1]])
    eutectic, misfit = None, 0.0
    for each in [*mixtures, *(edge.after for edge in edges)]:
        row = sorted(each.states, key=lambda state: state.concentration)
        if [state.name == LIQUID for state in row] == [False, True, False]:
            eutectic = row[1].density - alloy.density, row[1].concentration
        for one, other in itertools.combinations(row, 2):
            if one.name == other.name != LIQUID:
                ratio = one.phase.wavenumber(one) / other.phase.wavenumber(other)
                misfit = max(misfit, abs(ratio - 1))
    return Section(regions, places, eutectic, misfit)


def _in_order(states: Sequence[State]) -> list[State]:
    return sorted(states, key=lambda state: (state.name == LIQUID, state.name, state.concentration))


def _region(found: Mixture) -> Region:
    return tuple(state.name for state in _in_order(found.states))


class _Edge(NamedTuple):
    concentration: float
    after: Mixture
    """One in the region on its rich side."""


class _Walk:
    def __init__(self, alloy: Alloy, step: float) -> None:
        self._alloy, self._step = alloy, step

    def through(self, samples: Field) -> tuple[list[Mixture], list[_Edge]]:
        found: list[Mixture] = []
        for concentration in samples.tolist():
            found.append(mixture(self._alloy, concentration, found[-1] if found else None))
        return found, [edge for pair in itertools.pairwise(found) for edge in self._edges(*pair)]

    def _edges(self, left: Mixture, right: Mixture) -> Iterator[_Edge]:
        low, high = left.concentration, right.concentration
        if self._is_one_region(left, right):
            return
        edge = self._edge(*sorted([left, right], key=lambda each: len(each.states)))
        slack = NARROWEST * self._step
        if edge is not None and low - slack / 100 <= edge <= high + slack / 100:
            yield _Edge(float(np.clip(edge, low, high)), right)
        elif high - low < slack:
            yield from [_Edge((low + high) / 2, right)] * (_region(left) != _region(right))
        else:
            near = max(left, right, key=lambda each: len(each.states))
            middle = mixture(self._alloy, (low + high) / 2, near)
            yield from self._edges(left, middle)
            yield from self._edges(middle, right)

    def _is_one_region(self, left: Mixture, right: Mixture) -> bool:
        """The same names are not enough: a liquid can meet a lean solid, and then a rich one."""
        pairs = zip(_in_order(left.states), _in_order(right.states), strict=False)
        leap = max(abs(one.concentration - other.concentration) for one, other in pairs)
        return _region(left) == _region(right) and leap < 1.5 * self._step

    def _edge(self, fewer: Mixture, more: Mixture) -> float | None:
        """The concentration at which `more` loses a phase and becomes like `fewer`, if it does."""
        counts = len(fewer.states), len(more.states)
        if counts not in ((1, 2), (2, 3), (2, 4)):
            return None
        kept = []
        for state in fewer.states:
            if not (alike := [s for s in more.states if s.name == state.name and s not in kept]):
                return None
            gaps = [abs(each.concentration - state.concentration) for each in alike]
            kept.append(alike[np.argmin(gaps)])
        density = self._alloy.density
        if len(kept) == 2:  # three or more keep their means, so this is a side of their polygon
            (lower, upper), rise = kept, kept[1].density - kept[0].density
            share = (density - lower.density) / rise if rise else np.inf
            edge = lower.concentration + share * (upper.concentration - lower.concentration)
            return edge if 0 <= share <= 1 else None
        lost = next(state for state in more.states if state not in kept)
        tie = tie_near((kept[0], lost), (1, 0), density)
        return tie[0].concentration if tie and not self._alloy.below(tie) else None
