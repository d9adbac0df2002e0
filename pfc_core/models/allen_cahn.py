"""φ_t = κΔφ + εφ + rφ² − φ³."""

from pfc_core.models.model import Model
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic


def allen_cahn(eps: float, r: float, kappa: float) -> Model:
    return Model(mobility=K2**0, linear=kappa * K2, bulk=quartic(eps, r))
