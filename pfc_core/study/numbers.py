"""A study's single numbers, as statistics and `verify` take them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from pfc_core.config.sweep import Sweep
from pfc_core.grid import Array
from pfc_core.measures.record import IN_TIME, Variable
from pfc_core.stepping.outcome import Status
from pfc_core.study.measured import Measured

ENERGY = "final_energy"


def _small_energy(numbers: Mapping[str, Array]) -> Array:
    return np.asarray(numbers["volume"] * (1e-10 + 1e-3 * numbers["amplitude"] ** 2))


OF_THE_OUTCOME = {
    ENERGY: Variable("The free energy at the end", per_volume=True, small=_small_energy),
    "total_work": Variable("The work of the driving", per_volume=True, small=_small_energy),
    "barrier": Variable("The saddle's energy over the first minimum's"),
}


def has_ended_well(run: Measured) -> bool:
    return run.attributes["status"] not in (Status.DIVERGED, Status.NOT_CONVERGED)


def single_numbers(
    sweep: Sweep, runs: Sequence[Measured], measured: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    """Those among the `measured` variables, and the energy. A run that ended badly has NaN."""
    dims, found = tuple(sweep.axes), {}
    for name in OF_THE_OUTCOME:
        values = np.array([run.attributes.get(name, np.nan) for run in runs], float)
        if name == ENERGY or np.isfinite(values).any():
            found[name] = xr.Variable(dims, values.reshape(sweep.shape))
    for name, variable in measured.items():
        if variable.dtype.kind == "f" and variable.dims == (*dims, *"t" * name.endswith(IN_TIME)):
            found[name] = variable
    factor = xr.Variable(
        dims, np.where(list(map(has_ended_well, runs)), 1, np.nan).reshape(sweep.shape)
    )
    return {name: variable * factor for name, variable in found.items()}
