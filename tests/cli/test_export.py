"""pfc export of what users have saved, and what it leaves behind."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from support import SMALL, final

from pfc_core import simulate
from pfc_core.store.field_files import read_file
from pfc_core.store.replacing import replacing
from pfc_core.study import formats

CRYSTAL = {"eps": 0.25, "psi0": 0.25, "t_end": 1, "snapshots": [0]}
CRYSTAL |= {"initial": {"kind": "crystal", "lattice": "triangular", "cells": [3, 2]}}


def save(run, name):
    if name.endswith(".nc"):
        run.to_netcdf(name, engine="h5netcdf")
    else:
        run.to_zarr(name, consolidated=False)


@pytest.mark.parametrize("name", ["poly.zarr", "poly.nc"])
def test_a_saved_result_is_exported_and_can_be_started_from(name, pfc, tmp_path):
    save(run := simulate(**CRYSTAL), name)
    for target in "out.nc", "out.pvd", "out.extxyz":
        pfc("export", name, target)
    xr.testing.assert_equal(xr.load_dataset("out.nc", engine="h5netcdf"), run)
    assert (tmp_path / "out.extxyz").read_text().startswith("12\n")
    for path in "out_0001.vti", name:
        np.testing.assert_array_equal(read_file(tmp_path / path).values, final(run))


@pytest.mark.parametrize(
    "keys",
    [
        {"boundary": "neumann"},
        {"strain": {"xy": 0.1, "xx": 0.05}},
        {"shape": [16], "precision": "float32"},
        {"shape": [6, 5, 4], "strain": {"yz": 0.1}},
    ],
)
def test_our_own_vtk_file_starts_the_run_that_its_source_does(keys, pfc):
    save(run := simulate(**SMALL | keys), "run.nc")
    pfc("export", "run.nc", "last.vti")
    first, second = (simulate(eps=0.25, t_end=1, initial=start) for start in (run, "last.vti"))
    xr.testing.assert_allclose(first, second)


def test_nobody_is_told_to_delete_a_file_of_their_own(pfc, tmp_path):
    save(simulate(**SMALL), "poly.zarr")
    (tmp_path / "poly.zarr/phi/zarr.json").write_text("{")
    xr.Dataset({"a": 1}).to_netcdf("other.nc", engine="h5netcdf")
    for source in "poly.zarr", "other.nc":
        for target in "x.nc", "x.vti", "x.dump":
            assert "delete" not in pfc("export", source, target, succeeds=False).lower()


def test_a_failed_export_leaves_nothing(pfc, tmp_path, monkeypatch):
    def cut_off(source, target):
        target.write_text("half")
        os.kill(os.getpid(), 15)

    save(simulate(**SMALL), "run.nc")
    monkeypatch.setattr(formats, "write_netcdf", cut_off)
    pfc("export", "run.nc", "out/x.nc", succeeds=False)
    assert not list((tmp_path / "out").iterdir())


def test_two_writers_leave_one_whole_file(tmp_path):
    def write(letter):
        with replacing(tmp_path / "x") as new, new.open("w", buffering=1) as file:
            file.writelines([f"{letter}\n"] * 2000)

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, "abcd"))
    (only,) = tmp_path.iterdir()
    assert len(lines := only.read_text().split()) == 2000 and len(set(lines)) == 1
