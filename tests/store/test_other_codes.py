"""Fields as other programs save them."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from support import SMALL, plan_for, rough

from pfc_core import SettingsError
from pfc_core.store.field_files import read_file

PHI = rough((6, 4))
X, Y = np.arange(6) * 0.5, np.arange(4) * 2.0


def turned(values=PHI):
    return xr.Dataset({"density": (("y", "x"), values.T)}, {"x": X, "y": Y})


def assert_read(path, **keys):
    found = read_file(path, **keys)
    np.testing.assert_allclose(found.values, PHI)
    assert found.length == (3, 8)


def test_netcdf_4_without_its_mark_of_origin(tmp_path):
    turned().to_netcdf(path := tmp_path / "f.nc", engine="h5netcdf")
    with h5py.File(path, "a") as file:
        del file.attrs["_NCProperties"]
    assert_read(path)


@pytest.mark.parametrize("variable", [None, "last/step/density", "/last/step/density"])
def test_netcdf_groups(variable, tmp_path):
    turned().to_netcdf(path := tmp_path / "f.nc", engine="h5netcdf", group="last/step")
    assert_read(path, variable=variable)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_points_that_netcdf_never_wrote_are_no_data(precision, tmp_path):
    values = np.where(PHI > 0.3, 9.969209968386869e36, PHI).astype(precision)
    turned(values).to_netcdf(path := tmp_path / "f.nc", engine="scipy")
    with pytest.raises(SettingsError, match="never written"):
        read_file(path)


@pytest.mark.parametrize("variable", [None, "result.last.phi"])
def test_a_matlab_struct(variable, tmp_path):
    savemat(path := tmp_path / "f.mat", {"result": {"eps": 0.25, "last": {"phi": PHI}}})
    np.testing.assert_array_equal(read_file(path, variable).values, PHI)


@pytest.mark.parametrize("names", [("x", "y", "z"), ("Points:0", "Points:1", "Points:2")])
def test_a_table_of_points_in_a_plane(names, tmp_path):
    x, y = np.meshgrid(X, Y, indexing="ij")
    places = dict(zip(names, (x.ravel(), y.ravel(), 0), strict=True))
    pd.DataFrame({"phi": PHI.ravel(), **places}).to_csv(path := tmp_path / "f.csv", index=False)
    assert_read(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("f.vti", b'<?xml version="1.0"?>\n<VTKFile type="ImageData">\x00\xff', "VTK XML"),
        ("f.vtk", b"# vtk DataFile Version 3.0\nphi\nASCII\n", "legacy VTK"),
        ("f.xyz", b"2\nbcc\nFe 0 0 0\nFe 1.4 1.4 1.4\n", "holds atoms"),
        ("f.nc", b"CDF\x05" + bytes(40), "nccopy"),
        ("f.bin", np.linspace(0, 1, 64).tobytes(), "fromfile"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SettingsError, match=words):
        read_file(tmp_path / name)


def test_a_table_of_cases_from_r(tmp_path):
    (path := tmp_path / "cases.csv").write_text('"","eps","psi0"\n"1",0.1,0.2\n"2",0.3,0.25\n')
    study = {key: value for key, value in SMALL.items() if key not in ("eps", "psi0")}
    assert len(plan_for(tmp_path, study | {"cases": str(path)}).assemblies[0].runs) == 2
