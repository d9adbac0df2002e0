"""summary.csv: a row for each run of a study."""

from pathlib import Path

import pandas as pd
import xarray as xr

from pfc_core.settings.sweep import Sweep

FIRST = ("run", "status", "final_energy")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_summary(study: xr.Dataset, sweep: Sweep, path: Path) -> None:
    """The keys that vary, then every variable that has one value for each run."""
    table = pd.DataFrame([point.values for point in sweep.points], columns=sweep.keys)
    for name in dict.fromkeys([*FIRST, *study.data_vars]):
        if study[name].dims == tuple(sweep.axes) and name != "t_final":
            table[name] = study[name].values.ravel()
    write_csv(table.rename(columns={"final_energy": "energy"}), path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    table.map(as_text).to_csv(path, index=False, lineterminator="\n")
