"""The stabilised implicit-explicit Runge–Kutta schemes of Li, Niu and Yang, for any tableau.

With M the mobility, P = linear + a, and g(φ) the local force less (a + β)φ,

    𝓛 = M((1+α)P + β),    𝓝(φ) = M(g(φ) − αPφ).

The unstable −εφ is part of g, and so acts in real space. In Fourier space it would amplify the
part of a half spectrum that the inverse transform ignores, until rounding noise ruined a long run.

Stages are not kept. Each is added at once to the right-hand sides of the stages after it, so s
stages need s − 1 spectra: the right-hand side of the last stage but m is spectrum m, and the
last one builds up in place of the field it started from.
"""

import functools
import math
from typing import Any

import numpy as np

from pfc_core.engine.compiled import Coefficients, Real, compiled, flushed, horner, inlined
from pfc_core.engine.engine import Loop
from pfc_core.engine.modes import Symbols, mode, quadratic_sum
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.flow.responses import Explicit, imex_response
from pfc_core.grid import Array, Arrays, Field
from pfc_core.stepping.outcome import Verdict
from pfc_core.stepping.schemes.scheme import Scheme
from pfc_core.theory.tableaux import Tableau
from pfc_core.theory.theorem import examine

Weights = tuple[Real, Real, Real]
"""(p, q, c) in M((p·linear + q)u + c·g): what a stage u and the g before it add to an equation."""


@inlined
def _solve(known: Real, g: Real, m: Real, p: Real, own: Weights) -> Real:
    """The u with u = known + M((p·linear + q)u + c·g), for one entry.

    The mean goes round the division, which in vectorised float32 is not exact even by 1.
    """
    real = type(m)
    u = (known + own[2] * m * g) / (real(1) - m * (own[0] * p + own[1]))
    return known if m == real(0) else u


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
    """Turn g into the next stage. In the first stage, `first` gives αP from the linear symbol."""
    sides = spectra[block]
    for column in range(values.shape[0]):
        offset = symbols.across[block, column]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, column, j)
            known = sides[len(later), column, j] if first is None else sides[0, column, j]
            g = values[column, j] if first is None else values[column, j] - horner(first, p) * known
            u = _solve(known, g, m, p, own)
            for side in range(len(later)):
                weights = later[side]
                before = sides[side, column, j] if first is None else known
                sides[side, column, j] = before + m * (
                    (weights[0] * p + weights[1]) * u + weights[2] * g
                )
            values[column, j] = u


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
    field = spectra[block, 0]
    for column in range(values.shape[0]):
        offset = symbols.across[block, column]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, column, j)
            known = field[column, j]
            g = values[column, j] if first is None else values[column, j] - horner(first, p) * known
            field[column, j] = values[column, j] = flushed(_solve(known, g, m, p, own))
    quadratic[block] = quadratic_sum(values, block, symbols)


