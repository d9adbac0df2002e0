import os
from xml.etree import ElementTree

import pytest
import xarray as xr
from click.testing import CliRunner
from support import SMALL, plan_for, run_jobs, summary, write_study

from pfc_core import open_study, simulate
from pfc_core.cli import main
from pfc_core.pipeline import locks

SWEEP = SMALL | {"sweep": {"r": [0, 0.1]}, "figures": []}


@pytest.fixture
def pfc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, succeeds=True):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert (result.exit_code == 0) == succeeds, result.output
        return " ".join(result.output.split())

    return call


def test_scheme(pfc, tmp_path):
    printed = pfc("scheme", "IMEX3", "--phi", -1, 0.5)
    assert "order 3 lambda_q 1.0000000 lambda_h0 0.0872304 admissible yes" in printed
    assert "beta ≥ 1.3745" in printed
    (tmp_path / "own.yaml").write_text("A: [[1/4], [3/4, 1/4]]\nA_hat: [[1], [1/2, 1/2]]")
    assert "admissible no" in pfc("scheme", "own.yaml")
    assert "Did you mean 'imex" in pfc("scheme", "imex4", succeeds=False)
    assert "none.yaml: cannot be read" in pfc("scheme", "none.yaml", succeeds=False)


def test_check(pfc, tmp_path):
    done = summary(run_jobs(tmp_path / "results", **SMALL, figures=[])).run[0]
    write_study(tmp_path, {"s": SWEEP, "big": SMALL | {"shape": [256] * 3, "t_end": 1e4}})
    printed = pfc("check", "my.yaml")
    assert f"{done} 0 done" in printed
    assert "h 1.6 GB 140 MB" in printed  # one field of 134 MB, and 10⁵ steps
    assert "2 of 3 runs to compute" in printed
    write_study(tmp_path, {"s": SMALL | {"tua": 1}})
    assert "my.yaml: studies.s.tua: unknown key" in pfc("check", "my.yaml", succeeds=False)


def test_status(pfc, tmp_path):
    results = tmp_path / "results"
    run_jobs(results, **SWEEP)
    assert pfc("status").endswith("s 2 0 0 0 0 0")
    study = SWEEP | {"sweep": {"r": [0, 0.1, 0.2, 0.3, 0.4]}}
    plan = plan_for(results, study)
    layout, ids = plan.layout, plan.assemblies[0].runs
    (layout.run(ids[1]) / "energy" / "c.0").unlink()
    lock = locks.take(layout.draft(ids[2], ".lock"), "")
    layout.draft(ids[3], ".error").write_text("no room")
    printed = pfc("status", write_study(tmp_path, {"s": study})[1], "--verify")
    lock.release()
    assert "s 1 1 0 1 0 2" in printed
    assert f"Delete results/runs/{ids[1]}.zarr and run snakemake again" in printed
    assert f"{ids[3]} failed no room" in printed


def test_clean_deletes_only_unused_runs_and_only_when_told_to(pfc, tmp_path):
    results = tmp_path / "results"
    first, _, wanted = summary(run_jobs(results, **SWEEP | {"sweep": {"r": [0, 1, 2]}})).run
    start = {"kind": "file", "path": str(results / "runs" / f"{first}.zarr")}
    last = summary(run_jobs(results, **SMALL | {"initial": start}, figures=[])).run[0]
    assert "2 unused runs" in pfc("clean")
    assert len(list(results.glob("runs/*"))) == 4
    lock = locks.take(results / ".work" / "lock", "")
    assert "at work" in pfc("clean", "--delete", succeeds=False)
    lock.release()
    write_study(tmp_path, {"next": SMALL | {"r": 2}})
    assert "Deleted 1 unused run " in pfc("clean", "my.yaml", "--delete")
    assert {path.stem for path in results.glob("runs/*")} == {first, wanted, last}


def test_netcdf(pfc, tmp_path):
    folder = run_jobs(tmp_path / "results", **SWEEP)
    (store, _) = sorted(tmp_path.glob("results/runs/*"))
    for source, expected in (folder, open_study(folder)), (store, xr.open_zarr(store)):
        pfc("export", source, "out.nc")
        xr.testing.assert_equal(xr.load_dataset("out.nc"), expected.load())
    assert "VTK holds one run" in pfc("export", folder, "out.vti", succeeds=False)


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
