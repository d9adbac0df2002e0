"""The keys of the initial fields that come from outside: a file, or an array."""

import contextlib
import dataclasses
import functools
import hashlib
import os
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BeforeValidator, PrivateAttr
from pydantic import Field as Key

from pfc_core.config.keys.base import NonNegative
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.paths import expand_path, version_of
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Field, Grid
from pfc_core.initial.resampled import resampled, resampled_rows
from pfc_core.models.fluctuations import Noise, may_be_thermal
from pfc_core.store.field_files import read_file, read_in_slabs, variables_in, velocity_in_file
from pfc_core.store.field_names import velocity_in
from pfc_core.store.margins import doubt_of_margins, repeated_axes
from pfc_core.store.outside import Outside, from_object
from pfc_core.store.slabs import Slabs

ANY_SEED = -1
"""Stands for noise whose seed is not known."""


class Source(NamedTuple):
    """All that is known of such a field, without its values."""

    shape: tuple[int, ...]
    length: tuple[float, ...] | None
    boundary: str | None
    run: str | None
    doubt: str | None
    shear: tuple[float, ...]
    liquid_rms: float
    noise_seeds: tuple[int, ...] | None
    mean: float
    digest: str
    repeated: tuple[int, ...]
    """The axes along which its last row repeats its first."""
    from_zero: bool
    atoms_at: str = ""

    @classmethod
    def of(cls, field: Outside, slabs: Slabs | None = None) -> Self:
        """With `slabs`, they have the values."""
        digest, shape, mean = hashlib.sha256(), slabs.shape if slabs else field.values.shape, 0.0
        repeated = set() if field.run else set(range(len(shape)))
        for part in slabs.each() if slabs else [field.values]:
            if repeated:
                repeated &= {
                    axis for axis in repeated_axes(part) if part.shape[axis] == shape[axis]
                }
            if part.shape == shape and not (field.run or field.doubt):
                field = field._replace(doubt=doubt_of_margins(part))
            digest.update(part.data)
            mean += float(part.mean()) * (len(part) / shape[0])
        known = field.length, field.boundary, field.run, field.doubt, field.shear
        noise = field.liquid_rms, field.noise_seeds
        return cls(
            shape,
            *known,
            *noise,
            mean,
            digest.hexdigest(),
            tuple(sorted(repeated)),
            field.from_zero,
            field.atoms_at,
        )


class Imported(Initial):
    blamed: ClassVar[str] = ""
    """The key that errors in the field are about."""

    resample: bool | None = Key(
        None,
        description="`true` interpolates a field that has no box of its own onto another `shape`. "
        "One that has a box always is.",
    )

    @property
    @abstractmethod
    def source(self) -> Source: ...

    @abstractmethod
    def read(self) -> Outside: ...

    @abstractmethod
    def velocity(self, name: str) -> "Imported | None":
        """The field's velocity, if there is one beside it. A run's results say which of their
        arrays that is. Elsewhere it has this `name`."""

    def _beside(self, velocity: "Imported") -> "Imported":
        if (shape := velocity.source.shape) != self.source.shape:
            problem = f"has a velocity of shape {list(shape)}, and a field of another."
            raise KeyProblem(self.blamed, f"{problem} Make them agree.")
        return velocity

    @property
    def uses_psi0(self) -> bool:
        return False

    def check(self, grid: Grid, psi0: float) -> None:
        # Without a box of its own, another shape is more likely a mistake than a finer mesh.
        shape, has_box = self.source.shape, self.source.length is not None or self.resample
        if shape != grid.shape and not (has_box and len(shape) == len(grid.shape)):
            problem = f"the field has shape {list(shape)}, but `shape` is {list(grid.shape)}."
            raise KeyProblem(self.blamed, f"{problem} Make them agree.")

    def mean_density(self, grid: Grid, psi0: float) -> float:
        return self.source.mean

    def found(self) -> dict[str, float | str]:
        return {ATOMS_AT: self.source.atoms_at} if self.source.atoms_at else {}

    def may_hold(self, seed: int, noise: Noise) -> bool:
        """Whether the kicks of this seed may have gone into the field."""
        source = self.source
        if source.noise_seeds is not None:
            return not {seed, ANY_SEED}.isdisjoint(source.noise_seeds)
        return source.liquid_rms > 0 or may_be_thermal(self.first_rows(), noise)

    @property
    def inherited_seed(self) -> int | None:
        """That of the noise in its past, which a run without noise hands on."""
        if self.source.noise_seeds:
            return self.source.noise_seeds[0]
        return ANY_SEED if self.source.liquid_rms > 0 else None

    def first_rows(self) -> Field:
        """All of them, if the field is of an ordinary size."""
        return self.read().values

    def identity(self) -> dict[str, object]:
        return {"kind": self.kind, "sha256": self.source.digest}

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        return resampled(grid, self.read().values)


