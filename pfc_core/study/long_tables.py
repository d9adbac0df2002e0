"""A study's lists, such as its grains, as tidy tables, written a few snapshots at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pfc_core.config.sweep import Sweep
from pfc_core.grid import Array, Arrays
from pfc_core.measures.record import IN_TIME
from pfc_core.study.summary import write_csv

HELD = 2**18
"""The rows that are read at a time, unless one snapshot has more."""
Columns = dict[str, Any]


def write_long_table(
    study: xr.Dataset, sweep: Sweep, path: Path, filled: str, columns: Callable[[Arrays], Columns]
) -> None:
    """It has a row for each entry of the variable `filled` that is not NaN. `columns` gets the
    others along the same dimension. `study` is opened from its store, without dask."""
    along, in_time = str(study[filled].dims[-1]), filled + IN_TIME in study
    names = [
        str(name)
        for name, variable in study.data_vars.items()
        if along in variable.dims and str(name).endswith(IN_TIME) == in_time
    ]
    for number, (keys, arrays) in enumerate(_pieces(study, sweep, names, filled)):
        write_csv(pd.DataFrame(keys | columns(arrays)), path, append=number > 0)


def _pieces(
    study: xr.Dataset, sweep: Sweep, names: list[str], filled: str
) -> Iterator[tuple[Columns, dict[str, Array]]]:
    """The rows that are filled, with the keys and the time of each."""
    in_time, size = names[0].endswith(IN_TIME), study[filled].shape[-1]
    ids, ends = (study[name].values for name in ("run", "t_final"))
    for point in sweep.points:
        place = tuple(point.place.values())
        times = study["t"].values if in_time else np.atleast_1d(ends[place])
        for start in range(0, len(times), step := max(1, HELD // size)):
            index = (*place, slice(start, start + step)) if in_time else place
            arrays = {n.removesuffix(IN_TIME): study.variables[n][index].values for n in names}
            arrays = arrays if in_time else {name: each[None] for name, each in arrays.items()}
            rows, entries = np.nonzero(np.isfinite(arrays[filled]))
            keys = {**point.values, "run": str(ids[place]), "t": times[start + rows]}
            yield keys, {name: each[rows, entries] for name, each in arrays.items()}
