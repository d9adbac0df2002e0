"""A study's grains and boundaries as tidy tables."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from pfc_core.config.sweep import Sweep
from pfc_core.grid import AXES, Array
from pfc_core.measures.atoms import STRUCTURES
from pfc_core.study.long_tables import Columns, write_long_table


def write_grain_tables(study: xr.Dataset, sweep: Sweep, grains: Path, boundaries: Path) -> None:
    write_long_table(study, sweep, grains, "grain_id", _grains)
    write_long_table(study, sweep, boundaries, "boundary_size", _boundaries)


def _grains(arrays: dict[str, Array]) -> Columns:
    centres, turns = arrays["grain_centre"], arrays["grain_orientation"]
    columns: Columns = {"grain_id": arrays["grain_id"].astype(int)}
    columns["grain_structure"] = np.array(STRUCTURES)[arrays["grain_structure"].astype(int)]
    columns |= {name: arrays[name] for name in ("grain_area", "grain_diameter")}
    columns |= {f"grain_centre_{axis}": x for axis, x in zip(AXES, centres.T, strict=False)}
    if turns.ndim == 1:
        columns["grain_orientation"] = turns
    else:
        columns |= {f"grain_orientation_{part}": q for part, q in zip("xyzw", turns.T, strict=True)}
        columns |= dict(
            zip(["euler_phi1", "euler_Phi", "euler_phi2"], _euler(turns).T, strict=True)
        )
    return columns | {"grain_neighbours": arrays["grain_neighbours"].astype(int)}


def _euler(turns: Array) -> Array:
    """Bunge's angles in degrees, as `initial.orientations` takes them."""
    if not len(turns):
        return np.empty((0, 3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a turn about z alone leaves the third angle free
        return np.asarray(Rotation.from_quat(turns).as_euler("ZXZ", degrees=True) % 360, "f4")


def _boundaries(arrays: dict[str, Array]) -> Columns:
    one, other = arrays["boundary_grains"].astype(int).T
    sizes = {name: arrays[name] for name in ("boundary_misorientation", "boundary_size")}
    return {"grain_a": one, "grain_b": other} | sizes
