"""The zarr package, through xarray, is the independent reader of what is written here."""

import json
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from support import ROUGH, SMALL

from pfc_core import StoreError, simulate
from pfc_core.config.attributes import run_attributes
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.store import run as store
from pfc_core.store.writer import RunWriter


def write(path, keys):
    settings = RunSettings.parse(keys)
    solver = build_solver(settings)
    writer = RunWriter(path, solver.recording)
    writer.close(run_attributes(settings, solver.run([writer])))
    return path


@pytest.mark.parametrize("shape", [[9], [16, 12], [7, 4, 5]])
@pytest.mark.parametrize("chunk", [4, 7, 50, 2**17])
@pytest.mark.parametrize("more", [{}, {"scheme": "adaptive", "precision": "float32"}])
def test_a_store_holds_what_simulate_returns(shape, chunk, more, tmp_path, monkeypatch):
    monkeypatch.setattr("pfc_core.store.writer.HISTORY_CHUNK", chunk)
    monkeypatch.setattr("pfc_core.store.writer.FIELD_CHUNK", chunk)
    keys = SMALL | more | {"shape": shape, "snapshots": [0, 1]}
    expected = simulate(**keys)
    opened = xr.open_zarr(write(tmp_path / "run", keys))
    xr.testing.assert_identical(opened, expected.assign_attrs(seconds=opened.seconds))
    assert opened.phi.dtype == expected.phi.dtype == more.get("precision", "float64")
    stored = store.StoredRun(tmp_path / "run")
    np.testing.assert_array_equal(stored.read("energy"), expected.energy)
    np.testing.assert_array_equal(stored.read("phi", 1), expected.phi[1])


def test_the_attributes_are_enough_to_repeat_the_run(tmp_path):
    attributes = xr.open_zarr(write(tmp_path / "run", SMALL | {"seed": 4})).attrs
    keys = {key: attributes[key] for key in RunSettings.model_fields if key in attributes}
    assert (
        RunSettings.parse(keys | {"initial": json.loads(keys["initial"])}).id == attributes["run"]
    )
    assert json.loads(attributes["versions"])["numpy"] == np.__version__
    assert attributes["format_version"] == 1


@pytest.mark.parametrize(("snapshots", "kept"), [([0, 1000], [0]), ([], [])])
def test_a_diverged_run_keeps_what_was_finite(snapshots, kept, tmp_path):
    run = xr.open_zarr(write(tmp_path / "run", ROUGH | {"beta": 0, "snapshots": snapshots})).load()
    assert (run.status, run.t.values.tolist()) == ("diverged", kept)
    assert run.t_diverged == run.time[-1] + 20 < 1000
    assert np.isfinite(run.energy).all()


def test_memory_does_not_grow_with_the_snapshots(tmp_path):
    def peak(count):
        tracemalloc.start()
        keys = {"shape": [64, 64], "length": 64, "tau": 1, "t_end": 100}
        write(tmp_path / str(count), SMALL | keys | {"snapshots": list(range(count))})
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)  # compiles and plans
    assert peak(100) - peak(2) < 3 * 64 * 64 * 8


@pytest.mark.parametrize("damage", [lambda b: None, lambda b: b[:-9], lambda b: b"\1" * 8 + b[8:]])
def test_a_damaged_chunk_is_never_data(damage, tmp_path):
    (tmp_path / "runs").mkdir()
    chunk = (path := write(tmp_path / "runs" / f"{0:016}.zarr", SMALL)) / "phi" / "c.0.0.0"
    content = damage(chunk.read_bytes())
    chunk.unlink() if content is None else chunk.write_bytes(content)
    with pytest.raises(StoreError, match=r"Delete .*zarr and run the study again"):
        store.StoredRun(path).read("phi")
    with pytest.raises(StoreError, match="Restore it"):  # a copy is not ours to delete
        store.StoredRun(path.rename(tmp_path / "mine.zarr")).read("phi")


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    write(tmp_path / "run", SMALL)
    monkeypatch.setattr(store, "FORMAT_VERSION", 0)
    with pytest.raises(StoreError, match="Upgrade"):
        store.StoredRun(tmp_path / "run")
