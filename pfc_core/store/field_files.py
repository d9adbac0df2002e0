"""Reads a field from a run's store, or tells a file's format and hands it to that reader."""

import contextlib
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import KeyProblem, SettingsError, StoreError, system_error
from pfc_core.spelling import spelt
from pfc_core.store import vtk_images
from pfc_core.store.array_files import (
    names_in_matlab,
    names_in_npz,
    names_in_text,
    names_in_vtk_image,
    read_matlab,
    read_npy,
    read_npz,
    read_text_field,
    read_vtk_image,
)
from pfc_core.store.arrays import StoredArray, read_metadata
from pfc_core.store.boxes import box_names, recorded_grid, with_box
from pfc_core.store.dataset_files import (
    names_in_dataset,
    names_in_hdf5,
    names_in_zarr,
    open_saved,
    read_hdf5,
    read_netcdf,
    read_zarr,
)
from pfc_core.store.field_names import field_names, velocities_of, velocity_in
from pfc_core.store.other_formats import refuse_known_format
from pfc_core.store.outside import (
    Outside,
    noise_seeds,
)
from pfc_core.store.picking import pick_snapshot, refuse_keys
from pfc_core.store.ripples import ripples_at
from pfc_core.store.run import is_run_store
from pfc_core.store.slabs import Slabs

FORMATS = ".npy, .npz, .mat, HDF5, NetCDF, Zarr, .vti, text or CSV"
HDF5 = b"\x89HDF\r\n\x1a\n"

Reader = Callable[[Path, str | None, float | None], Outside]


def read_file(path: Path, variable: str | None = None, t: float | None = None) -> Outside:
    """The format is told from the content. An error without a key is about the path.

    Without `variable`, a run's store or a saved result gives its first field.
    """
    _check_exists(path)
    with _explained(path):
        return _reader(path)(path, variable, t)


def variables_in(path: Path) -> tuple[str, ...]:
    """The names that `read_file` takes as `variable` for this file.

    A run's store or a saved result gives its fields, in order. Any other file gives its arrays,
    and no name if it holds one array without a name.
    """
    listers: dict[Reader, Callable[[Path], tuple[str, ...]]] = {
        _store: lambda store: field_names(read_metadata(store)["attributes"]),
        read_zarr: names_in_zarr,
        read_npy: lambda _: (),
        read_npz: names_in_npz,
        read_hdf5: names_in_hdf5,
        read_netcdf: names_in_dataset,
        read_matlab: names_in_matlab,
        read_vtk_image: names_in_vtk_image,
        read_text_field: names_in_text,
    }
    _check_exists(path)
    with _explained(path):
        return listers[_reader(path)](path)


def velocity_in_file(path: Path, variable: str | None, usual: str) -> str | None:
    """The `variable` under which the file has that field's velocity, as `velocity_in` finds it."""
    arrays = variables_in(path)
    with _explained(path):
        if _reader(path) is _store:
            attributes = read_metadata(path)["attributes"]
            return velocity_in(attributes, velocities_of(attributes), variable, usual)
        if arrays and _reader(path) in (read_zarr, read_netcdf, read_hdf5):
            # Not every HDF5 file is a dataset. One that is not has had its arrays listed.
            with contextlib.suppress(ValueError, OSError), open_saved(path) as saved:
                return velocity_in(saved.attrs, tuple(saved.data_vars), variable, usual)
        return velocity_in({}, arrays, variable, usual)


def _check_exists(path: Path) -> None:
    if not path.exists():
        raise KeyProblem("", f"'{path}' does not exist. A relative path starts at {Path.cwd()}.")


def read_in_slabs(
    path: Path, variable: str | None, t: float | None
) -> tuple[Outside, Slabs] | None:
    """A run's store or a .npy file, with the field beside what is known of it. Else None."""
    if not path.exists():
        return None
    with _explained(path):
        if _reader(path) is _store:
            known, slabs = _store_in_slabs(path, variable, t)
        elif _reader(path) is read_npy:
            refuse_keys(variable=variable, t=t)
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
        return _store if is_run_store(path) else read_zarr
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return read_npy
    if HDF5 in (start[:8], start[512:]):
        return read_hdf5
    if re.match(vtk_images.MARK, start):
        return read_vtk_image
    refuse_known_format(path, start)
    if start.startswith(b"CDF"):
        return read_netcdf
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in start):
        return read_matlab
    return read_npz if start.startswith(b"PK") and zipfile.is_zipfile(path) else read_text_field


def _store(path: Path, variable: str | None, t: float | None) -> Outside:
    known, slabs = _store_in_slabs(path, variable, t)
    return known._replace(values=slabs.read(range(slabs.shape[0])))


def _store_in_slabs(path: Path, variable: str | None, t: float | None) -> tuple[Outside, Slabs]:
    attributes = read_metadata(path)["attributes"]
    fields = field_names(attributes)
    arrays = fields + velocities_of(attributes)
    chosen = spelt(variable or fields[0], arrays, "field", key="variable")
    row = pick_snapshot(times := StoredArray(path, "t").read().tolist(), t)
    field = StoredArray(path, chosen)
    grid = recorded_grid(attributes)
    if "box" in attributes:
        names = box_names(len(grid.shape))
        grid = with_box(grid, [float(StoredArray(path, name).read(row)) for name in names])
    cut_short = t is None and attributes["status"] == "diverged"
    doubt = "that run diverged, so this is its last snapshot and not its end. Choose one with `t`."
    known = grid.length, grid.boundary, attributes["run"]
    noise = ripples_at(attributes, times[row]), noise_seeds(attributes)
    outside = Outside(np.empty(0), *known, doubt if cut_short else None, grid.shear, *noise)
    outside = outside._replace(atoms_at=attributes.get(ATOMS_AT, ""))
    return outside, Slabs(grid.shape, lambda rows: field.read(row, [rows]))
