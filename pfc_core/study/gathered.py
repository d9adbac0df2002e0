"""What the measures gave, gathered into the variables of a study."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pfc_core.config.sweep import Sweep
from pfc_core.grid import Array
from pfc_core.measures.doubts import DOUBTS, failure, joined
from pfc_core.measures.record import IN_TIME, Course, Histories, Measure, Values, Variable
from pfc_core.study.lazy import from_stores
from pfc_core.study.measured import Measured
from pfc_core.study.shelf import Outline, Shelved
from pfc_core.study.taking import Taken

Ends = Sequence[int | None]
"""The row of each run's final field, if it has one."""


class Gathered:
    """Single values are held, by run and row. Arrays stay on their shelf until they are read."""

    def __init__(
        self,
        measures: Sequence[Measure],
        declared: Mapping[str, Variable],
        runs: Sequence[Measured],
        times: Sequence[float] | None,
        reserved: Collection[str],
    ) -> None:
        """Without `times` there is one row, for the end. A user's value may not be `reserved`."""
        self._measures, self._declared, self._runs = measures, declared, runs
        self._times, self._reserved = times, reserved
        self._shape = len(runs), len(times or [0])
        self.singles = {name: self._blank(v.dtype) for name, v in declared.items() if not v.dims}
        self._doubts = self._blank("object")
        self.shelves = [np.full(self._shape, None) for _ in measures]
        self._owners: dict[str, tuple[int, tuple[str, ...]]] = {}
        """For each of a user's variables, its measure and its dimensions."""
        self._failures: dict[tuple[int, int], list[tuple[int, str]]] = {}

    def _blank(self, dtype: str) -> Array:
        return np.full(self._shape, "" if dtype == "object" else np.nan, dtype)

    def add(self, taken: Taken) -> None:
        at = taken.run, taken.row
        if self._measures[taken.measure].source and (why := taken.failure or self._clash(taken)):
            self._failures.setdefault((taken.run, taken.measure), []).append((taken.row, why))
            return
        self.shelves[taken.measure][at] = taken.arrays
        for name, value in taken.singles.items():
            if name == DOUBTS:
                self._doubts[at] = joined(self._doubts[at], value)
                continue
            if name not in self.singles:
                self.singles[name] = self._blank("float64")
            self.singles[name][at] = value

    def _clash(self, taken: Taken) -> str:
        """Why a user's values do not fit in with the others."""
        outlines = taken.arrays.outlines if taken.arrays else {}
        given = dict.fromkeys(taken.singles, ()) | {n: o.dims for n, o in outlines.items()}
        for name, dims in given.items():
            if name in self._reserved or name.endswith(IN_TIME):
                return f"gave `{name}`, a name that results use for something else. Rename it"
            owner, usual = self._owners.get(name, (taken.measure, dims))
            if owner != taken.measure:
                return f"gave `{name}`, as {self._measures[owner].source} does. Rename one"
            if dims != usual:
                return f"gave `{name}` the dimensions {dims}, and elsewhere {usual}"
        self._owners |= {name: (taken.measure, dims) for name, dims in given.items()}
        return ""

    def variables(self, sweep: Sweep, ends: Ends) -> dict[str, xr.Variable]:
        """Those of the end, and with `times` their twins."""
        for number, measure in enumerate(self._measures):
            gave = any(owner == number for owner, _ in self._owners.values())
            if measure.source and not gave and measure.name not in self._reserved:
                self.singles.setdefault(measure.name, self._blank("float64"))
        values = {name: _at_the_end(table, ends) for name, table in self.singles.items()}
        if self._times:
            values |= {name + IN_TIME: table for name, table in self.singles.items()}
        if any(measure.premise for measure in self._measures) or self._failures:
            values[DOUBTS] = _at_the_end(self._doubts, ends)
        self._conclude(values)
        for (run, number), failed in self._failures.items():
            values[DOUBTS][run] = joined(values[DOUBTS][run], self._failure(number, failed))
        working = {name for name, variable in self._declared.items() if variable.is_working}
        found = {
            name: xr.Variable(
                (*sweep.axes, *["t"] * (table.ndim - 1)),
                table.reshape(sweep.shape + table.shape[1:]),
            )
            for name, table in values.items()
            if name.removesuffix(IN_TIME) not in working
        }
        return found | dict(self._arrays(sweep, ends))

    def _conclude(self, values: dict[str, Array]) -> None:
        for measure, (number, run) in itertools.product(self._measures, enumerate(self._runs)):
            for name, value in (given := self._of_a_whole_run(measure, number, run)).items():
                earlier = values[name][number]
                values[name][number] = joined(earlier, value) if name == DOUBTS else value
                if name + IN_TIME not in given:
                    values.pop(name + IN_TIME, None)
        for measure in (measure for measure in self._measures if measure.of_histories):
            for name in measure.variables(len(self._runs[0].grid.shape), ()):
                values.pop(name + IN_TIME, None)

    def _of_a_whole_run(self, measure: Measure, number: int, run: Measured) -> Values:
        if measure.conclude:
            series = {name: table[number] for name, table in self.singles.items()}
            times = np.array(self._times)
            return measure.conclude(Course(times, series, run.grid, run.has_a_moving_profile))
        if measure.of_histories and not run.has_diverged:
            return measure.of_histories(Histories(run.history, run.attributes))
        return {}

    def _failure(self, number: int, failed: Sequence[tuple[int, str]]) -> str:
        measure, (row, why) = self._measures[number], min(failed)
        when = f"At t = {self._times[row]:g}, " if self._times else ""
        more = f" It failed at {len(failed)} snapshots." * (len(failed) > 1)
        return failure(measure.name, f"{when}{measure.source} {why}.{more}")

    def _arrays(self, sweep: Sweep, ends: Ends) -> Iterator[tuple[str, xr.Variable]]:
        """Each is as long as the longest that was given, and NaN fills up the others."""
        owners, outlines, sizes = self._outlines()
        for dim in (measure.numbered for measure in self._measures if measure.numbered):
            yield dim, xr.Variable(dim, np.arange(1, sizes.get(dim, 1) + 1))
        for name, (dims, _, dtype, coordinate) in outlines.items():
            if coordinate is not None:
                yield name, xr.Variable(dims, np.frombuffer(coordinate, dtype).copy())
                continue
            shelves, shape = self.shelves[owners[name]], tuple(sizes.get(dim, 1) for dim in dims)
            rows = {
                "": [
                    [s[end] if end is not None else None]
                    for s, end in zip(shelves, ends, strict=True)
                ]
            }
            rows |= {IN_TIME: shelves.tolist()} if self._times else {}
            for ending, each in rows.items():
                table = from_stores(
                    list(map(_Rows, each)),
                    sweep.shape,
                    functools.partial(_read, name),
                    len(each[0]),
                    shape,
                    np.array(np.nan, dtype),
                )
                variable = xr.Variable((*sweep.axes, "t", *dims), table)
                # A coordinate that differs between snapshots is an ordinary variable.
                stored = f"{name}_values" if name in dims else name
                yield stored + ending, variable if ending else variable.isel(t=0)

    def _outlines(self) -> tuple[dict[str, int], dict[str, Outline], dict[str, int]]:
        """Each array's measure and outline, and the size of each dimension."""
        grid, fields = self._runs[0].grid, self._runs[0].fields
        largest = np.max([run.grid.shape for run in self._runs], axis=0).tolist()
        sizes = dict(zip(grid.axes, largest, strict=True))
        sizes |= {"axis": len(grid.shape), "quaternion": 4, "side": 2}
        owners, outlines = {}, dict[str, Outline]()
        for number, (measure, shelves) in enumerate(zip(self._measures, self.shelves, strict=True)):
            for name, variable in measure.variables(len(grid.shape), fields).items():
                if variable.dims and not variable.is_working:
                    owners[name] = number
                    outlines[name] = Outline(variable.dims, (), variable.dtype, None)
            for shelved in filter(None, shelves.ravel()):
                for name, own in shelved.outlines.items():
                    owners[name], usual = number, outlines.setdefault(name, own)
                    if (own.coordinate, own.dtype) != (usual.coordinate, usual.dtype):
                        outlines[name] = usual._replace(coordinate=None, dtype="float64")
                    for dim, size in zip(own.dims, own.shape, strict=True):
                        sizes[dim] = max(sizes.get(dim, 1), size)
        return owners, outlines, sizes


def _at_the_end(table: Array, ends: Ends) -> Array:
    blank: Any = "" if table.dtype == object else math.nan
    each = [blank if end is None else row[end] for row, end in zip(table, ends, strict=True)]
    return np.array(each, table.dtype)


class _Rows:
    """One run's shelves. It is no sequence, so NumPy holds it as one object."""

    def __init__(self, shelves: Sequence[Shelved | None]) -> None:
        self.shelves = shelves


def _read(name: str, rows: _Rows, wanted: slice) -> list[Array | None]:
    return [each and each.read().get(name) for each in rows.shelves[wanted]]
