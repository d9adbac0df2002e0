"""Models whose energy prefers a wavelength."""

import functools

from pydantic import Field as Key

from pfc_core.settings.initial.expression import Text
from pfc_core.settings.mesh import Mesh
from pfc_core.settings.models.base import K2, Model, ModelKind, quartic
from pfc_core.settings.models.custom import FormulaInK
from pfc_core.settings.strict import KeyProblem, NonNegative, Positive

ONE_MODE = (1 - K2) ** 2


class Pfc(ModelKind):
    """φ_t = Δ[(1+Δ)²φ − εφ − rφ² + φ³]."""

    phases = "known"

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return Model(mobility=K2, linear=ONE_MODE, bulk=quartic(eps, r))


class SwiftHohenberg(ModelKind):
    """φ_t = −(1+Δ)²φ + εφ + rφ² − φ³: the same energy, without the conservation of mass."""

    phases = "known"

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return Model(mobility=K2**0, linear=ONE_MODE, bulk=quartic(eps, r))


class TwoModePfc(ModelKind):
    """PFC with (1+Δ)²[(q²+Δ)² + r₁], after Wu, Adland and Karma."""

    phases = "any"

    q: Positive | None = Key(None, description="The second wavenumber.")
    r1: NonNegative = Key(0.0, description="How much the second mode is held back.")

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        # The second shells of the square lattice, and of FCC.
        q2 = self.q**2 if self.q else 4 / 3 if dimensions == 3 else 2
        return Model(K2, ONE_MODE * ((q2 - K2) ** 2 + self.r1), quartic(eps, r))


class NonlocalPfc(ModelKind):
    """PFC with a convolution in place of (1+Δ)²."""

    phases = "any"

    kernel: Text = Key(description="The kernel's Fourier symbol, for example (1 - k^2)^2.")

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return Model(K2, FormulaInK(self.kernel), quartic(eps, r))

    def check(self, eps: float, r: float, mesh: Mesh) -> None:
        _check(self, mesh)


@functools.lru_cache(maxsize=256)
def _check(kind: NonlocalPfc, mesh: Mesh) -> None:
    try:
        kind.build(0, 0, len(mesh.shape)).check(mesh)
    except KeyProblem as problem:
        raise KeyProblem("kernel", problem.problem) from None
