"""The stabilised implicit-explicit Runge–Kutta schemes of Li, Niu and Yang, for any tableau.

With M the mobility, P = linear + a, and g(φ) = bulk′(φ) − (a + β)φ,

    𝓛 = M((1+α)P + β),    𝓝(φ) = M(g(φ) − αPφ).

Stages are not kept. Each is added at once to the right-hand sides of the stages after it, so s
stages need s − 1 spectra: the right-hand side of the last stage but m is spectrum m, and the
last one builds up in place of the field it started from.
"""

from collections.abc import Iterator

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.solver.clock import fixed_steps
from pfc_core.solver.compiled import Coefficients, coefficients, compiled, horner
from pfc_core.solver.flow import Flow, Measures, quadratic_sum
from pfc_core.solver.model import Model
from pfc_core.solver.spectral import Array, Spectral
from pfc_core.solver.tableau import IMEX3, Tableau

Terms = tuple[float, float, float]
"""(p, q, c) in M((pP + q)u + c·g): what a stage u and the g before it add to an equation."""


class Imex:
    def __init__(
        self, tableau: Tableau, settings: RunSettings, model: Model, spectral: Spectral
    ) -> None:
        self._tableau, self._settings, self._spectral = tableau, settings, spectral
        self._flow = Flow(model, spectral, shift=settings.a + settings.beta)
        self._spectra = spectral.spectra(max(1, tableau.stages - 1))
        self._common = (
            self._spectra,
            spectral.across,
            spectral.down,
            coefficients(model.mobility),
            coefficients(model.linear + settings.a),
        )
        self._set_step(settings.tau)

    def start(self, phi: Field) -> Measures:
        self._spectral.analyse(phi, self._spectra)
        return self._flow.start(self._spectra)

    def read(self, phi: Field) -> None:
        self._flow.start(self._spectra, phi)

    def advance(self, start: float, stop: float) -> Iterator[tuple[float, Measures]]:
        for time, tau in fixed_steps(start, stop, self._settings.tau):
            yield time, self.step(tau)

    def step(self, tau: float) -> Measures:
        if tau != self._tau:
            self._set_step(tau)
        for arguments in self._inner:
            self._spectral.spectral_pass(_inner_stage, *arguments)
            self._flow.evaluate()
        self._spectral.spectral_pass(_last_stage, *self._last)
        return self._flow.evaluate_and_measure()

    def _set_step(self, tau: float) -> None:
        alpha, beta, last = self._settings.alpha, self._settings.beta, self._tableau.stages - 1

        def terms(row: int, stage: int) -> Terms:
            implicit, explicit = self._tableau.implicit[row], self._tableau.explicit[row]
            # The −αPu of the next 𝓝 is added here, so that this stage need not be kept for it.
            ahead = explicit[stage + 1] if stage < row else 0
            return (
                tau * ((1 + alpha) * implicit[stage] - alpha * ahead),
                tau * beta * implicit[stage],
                tau * explicit[stage],
            )

        def own(stage: int) -> tuple[object, ...]:
            # No stage comes before the first, so it takes the −αPu of its 𝓝 from the field.
            return (*self._common, terms(stage, stage), alpha if stage == 0 else 0.0)

        self._tau = tau
        self._inner = [
            (*own(stage), tuple(terms(row, stage) for row in range(last, stage, -1)))
            + ((None,) if stage == 0 else (last - stage,))
            for stage in range(last)
        ]
        self._last = (*own(last), self._spectral.counts, self._flow.linear, self._flow.quadratic)


def imex3(settings: RunSettings, model: Model, spectral: Spectral) -> Imex:
    return Imex(IMEX3, settings, model, spectral)


@compiled
def _solve(known: float, g: float, m: float, p: float, own: Terms) -> float:
    """The u with u = known + M((pP + q)u + c·g), for one entry."""
    return (known + own[2] * m * g) / (1 - m * (own[0] * p + own[1]))


@compiled
def _inner_stage(
    values: Array,
    block: int,
    spectra: Array,
    across: Array,
    down: Array,
    mobility: Coefficients,
    operator: Coefficients,
    own: Terms,
    alpha: float,
    later: tuple[Terms, ...],
    source: int | None,
) -> None:
    """Turn g into the next stage. `source` is its right-hand side, or None for the field."""
    sides = spectra[block]
    for column in range(values.shape[0]):
        offset = across[block, column]
        for j in range(down.size):
            m, p = horner(mobility, offset + down[j]), horner(operator, offset + down[j])
            known = sides[0, column, j] if source is None else sides[source, column, j]
            g = values[column, j] - alpha * p * known if source is None else values[column, j]
            u = _solve(known, g, m, p, own)
            for side in range(len(later)):
                terms = later[side]
                before = known if source is None else sides[side, column, j]
                sides[side, column, j] = before + m * ((terms[0] * p + terms[1]) * u + terms[2] * g)
            values[column, j] = u


@compiled
def _last_stage(
    values: Array,
    block: int,
    spectra: Array,
    across: Array,
    down: Array,
    mobility: Coefficients,
    operator: Coefficients,
    own: Terms,
    alpha: float,
    counts: Array,
    linear: Coefficients,
    quadratic: Array,
) -> None:
    field = spectra[block, 0]
    for column in range(values.shape[0]):
        offset = across[block, column]
        for j in range(down.size):
            m, p = horner(mobility, offset + down[j]), horner(operator, offset + down[j])
            g = values[column, j] - alpha * p * field[column, j]
            field[column, j] = values[column, j] = _solve(field[column, j], g, m, p, own)
    quadratic[block] = quadratic_sum(values, across[block], down, counts[block], linear)
