"""What can be exported: the workflow's runs and studies, and copies that users have saved."""

from pathlib import Path

import xarray as xr

from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import StoreError
from pfc_core.store.dataset_files import open_saved
from pfc_core.store.field_names import field_names, fields_in
from pfc_core.store.run import StoredRun, check_format, is_run_store
from pfc_core.study.held import HeldRun
from pfc_core.study.reading import STORE, open_checked
from pfc_core.times import find_time

_WANTED = "Give results/<study>, results/runs/<id>.zarr, or a saved result of simulate."


def open_source(source: Path) -> xr.Dataset:
    store = source / STORE if (source / STORE).is_dir() else source
    if store.name == STORE or is_run_store(store):
        return open_checked(store, dask=True)
    try:
        dataset: xr.Dataset = open_saved(source, chunks={})
    except (OSError, ValueError, KeyError):
        raise StoreError(f"{source} cannot be read as a run or a study. {_WANTED}") from None
    if "format_version" not in dataset.attrs or fields_in(dataset) != field_names(dataset.attrs):
        raise StoreError(f"{source} is not a whole run or study of pfc-core. {_WANTED}")
    check_format(source, dataset.attrs)
    return dataset


def snapshots_of(source: Path, time: float | None, name: str) -> tuple[StoredRun, list[int]]:
    """The run, and the row of the snapshot at `time`, or else all its rows. `name` is that of
    the format, which holds one run."""
    run = StoredRun(source) if is_run_store(source) else _only_run(source, name)
    times = run.read("t").tolist()
    chosen = find_time(times, times[-1] if time is None else time) if times else None
    if chosen is None:
        raise StoreError(f"{source} has no such snapshot. Choose from: {times}.")
    return run, list(range(len(times))) if time is None else [chosen]


def _only_run(source: Path, name: str) -> StoredRun:
    dataset = open_source(source)
    if "run" in dataset.attrs:
        return HeldRun(dataset)
    ids = dataset["run"].values.ravel().tolist()
    study = source.resolve().parent if source.name == STORE else source.resolve()
    store = study.parent / "runs" / f"{ids[0]}.zarr"
    if len(ids) > 1 or not store.is_dir():
        problem = f"{name} holds one run, and {source} is a study that has {len(ids)}."
        raise StoreError(f"{problem} Give runs/<id>.zarr, with an id from its summary.csv.")
    run = StoredRun(store)
    if ATOMS_AT in dataset:  # the study may have said so since the run was stored
        run.attributes[ATOMS_AT] = dataset[ATOMS_AT].values.item()
    return run
