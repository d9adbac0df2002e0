"""The phases of an alloy that are compared, and which of them lie below a tangent plane.

Each phase is first relaxed at a row of concentrations. At any chemical potentials, that table shows
roughly where the phase's grand potential has its minima, and Newton's method then finds them.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pfc_core.algebra.functions import LOG_FLOOR
from pfc_core.crystals.alloy_cells import LIQUID, Phase, State
from pfc_core.crystals.equilibrium import liquid_separates
from pfc_core.crystals.lattices import IN_EQUILIBRIA
from pfc_core.errors import UnsolvedCellError
from pfc_core.grid import Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape

REACHES = {1: (6, 12, 24, 48), 2: (4, 6, 9, 14, 21), 3: (4, 6, 9)}
"""By a lattice's dimensions: how far its waves reach, in turn, until its cells are resolved."""
FRESH_EVERY = 5
"""Where a crystal has melted, a new one is tried at every so many concentrations of the table."""
SAME = 1e-5
"""Two states of a phase are the same if their means differ by less."""
BETTER = 1e-8
"""An entry of the table is replaced by one whose energy is lower by this much."""
LEVEL = 1e-11
"""Two grand potentials are level if they differ by less, over the curvature in the density."""
WIDENING, WIDEST = 1.4, 0.08
"""Outside the range of interest, the table's steps grow by this factor, up to this part of its
extent on one side."""

Result = TypeVar("Result")


def allowed_range(energy: FreeEnergy, density: float, low: float, high: float) -> Field:
    """The part of a range of concentrations in which the energy's logarithms are defined.
    It is empty if there is none."""

    def allowed(values: Field) -> Field:
        channels = energy.uniform_channels([np.full_like(values, density), values])
        is_inside = np.ones(values.shape, bool)
        for argument in energy.derived.evaluate("logarithms", channels, energy.numbers()):
            is_inside &= (argument > 100 * LOG_FLOOR) | (np.ndim(argument) == 0)
        return values[is_inside]

    values = allowed(np.linspace(low, high, 20001))
    return values[[0, -1]] if values.size > 1 else np.empty(0)


def table_concentrations(energy: FreeEnergy, density: float, inner: Field) -> Field:
    """The `inner` ones, and sparser ones on each side, as a tie line may end far away."""
    extent = max(1.0, 2 * abs(inner).max())
    ends = allowed_range(energy, density, -extent, extent)
    found = [*inner, *ends]
    for side, last, step in (0, inner[0], inner[0] - inner[1]), (1, inner[-1], np.diff(inner)[-1]):
        while ends.size and abs(ends[side] - last) > 2 * abs(step):
            step = np.clip(WIDENING * step, -WIDEST * extent, WIDEST * extent)
            found.append(last := last + step)
    values = np.unique(found)
    return np.asarray(values[np.append(True, np.diff(values) > SAME)])


class _Table(NamedTuple):
    """A phase at each concentration. The arrays have NaN where it does not exist."""

    states: list[State | None]
    energies: Field
    means: Field
    mus: Field
    softness: Field
    """The change in the density with its chemical potential."""

    @classmethod
    def of(cls, states: list[State | None]) -> "_Table":
        rows = np.full((len(states), 6), np.nan)
        for row, state in zip(rows, states, strict=True):
            if state:
                stiffness = state.curvature[0, 0]
                row[:] = state.energy, *state.means, *state.mus, (stiffness > 0) / (stiffness or 1)
        return cls(states, rows[:, 0], rows[:, 1:3], rows[:, 3:5], rows[:, 5])


