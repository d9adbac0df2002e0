"""The part ½wᵀKw of a flow, and the diagonal operator that the schemes solve for in its place.

That operator is *held*: it is diagonal in the fields, and fixed within a step, as a scheme keeps
its order only then. It differs from the true one if K couples fields, or if the box or a key
changes in time. What the true one adds then goes into the schemes' explicit term:

    M(Kw + g) = M₀(K₀w + g₀),    so    g₀ = (M/M₀)(Kw + g) − K₀w.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.driving.loading import Loading, Strains
from pfc_core.driving.protocol import Protocol
from pfc_core.engine.compiled import compiled
from pfc_core.engine.engine import Engine
from pfc_core.engine.modes import Symbols, mode, product_sum, quadratic_sum, values_in
from pfc_core.flow.metric import Metric
from pfc_core.flow.operators import Coupling, Operators
from pfc_core.grid import SHEARS, Array, Grid
from pfc_core.models.free_energy import FreeEnergy

NEARBY_STRAIN = 2e-3
"""The strain of the held box is the nearest multiple of this, so it follows from the time alone."""
NEARBY_KEY = 0.02
"""Likewise, a held coefficient is within this part of the true one."""


class TrueOperator(NamedTuple):
    diagonal: list[Symbols]
    couplings: list[Coupling]


class LinearPart:
    def __init__(
        self, energy: FreeEnergy, engine: Engine, metric: Metric, loading: Loading | None
    ) -> None:
        self._energy, self._engine, self._metric, self._loading = energy, engine, metric, loading
        self.is_driven = bool(loading) or energy.has_driven_operators
        self.free: Strains = dict.fromkeys(loading.stresses if loading else (), 0.0)
        """The loading's free strains, which `go_to` takes."""
        self._free_taken: Strains = self.free
        self.held_free: Strains = self.free
        """Those that `rebase` takes."""
        self.tangent: Sequence[float] = ()
        """A uniform local Hessian that the held operator takes in, as `with_tangent` does."""
        self._time, self._held_slots = math.nan, self._slots(0.0)
        self.lifts = [0.0] * engine.fields
        """What each field's linear symbol gains, so that it is nowhere below 0, as the theorem and
        the implicit solves need. The local energy loses as much."""
        until = max(p.until for p in energy.protocols) if energy.has_driven_operators else 0
        for t in np.linspace(0, until, 9).tolist() if until else ():
            self._lift_for(self._slots(t))
        if self._lift_for(self._held_slots):
            self.hold(engine.grid)
        if self.is_driven:
            self.rebase(0.0, always=True)

    def _slots(self, t: float) -> list[float]:
        energy = self._energy
        changing = energy.operator_slots.intersection(energy.varying)
        return [
            energy.varying[n].at(t).item() if n in changing else value
            for n, value in enumerate(energy.reference)
        ]

    def _lift_for(self, slots: list[float]) -> bool:
        """Raise the lifts as these values need. Returns whether the held operator is stale now."""
        engine, own, is_stale = self._engine, self._held_slots, False
        self._held_slots = slots
        self.hold(engine.grid)
        self._held_slots = own
        for field, symbols in enumerate(self.held):
            blocks = range(engine.spectral_blocks)[engine.blocks_of(field)]
            dip = -engine.least([float(values_in(block, symbols)[1].min()) for block in blocks])
            if dip > 1000 * np.finfo(engine.real).eps:
                self.lifts[field] += dip
                is_stale = True
        return is_stale

    def hold(self, grid: Grid) -> None:
        """Make the operator of this box both the held and the true one."""
        if grid != self._engine.grid:
            self._engine.deform(grid)
        self.held_grid, self._time = grid, math.nan
        operators = Operators(self._energy, self._engine, self._metric, self._held_slots)
        linear = operators.majorant()
        if len(self.tangent):
            linear = operators.with_tangent(linear, self.tangent, self.lifts)
        self.held = operators.symbols(linear, self.lifts)
        self.has_remainder = self.is_driven or bool(operators.couplings or len(self.tangent))
        if self.has_remainder:
            self._engine.keep_every_stage()
            self._excess = [] if self.is_driven else operators.excess_over(linear)
            """Without driving M is M₀, so that g₀ − g is just (K − K₀)w."""
        self._take(operators)

    @property
    def held_for(self) -> tuple[object, ...]:
        """All that the held operator depends on."""
        return self.held_grid, tuple(self._held_slots), tuple(self.tangent)

    def _take(self, operators: Operators) -> None:
        own = operators.symbols(operators.diagonal, self.lifts) if self.has_remainder else self.held
        self.true, self.slots = TrueOperator(own, operators.couplings), operators.slots
        self._engine.set_multipliers(operators.multipliers())

    def go_to(self, t: float) -> bool:
        """Take the true box and keys of this time. Returns whether that changed anything."""
        if changes := self.is_driven and (t, self.free) != (self._time, self._free_taken):
            if self._loading:
                self._engine.deform(self._grid(self._loading.strain(t), self.free))
            self._take(Operators(self._energy, self._engine, self._metric, self._slots(t)))
            self._time, self._free_taken = t, self.free
        return changes

    def rebase(self, t: float, always: bool = False) -> bool:
        """Hold the operator that is near that of this time. Returns whether it is another."""
        grid, slots = self.held_grid, list(self._held_slots)
        if self._loading:
            parts = self._loading.parts
            strain = {
                name: _final(parts[name], t, NEARBY_STRAIN * round(value / NEARBY_STRAIN))
                for name, value in self._loading.strain(t).items()
            }
            grid = self._grid(strain, self.held_free)
        for n in self._energy.operator_slots.intersection(self._energy.varying):
            slots[n] = _final(protocol := self._energy.varying[n], t, _nearby(protocol, t))
        if changed := always or (grid, slots) != (self.held_grid, self._held_slots):
            self._held_slots = slots
            self.hold(grid)
            self.go_to(t)
        return changed

    def _grid(self, given: Strains, free: Strains) -> Grid:
        """One that is ever sheared always says so, as its loops are then compiled only once."""
        assert self._loading
        grid = self._loading.unstrained.with_edges(self._loading.edges(given, free))
        leans = not grid.shear and not {*given, *free}.isdisjoint(SHEARS)
        return dataclasses.replace(grid, shear=(0.0, 0.0, 0.0)) if leans else grid

    def add_remainder(self, g: Array, block: int) -> None:
        """Turn a block's g into g₀."""
        engine = self._engine
        field, own = divmod(block, engine.blocks_per_field)
        for coupling in (*self.true.couplings, *self._excess):
            if coupling.field == field:
                other = engine.stage[coupling.other * engine.blocks_per_field + own]
                _add_product(g, other, block, coupling.symbols)
        if self.is_driven:
            _correct(g, engine.stage[block], block, self.true.diagonal[field], self.held[field])

    def quadratic(self, spectrum: Array, operator: TrueOperator) -> Array:
        """Each block's share of the mean of wᵀKw, with the lifts."""
        engine, sums = self._engine, self._engine.spectral_sums()
        for block, own in enumerate(spectrum):
            sums[block] = quadratic_sum(
                own, block, operator.diagonal[block // engine.blocks_per_field]
            )
        for field, other, symbols in operator.couplings:
            first, others = engine.blocks_of(field).start, spectrum[engine.blocks_of(other)]
            for block, theirs in enumerate(others if field < other else (), first):
                sums[block] += 2 * product_sum(spectrum[block], theirs, block, symbols)
        return sums


def _final(protocol: Protocol, t: float, meanwhile: float) -> float:
    """Once it has stopped changing, its last value is held exactly."""
    return (
        float(protocol.at(protocol.until).item()) if t >= protocol.course.still_from else meanwhile
    )


def _nearby(protocol: Protocol, t: float) -> float:
    """Its value, rounded in equal ratios, or near 0 in equal steps."""
    small = 1e-3 * max(map(abs, protocol.survey)) or 1.0
    return small * math.sinh(
        NEARBY_KEY * round(math.asinh(protocol.at(t).item() / small) / NEARBY_KEY)
    )


@compiled
def _add_product(g: Array, w: Array, block: int, symbols: Symbols) -> None:
    for c in range(g.shape[0]):
        offset = symbols.across[block, c]
        for j in range(g.shape[1]):
            g[c, j] += mode(symbols, offset, block, c, j)[1] * w[c, j]


@compiled
def _correct(g: Array, w: Array, block: int, true: Symbols, held: Symbols) -> None:
    real = g.dtype.type
    for c in range(g.shape[0]):
        offset, held_offset = true.across[block, c], held.across[block, c]
        for j in range(g.shape[1]):
            m, p = mode(true, offset, block, c, j)
            m0, p0 = mode(held, held_offset, block, c, j)
            gain = (m - m0) / m0 if m0 < real(0) else real(0)
            g[c, j] += (p - p0) * w[c, j] + gain * ((p + held.shift) * w[c, j] + g[c, j])
