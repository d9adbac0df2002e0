"""Models of two uniform phases, with E = ∫ (κ/2)|∇φ|² − (ε/2)φ² − (r/3)φ³ + ¼φ⁴."""

from pydantic import Field as Key

from pfc_core.settings.models.base import K2, Model, ModelKind, quartic
from pfc_core.settings.strict import Positive


class AllenCahn(ModelKind):
    """φ_t = κΔφ + εφ + rφ² − φ³."""

    kappa: Positive = Key(1.0, description="The weight of the gradient energy.")

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return Model(mobility=K2**0, linear=self.kappa * K2, bulk=quartic(eps, r))


class CahnHilliard(AllenCahn):
    """φ_t = Δ(−κΔφ − εφ − rφ² + φ³)."""

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return Model(mobility=K2, linear=self.kappa * K2, bulk=quartic(eps, r))
