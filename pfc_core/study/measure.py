"""Measures the stored fields of a study."""

import functools
import itertools
from collections.abc import Sequence

import xarray as xr

from pfc_core.analysis.measures import Analyser
from pfc_core.config.attributes import stored_equation, stored_model
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.sweep import Sweep
from pfc_core.grid import Array
from pfc_core.models.resolution import preferred_wavenumbers
from pfc_core.stepping.outcome import Status
from pfc_core.store.run import StoredRun, snapshot_times
from pfc_core.study.lazy import from_stores

SINGLE_VALUED = ("phase", "grains")


def measures(sweep: Sweep, runs: Sequence[StoredRun], keys: MeasureKeys) -> dict[str, xr.Variable]:
    """Single values are computed now, as the tables need them too. Arrays stay lazy, and go
    straight to the store. The variables of snapshots end in _t."""
    found, grids = {}, list({run.grid for run in runs})
    at = [None, snapshot_times(runs)] if keys.measure_at == "snapshots" else [None]
    for single, times in itertools.product((True, False), at):
        groups = [name for name in ("phase", *keys.measures) if (name in SINGLE_VALUED) == single]
        if not groups:
            continue
        analyser, weight = Analyser(groups, grids), max(grid.size for grid in grids)
        read = functools.partial(_measure, analyser, times)
        table = from_stores(runs, sweep.shape, read, len(times or [0]), (), analyser.blank, weight)
        table = table.compute() if single else table
        if "structure_factor" in groups:
            found["k"] = xr.Variable("k", analyser.k)
        for name, slot in analyser.slots.items():
            variable = xr.Variable((*sweep.axes, "t", *slot.sizes), table[name])
            if variable.dtype.kind == "U":
                variable = variable.astype(object)  # Zarr 3 specifies no fixed-width text
            found |= {f"{name}_t": variable} if times else {name: variable.isel(t=0)}
    return found


def _measure(
    analyser: Analyser, times: list[float] | None, run: StoredRun, wanted: slice
) -> list[Array | None]:
    """At some of the snapshot `times`, or without them at the run's end."""
    if times is None and run.attributes["status"] == Status.DIVERGED:
        return []
    fields = run.snapshots((times or [run.attributes["t_end"]])[wanted])
    # Just before it diverges a field can be too large to square.
    tame = (None if phi is None or abs(phi).max() > 1e6 else phi for phi in fields)
    expected = stored_model(run.attributes["model"]).phases
    if expected == "any" and not preferred_wavenumbers(stored_equation(run.attributes), run.grid):
        expected = "none"  # its uniform domains are no liquid, and it has no crystal
    return [None if phi is None else analyser(phi, run.grid, expected) for phi in tame]
