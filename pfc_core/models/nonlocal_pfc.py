"""PFC with a convolution in place of (1+Δ)²."""

from pfc_core.models.model import Model
from pfc_core.symbols import K2, FormulaInK
from pfc_core.theory.bulk import quartic


def nonlocal_pfc(eps: float, r: float, kernel: str) -> Model:
    return Model(mobility=K2, linear=FormulaInK(kernel), bulk=quartic(eps, r))
