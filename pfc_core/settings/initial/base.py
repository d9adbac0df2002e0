"""What every kind of initial field provides."""

import hashlib
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, Keys


class Initial(Keys):
    kind: str

    @property
    def uses_psi0(self) -> bool:
        return True

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The mesh's shape, for the kinds that bring their own."""
        return None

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


def as_field(values: ArrayLike, key: str) -> Field:
    """A user's array as a new float64 field."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise KeyProblem(key, f"holds values of type {array.dtype}. Give real numbers.")
    if not 1 <= array.ndim <= 3:
        raise KeyProblem(key, f"has {array.ndim} dimensions. Give one, two or three.")
    if not np.isfinite(array).all():
        raise KeyProblem(key, "holds NaN or infinite values. Give a finite field.")
    return np.array(array, dtype=np.float64, order="C")


def check_shape(shape: tuple[int, ...], mesh: Mesh, key: str) -> None:
    if shape != mesh.shape:
        problem = f"the field has shape {list(shape)}, but `shape` is {list(mesh.shape)}."
        raise KeyProblem(key, f"{problem} Make them agree.")


def digest(field: Field) -> str:
    return hashlib.sha256(field.data).hexdigest()
