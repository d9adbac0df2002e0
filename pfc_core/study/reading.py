"""Opens an assembled study."""

from os import PathLike
from pathlib import Path

import xarray as xr

from pfc_core.errors import StoreError
from pfc_core.store.run import check_format

STORE = "study.zarr"


def open_study(path: str | PathLike[str]) -> xr.Dataset:
    """Open results/<study>, or its study.zarr, without reading any field.

    The dataset has a dimension for each swept key, and `case` if the study has cases.
    """
    return open_store(Path(path), dask=True)


def open_store(path: Path, dask: bool) -> xr.Dataset:
    """Without dask, reading still waits for an index, and many small reads are quicker."""
    store = path if path.name == STORE else path / STORE
    if not (store / "zarr.json").is_file():
        advice = "Give a study's folder, such as results/<study>, once snakemake has finished."
        raise StoreError(f"{store} does not exist. {advice}")
    study: xr.Dataset = xr.open_zarr(store, chunks={} if dask else None)
    check_format(store, study.attrs)
    return study
