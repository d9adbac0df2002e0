"""Reads a field from each of the formats in which people keep one."""

import contextlib
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pfc_core.errors import KeyProblem, SettingsError, StoreError, system_error
from pfc_core.grid import AXES, SHEARS, components
from pfc_core.spelling import spelt
from pfc_core.store import vtk_images
from pfc_core.store.arrays import StoredArray, read_metadata
from pfc_core.store.boxes import box_names, recorded_grid, with_box
from pfc_core.store.other_formats import refuse_known_format
from pfc_core.store.outside import (
    Outside,
    as_field,
    axis_named,
    from_labelled,
    noise_seeds,
    with_named_axes,
)
from pfc_core.store.run import is_run_store
from pfc_core.store.slabs import Slabs
from pfc_core.store.table import read_table
from pfc_core.times import find_time

FORMATS = ".npy, .npz, .mat, HDF5, NetCDF, Zarr, .vti, text or CSV"
HDF5 = b"\x89HDF\r\n\x1a\n"
UNWRITTEN = 9.969209968386869e36
"""What NetCDF fills a new variable with."""
NETCDF_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netcdf4"}
"""xarray's reader of each classic kind, by how it begins."""
MESHGRID = (
    "the file's X is from meshgrid, which has a row for each y, but the field is read with a row "
    "for each x. Save permute(phi, [2 1 3]) without X, or use ndgrid."
)
TIMES = ("t", "time", "step", "frame")
PARAVIEW = {f"points{mark}{n}": axis for n, axis in enumerate(AXES) for mark in ":_"}

Reader = Callable[[Path, str | None, float | None], Outside]


def read_file(path: Path, variable: str | None = None, t: float | None = None) -> Outside:
    """The format is told from the content. An error without a key is about the path."""
    if not path.exists():
        raise KeyProblem("", f"'{path}' does not exist. A relative path starts at {Path.cwd()}.")
    with _explained(path):
        return _reader(path)(path, variable, t)


def read_in_slabs(
    path: Path, variable: str | None, t: float | None
) -> tuple[Outside, Slabs] | None:
    """A run's store or a .npy file, with the field beside what is known of it. Else None."""
    if not path.exists():
        return None
    with _explained(path):
        if _reader(path) is _store:
            known, slabs = _store_in_slabs(path, variable, t)
        elif _reader(path) is _npy:
            _refuse(variable=variable, t=t)
            shape = np.load(path, "r").shape
            # Mapped anew each time, so that the pages which were read are given back.
            known, slabs = Outside(np.empty(0)), Slabs(shape, lambda rows: np.load(path, "r")[rows])
        else:
            return None

    def explained(rows: slice) -> Any:
        with _explained(path):
            return slabs.raw(rows)

    return (known, Slabs(slabs.shape, explained)) if slabs.shape and all(slabs.shape) else None


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyProblem:
        raise
    except (SettingsError, StoreError) as error:
        raise KeyProblem("", f"'{path.name}' cannot be read: {error}") from None
    except Exception as error:  # each library fails on a damaged file in its own way
        if cause := system_error(error):
            raise KeyProblem("", f"'{path}' cannot be read: {cause.strerror}.") from None
        problem = f"'{path.name}' cannot be read as an array of numbers. Save it as {FORMATS}."
        raise KeyProblem("", problem) from None


def _reader(path: Path) -> Reader:
    if path.is_dir():
        return _store if is_run_store(path) else _zarr
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return _npy
    if HDF5 in (start[:8], start[512:]):
        return _hdf5
    if re.match(vtk_images.MARK, start):
        return _vtk_image
    refuse_known_format(path, start)
    if start.startswith(b"CDF"):
        return _netcdf
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in start):
        return _matlab
    return _npz if start.startswith(b"PK") and zipfile.is_zipfile(path) else _text


def _npy(path: Path, variable: str | None, t: float | None) -> Outside:
    _refuse(variable=variable, t=t)
    with path.open("rb") as file:
        return Outside(as_field(np.lib.format.read_array(file, allow_pickle=False)))


def _npz(path: Path, variable: str | None, t: float | None) -> Outside:
    _refuse(t=t)
    with np.load(path, allow_pickle=False) as saved:
        return Outside(as_field(saved[variable if variable in saved else _pick(saved, variable)]))


def _matlab(path: Path, variable: str | None, t: float | None) -> Outside:
    from scipy.io import loadmat

    _refuse(t=t)
    saved = {name: a for name, a in loadmat(path).items() if not name.startswith("__")}
    arrays = dict(_with_members(saved))
    plain = {name: array for name, array in saved.items() if array.dtype.kind in "fiuc"}
    if variable is None and any(array.size > 1 for array in plain.values()):
        arrays = plain  # a struct beside a field holds its parameters
    found = _matrix(arrays[_pick(arrays, variable)])
    grids = (a for name, a in plain.items() if name.lower() == "x" and a.ndim > 1)
    if any(a.shape == found.values.shape and not np.ptp(a, axis=0).any() for a in grids):
        return found._replace(doubt=MESHGRID)
    return found


