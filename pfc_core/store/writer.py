"""Streams a run to its store."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pfc_core.grid import Field, Grid
from pfc_core.stepping.observers import Image, Observer, Record, Recording
from pfc_core.store.arrays import Metadata, array_metadata, read_chunk, write_chunk, write_group
from pfc_core.store.boxes import box_columns, final_box, from_columns
from pfc_core.store.field_names import field_mark, fields_attribute
from pfc_core.store.history import as_columns, as_records, dimensions
from pfc_core.store.path import IMAGE, path_columns, path_field
from pfc_core.store.ripples import ripple_attributes

HISTORY_CHUNK = 2**17
FIELD_CHUNK = 2**21
"""The most points in a chunk of a field: 128³, or 16 MiB."""


def _usual_rows(grid: Grid) -> int:
    return math.ceil(grid.shape[0] / math.ceil(grid.size / FIELD_CHUNK))


class RunWriter(Observer):
    """Writes chunks as they come, and holds no snapshot. The folder is a store after `close`.

    In a team, each rank writes the chunks that start in its rows, and the first writes the rest.
    """

    def __init__(self, path: Path, recording: Recording) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self._path, self._recording, grid = path, recording, recording.grid
        rows = _usual_rows(grid)
        self._communicator = communicator = recording.communicator
        self._slabs = recording.rows if communicator.size > 1 else [grid.rows]
        self._field_chunk = (1, min(rows, *map(len, self._slabs)), *grid.shape[1:])
        self._times: list[float] = []
        self._grids: list[Grid] = []
        self._history: list[Record] = []
        self._images: list[Image] = []
        self._flushed = 0
        self.begun_by: str | None = None
        """The release that began the run, if that was an older one."""

    def step(self, record: Record) -> None:
        self._history.append(record)
        if len(self._history) == HISTORY_CHUNK:
            self._flush(HISTORY_CHUNK)

    def snapshot(self, time: float, fields: Field, grid: Grid) -> None:
        for name, field in zip(self._recording.arrays, fields, strict=True):
            self._write_field(name, len(self._times), field)
        self._times.append(time)
        self._grids.append(grid)

    def image(self, image: Image) -> None:
        for name, field in zip(self._recording.fields, image.fields, strict=True):
            self._write_field(path_field(name), len(self._images), field)
        self._images.append(image)

    def _write_field(self, name: str, number: int, field: Field) -> None:
        """Writes this rank's chunks of one field, of the snapshot or image with this number."""
        rows, on_ranks = self._field_chunk[1], self._communicator.size > 1
        if on_ranks:  # so that all send the same type, wherever they got the field
            field = np.ascontiguousarray(field, self._recording.precision)
        own, beyond = self._slabs[self._communicator.rank], self._rows_beyond(field)
        for start in range(-own.start % rows, len(own), rows):
            index = (number, (own.start + start) // rows) + (0,) * (field.ndim - 1)
            part = field[start : start + rows]
            part = np.concatenate([part, beyond]) if len(part) < rows and len(beyond) else part
            part = part[None].astype(self._recording.precision, copy=False)
            # Only the node that wrote a chunk can force it onto the disk.
            write_chunk(self._path, name, index, part, self._field_chunk, durable=on_ranks)

    def _rows_beyond(self, field: Field) -> Field:
        """The rows of later ranks that complete this one's last chunk."""
        rows, slabs, size = self._field_chunk[1], self._slabs, field[0].size
        own, last = slabs[self._communicator.rank], slabs[-1].stop
        lacks = [
            range(
                s.stop, min(s.stop + -s.stop % rows, last) if -s.start % rows < len(s) else s.stop
            )
            for s in slabs
        ]
        mine = lacks[self._communicator.rank]

        def common(one: range, other: range, origin: int) -> range:
            low, high = max(one.start, other.start), min(one.stop, other.stop)
            return range((low - origin) * size, (high - origin) * size) if low < high else range(0)

        beyond = np.empty((len(mine), *field.shape[1:]), field.dtype)
        to, origins = (
            [common(own, s, own.start) for s in lacks],
            [common(mine, s, mine.start) for s in slabs],
        )
        self._communicator.exchange(field, to, beyond, origins)
        return beyond

    def _boxes(self) -> dict[str, Field]:
        axes = len(self._recording.grid.shape)
        return box_columns(self._grids, axes) if self._recording.deformed else {}

    def state(self) -> dict[str, Field]:
        """What is not yet in a chunk."""
        history = as_columns(self._history, self._recording.columns)
        return (
            history
            | self._boxes()
            | {"flushed": np.array(self._flushed), "chunk_rows": np.array(self._field_chunk[1])}
        )

    def resume(self, state: Mapping[str, Field], snapshots: int) -> None:
        """Take up such a state. Raises `StoreError` unless the chunks before it are whole."""
        flushed, (count, *rest) = int(state["flushed"]), self._recording.grid.shape
        rows = int(state.get("chunk_rows", _usual_rows(self._recording.grid)))
        if snapshots:  # other ranks may have written them
            self._field_chunk = (1, rows, *rest)
        parts = range(math.ceil(count / rows))[self._communicator.rank :: self._communicator.size]
        for name, row, part in itertools.product(self._recording.arrays, range(snapshots), parts):
            read_chunk(self._path, name, [row, part, *[0] * len(rest)])
        for name, shape in self._recording.columns.items():
            for number in range(flushed // HISTORY_CHUNK):
                read_chunk(self._path, name, [number, *[0] * len(shape)])
        self._flushed, self._history = flushed, as_records(state, self._recording.columns)
        self._times, grid = list(self._recording.times[:snapshots]), self._recording.grid
        self._grids = from_columns(grid, state) if self._recording.deformed else [grid] * snapshots

    def close(self, attributes: Metadata) -> None:
        grid, boxes = [self._recording.grid, *self._grids][-1], self._boxes()
        steps = self._flushed + len(self._history)
        chunk = max(1, min(steps, HISTORY_CHUNK))
        fields, snapshots = self._recording.fields, self._recording.arrays
        along_path = list(map(path_field, fields)) if self._images else []
        folders = (self._path / name for name in (*snapshots, *along_path))
        for path in (path for folder in folders for path in folder.glob("c.*")):
            if int(path.name.split(".")[2]) * self._field_chunk[1] >= grid.shape[0]:
                path.unlink()  # it is from a start with more ranks
        arrays = {}
        for name, values in self._flush(chunk).items():
            rest = values.shape[1:]
            arrays[name] = array_metadata(dimensions(values.ndim), [steps, *rest], [chunk, *rest])
            arrays[name]["attributes"] = {} if name == "time" else {"coordinates": "time"}
        shape = (len(self._times), *grid.shape)
        shared = {"coordinates": " ".join(boxes), "box": list(grid.length)} if boxes else {}
        shared |= ripple_attributes(attributes)
        for name in snapshots:
            arrays[name] = array_metadata(
                ["t", *grid.axes], shape, self._field_chunk, self._recording.precision
            )
            arrays[name]["attributes"] = shared | field_mark(name)
        coordinates = {
            "t": np.array(self._times),
            **dict(zip(grid.axes, grid.points(), strict=True)),
        }
        for name in along_path:
            sizes = (len(self._images), *grid.shape)
            arrays[name] = array_metadata([IMAGE, *grid.axes], sizes, self._field_chunk)
        of_path = path_columns(self._images) if self._images else {}
        for name, points in (coordinates | boxes | of_path).items():
            dimension = "t" if name in boxes else IMAGE if name in of_path else name
            arrays[name] = array_metadata([dimension], points.shape, [max(1, points.size)])
            if points.size:
                write_chunk(self._path, name, [0], points, points.shape)
        older = {"begun_by": self.begun_by} if self.begun_by else {}
        own = fields_attribute(fields) | older | (final_box(grid) if boxes else {})
        write_group(self._path, arrays, attributes | own)

    def _flush(self, chunk: int) -> dict[str, Field]:
        columns = as_columns(self._history, self._recording.columns)
        for name, values in columns.items():
            if values.size and self._communicator.rank == 0:
                index = [self._flushed // chunk, 0][: values.ndim]
                write_chunk(self._path, name, index, values, [chunk, *values.shape[1:]])
        self._flushed += len(self._history)
        self._history.clear()
        return columns
