"""An IMEX tableau, applied to u′ = v and m·v′ = −bv + 𝓛u + 𝓝(u). Only 𝓝 is explicit.

The implicit part is still linear, so the scheme keeps its order. With m = 0 its stages are those of
the plain scheme. But that part is not symmetric, so the theorem says nothing of it.

Each stage has two right-hand sides: of u, as in the plain scheme, and of m·v, which are counted
from the end of the `spectra`.
"""

from typing import Any

import numpy as np

from pfc_core.engine.compiled import Coefficients, Real, compiled, flushed, horner
from pfc_core.engine.modes import Symbols, mode, quadratic_sum
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.inertial_responses import StepMap, imex_map
from pfc_core.flow.responses import Explicit
from pfc_core.grid import Array, Arrays
from pfc_core.stepping.schemes.imex import Imex

Weights = tuple[Real, Real, Real, Real, Real, Real]
"""Those of the plain scheme, then h = τ·Aᵢⱼ, b·h and m."""


@compiled
def _velocity(known: Real, momentum: Real, g: Real, m: Real, p: Real, own: Weights) -> Real:
    """The v of a stage, whose u is then known + h·v."""
    stiffness = m * (own[0] * p + own[1])
    return (momentum + own[2] * m * g + stiffness * known) / (own[5] + own[4] - own[3] * stiffness)


@compiled
def _inner_stage(
    values: Array,
    block: int,
    symbols: Symbols,
    spectra: Array,
    own: Weights,
    first: Coefficients | None,
    later: tuple[Weights, ...],
) -> None:
    """Each later stage has a loop of its own. One loop over all their sides is up to four times
    slower."""
    sides, last = spectra[block], spectra.shape[1] - 1
    own_side = len(later) if first is None else 0
    room = np.empty((2, values.shape[1]), values.dtype)
    g, v = room[0], room[1]
    for c in range(values.shape[0]):
        offset, u = symbols.across[block, c], values[c]
        known, momentum = sides[own_side, c], sides[last - own_side, c]
        for j in range(u.size):
            m, p = mode(symbols, offset, block, c, j)
            if first is None:
                g[j] = u[j]
            else:
                g[j] = u[j] - horner(first, p) * known[j]
                momentum[j] *= own[5]
            v[j] = _velocity(known[j], momentum[j], g[j], m, p, own)
            u[j] = known[j] + own[3] * v[j]
        for side in range(len(later) - 1, -1, -1):  # side 0 is last, as the others start from it
            weights, of_u, of_momentum = later[side], sides[side, c], sides[last - side, c]
            for j in range(u.size):
                m, p = mode(symbols, offset, block, c, j)
                force = m * ((weights[0] * p + weights[1]) * u[j] + weights[2] * g[j])
                move, push = weights[3] * v[j], force - weights[4] * v[j]
                if first is None or side == 0:
                    of_u[j] += move
                    of_momentum[j] += push
                else:
                    of_u[j], of_momentum[j] = known[j] + move, momentum[j] + push


@compiled
def _last_stage(
    values: Array,
    block: int,
    symbols: Symbols,
    spectra: Array,
    own: Weights,
    first: Coefficients | None,
    quadratic: Array,
) -> None:
    field, velocity = spectra[block, 0], spectra[block, -1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            known = field[c, j]
            momentum = velocity[c, j] if first is None else own[5] * velocity[c, j]
            g = values[c, j] if first is None else values[c, j] - horner(first, p) * known
            v = _velocity(known, momentum, g, m, p, own)
            field[c, j] = values[c, j] = flushed(known + own[3] * v)
            velocity[c, j] = flushed(v)
    quadratic[block] = quadratic_sum(values, block, symbols)


class InertialImex(Imex):
    bounds_phi = False
    equations = 2
    _loops = _inner_stage, _last_stage

    def attempt(self, t: float, tau: float) -> Diagnostics:
        return self.flow.with_kinetic(super().attempt(t, tau), self.spectra)

    def step_map(self, tau: float, m: Array, linear: Array, rest: Explicit) -> StepMap:
        implicit = self._implicit(linear)
        explicit = rest.less(implicit - linear)
        return imex_map(self.inertia, tau, m, implicit, explicit, self._tableau)

    def verdict(self, after: Diagnostics) -> None:
        return None

    def state(self) -> Arrays:
        return super().state() | {"velocity": self.spectra[:, -1]}

    def resume(self, state: Arrays, t: float) -> None:
        self.spectra[:, -1] = state["velocity"]
        super().resume(state, t)

    def _weights(self, tau: float, row: int, stage: int) -> Any:
        h, (mass, damping) = tau * self._tableau.A[row][stage], self.inertia
        return *super()._weights(tau, row, stage), *map(self.engine.real, (h, damping * h, mass))
