"""Measures the stored fields of a study. It imports neither xarray nor dask, so it starts early."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.analysis.measures import Gauge
from pfc_core.analysis.spectrum import Array
from pfc_core.settings.measures import Measuring
from pfc_core.settings.resolution import preferred_wavenumbers
from pfc_core.solver.outcome import Status
from pfc_core.store.run import StoredRun, snapshot_times
from pfc_core.study.sharing import Helpers

SINGLE_VALUED = ("phase", "grains")
PART = 2**18
"""The points that a helper measures at a time, unless one run has more: about 40 ms of work."""


class Survey(NamedTuple):
    """Some measures of every run."""

    gauge: Gauge
    times: list[float] | None
    """Those of the snapshots to measure, or None for each run's final field."""

    @property
    def length(self) -> int:
        return len(self.times or [0])

    def read(self, run: StoredRun, wanted: slice) -> list[Array | None]:
        if self.times is None and run.attributes["status"] == Status.DIVERGED:
            return []
        fields = run.snapshots((self.times or [run.attributes["t_end"]])[wanted])
        # Just before it diverges a field can be too large to square.
        tame = (None if phi is None or abs(phi).max() > 1e6 else phi for phi in fields)
        expected = run.model.phases
        if expected == "any" and not preferred_wavenumbers(run.equation, run.mesh):
            expected = "none"  # its uniform domains are no liquid, and it has no crystal
        return [None if phi is None else self.gauge(phi, run.mesh, expected) for phi in tame]

    def records(self, runs: Sequence[StoredRun]) -> Array:
        """Indexed [run, time]."""
        records = np.full((len(runs), self.length), self.gauge.blank)
        for row, run in zip(records, runs, strict=True):
            for column, record in enumerate(self.read(run, slice(None))):
                if record is not None:
                    row[column] = record
        return records


def surveys(runs: Sequence[StoredRun], measuring: Measuring, single: bool) -> Iterator[Survey]:
    """Of the measures that are one value for a field, or else of those that are arrays."""
    asked = ["phase", *measuring.measures]
    if groups := [name for name in asked if (name in SINGLE_VALUED) == single]:
        gauge = Gauge(groups, list({run.mesh for run in runs}))
        yield Survey(gauge, None)
        if measuring.measure_at == "snapshots":
            yield Survey(gauge, snapshot_times(runs))


def begin(survey: Survey, runs: Sequence[StoredRun], helpers: Helpers) -> Callable[[], Array]:
    """Set the helpers to work. Returns the call that waits for the survey's `records`."""
    size = max(1, PART // survey.length // max(run.mesh.size for run in runs))
    parts = [runs[start : start + size] for start in range(0, len(runs), size)]
    finish = helpers.begin(survey.records, parts)
    return lambda: np.concatenate(finish())
