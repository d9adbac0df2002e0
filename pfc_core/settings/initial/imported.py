"""What the kinds share that take their field from outside."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self

from pfc_core.settings.initial.base import Initial
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem
from pfc_core.store.outside import Outside


class Source(NamedTuple):
    """All that is known of such a field, without its values."""

    shape: tuple[int, ...]
    length: tuple[float, ...] | None
    boundary: str | None
    run: str | None
    doubt: str | None
    mean: float
    digest: str

    @classmethod
    def of(cls, field: Outside) -> Self:
        box = field.values.shape, field.length, field.boundary
        return cls(*box, field.run, field.doubt, float(field.values.mean()), field.digest)


class Imported(Initial):
    blamed: ClassVar[str] = ""
    """The key that errors in the field are about."""

    @property
    @abstractmethod
    def source(self) -> Source: ...

    @abstractmethod
    def read(self) -> Outside: ...

    @property
    def uses_psi0(self) -> bool:
        return False

    def check(self, mesh: Mesh, psi0: float) -> None:
        # Without a box of its own, another shape is more likely a mistake than a finer mesh.
        shape, has_box = self.source.shape, self.source.length is not None
        if shape != mesh.shape and not (has_box and len(shape) == len(mesh.shape)):
            problem = f"the field has shape {list(shape)}, but `shape` is {list(mesh.shape)}."
            raise KeyProblem(self.blamed, f"{problem} Make them agree.")

    def mean_density(self, mesh: Mesh, psi0: float) -> float:
        return self.source.mean

    def identity(self) -> dict[str, object]:
        return {"kind": self.kind, "sha256": self.source.digest}

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        return self.read().on(mesh)