def _with_members(arrays: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Those of a struct are named as in MATLAB: result.phi."""
    for name, array in arrays.items():
        if array.dtype.names and array.size == 1:
            members = {member: array.flat[0][member] for member in array.dtype.names}
            yield from _with_members(members, f"{prefix}{name}.")
        else:
            yield prefix + name, array


def _hdf5(path: Path, variable: str | None, t: float | None) -> Outside:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        arrays = {n: file[n] for n in names if isinstance(file[n], h5py.Dataset) and n[0] != "#"}
        marks = ("_Netcdf4Dimid", "_Netcdf4Coordinates")
        is_netcdf = any(mark in array.attrs for array in arrays.values() for mark in marks)
        if is_netcdf or "_NCProperties" in file.attrs:
            group, variable = _group(arrays, variable and variable.lstrip("/"))
        else:
            _refuse(t=t)
            found = arrays[_pick(arrays, variable and variable.lstrip("/"))]
            if "MATLAB_class" in found.attrs:  # which keeps its axes in reverse
                return _matrix(found[()].T)
            return Outside(as_field(found[()]))
    return _netcdf(path, variable, t, group)


def _group(arrays: Mapping[str, Any], variable: str | None) -> tuple[str | None, str | None]:
    """The group of a NetCDF file that holds the field, and the field's name in it."""
    fields = {name: array for name, array in arrays.items() if not array.is_scale}
    at_top = [name for name, array in fields.items() if "/" not in name and array.size > 1]
    if len(at_top) == len(fields) or (variable in arrays and "/" not in str(variable)):
        return None, variable
    if at_top and variable is None:
        return None, None
    group, _, name = _pick(fields, variable).rpartition("/")
    return group or None, name


def open_saved(path: Path, **options: Any) -> Any:
    """The dataset in a Zarr store or in a NetCDF file of any kind."""
    import xarray as xr

    engine = "zarr"
    if not path.is_dir():
        with path.open("rb") as file:
            engine = NETCDF_ENGINES.get(file.read(4), "h5netcdf")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of how the file was written, and not of its values
        return xr.open_dataset(path, engine=engine, decode_times=False, **options)


def _zarr(path: Path, variable: str | None, t: float | None) -> Outside:
    if not any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")):
        problem = "is a folder, but not the store of a run. Give results/runs/<id>.zarr"
        raise KeyProblem("", f"'{path}' {problem}, with an id from the study's summary.csv.")
    import zarr

    if isinstance(node := zarr.open(path, mode="r"), zarr.Array):
        _refuse(variable=variable, t=t)
        found, arrays = Outside(as_field(node[...])), [node]
    else:
        found = _from_dataset(open_saved(path), variable, t)
        arrays = [
            a
            for name, a in node.arrays()
            if a.ndim >= found.values.ndim and variable in (None, name)
        ]
    # Zarr leaves out a chunk that holds only its fill value, and so cannot tell that one is lost.
    for array in (array for array in arrays if array.nchunks_initialized < array.nchunks):
        if (found.values == (fill := array.fill_value or 0)).any():
            return found._replace(
                doubt=f"the store lacks chunks, which are read as {fill:g}. Check that it is whole."
            )
    return found


def _vtk_image(path: Path, variable: str | None, t: float | None) -> Outside:
    _refuse(t=t)
    arrays, origin, edges = vtk_images.read_image(path)
    name = _pick(arrays, variable)
    axes = [axis for axis, points in enumerate(arrays[name].shape) if points > 1]
    values, edges = as_field(arrays[name].squeeze()), edges[np.ix_(axes, axes)]
    spacing = edges.diagonal()
    if np.tril(edges, -1).any() or (spacing <= 0).any():
        raise KeyProblem("", "has turned axes. In ParaView, apply Resample To Image.")
    places = (place for part, place in components(len(axes)).items() if part in SHEARS)
    shear = tuple(float(edges[i, j] / spacing[j]) for i, j in places)
    length = tuple(float(f"{side:.14g}") for side in spacing * values.shape)
    # `pfc export` writes phi alone, and between walls the points are the centres of cells.
    walls = list(arrays) == ["phi"] and np.allclose(2 * origin[axes], spacing)
    return Outside(values, length, "neumann" if walls else None, shear=shear * any(shear))


def _netcdf(path: Path, variable: str | None, t: float | None, group: str | None = None) -> Outside:
    with open_saved(path, group=group) as dataset:
        found = _from_dataset(dataset, variable, t)
    if np.isclose(found.values, UNWRITTEN).any():
        raise KeyProblem("", "has points that were never written. Give each one a value.")
    return found


def _from_dataset(dataset: Any, variable: str | None, t: float | None) -> Outside:
    ours = "format_version" in dataset.attrs
    dataset = dataset if ours else with_named_axes(dataset)
    array = dataset[_pick(dataset.data_vars, variable or ("phi" if ours else None))]
    if time := next((dim for dim in array.dims if str(dim).lower() in TIMES), None):
        array = array.isel({time: _snapshot(array[time].values.tolist(), t)})
    else:
        _refuse(t=t)
    if ours and any(n > 1 and dim not in AXES for dim, n in array.sizes.items()):
        raise KeyProblem("", "holds several runs. Give the store of one: runs/<id>.zarr.")
    return from_labelled(array, dataset.attrs)


def _store(path: Path, variable: str | None, t: float | None) -> Outside:
    known, slabs = _store_in_slabs(path, variable, t)
    return known._replace(values=slabs.read(range(slabs.shape[0])))


def _store_in_slabs(path: Path, variable: str | None, t: float | None) -> tuple[Outside, Slabs]:
    attributes = read_metadata(path)["attributes"]
    spelt(variable or "phi", ["phi"], "field", key="variable")
    row = _snapshot(StoredArray(path, "t").read().tolist(), t)
    phi = StoredArray(path, "phi")
    grid = recorded_grid(attributes)
    if "box" in attributes:
        names = box_names(len(grid.shape))
        grid = with_box(grid, [float(StoredArray(path, name).read(row)) for name in names])
    cut_short = t is None and attributes["status"] == "diverged"
    doubt = "that run diverged, so this is its last snapshot and not its end. Choose one with `t`."
    known = grid.length, grid.boundary, attributes["run"]
    noise = attributes.get("liquid_rms", 0.0), noise_seeds(attributes)
    outside = Outside(np.empty(0), *known, doubt if cut_short else None, grid.shear, *noise)
    return outside, Slabs(grid.shape, lambda rows: phi.read(row, [rows]))


def _text(path: Path, variable: str | None, t: float | None) -> Outside:
    """A matrix with a row for each x, or a row for each point with its coordinates."""
    _refuse(t=t)
    head, values = read_table(path).numbers()
    names = [name.lower() for name in head] or _columns_of_points(values)
    names = [PARAVIEW.get(name) or axis_named(name) or name for name in names]
    if set(names).isdisjoint(AXES) and len(guessed := _columns_of_points(values)) > 2:
        names = [*guessed[:-1], names[-1]]  # as under the heads i and j
    flat = [n for n, name in enumerate(names) if name in AXES[1:] and not np.ptp(values[:, n])]
    names, values = (
        [name for n, name in enumerate(names) if n not in flat],
        np.delete(values, flat, 1),
    )
    axes = [name for name in names if name in AXES]
    if not axes or len(axes) == len(names):
        _refuse(variable=variable)
        return _matrix(values)

    import pandas as pd

    table = pd.DataFrame(values, columns=names).set_index(axes)
    if not table.index.is_unique:
        raise KeyProblem("", "lists a point twice. Give one row for each point.")
    return _from_dataset(table.to_xarray(), variable and variable.lower(), None)


def _columns_of_points(values: Any) -> list[str]:
    """Names for a table without any, if all its columns but the last run over an even mesh."""
    if not 2 <= values.shape[1] <= 4:
        return []
    points = [np.unique(column) for column in values.T[:-1]]
    even = all(p.size > 2 and np.ptp(np.diff(p)) < 0.02 * (p[1] - p[0]) for p in points)
    whole = np.prod([p.size for p in points]) == len(values)
    return [*AXES[: len(points)], "phi"] if even and whole else []


def _matrix(values: Any) -> Outside:
    """From a format that has no vectors: one row or one column is a field in one dimension."""
    return Outside(as_field(values.ravel() if values.ndim == 2 and 1 in values.shape else values))


def _pick(arrays: Mapping[str, Any], variable: str | None) -> str:
    if variable is not None:
        return spelt(variable, list(arrays), "array", key="variable")
    fields = [name for name, a in arrays.items() if a.dtype.kind in "fiuc" and a.size > 1]
    if len(fields) > 1:
        choices = ", ".join(fields[:12])
        raise KeyProblem("variable", f"missing. The file has several arrays. Name one: {choices}.")
    if not fields:
        raise KeyProblem("", "holds no array of numbers. Give a field.")
    return fields[0]


def _snapshot(times: Sequence[float], t: float | None) -> int:
    row = (
        max(range(len(times)), key=times.__getitem__, default=None)
        if t is None
        else find_time(times, t)
    )
    if row is None or row < 0:
        raise KeyProblem("t", f"the run has no such snapshot. Choose from: {list(times)}.")
    return row


def _refuse(**keys: object) -> None:
    for key, value in keys.items():
        if value is not None:
            what = "no times" if key == "t" else "one array, without a name"
            raise KeyProblem(key, f"this file has {what}. Remove the key.")