class Imex(Scheme):
    bounds_phi = True
    equations = 1
    """Those of first order in time, for each field."""
    _loops: tuple[Loop, Loop] = _inner_stage, _last_stage

    def __init__(
        self,
        flow: Flow,
        tableau: Tableau,
        a: float,
        alpha: float,
        beta: float,
        stage_energies: bool = False,
    ) -> None:
        super().__init__(flow)
        self._tableau, self._a, self.alpha = tableau, a, alpha
        self.theorem, self.transforms = examine(tableau), 2 * tableau.stages
        self.columns = {"stage_energy": (tableau.stages,)} if stage_energies else {}
        self.spectra = self.engine.spectra(self.equations * max(1, tableau.stages - 1))
        self._nodes = list(map(sum, tableau.A_hat))
        """The time of each stage, as a part of the step."""
        self._stages: list[Diagnostics] = []
        """With `stage_energies`, those of the last attempt's inner stages."""
        self._set_beta(beta)

    def start(self, fields: Field, t: float) -> Diagnostics:
        self.flow.analyse(fields, self.spectra)
        return self.flow.with_kinetic(self.flow.evaluate_state(self.spectra, t), self.spectra)

    def restart(self, t: float, beta: float) -> None:
        """Go on from the field that is now in `spectra`, with this β."""
        self._set_beta(beta)
        self.flow.evaluate_state(self.spectra, t)

    def state(self) -> Arrays:
        return {"spectrum": self.engine.field(self.spectra), "beta": np.array(self.beta)}

    def resume(self, state: Arrays, t: float) -> None:
        self.engine.field(self.spectra)[:] = state["spectrum"]
        self.restart(t, float(state["beta"]))

    def attempt(self, t: float, tau: float) -> Diagnostics:
        if tau != self._size:
            self._set_step(tau)
        for stage, arguments in enumerate(self._inner):
            if self.columns:
                self.engine.spectral_pass(self._measured_stage, *arguments)
                self._stages[stage:] = [
                    self.flow.evaluate_and_measure(t + self._nodes[stage] * tau)
                ]
            else:
                self.engine.spectral_pass(self._loops[0], *arguments)
                self.flow.evaluate(t + self._nodes[stage] * tau)
        self.last_pass(self.spectra, self._loops[1], *self._last)
        return self.flow.evaluate_and_measure(t + tau)

    def response(self, hm: Array, linear: Array, rest: Explicit) -> Array:
        implicit = self._implicit(linear)
        return imex_response(hm, implicit, rest.less(implicit - linear), self._tableau)

    def _implicit(self, linear: Array) -> Array:
        return (1 + self.alpha) * (linear + self._a) + self.beta

    def rebase(self, t: float) -> None:
        self._size = math.nan

    def recorded(self, after: Diagnostics) -> tuple[float, ...]:
        return tuple(stage.energy for stage in (*self._stages, after)) if self.columns else ()

    def verdict(self, after: Diagnostics) -> Verdict | None:
        lows, highs = after.lows, after.highs
        for stage in self._stages:
            lows, highs = list(map(min, lows, stage.lows)), list(map(max, highs, stage.highs))
        finite = math.isfinite(after.energy + sum(highs) - sum(lows))
        bound = self.flow.hessian.lipschitz(lows, highs, self._a) if finite else math.inf
        least = self.theorem.least(bound)
        held = self.alpha >= least.alpha and self.beta >= least.beta
        phi_range = None if 0 in self.flow.metric.mean_heights else (lows[0], highs[0])
        return Verdict(phi_range, self.beta, least.beta, held)

    def _set_beta(self, beta: float) -> None:
        self.beta, self._size = beta, math.nan
        self.flow.set_shifts([self._a + beta] * self.engine.fields)

    def _measured_stage(self, values: Array, block: int, *arguments: Any) -> None:
        self._loops[0](values, block, *arguments)
        self.flow.quadratic[block] = quadratic_sum(values, block, self.flow.symbols_of(block))

    def _weights(self, tau: float, row: int, stage: int) -> Weights:
        implicit, explicit = self._tableau.A[row], self._tableau.A_hat[row]
        # The −αPu of the next 𝓝 is added here, so that this stage need not be kept for it.
        ahead, real = explicit[stage + 1] if stage < row else 0, self.engine.real
        p = tau * ((1 + self.alpha) * implicit[stage] - self.alpha * ahead)
        q = p * self._a + tau * self.beta * implicit[stage]
        return real(p), real(q), real(tau * explicit[stage])

    def _set_step(self, tau: float) -> None:
        a, alpha, last = self._a, self.alpha, self._tableau.stages - 1
        real, weights = self.engine.real, functools.partial(self._weights, tau)

        def own(stage: int) -> tuple[object, ...]:
            # No stage comes before the first, so it takes the −αPu of its 𝓝 from the field.
            first = (real(alpha), real(alpha * a)) if stage == 0 else None
            return (self.flow.symbols, self.spectra, weights(stage, stage), first)

        self._size = tau
        self._inner = [
            (*own(stage), tuple(weights(row, stage) for row in range(last, stage, -1)))
            for stage in range(last)
        ]
        self._last = (*own(last), self.flow.quadratic)
