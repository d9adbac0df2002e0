"""φ_t = Δ(−κΔφ − εφ − rφ² + φ³)."""

from pfc_core.models.model import Model
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic


def cahn_hilliard(eps: float, r: float, kappa: float) -> Model:
    return Model(mobility=K2, linear=kappa * K2, bulk=quartic(eps, r))
