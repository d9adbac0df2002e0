"""A study's dislocations as a tidy table."""

from pathlib import Path

import xarray as xr

from pfc_core.config.sweep import Sweep
from pfc_core.grid import Arrays
from pfc_core.study.long_tables import Columns, write_long_table


def write_dislocation_table(study: xr.Dataset, sweep: Sweep, path: Path) -> None:
    write_long_table(study, sweep, path, "dislocation_id", _columns)


def _columns(arrays: Arrays) -> Columns:
    columns: Columns = {"dislocation_id": arrays["dislocation_id"].astype(int)}
    for name in ("dislocation_position", "dislocation_burgers"):
        columns |= {f"{name}_{axis}": arrays[name][:, n] for n, axis in enumerate("xy")}
    columns |= {name: arrays[name] for name in ("dislocation_glide", "dislocation_climb")}
    events = ("dislocation_born", "dislocation_annihilated")
    return columns | {name: arrays[name].astype(int) for name in events}
