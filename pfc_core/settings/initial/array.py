"""A field handed over from Python. Study files cannot name this kind."""

from numpy.typing import ArrayLike
from pydantic import PrivateAttr

from pfc_core.settings.initial.base import Initial, as_field, check_shape, digest
from pfc_core.settings.mesh import Field, Mesh


class Array(Initial):
    sha256: str
    _values: Field = PrivateAttr()

    @classmethod
    def of(cls, values: ArrayLike) -> "Array":
        field = as_field(values, "")
        initial = cls(kind="array", sha256=digest(field))
        initial._values = field
        return initial

    @property
    def uses_psi0(self) -> bool:
        return False

    @property
    def shape(self) -> tuple[int, ...]:
        return self._values.shape

    def check(self, mesh: Mesh, psi0: float) -> None:
        check_shape(self.shape, mesh, "")

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        return self._values.copy()
