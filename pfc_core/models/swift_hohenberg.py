"""φ_t = −(1+Δ)²φ + εφ + rφ² − φ³: the energy of PFC, without the conservation of mass."""

from pfc_core.models.model import Model
from pfc_core.models.pfc import ONE_MODE
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic


def swift_hohenberg(eps: float, r: float) -> Model:
    return Model(mobility=K2**0, linear=ONE_MODE, bulk=quartic(eps, r))
