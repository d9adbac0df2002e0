"""The tasks that take measures. They run on dask, in any process."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pfc_core.grid import Field
from pfc_core.measures.record import Along, Measure, Values, Variable
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.users import MeasureError
from pfc_core.study.measured import Measured
from pfc_core.study.shelf import Shelved, shelve

TAME = 1e6
"""Just before it diverges a field can be too large to square. Above this it is not measured."""


class Taken(NamedTuple):
    """What one measure gave for one snapshot."""

    run: int
    row: int
    measure: int
    singles: Values
    arrays: Shelved | None = None
    failure: str = ""


class Part(NamedTuple):
    """Some snapshots of one run."""

    number: int
    run: Measured
    times: dict[int, float]
    """By their rows in the study."""


class Taker(NamedTuple):
    measures: Sequence[Measure]
    declared: Mapping[str, Variable]
    rings: Field
    folder: Path | None
    """For arrays. Without one, they stay in memory."""
    keeps_arrays: bool = True

    def take(self, parts: Sequence[Part]) -> list[Taken]:
        return [taken for part in parts for taken in self._of_a_run(part)]

    def _of_a_run(self, part: Part) -> Iterator[Taken]:
        number, run, times = part
        for (row, t), fields in zip(times.items(), run.snapshots([*times.values()]), strict=True):
            if fields is None or abs(fields).max() > TAME:
                continue
            snapshot = Snapshot(fields, run.setting_for(fields, t), t, run.attributes, self.rings)
            for index, measure in enumerate(self.measures):
                try:
                    yield self._kept(Taken(number, row, index, {}), measure.function(snapshot))
                except MeasureError as error:
                    yield Taken(number, row, index, {}, failure=str(error))

    def follow(self, measure: int, earlier: Sequence[Taken]) -> list[Taken]:
        """A run's arrays again, as the measure rewrites them in turn."""
        follow = self.measures[measure].follow
        assert follow
        rewritten = follow(each.arrays.read() if each.arrays else {} for each in earlier)
        return [self._kept(each, new) for each, new in zip(earlier, rewritten, strict=True)]

    def _kept(self, place: Taken, values: Values) -> Taken:
        singles, arrays = {}, {}
        is_ours = not self.measures[place.measure].source
        for name, value in values.items():
            declared = self.declared.get(name) if is_ours else None
            if declared and declared.dims and value is not None:
                dtype = None if declared.is_working else declared.dtype
                value = Along(declared.dims, np.asarray(value, dtype))
            if isinstance(value, Along):
                arrays[name] = value
            elif value is not None:
                singles[name] = value
        file = self.folder and self.folder / f"{place.run}-{place.row}-{place.measure}"
        is_wanted = self.keeps_arrays or self.measures[place.measure].follow_gives_numbers
        shelved = shelve(arrays, file) if arrays and is_wanted else None
        return place._replace(singles=singles, arrays=shelved)
