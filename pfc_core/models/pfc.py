"""φ_t = Δ[(1+Δ)²φ − εφ − rφ² + φ³]."""

from pfc_core.models.model import Model
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic

ONE_MODE = (1 - K2) ** 2


def pfc(eps: float, r: float) -> Model:
    return Model(mobility=K2, linear=ONE_MODE, bulk=quartic(eps, r))