@dataclass(frozen=True)
class _Origin:
    """The dataset that a field was taken from."""

    dataset: Any = dataclasses.field(compare=False)
    variable: str | None = dataclasses.field(compare=False)


class GivenArray(Imported):
    """A field from Python. Study files cannot name this kind."""

    sha256: str
    _field: Outside = PrivateAttr()
    _origin: "_Origin | None" = PrivateAttr(None)

    @classmethod
    def of(cls, values: object, variable: str | None = None) -> Self:
        field = from_object(values, variable)
        initial = cls(kind="array", resample=None, sha256=Source.of(field).digest)
        initial._field = field
        initial._origin = _Origin(values, variable) if hasattr(values, "data_vars") else None
        return initial

    def velocity(self, name: str) -> Imported | None:
        if not self._origin:
            return None
        dataset = self._origin.dataset
        own = velocity_in(dataset.attrs, tuple(dataset.data_vars), self._origin.variable, name)
        # A study has NaN for the runs without inertia.
        is_there = own and not dataset[own].isnull().all()
        return self._beside(self.of(dataset, own)) if is_there else None

    @property
    def source(self) -> Source:
        return Source.of(self._field)

    def read(self) -> Outside:
        return self._field


@dataclass(frozen=True, eq=False)
class GivenDataset:
    """An xarray dataset from Python, until each field has taken its `GivenArray` from it."""

    dataset: Any

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(map(str, self.dataset.data_vars))


PathText = Annotated[
    str, BeforeValidator(lambda p: os.fspath(p) if isinstance(p, os.PathLike) else p)
]


class File(Imported):
    blamed = "path"

    path: PathText = Key(description="A file that holds a field, or the store of a run.")
    variable: str | None = Key(
        None,
        description="Which array to read, if the file has several. With named fields, each reads "
        "the array of its own name without it.",
    )
    t: NonNegative | None = Key(
        None,
        description="The time of the snapshot to read, if the file has several. Without it, the "
        "last.",
    )

    @property
    def location(self) -> Path:
        with inside("path"):
            return expand_path(self.path)

    @property
    def source(self) -> Source:
        try:
            version = version_of(self.location)
        except OSError:
            return Source.of(self.read())  # which says why it cannot
        return _source(self, version)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the file's fields or arrays."""
        try:
            version = version_of(self.location)
        except OSError:
            version = None  # reading the file says why
        return _variables(self.location, version)

    @property
    def holds_fields(self) -> bool:
        """Whether it stands for all the fields of a run, and not for a single array."""
        return self.variable is None and (len(self.variables) > 1 or bool(self.source.run))

    def read(self) -> Outside:
        with _about_the_path():
            return read_file(self.location, self.variable, self.t)

    def velocity(self, name: str) -> Imported | None:
        with _about_the_path():
            own = velocity_in_file(self.location, self.variable, name)
        return self._beside(self.model_copy(update={"variable": own})) if own else None

    def in_slabs(self) -> tuple[Outside, Slabs] | None:
        with _about_the_path():
            return read_in_slabs(self.location, self.variable, self.t)

    def first_rows(self) -> Field:
        found = self.in_slabs()
        return next(iter(found[1].each())) if found else super().first_rows()

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        if not (found := self.in_slabs()):
            return super().field(grid, psi0, seed)
        return resampled_rows(grid, found[1].shape, found[1].read)


@contextlib.contextmanager
def _about_the_path() -> Iterator[None]:
    try:
        yield
    except KeyProblem as problem:
        raise problem if problem.key else problem.under("path") from None


@functools.lru_cache(maxsize=4096)
def _source(file: File, version: object) -> Source:
    """Read once for each `version` of the file, however many runs start from it."""
    with _about_the_path():
        return Source.of(*file.in_slabs() or [file.read()])


@functools.lru_cache(maxsize=4096)
def _variables(path: Path, version: object) -> tuple[str, ...]:
    with _about_the_path():
        return variables_in(path)


def as_keys(given: object) -> Mapping[str, Any]:
    """Let a name stand for `{kind: name}`, and a path for `{kind: file, path: …}`."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and {".", "/"} & set(given)):
        return {"kind": "file", "path": given}
    return given if isinstance(given, Mapping) else {"kind": given}
