"""Streams a run to its store, and reads it back."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pfc_core import __version__
from pfc_core.errors import StoreError
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.models import MODELS
from pfc_core.settings.models.base import Model, ModelKind
from pfc_core.settings.run import RunSettings
from pfc_core.settings.strict import parse_kind
from pfc_core.settings.times import distinct_times, find_time
from pfc_core.solver.outcome import Observer, Outcome, Record
from pfc_core.store import history
from pfc_core.store.arrays import (
    Metadata,
    StoredArray,
    array_metadata,
    read_chunk,
    read_metadata,
    write_chunk,
    write_group,
)

FORMAT_VERSION = 1
HISTORY_CHUNK = 2**17
FIELD_CHUNK = 2**21
"""The most points in a chunk of a field: 128³, or 16 MiB."""

_PLAIN: dict[type, Callable[[Any], object]] = {dict: json.dumps, bool: int}


@functools.cache
def versions() -> str:
    packages = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "pyfftw")}
    return json.dumps({"pfc-core": __version__, **packages})


def check_format(path: Path, attributes: Metadata) -> None:
    if attributes.get("format_version", 0) > FORMAT_VERSION:
        raise StoreError(f"{path} was written by a newer pfc-core. Upgrade to read it.")


def run_attributes(settings: RunSettings, outcome: Outcome) -> Metadata:
    """Numbers, text and flat lists only, so that the dataset can also be saved as NetCDF."""
    keys = settings.model_dump(mode="json", exclude=settings.unused, exclude_none=True)
    if len(keys["model"]) == 1:
        keys["model"] = settings.model.kind
    head = {"format_version": FORMAT_VERSION, "versions": versions(), "run": settings.id}
    head |= {"family": settings.family, "initial_run": settings.parent}
    keys["snapshots"] = list(settings.times)
    return {
        key: _PLAIN[type(value)](value) if type(value) in _PLAIN else value
        for key, value in (head | keys | vars(outcome)).items()
        if value is not None
    }


class RunWriter(Observer):
    """Writes chunks as they come, and holds no snapshot. The folder is a store after `close`."""

    def __init__(self, path: Path, settings: RunSettings) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self._path, self._settings = path, settings
        rows = math.ceil(settings.shape[0] / math.ceil(settings.mesh.size / FIELD_CHUNK))
        self._field_chunk = (1, rows, *settings.shape[1:])
        self._times: list[float] = []
        self._history: list[Record] = []
        self._flushed = 0
        self.begun_by: str | None = None
        """An older release, if it took steps that this one would not have."""

    def step(self, record: Record) -> None:
        self._history.append(record)
        if len(self._history) == HISTORY_CHUNK:
            self._flush(HISTORY_CHUNK)

    def snapshot(self, time: float, phi: Field) -> None:
        rows = self._field_chunk[1]
        for number, start in enumerate(range(0, len(phi), rows)):
            index = (len(self._times), number) + (0,) * (phi.ndim - 1)
            write_chunk(
                self._path,
                "phi",
                index,
                phi[None, start : start + rows].astype(self._settings.precision, copy=False),
                self._field_chunk,
            )
        self._times.append(time)

    def state(self) -> dict[str, Field]:
        """What is not yet in a chunk."""
        return history.columns(self._settings, self._history) | {"flushed": np.array(self._flushed)}

    def resume(self, state: Mapping[str, Field], snapshots: int) -> None:
        """Take up such a state. Raises `StoreError` unless the chunks before it are whole."""
        flushed, (_, rows, *rest) = int(state["flushed"]), self._field_chunk
        parts = range(math.ceil(self._settings.shape[0] / rows))
        for row, part in itertools.product(range(snapshots), parts):
            read_chunk(self._path, "phi", [row, part, *[0] * len(rest)])
        for name, values in history.columns(self._settings, []).items():
            for number in range(flushed // HISTORY_CHUNK):
                read_chunk(self._path, name, [number, 0][: values.ndim])
        self._flushed, self._history = flushed, history.records(state)
        self._times = list(self._settings.times[:snapshots])

    def close(self, outcome: Outcome) -> None:
        mesh = self._settings.mesh
        steps = self._flushed + len(self._history)
        chunk = max(1, min(steps, HISTORY_CHUNK))
        arrays = {}
        for name, values in self._flush(chunk).items():
            rest = values.shape[1:]
            arrays[name] = array_metadata(history.DIMS[name], [steps, *rest], [chunk, *rest])
            arrays[name]["attributes"] = {} if name == "time" else {"coordinates": "time"}
        shape = (len(self._times), *mesh.shape)
        arrays["phi"] = array_metadata(
            ["t", *mesh.axes], shape, self._field_chunk, self._settings.precision
        )
        for name, points in zip(
            ["t", *mesh.axes], [np.array(self._times), *mesh.points()], strict=True
        ):
            arrays[name] = array_metadata([name], points.shape, [max(1, points.size)])
            if points.size:
                write_chunk(self._path, name, [0], points, points.shape)
        older = {"begun_by": self.begun_by} if self.begun_by else {}
        write_group(self._path, arrays, run_attributes(self._settings, outcome) | older)

    def _flush(self, chunk: int) -> dict[str, Field]:
        columns = history.columns(self._settings, self._history)
        for name, values in columns.items():
            if values.size:
                index = [self._flushed // chunk, 0][: values.ndim]
                write_chunk(self._path, name, index, values, [chunk, *values.shape[1:]])
        self._flushed += len(self._history)
        self._history.clear()
        return columns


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
    def mesh(self) -> Mesh:
        shape, length, boundary = (self.attributes[key] for key in ("shape", "length", "boundary"))
        return Mesh(tuple(shape), tuple(length), boundary)

    @property
    def model(self) -> ModelKind:
        return _model(self.attributes["model"])

    @property
    def equation(self) -> Model:
        eps, r = (self.attributes.get(key, 0.0) for key in ("eps", "r"))
        return self.model.build(eps, r, len(self.attributes["shape"]))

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
        return {name: array.shape for name, array in self._arrays.items() if name in history.DIMS}

    def read(self, name: str, row: int | None = None) -> np.ndarray[Any, Any]:
        with self._advice():
            return self._arrays[name].read(row)

    def snapshots(self, times: Iterable[float]) -> Iterator[Field | None]:
        """The field at each time, one by one, or None where the run has none."""
        kept = self.read("t").tolist()
        rows = (find_time(kept, t) for t in times)
        return (None if row is None else self.read("phi", row) for row in rows)

    def verify(self) -> None:
        """Read every chunk."""
        for name, array in self._arrays.items():
            for row in range(array.shape[0]) if name == "phi" else [None]:
                self.read(name, row)

    @contextlib.contextmanager
    def _advice(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            raise StoreError(f"{error} Delete {self._path} and run snakemake again.") from None


@functools.lru_cache(maxsize=64)
def _model(attribute: str) -> ModelKind:
    kind: ModelKind = parse_kind(json.loads(attribute) if "{" in attribute else attribute, MODELS)
    return kind


def snapshot_times(runs: Iterable[StoredRun]) -> list[float]:
    """Those that any of the runs was asked for."""
    return distinct_times({t for run in runs for t in run.attributes["snapshots"]})
