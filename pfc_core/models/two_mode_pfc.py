"""PFC with (1+Δ)²[(q²+Δ)² + r₁] in place of (1+Δ)², after Wu, Adland and Karma."""

from pfc_core.models.model import Model
from pfc_core.models.pfc import ONE_MODE
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic


def two_mode_pfc(eps: float, r: float, q: float | None, r1: float, dimensions: int) -> Model:
    q2 = q**2 if q else 4 / 3 if dimensions == 3 else 2  # the second shell of FCC, or of squares
    return Model(mobility=K2, linear=ONE_MODE * ((q2 - K2) ** 2 + r1), bulk=quartic(eps, r))
