"""A model handed over from Python. Study files cannot name this kind."""

from pydantic import PrivateAttr

from pfc_core.settings.mesh import Mesh
from pfc_core.settings.models.base import Model, ModelKind


class Given(ModelKind):
    _model: Model = PrivateAttr()

    @classmethod
    def of(cls, model: Model) -> "Given":
        kind = cls(kind="given")
        kind._model = model
        return kind

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return self._model

    def check(self, eps: float, r: float, mesh: Mesh) -> None:
        self._model.check(mesh)
