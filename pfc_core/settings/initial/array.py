"""A field handed over from Python. Study files cannot name this kind."""

from pydantic import PrivateAttr

from pfc_core.settings.initial.imported import Imported, Source
from pfc_core.store.outside import Outside, read_outside


class Array(Imported):
    sha256: str
    _field: Outside = PrivateAttr()

    @classmethod
    def of(cls, values: object) -> "Array":
        field = read_outside(values)
        initial = cls(kind="array", sha256=field.digest)
        initial._field = field
        return initial

    @property
    def source(self) -> Source:
        return Source.of(self._field)

    def read(self) -> Outside:
        return self._field
