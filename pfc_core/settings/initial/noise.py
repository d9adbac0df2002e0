"""A uniform liquid with noise."""

from pydantic import Field as Key

from pfc_core.settings.initial.base import Initial, rand
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import NonNegative


class Noise(Initial):
    """ψ₀ + amplitude·rand."""

    amplitude: NonNegative = Key(0.01, description="Half the width of the noise.")

    @property
    def is_random(self) -> bool:
        return self.amplitude > 0

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        phi = rand(mesh, seed)
        phi *= self.amplitude
        phi += psi0
        return phi
