"""What every kind of initial field provides."""

from abc import abstractmethod

import numpy as np

from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, Keys


class Initial(Keys):
    kind: str

    @property
    def uses_psi0(self) -> bool:
        return True

    @property
    def is_random(self) -> bool:
        """Whether the seed changes it."""
        return False

    def mean_density(self, mesh: Mesh, psi0: float) -> float:
        """Roughly, and cheaply. For a seed in a liquid, that of the liquid."""
        return psi0

    def check(self, mesh: Mesh, psi0: float) -> None:
        """Raise a `KeyProblem` if `field` would fail. Called for every run, so keep it cheap."""

    @abstractmethod
    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        """A new array, which the solver may overwrite."""

    def identity(self) -> dict[str, object]:
        """What tells this field from others of its kind, for the run's id."""
        return {"kind": self.kind, **self.model_dump(exclude_defaults=True)}


def rand(mesh: Mesh, seed: int) -> Field:
    """Independent values at each point, uniform in (−1, 1)."""
    return np.random.default_rng(seed).uniform(-1, 1, mesh.shape)


def need_plane(kind: str, mesh: Mesh) -> None:
    if len(mesh.shape) < 2:
        raise KeyProblem("kind", f"'{kind}' needs two or three dimensions. Add to `shape`.")
