"""The stabilised implicit-explicit Runge–Kutta schemes of Li, Niu and Yang, for any tableau.

With M the mobility, P = linear + a, and g(φ) = bulk′(φ) − (a + β)φ,

    𝓛 = M((1+α)P + β),    𝓝(φ) = M(g(φ) − αPφ).

The unstable −εφ is part of g, and so acts in real space. In Fourier space it would amplify the
part of a half spectrum that the inverse transform ignores, until rounding noise ruined a long run.

Stages are not kept. Each is added at once to the right-hand sides of the stages after it, so s
stages need s − 1 spectra: the right-hand side of the last stage but m is spectrum m, and the
last one builds up in place of the field it started from.
"""

from typing import Any

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.tableau import Tableau
from pfc_core.solver.compiled import Coefficients, Real, compiled, flushed, horner
from pfc_core.solver.flow import Flow, Measures
from pfc_core.solver.spectral import Array
from pfc_core.solver.state import Arrays
from pfc_core.solver.stepper import FixedStepper
from pfc_core.solver.symbols import Symbols, mode, quadratic_sum

Terms = tuple[Real, Real, Real]
"""(p, q, c) in M((p·linear + q)u + c·g): what a stage u and the g before it add to an equation."""


class Imex(FixedStepper):
    def __init__(
        self, flow: Flow, tableau: Tableau, tau: float, a: float, alpha: float, beta: float
    ) -> None:
        super().__init__(flow, tau)
        self._tableau, self._a, self._alpha = tableau, a, alpha
        self.spectra = flow.spectral.spectra(max(1, tableau.stages - 1))
        self.stages: list[Measures] | None = None
        """Set it to a list, and each step leaves there the measures of its inner stages."""
        self.set_beta(beta)

    def set_beta(self, beta: float) -> None:
        """`start` must follow, or that of the flow."""
        self.beta = beta
        self.flow.set_shift(self._a + beta)
        self._set_step(self.tau)

    def start(self, phi: Field) -> Measures:
        self.flow.spectral.analyse(phi, self.spectra)
        return self.flow.start(self.spectra)

    def state(self) -> Arrays:
        return {"spectrum": self.spectra[:, 0], "beta": np.array(self.beta)}

    def resume(self, state: Arrays) -> None:
        self.spectra[:, 0] = state["spectrum"]
        self.set_beta(float(state["beta"]))
        self.flow.start(self.spectra)

    def step(self, tau: float) -> Measures:
        if tau != self._size:
            self._set_step(tau)
        for stage, arguments in enumerate(self._inner):
            if self.stages is None:
                self.flow.spectral.spectral_pass(_inner_stage, *arguments)
                self.flow.evaluate()
            else:
                self.flow.spectral.spectral_pass(self._measured_stage, *arguments)
                self.stages[stage:] = [self.flow.evaluate_and_measure()]
        self.flow.spectral.spectral_pass(_last_stage, *self._last)
        return self.flow.evaluate_and_measure()

    def _measured_stage(self, values: Array, block: int, *arguments: Any) -> None:
        _inner_stage(values, block, *arguments)
        self.flow.quadratic[block] = quadratic_sum(values, block, self.flow.symbols)

    def _set_step(self, tau: float) -> None:
        a, alpha, last = self._a, self._alpha, self._tableau.stages - 1
        real = self.flow.spectral.real

        def terms(row: int, stage: int) -> Terms:
            implicit, explicit = self._tableau.A[row], self._tableau.A_hat[row]
            # The −αPu of the next 𝓝 is added here, so that this stage need not be kept for it.
            ahead = explicit[stage + 1] if stage < row else 0
            p = tau * ((1 + alpha) * implicit[stage] - alpha * ahead)
            q = p * a + tau * self.beta * implicit[stage]
            return real(p), real(q), real(tau * explicit[stage])

        def own(stage: int) -> tuple[object, ...]:
            # No stage comes before the first, so it takes the −αPu of its 𝓝 from the field.
            first = (real(alpha), real(alpha * a)) if stage == 0 else None
            return (self.flow.symbols, self.spectra, terms(stage, stage), first)

        self._size = tau
        self._inner = [
            (*own(stage), tuple(terms(row, stage) for row in range(last, stage, -1)))
            for stage in range(last)
        ]
        self._last = (*own(last), self.flow.quadratic)


@compiled
def _solve(known: Real, g: Real, m: Real, p: Real, own: Terms) -> Real:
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
    own: Terms,
    first: Coefficients | None,
    later: tuple[Terms, ...],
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
                terms = later[side]
                before = sides[side, column, j] if first is None else known
                sides[side, column, j] = before + m * ((terms[0] * p + terms[1]) * u + terms[2] * g)
            values[column, j] = u


@compiled
def _last_stage(
    values: Array,
    block: int,
    symbols: Symbols,
    spectra: Array,
    own: Terms,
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
