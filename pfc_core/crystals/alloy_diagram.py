"""An alloy's phase diagram over its mean concentration and one parameter, from a few sections.

The parameter is given as a height from 0 to 1. Sections are added by bisection wherever two
neighbours have different regions, or a line between them bends sharply.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from pfc_core.crystals.alloy_phases import Alloy, table_concentrations
from pfc_core.crystals.alloy_sections import Region, Section, section
from pfc_core.errors import SettingsError
from pfc_core.grid import Field
from pfc_core.models.free_energy import FreeEnergy

FIRST_SECTIONS, MOST_SECTIONS = 17, 160
FINEST = 2**-9
"""The height within which the start or the end of a region is found."""
FINEST_FAILURE = 2**-6
"""The same for the edge of a part in which the search fails."""
BEND = 0.004
"""How far a line may stray from its chord between two sections, as a part of the diagram."""
LEAST_MISFIT = 1e-4


class Layer(NamedTuple):
    """A range of heights in which the same regions follow one another."""

    regions: tuple[Region, ...]
    heights: Field
    edges: Field
    """The concentrations between the regions and at both ends, indexed [edge, height]."""


class AlloyDiagram:
    def __init__(
        self,
        model: Callable[[float], tuple[FreeEnergy, float]],
        lattices: Sequence[str],
        samples: Field,
    ) -> None:
        """`model` gives the energy and the mean density at a height. The stable phases are found
        at the `samples` of the concentration, which are evenly spaced on the diagram."""
        self._model, self._lattices, self._samples = model, lattices, samples
        self._sections: dict[float, Section | None] = {}
        """None where the search failed, or the model's keys are not valid."""
        self._alloys: dict[float, Alloy] = {}
        heights = np.linspace(0, 1, FIRST_SECTIONS).tolist()
        while heights and len(self._sections) + len(heights) <= MOST_SECTIONS:
            for height in heights:
                self._sections[height] = self._section(height)
            heights = [*self._at_changes(), *self._at_bends()]

    @property
    def has_misfit(self) -> bool:
        """Whether two solids that coexist differ in spacing. Each is relaxed by itself, so their
        equilibrium is then the incoherent one."""
        return any(each.misfit > LEAST_MISFIT for each in filter(None, self._sections.values()))

    def layers(self) -> list[Layer]:
        """From the bottom up. Nothing is known in a gap between two."""
        found: list[Layer] = []
        for heights, sections in self._groups():
            # Each reaches halfway to the next, if that is as near as they are ever found.
            below, above = (self._reach(heights[n], side) for n, side in ((0, -1), (-1, 1)))
            if below < above:
                fine = np.unique([*np.linspace(below, above, 200), *heights])
                curves = _curves(heights, sections)(np.clip(fine, heights[0], heights[-1]))
                found.append(Layer(sections[0].regions, fine, np.sort(curves, axis=1).T))
        return found

    def eutectics(self) -> Iterator[tuple[float, float]]:
        """The concentration and the height of each point at which two liquidus lines meet.

        There the liquid of the three phases has the mean density.
        """
        for heights, sections in self._groups():
            own = [(h, *s.eutectic) for h, s in zip(heights, sections, strict=True) if s.eutectic]
            for (height, excess, c), (inner, more, other) in (own[:2], own[:-3:-1]) * (
                len(own) > 1
            ):
                share = excess / (excess - more) if excess != more else np.inf
                if abs(shift := share * (inner - height)) < 2 * FINEST:
                    yield c + share * (other - c), height + shift
                    break

    def _section(self, height: float) -> Section | None:
        even = self._samples
        inner = np.sort([*even, *(even[1:] + even[:-1]) / 2])
        try:
            energy, density = self._model(height)
            table = table_concentrations(energy, density, inner)
            alloy = Alloy(energy, density, self._lattices, table)
            if self._alloys:
                alloy.resolve_like(self._alloys[min(self._alloys, key=lambda h: abs(h - height))])
            found = section(alloy, self._samples_at(height))
        except (SettingsError, np.linalg.LinAlgError):
            return None
        self._alloys[height] = alloy
        return found

    def _samples_at(self, height: float) -> Field:
        """With one in each narrow region of the neighbours, so that it is followed to its tip."""
        even = self._samples
        below = max((h for h in self._sections if h < height), default=height)
        above = min((h for h in self._sections if h > height), default=height)
        samples = even.tolist()
        for near in filter(None, map(self._sections.get, (below, above))):
            for low, high in itertools.pairwise(near.edges):
                if not any(abs(c - (low + high) / 2) < (high - low) / 8 for c in samples):
                    samples += [(low + high) / 2] * bool(high - low < 3 * np.diff(even).max())
        return np.unique(samples)

    def _regions(self, height: float) -> tuple[Region, ...] | None:
        return found.regions if (found := self._sections[height]) else None

    def _groups(self) -> Iterator[tuple[list[float], list[Section]]]:
        """The runs of sections that have the same regions, with their heights."""
        for regions, group in itertools.groupby(sorted(self._sections), self._regions):
            if regions:
                heights = list(group)
                yield heights, list(filter(None, map(self._sections.get, heights)))

    def _reach(self, height: float, side: int) -> float:
        return height + side * FINEST / 2 * (height + side * FINEST in self._sections)

    def _at_changes(self) -> Iterator[float]:
        for low, high in itertools.pairwise(sorted(self._sections)):
            one, other = self._regions(low), self._regions(high)
            if one != other and high - low > (FINEST if one and other else FINEST_FAILURE):
                yield (low + high) / 2

    def _at_bends(self) -> Iterator[float]:
        across = np.linspace(0, 1, self._samples.size)
        for heights, sections in self._groups():
            curves = _curves(heights, sections)
            for low, high in itertools.pairwise(heights):
                at = curves(np.linspace(low, high, 3))
                start, middle, end = np.interp(at, self._samples, across)
                rise, run = high - low, end - start
                strays = abs(middle - (start + end) / 2) * rise / np.hypot(rise, run)
                is_unchecked = len(heights) == 2 and rise > 4 * FINEST
                if rise > FINEST and (strays.max() > BEND or is_unchecked):
                    yield (low + high) / 2


def _curves(heights: Sequence[float], sections: Sequence[Section]) -> Callable[[Field], Field]:
    """The edges at any heights between these, indexed [height, edge]."""
    edges = np.array([each.edges for each in sections])
    if len(heights) == 1:
        return lambda at: np.repeat(edges, len(at), axis=0)
    curves: Callable[[Field], Field] = PchipInterpolator(heights, edges)
    return curves
