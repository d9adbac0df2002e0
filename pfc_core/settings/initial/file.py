"""A field read from a NumPy file, or from a snapshot of an earlier run."""

import functools
from pathlib import Path

import numpy as np
from pydantic import Field as Key

from pfc_core.errors import StoreError
from pfc_core.settings.initial.base import Initial, as_field, check_shape, digest
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, NonNegative
from pfc_core.store.arrays import StoredArray


class File(Initial):
    path: str = Key(description="A .npy file, or the store of a run.")
    t: NonNegative | None = Key(None, description="The time of the run's snapshot.")

    @property
    def uses_psi0(self) -> bool:
        return False

    @property
    def shape(self) -> tuple[int, ...]:
        return self._summary()[0]

    def check(self, mesh: Mesh, psi0: float) -> None:
        check_shape(self.shape, mesh, "path")

    def identity(self) -> dict[str, object]:
        return {"kind": self.kind, "sha256": self._summary()[1]}

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        return _read(self._location(), self.t)

    def _location(self) -> Path:
        path = Path(self.path).expanduser().absolute()
        if not path.exists():
            problem = f"'{self.path}' does not exist. A relative path starts at {Path.cwd()}."
            raise KeyProblem("path", problem)
        return path

    def _summary(self) -> tuple[tuple[int, ...], str]:
        path = self._location()
        status = path.stat()
        return _summary(path, self.t, (status.st_ctime_ns, status.st_size))


@functools.lru_cache(maxsize=4096)
def _summary(path: Path, t: float | None, version: object) -> tuple[tuple[int, ...], str]:
    """The field's shape and digest, read once for each `version` of the file."""
    field = _read(path, t)
    return field.shape, digest(field)


def _read(path: Path, t: float | None) -> Field:
    if path.is_dir():
        return as_field(_snapshot(path, t), "path")
    if t is not None:
        raise KeyProblem("t", "only a run's store has times. Remove it.")
    try:
        with path.open("rb") as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        problem = f"'{path.name}' cannot be read as an array of numbers. Write it with numpy.save."
        raise KeyProblem("path", problem) from None
    return as_field(values, "path")


def _snapshot(path: Path, t: float | None) -> Field:
    try:
        times = StoredArray(path, "t").read().tolist()
        if not times or (t is not None and t not in times):
            raise KeyProblem("t", f"the run has no such snapshot. Choose from: {times}.")
        return StoredArray(path, "phi").read(times.index(times[-1] if t is None else t))
    except StoreError as error:
        raise KeyProblem("path", f"needs the store of a run (runs/<id>.zarr). {error}") from None
