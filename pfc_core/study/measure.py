"""Adds the measures of its fields to a study."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pfc_core.analysis.measures import Gauge
from pfc_core.settings.measures import Measuring
from pfc_core.solver.outcome import Status
from pfc_core.store.run import StoredRun
from pfc_core.study.lazy import Array, from_stores, snapshots

SINGLE_VALUED = ("phase", "grains")


def measured(study: xr.Dataset, runs: Sequence[StoredRun], measuring: Measuring) -> xr.Dataset:
    """Measures of the final fields, and with the suffix _t, those of every snapshot if asked.

    Single values are computed here, as the summary needs them too. Arrays stay lazy.
    """
    dims, grid, times = study["run"].dims, study["run"].shape, study["t"].values.tolist()
    meshes = list({run.mesh for run in runs})
    asked, weight = ["phase", *measuring.measures], max(mesh.size for mesh in meshes)
    variables: dict[str, Any] = {}
    for single in (True, False):
        if not (groups := [name for name in asked if (name in SINGLE_VALUED) == single]):
            continue
        gauge = Gauge(groups, meshes)
        for at in [None, times] if measuring.measure_at == "snapshots" else [None]:
            reader = functools.partial(_measure, gauge, at)
            records = from_stores(runs, grid, reader, len(at or [0]), (), gauge.blank, weight)
            records = records.compute() if single else records
            for name, slot in gauge.slots.items():
                values = (
                    records[name] if at else records[name][(*[slice(None)] * len(grid), 0, ...)]
                )
                if values.dtype.kind == "U":
                    values = np.array(values, object)  # Zarr 3 specifies no fixed-width text
                along = (*dims, *(["t"] if at else []), *slot.sizes)
                variables[name + ("_t" if at else "")] = (along, values)
        if "structure_factor" in groups:
            variables["k"] = gauge.k
    return study.assign(variables)


def _measure(
    gauge: Gauge, times: Sequence[float] | None, run: StoredRun, wanted: slice
) -> list[Array | None]:
    if times is None and run.attributes["status"] == Status.DIVERGED:
        return []
    fields = snapshots(times or [run.attributes["t_end"]], run, wanted)
    # Just before it diverges a field can be too large to square.
    tame = (None if phi is None or abs(phi).max() > 1e6 else phi for phi in fields)
    return [None if phi is None else gauge(phi, run.mesh, run.model) for phi in tame]
