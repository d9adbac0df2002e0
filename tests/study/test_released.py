"""What release 0.1.0 stored. The archive is its `run_jobs(folder, **STUDY)`, less working files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import SMALL, final, run_jobs

from pfc_core import open_study, simulate

CASES = [{"scheme": "imex3"}, {"scheme": "adaptive", "tolerance": 1e-8}]
KEYS = SMALL | {"snapshots": [0, 1]}
STUDY = KEYS | {"cases": CASES, "figures": []}


@pytest.fixture
def results(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("results-0.1.0.zip"), tmp_path)
    return tmp_path


def test_its_study_and_runs_open_whole(results):
    study = open_study(results / "s").load()
    for case, keys in enumerate(CASES):
        stored, today = study.isel(case=case), simulate(**KEYS | keys)
        np.testing.assert_allclose(stored.phi, today.phi, atol=1e-7)
        run = xr.open_zarr(results / "runs" / f"{stored.run.item()}.zarr").load()
        assert set(run.variables) == set(today.variables)
        np.testing.assert_array_equal(final(run), final(stored))


def test_its_runs_are_assembled_again_and_not_computed_again(results):
    before = open_study(results / "s").load()
    after = open_study(run_jobs(results, **STUDY)).load()
    assert len(list((results / "runs").iterdir())) == len(CASES)
    xr.testing.assert_equal(after.seconds, before.seconds)
    xr.testing.assert_allclose(after[list(before.data_vars)], before, atol=1e-6)
