"""Solves one run into memory, with a progress bar."""

import contextlib
import functools
import sys
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.engine.compiling import while_compiling
from pfc_core.grid import Field, Grid
from pfc_core.stepping.observers import Image, Observer, Record, Recording
from pfc_core.stepping.outcome import (
    Outcome,
)
from pfc_core.store.boxes import box_columns, final_box
from pfc_core.store.field_names import field_mark, fields_attribute
from pfc_core.store.history import as_columns, dimensions
from pfc_core.store.path import IMAGE, path_columns, path_field
from pfc_core.terminal import COMPILING, is_watched


def solve(settings: RunSettings, threads: int) -> tuple["Recorder", Outcome]:
    solver = build_solver(settings, threads)
    recorder = Recorder(solver.recording)
    with contextlib.closing(_Bar(settings.t_end)) as bar, while_compiling(bar.compiling):
        return recorder, solver.run([recorder, bar])


class Recorder(Observer):
    def __init__(self, recording: Recording) -> None:
        self._columns, self._deformed = recording.columns, recording.deformed
        self._fields = recording.fields
        self._names, shape = recording.arrays, (len(recording.times), *recording.grid.shape)
        self._by_field = np.empty((len(self._names), *shape), recording.precision)
        self.snapshots = self._by_field[: len(self._fields)].swapaxes(0, 1)
        """The same values without any velocities, indexed [time, field, x, y, z]."""
        self.grids: list[Grid] = []
        self._times: list[float] = []
        self._steps: list[Record] = []
        self._images: list[Image] = []

    def step(self, record: Record) -> None:
        self._steps.append(record)

    def snapshot(self, time: float, fields: Field, grid: Grid) -> None:
        self.grids.append(grid)
        self._by_field[:, len(self._times)] = fields
        self._times.append(time)

    def image(self, image: Image) -> None:
        self._images.append(image._replace(fields=image.fields.copy()))

    def _path(self, axes: tuple[str, ...]) -> dict[str, Any]:
        if not self._images:
            return {}
        path: dict[str, Any] = {k: (IMAGE, v) for k, v in path_columns(self._images).items()}
        for number, name in enumerate(self._fields):
            values = np.stack([image.fields[number] for image in self._images])
            path[path_field(name)] = ((IMAGE, *axes), values)
        return path

    @functools.cached_property
    def histories(self) -> dict[str, Field]:
        """Once the run has ended."""
        return as_columns(self._steps, self._columns)

    def dataset(self) -> xr.Dataset:
        kept = self.histories
        history = {name: (dimensions(values.ndim), values) for name, values in kept.items()}
        grid = self.grids[-1]
        points = dict(zip(grid.axes, grid.points(), strict=True))
        box = {"box": list(grid.length)} if self._deformed else {}
        fields = {
            name: (("t", *points), values, box | field_mark(name))
            for name, values in zip(self._names, self._by_field, strict=True)
        }
        coords, attributes = {"t": self._times, **points}, fields_attribute(self._fields)
        variables = {**fields, **history, **self._path(grid.axes)}
        run = xr.Dataset(variables, coords, attributes).set_coords("time")
        if not self._deformed:
            return run
        boxes = box_columns(self.grids, len(points))
        return run.assign_coords({k: ("t", v) for k, v in boxes.items()}).assign_attrs(
            final_box(grid)
        )


class _Bar(Observer):
    """Starts afresh after any compiling, which says nothing of the pace."""

    def __init__(self, end: float) -> None:
        self._end, self._watched = end, is_watched(sys.stderr)
        self._bar: tqdm[Any] | None = None
        self._notice: tqdm[Any] | None = None

    def compiling(self, started: bool) -> None:
        if started and self._watched and self._notice is None:
            self.close()
            self._notice = tqdm(bar_format=f"{COMPILING}…", leave=False)

    def step(self, record: Record) -> None:
        if self._bar is not None:
            self._bar.update(record.time - self._bar.n)
        elif self._watched and record.time:
            self.close()
            shown = (
                "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}, {remaining} left]"
            )
            pace: dict[str, Any] = {"initial": record.time, "delay": 3, "mininterval": 1}
            self._bar = tqdm(total=self._end, bar_format=shown, leave=False, **pace)

    def close(self) -> None:
        for shown in (self._bar, self._notice):
            if shown is not None:
                shown.close()
        self._bar = self._notice = None
