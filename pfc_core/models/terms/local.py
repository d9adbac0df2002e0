"""c(x, t)·φⁿ/n: for n = 1 a potential, and for n = 2 a local change −c in the undercooling."""

from typing import Literal

import numpy as np

from pfc_core.engine.compiled import Real, compiled
from pfc_core.engine.engine import Engine
from pfc_core.formula import Formula
from pfc_core.grid import Array, Field, Grid
from pfc_core.models.terms.term import Term, TermLoop


class Local(Term):
    def __init__(self, coefficient: str, power: Literal[1, 2]) -> None:
        self._formula, self._power = Formula.parse(coefficient), power
        self.driven = "t" in self._formula.names

    def _coefficient(self, grid: Grid, t: float) -> Field:
        return np.broadcast_to(self._formula.evaluate({**grid.variables(), "t": t}), grid.shape)

    def plain(self, phi: Field, grid: Grid, t: float) -> tuple[Field, Field]:
        force = self._coefficient(grid, t) * phi ** (self._power - 1)
        return force * phi / self._power, force

    def loop(self, engine: Engine, t: float) -> TermLoop:
        c, scale = engine.in_blocks(self._coefficient(engine.grid, t)), engine.real(1 / engine.gain)
        return lambda force, phi, block: _add(force, phi, c[block], self._power, scale)

    def curvature(self, grid: Grid) -> float | None:
        return (self._power - 1) * float(abs(self._coefficient(grid, 0)).max())


@compiled
def _add(force: Array, phi: Array, c: Array, power: int, scale: Real) -> float:
    energy = 0.0
    for j in range(phi.size):
        own = c[j] if power == 1 else c[j] * phi[j]
        force[j] += scale * own
        energy += own * phi[j]
    return energy / power
