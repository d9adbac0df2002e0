"""A model handed over from Python. Study files cannot name this kind."""

import numpy as np
from pydantic import PrivateAttr

from pfc_core.settings.initial.base import digest
from pfc_core.settings.mesh import Mesh
from pfc_core.settings.models.base import Model, ModelKind, sample


class Given(ModelKind):
    sha256: str
    _model: Model = PrivateAttr()

    @classmethod
    def of(cls, model: Model) -> "Given":
        model.check(Mesh((1,), (np.pi,)))
        k2 = np.linspace(0, 1, 65) ** 2
        symbols = [sample(getattr(model, key), k2, key) for key in ("mobility", "linear")]
        kind = cls(kind="given", sha256=digest(np.concatenate([*symbols, model.bulk(k2)])))
        kind._model = model
        return kind

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return self._model

    def check(self, mesh: Mesh) -> None:
        self._model.check(mesh)
