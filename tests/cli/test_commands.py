import os
from xml.etree import ElementTree

import pytest
import xarray as xr
from support import SMALL, run_jobs, summary, write_study

from pfc_core import open_study, simulate

SWEEP = SMALL | {"sweep": {"r": [0, 0.1]}, "figures": []}


def test_scheme(pfc, tmp_path):
    printed = pfc("scheme", "IMEX3", "--phi", -1, 0.5)
    assert "order 3 lambda_q 1.0000000 lambda_h0 0.0872304 admissible yes" in printed
    assert "beta ≥ 1.3745" in printed
    (tmp_path / "own.yaml").write_text("A: [[1/4], [3/4, 1/4]]\nA_hat: [[1], [1/2, 1/2]]")
    assert "admissible no" in pfc("scheme", "own.yaml")
    fourth = "order 2 lambda_q 1.0000000 lambda_h0 0.0157547 admissible yes linear_order 4"
    assert fourth in pfc("scheme", "imex4")
    assert "Did you mean 'imex" in pfc("scheme", "imex5", succeeds=False)
    assert "none.yaml: cannot be read" in pfc("scheme", "none.yaml", succeeds=False)


def test_check(pfc, tmp_path):
    done = summary(run_jobs(tmp_path / "results", **SMALL, figures=[])).run[0]
    write_study(tmp_path, {"s": SWEEP, "big": SMALL | {"shape": [256] * 3, "t_end": 1e4}})
    printed = pfc("check", "my.yaml")
    assert f"{done} 0 done" in printed
    assert "h 1.7 GB 140 MB" in printed  # one field of 134 MB, and 10⁵ steps
    assert "2 of 3 runs to compute" in printed
    write_study(tmp_path, {"s": SMALL | {"shape": "16^2", "sweep": {"eps": [0.1, "3/10", 0.2]}}})
    printed = pfc("check", "my.yaml")
    assert "mesh: 1D, 256 points in a periodic box of 16" in printed
    assert "psi0 = 0.2" in printed
    assert "eps: 0.1, 0.3, 0.2 The axis keeps this order." in printed
    assert '.sortby("eps")' in printed
    assert "Warning: shape: 16^2 is read as one axis" in printed
    write_study(tmp_path, {"s": SMALL | {"tua": 1}})
    assert "my.yaml: studies.s.tua: unknown key" in pfc("check", "my.yaml", succeeds=False)


def test_netcdf(pfc, tmp_path):
    folder = run_jobs(tmp_path / "results", **SWEEP)
    (store, _) = sorted(tmp_path.glob("results/runs/*"))
    for source, expected in (folder, open_study(folder)), (store, xr.open_zarr(store)):
        pfc("export", source, "out.nc")
        xr.testing.assert_equal(xr.load_dataset("out.nc"), expected.load())
    assert "VTK holds one run" in pfc("export", folder, "out.vti", succeeds=False)
    alone = run_jobs(tmp_path / "alone", **SMALL, figures=[])
    assert "Wrote" in pfc("export", alone, "out.vti")


@pytest.mark.slow
@pytest.mark.parametrize("shape", [[9], [16, 12], [5, 4, 3]])
def test_a_real_vtk_reader_gets_the_field(shape, pfc, tmp_path):
    load = __import__ if os.environ.get("CI") else pytest.importorskip
    load("vtkmodules")
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    keys = SMALL | {"shape": shape, "snapshots": [0.5], "boundary": "neumann"}
    run_jobs(tmp_path / "results", **keys, figures=[])
    pfc("export", *tmp_path.glob("results/runs/*"), "out/run.pvd")
    expected = simulate(**keys)
    entries = ElementTree.parse("out/run.pvd").findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == [0.5, 2]
    for entry, phi in zip(entries, expected.phi, strict=True):
        reader = vtkXMLImageDataReader()
        reader.SetFileName(f"out/{entry.get('file')}")
        reader.Update()
        image = reader.GetOutput()
        assert image.GetNumberOfPoints() == phi.size
        for point in range(phi.size):
            there = phi.sel(
                dict(zip(phi.dims, image.GetPoint(point), strict=False)),
                method="nearest",
                tolerance=1e-9,
            )
            assert image.GetPointData().GetArray("phi").GetValue(point) == there


def test_init_overwrites_nothing(pfc, tmp_path):
    pfc("init", "new")
    assert "first_sweep: " in pfc("check", "new/config/config.yaml")
    assert "exists already" in pfc("init", "new", succeeds=False)
