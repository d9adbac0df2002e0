"""Which phases of a model coexist, and at what densities.

Two phases coexist at the μ where their grand potentials, f − μ·density, cross. A search walks from
the density at which the model is most symmetric towards the liquid, on one side or the other.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import relax
from pfc_core.crystals.lattices import IN_EQUILIBRIA
from pfc_core.models.landscape import Landscape

STEPS = 8
"""So many lead to the spinodal. The search goes on from there until the crystals have melted."""
HALVINGS = 7


class State(NamedTuple):
    density: float
    energy: float
    """Per volume. At a given μ, the grand potential."""
    wavenumber: float


class Tangent(NamedTuple):
    mu: float
    states: tuple[State, State]
    place: float
    """Its `Walk.at`."""


def phases_in(dimensions: int) -> list[str]:
    return [
        *(name for name, each in IN_EQUILIBRIA.items() if each.dimensions <= dimensions),
        "liquid",
    ]


def liquid_energy(land: Landscape, density: float) -> float:
    return float(land.uniform * density**2 / 2 + land.bulk(density))


def liquid_mu(land: Landscape, density: float) -> float:
    return float(land.uniform * density + np.polyval(land.force, density))


def liquid_separates(land: Landscape) -> bool:
    return bool(land.uniform + land.curvature(land.softest) < -1e-6)


def phase_energy(phase: str, land: Landscape, density: float) -> float:
    """The free energy per volume of a relaxed phase. NaN where it does not exist."""
    if phase == "liquid":
        return liquid_energy(land, density)
    cell = relax(IN_EQUILIBRIA[phase], land, density=density)
    return cell.energy if cell else math.nan


class Walk:
    """The phases at each μ on one `side`, 1 or −1. A μ is named by its place: the density of its
    liquid, from 0 in the middle to 1 at the spinodal."""

    def __init__(self, land: Landscape, side: int, one_mode: bool = False) -> None:
        self._land, self._one_mode = land, one_mode
        self.middle = float(np.mean(land.centres))
        line = np.polyadd(land.bend, [-land.depth - land.curvature(land.softest)])
        self.span = side * float((side * (np.roots(line).real - self.middle)).max())
        self.at = functools.cache(self._at)

    def place(self, density: float) -> float:
        return (density - self.middle) / self.span

    def mu(self, place: float) -> float:
        return liquid_mu(self._land, self.middle + place * self.span)

    def _at(self, phase: str, place: float) -> State | None:
        liquid, mu = self.middle + place * self.span, self.mu(place)
        if phase == "liquid":
            return State(liquid, liquid_energy(self._land, liquid) - mu * liquid, math.nan)
        # A crystal lies nearer the middle than its liquid, and the more so the deeper the quench.
        guess = liquid - place * self.span * min(0.5, 0.4 * self._land.depth)
        cell = relax(
            IN_EQUILIBRIA[phase], self._land, density=guess, mu=mu, one_mode=self._one_mode
        )
        return (
            State(cell.density, cell.energy - mu * cell.density, cell.wavenumber) if cell else None
        )

    def tangent(self, pair: Sequence[str]) -> Tangent | None:
        """Of several, the one nearest the liquid."""
        places, step, found = [0.02, *(n / STEPS for n in range(1, STEPS + 1))], 1 / STEPS, None
        while step > 2**-HALVINGS / STEPS and places[-1] < 4:
            if any(self.at(phase, places[-1] + step) for phase in pair if phase != "liquid"):
                places.append(places[-1] + step)
            elif "liquid" in pair:
                places.append(places[-1] + step)
                break
            else:
                step /= 2
        excess = functools.partial(self._excess, pair)
        for low, high in zip(places[-2::-1], places[::-1], strict=False):
            if not found and excess(low) * excess(high) < 0:
                found = self._crossing(pair, low, high)
        return found

    def lead(self, tangent: Tangent, phase: str) -> float:
        """How far the tangent lies below a third phase, or inf if that has melted."""
        other = self.at(phase, tangent.place)
        return other.energy - tangent.states[0].energy if other else math.inf

    def _excess(self, pair: Sequence[str], place: float) -> float:
        one, other = (self.at(phase, place) for phase in pair)
        if one and other:
            return one.energy - other.energy
        return (bool(other) - bool(one)) * self._land.depth * self.span**2  # what has melted loses

    def _crossing(self, pair: Sequence[str], low: float, high: float) -> Tangent | None:
        from scipy.optimize import brentq

        excess = functools.partial(self._excess, pair)
        for _ in range(HALVINGS + 3):  # until both phases exist at both ends
            if all(self.at(phase, place) for phase in pair for place in (low, high)):
                place = float(brentq(excess, low, high, xtol=1e-10))
                one, other = (self.at(phase, place) for phase in pair)
                scale = self._land.depth * abs(self.span)
                crossed = abs(excess(place)) < 1e-7 * scale * abs(self.span)
                if one and other and crossed and abs(one.density - other.density) > 1e-5 * scale:
                    return Tangent(self.mu(place), (one, other), place)
                break
            middle = (low + high) / 2
            low, high = (low, middle) if excess(low) * excess(middle) < 0 else (middle, high)
        return None
