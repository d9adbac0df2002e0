"""Reads a run's store."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from pfc_core import __version__
from pfc_core.errors import StoreError
from pfc_core.grid import Array, Field, Grid
from pfc_core.methods import SADDLE
from pfc_core.stepping.outcome import Outcome, Status
from pfc_core.store.arrays import Metadata, StoredArray, read_metadata
from pfc_core.store.boxes import box_names, box_values, recorded_grid, with_box
from pfc_core.store.field_names import field_names, velocities_of
from pfc_core.times import distinct_times, find_time

FORMAT_VERSION = 1


@functools.cache
def versions() -> str:
    packages = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "pyfftw")}
    return json.dumps({"pfc-core": __version__, **packages})


def check_format(path: Path, attributes: Metadata) -> None:
    if attributes.get("format_version", 0) > FORMAT_VERSION:
        raise StoreError(f"{path} was written by a newer pfc-core. Upgrade to read it.")


def is_run_store(path: Path) -> bool:
    """Whether the workflow wrote it. A result that a user saved with xarray has other codecs."""
    if has_our_name(path):
        return path.name != "study.zarr"
    try:
        attributes = read_metadata(path).get("attributes", {})
        StoredArray(path, field_names(attributes)[0])
        return "run" in attributes
    except StoreError:
        return False


def has_our_name(path: Path) -> bool:
    """Whether it is where the workflow puts a store, and so would write it again."""
    is_run = (
        re.fullmatch(r"[0-9a-f]{16}\.zarr", path.name) and path.absolute().parent.name == "runs"
    )
    return bool(is_run) or path.name == "study.zarr"


def remedy(store: Path) -> str:
    """For a damaged store. Any other than the workflow's may be the only copy."""
    if has_our_name(store):
        return f"Delete {store} and run the study again."
    return "Restore it from where it was copied."


class StoredRun:
    """A finished run. Its attributes are read at once, and its arrays on demand."""

    def __init__(self, path: Path, run_id: str | None = None) -> None:
        """With `run_id`, the store of any other run is an error."""
        self._path = path
        with self._advice():
            group = read_metadata(path)
        self.attributes: Metadata = group.get("attributes", {})
        check_format(path, self.attributes)
        with self._advice():
            if "run" not in self.attributes or not group.get("consolidated_metadata"):
                raise StoreError(f"{path} is not a run's store.")
            if run_id not in (None, self.attributes["run"]):
                raise StoreError(f"{path} is a copy of run {self.attributes['run']}.")
            arrays = group["consolidated_metadata"]["metadata"].items()
            self._arrays = {name: StoredArray(path, name, metadata) for name, metadata in arrays}

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of its fields, in order."""
        return field_names(self.attributes)

    @property
    def velocities(self) -> tuple[str, ...]:
        return velocities_of(self.attributes)

    @property
    def grid(self) -> Grid:
        """That of its last snapshot."""
        return recorded_grid(self.attributes)

    @property
    def deformed(self) -> bool:
        return "box" in self.attributes

    def boxes_at(self, times: Iterable[float]) -> list[list[float]]:
        """The values of `box_names` at each time. Without a snapshot there, the last one's."""
        names, last = box_names(len(self.grid.shape)), box_values(self.grid)
        kept = self.read("t").tolist() if self.deformed else []
        table = np.transpose([self.read(name) for name in names]).tolist() if kept else []
        return [last if (row := find_time(kept, t)) is None else table[row] for t in times]

    def grid_at(self, t: float) -> Grid:
        return with_box(self.grid, self.boxes_at([t])[0])

    @property
    def release(self) -> tuple[int, ...]:
        """The oldest that had a part in it."""
        text = (
            self.attributes.get("begun_by") or json.loads(self.attributes["versions"])["pfc-core"]
        )
        return tuple(map(int, re.findall("[0-9]+", text)))

    @property
    def outcome(self) -> Outcome:
        names = {field.name for field in dataclasses.fields(Outcome)}
        found = {name: self.attributes[name] for name in names & self.attributes.keys()}
        found["certified"] = bool(found.get("certified"))
        return Outcome(**found)

    @functools.cached_property
    def histories(self) -> dict[str, list[int]]:
        """The shape of each array along `step`."""
        return {name: a.shape for name, a in self._arrays.items() if a.dimensions[0] == "step"}

    @property
    def has_path(self) -> bool:
        """Whether it kept the path over a saddle."""
        return self.attributes.get("scheme") == SADDLE and self.outcome.status != Status.DIVERGED

    def read(self, name: str, row: int | None = None, within: Sequence[slice] = ()) -> Array:
        with self._advice():
            return self._arrays[name].read(row, within)

    def read_fields(self, row: int, within: Sequence[slice] = ()) -> Field:
        """Every field of one snapshot, indexed [field, x, y, z]."""
        return stacked([self.read(name, row, within) for name in self.fields])

    def read_state(self, row: int, within: Sequence[slice] = ()) -> Field:
        """The same, with any velocities after the fields."""
        return stacked([self.read(name, row, within) for name in self.fields + self.velocities])

    def snapshots(
        self, times: Iterable[float], within: Sequence[slice] = (), name: str | None = None
    ) -> Iterator[Field | None]:
        """One field or velocity at each time in turn, by default the first field. It is None where
        the run lacks the time or the name."""
        name = name or self.fields[0]
        kept = self.read("t").tolist() if name in self.fields + self.velocities else []
        rows = (find_time(kept, t) for t in times)
        return (None if row is None else self.read(name, row, within) for row in rows)

    def whole_snapshots(
        self, times: Iterable[float], within: Sequence[slice] = ()
    ) -> Iterator[Field | None]:
        """Every field at each time in turn, as `read_fields` gives them, or else None."""
        kept = self.read("t").tolist()
        rows = (find_time(kept, t) for t in times)
        return (None if row is None else self.read_fields(row, within) for row in rows)

    def verify(self) -> None:
        """Read every chunk."""
        for name, array in self._arrays.items():
            if name not in self.fields + self.velocities:
                self.read(name)
                continue
            for row in range(array.shape[0]):  # one line along x passes through every chunk
                self.read(name, row, [slice(None), slice(1)] * (len(array.shape) > 2))

    @contextlib.contextmanager
    def _advice(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            raise StoreError(f"{error} {remedy(self._path)}") from None


def stacked(fields: Sequence[Field]) -> Field:
    """The fields as one array, indexed [field, x, y, z]. A lone field is not copied."""
    return fields[0][None] if len(fields) == 1 else np.stack(fields)


def fields_of(runs: Iterable[StoredRun]) -> tuple[str, ...]:
    """The names of the fields that any of the runs has, in order of appearance."""
    return tuple(dict.fromkeys(name for run in runs for name in run.fields))


class Described(Protocol):
    """A run, stored or not, with the attributes of a store."""

    attributes: Metadata


def snapshot_times(runs: Iterable[Described]) -> list[float]:
    """Those that any of the runs was asked for."""
    return distinct_times({t for run in runs for t in run.attributes["snapshots"]})
