"""The stabilised implicit-explicit Runge–Kutta schemes of Li, Niu and Yang, for any tableau.

With M the mobility, P = linear + a, and g(φ) = bulk′(φ) − (a + β)φ,

    𝓛 = M((1+α)P + β),    𝓝(φ) = M(g(φ) − αPφ).

The unstable −εφ is part of g, and so acts in real space. In Fourier space it would amplify the
part of a half spectrum that the inverse transform ignores, until rounding noise ruined a long run.

Stages are not kept. Each is added at once to the right-hand sides of the stages after it, so s
stages need s − 1 spectra: the right-hand side of the last stage but m is spectrum m, and the
last one builds up in place of the field it started from.
"""

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.solver.compiled import Coefficients, Real, compiled, flushed, horner
from pfc_core.solver.flow import Flow, Measures, Motion, Symbols, quadratic_sum
from pfc_core.solver.spectral import Array
from pfc_core.solver.stepper import FixedStepper
from pfc_core.solver.tableau import IMEX3, Tableau

Terms = tuple[Real, Real, Real]
"""(p, q, c) in M((p·linear + q)u + c·g): what a stage u and the g before it add to an equation."""


class Imex(FixedStepper):
    def __init__(
        self, flow: Flow, tableau: Tableau, tau: float, a: float, alpha: float, beta: float
    ) -> None:
        super().__init__(flow, tau)
        self._tableau, self._a, self._alpha, self._beta = tableau, a, alpha, beta
        self.spectra = flow.spectral.spectra(max(1, tableau.stages - 1))
        flow.set_shift(a + beta)
        self._set_step(tau)

    def start(self, phi: Field) -> Measures:
        self.flow.spectral.analyse(phi, self.spectra)
        return self.flow.start(self.spectra)

    def read(self, phi: Field) -> None:
        self.flow.start(self.spectra, phi)

    def motion(self) -> Motion:
        motion = self.flow.measure_motion(self.spectra)
        self.flow.start(self.spectra)
        return motion

    def step(self, tau: float) -> Measures:
        if tau != self._size:
            self._set_step(tau)
        for arguments in self._inner:
            self.flow.spectral.spectral_pass(_inner_stage, *arguments)
            self.flow.evaluate()
        self.flow.spectral.spectral_pass(_last_stage, *self._last)
        return self.flow.evaluate_and_measure()

    def _set_step(self, tau: float) -> None:
        a, alpha, last = self._a, self._alpha, self._tableau.stages - 1
        real = self.flow.spectral.real

        def terms(row: int, stage: int) -> Terms:
            implicit, explicit = self._tableau.implicit[row], self._tableau.explicit[row]
            # The −αPu of the next 𝓝 is added here, so that this stage need not be kept for it.
            ahead = explicit[stage + 1] if stage < row else 0
            p = tau * ((1 + alpha) * implicit[stage] - alpha * ahead)
            q = p * a + tau * self._beta * implicit[stage]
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


def imex3(settings: RunSettings, flow: Flow) -> Imex:
    return Imex(flow, IMEX3, settings.tau, settings.a, settings.alpha, settings.beta)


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
            k2 = offset + symbols.down[j]
            m, p = horner(symbols.mobility, k2), horner(symbols.linear, k2)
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
            k2 = offset + symbols.down[j]
            m, p = horner(symbols.mobility, k2), horner(symbols.linear, k2)
            known = field[column, j]
            g = values[column, j] if first is None else values[column, j] - horner(first, p) * known
            field[column, j] = values[column, j] = flushed(_solve(known, g, m, p, own))
    quadratic[block] = quadratic_sum(values, block, symbols)