class Alloy:
    """An isotropic energy of two conserved fields, near one mean density."""

    def __init__(
        self, energy: FreeEnergy, density: float, lattices: Iterable[str], concentrations: Field
    ) -> None:
        """The `lattices` are compared with the liquid, and tabulated at the `concentrations`."""
        self.density, self.concentrations = density, concentrations
        self._energy = energy.smoothed()
        self._phases = {LIQUID: Phase(self._energy, LIQUID, 0)}
        self._reaches: dict[str, tuple[int, ...]] = {}
        self._tables: dict[str, _Table] = {}
        for name in lattices:
            self._keep(name, REACHES[IN_EQUILIBRIA[name].dimensions])
        self._landscape = functools.cache(self._landscape_at)

    @property
    def names(self) -> list[str]:
        return list(self._phases)

    def resolve_like(self, other: "Alloy") -> None:
        """Start with as many waves as a similar alloy has turned out to need."""
        for name, reaches in other._reaches.items():
            self._keep(name, reaches)

    def resolved(
        self, search: Callable[[], Result], states: Callable[[Result], Iterable[State]], tail: float
    ) -> Result:
        """The result of a `search`. That is repeated with more waves, until the shortest in each of
        its `states` are weaker than `tail`."""
        while True:
            result = search()
            coarse = {state.name for state in states(result) if state.phase.tail(state) > tail}
            if not coarse:
                return result
            for name in coarse:
                if len(self._reaches[name]) == 1:
                    raise UnsolvedCellError("", f"the {name} cell is too sharp to be resolved.")
                self._keep(name, self._reaches[name][1:])

    def liquid_separates(self, concentration: float) -> bool:
        """Whether it has two densities there, of which only the nearer would be compared."""
        return liquid_separates(self._landscape(self._nearest(concentration)))

    def alone(self, name: str, concentration: float) -> State | None:
        """One phase at the alloy's density. None if it melts there."""
        means, table = np.array([self.density, concentration]), self._table(name)
        place = self._nearest(concentration)
        start = next(
            filter(None, [table.states[place], *table.states[max(place - 1, 0) : place + 2]]), None
        )
        return start.phase.at_means(start, means) if start else None

    def minima(
        self,
        mus: Field,
        known: Sequence[State] = (),
        names: Sequence[str] | None = None,
        ceiling: float = np.inf,
    ) -> list[State]:
        """The local minima of the grand potential, lowest first, of the phases with these `names`.

        The `known` states are minima already. Those that lie well above the `ceiling` may be left
        out.
        """
        found = list(known)
        for name in self.names if names is None else names:
            for start, low, high in self._starts(name, mus, ceiling):
                if not any(s.name == name and low < s.concentration < high for s in known):
                    state = start.phase.at_mus(start, mus)
                    found += [state] if state and state.is_convex else []
        return sorted(distinct(found), key=lambda state: state.grand_potential(mus))

    def below(self, states: Sequence[State]) -> State | None:
        """The phase that lies furthest below the tangent plane of these states, if any does."""
        mus = states[0].mus
        level = min(state.grand_potential(mus) for state in states)
        lowest = self.minima(mus, states, ceiling=level)[0]
        is_lower = lowest.grand_potential(mus) < level - LEVEL * abs(states[0].curvature[0, 0])
        return lowest if is_lower else None

    def _starts(self, name: str, mus: Field, ceiling: float) -> list[tuple[State, float, float]]:
        """The table's states next to a minimum, each with its neighbours' concentrations."""
        table, padded = self._table(name), np.r_[-np.inf, self.concentrations, np.inf]
        gains = table.softness * (mus[0] - table.mus[:, 0]) ** 2 / 2  # as the density adjusts
        heights = table.energies - table.means @ mus - gains
        around = np.r_[np.nan, heights, np.nan]
        starts = []
        for n in np.flatnonzero(~(around[:-2] < heights) & ~(around[2:] < heights)):
            if state := table.states[n]:
                rises = np.array([around[n], around[n + 2]]) - heights[n]
                doubt = rises.max() / 2 + gains[n] / 2
                if np.isnan(doubt):  # a neighbour has melted, or the table ends
                    gap = np.diff(self.concentrations[max(n - 1, 0) : n + 2]).max()
                    doubt = 2 * abs(mus[1] - table.mus[n, 1]) * gap + gains[n]
                    doubt = np.inf if n in (0, len(heights) - 1) else doubt
                if heights[n] - doubt <= ceiling:
                    starts.append((state, padded[n], padded[n + 2]))
        return starts

    def _keep(self, name: str, reaches: tuple[int, ...]) -> None:
        """Use the first of these reaches, and the others if that is too short."""
        self._reaches[name] = reaches
        self._phases[name] = Phase(self._energy, name, reaches[0])
        self._tables.pop(name, None)

    def _nearest(self, concentration: float) -> int:
        return int(abs(self.concentrations - concentration).argmin())

    def _landscape_at(self, place: int) -> Landscape:
        means = self.density, float(self.concentrations[place])
        return landscape(dataclasses.replace(self._energy, means=means))

    def _table(self, name: str) -> _Table:
        if name not in self._tables:
            phase, pairs = self._phases[name], ([self.density, c] for c in self.concentrations)
            if name == LIQUID:
                states = [phase.formed(np.array(means), ()) for means in pairs]
            else:
                states = self._crystals(phase)
            self._tables[name] = _Table.of(states)
        return self._tables[name]

    def _crystals(self, phase: Phase) -> list[State | None]:
        """At the density's chemical potential in the liquid. A crystal that would melt at the
        liquid's own density can exist there."""
        liquid, count = self._table(LIQUID), self.concentrations.size
        states: list[State | None] = [None] * count

        def improves(place: int, state: State | None) -> bool:
            old, mus = states[place], np.array([liquid.mus[place, 0], 0])
            if not state or (
                old and old.grand_potential(mus) < state.grand_potential(mus) + BETTER
            ):
                return False
            states[place] = state
            return True

        for place in {*range(0, count, FRESH_EVERY), count - 1}:
            wavenumbers, old = self._landscape(place).preferred, states[place]
            if old and len(wavenumbers) < 2 and not self._may_flip(place, old):
                continue
            fresh = phase.formed(liquid.means[place], wavenumbers, liquid.mus[place, 0])
            if not improves(place, fresh):
                continue
            for onward in range(place, count), range(place, -1, -1):
                for last, n in itertools.pairwise(onward):
                    start, at = states[last], (self.concentrations[n], liquid.mus[n, 0])
                    if not (start and improves(n, phase.at_concentration(start, *at))):
                        break
        return states

    def _may_flip(self, place: int, state: State) -> bool:
        """Whether a crystal that was followed from afar may not be the best: its wavenumber is not
        the preferred one, or its atoms are of the wrong sign for the cubic term."""
        land = self._landscape(place)
        cubic = np.polyval(np.polyder(land.force, 2), self.density)
        is_off = any(abs(state.phase.wavenumber(state) / k - 1) > 0.1 for k in land.preferred)
        return bool(is_off or cubic * state.unknowns[1] > 0)


def distinct(states: Iterable[State]) -> list[State]:
    found: list[State] = []
    for state in states:
        if not any(is_same(state, other) for other in found):
            found.append(state)
    return found


def is_same(one: State, other: State) -> bool:
    return one.name == other.name and bool(abs(one.means - other.means).max() < SAME)
