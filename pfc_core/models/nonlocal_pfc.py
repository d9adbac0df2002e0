"""PFC with a convolution in place of (1+Δ)²."""

from pfc_core.models.model import Model
from pfc_core.symbols import K2, FormulaInK, Spline
from pfc_core.theory.bulk import quartic


def nonlocal_pfc(eps: float, r: float, kernel: str | Spline) -> Model:
    linear = FormulaInK(kernel) if isinstance(kernel, str) else kernel
    return Model(mobility=K2, linear=linear, bulk=quartic(eps, r))
