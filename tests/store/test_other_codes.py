"""Fields as other programs save them."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from support import SMALL, plan_for, rough, said_by

from pfc_core import SettingsError, simulate
from pfc_core.store.field_files import read_file
from pfc_core.store.margins import repeated_axes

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
        ("f.vtu", b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid">\xff', "VTK XML"),
        ("f.vtk", b"# vtk DataFile Version 3.0\nphi\nASCII\n", "legacy VTK"),
        ("f.xyz", b"2\nbcc\nFe 0 0 0\nFe 1.4 1.4 1.4\n", "holds atoms"),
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


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC"])
def test_every_kind_of_netcdf_from_its_own_library(kind, tmp_path):
    turned().to_netcdf(path := tmp_path / "f.nc", engine="netcdf4", format=kind)
    assert_read(path)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_of_another_code(version, tmp_path):
    turned().to_zarr(path := tmp_path / "f.zarr", zarr_format=version, consolidated=False)
    assert_read(path)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
@pytest.mark.parametrize("packer", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize("in_cells", [False, True])
def test_image_data_as_vtk_itself_saves_it(mode, packer, in_cells, tmp_path):
    vtk = pytest.importorskip("vtk")
    from vtk.util.numpy_support import numpy_to_vtk

    image, writer = vtk.vtkImageData(), vtk.vtkXMLImageDataWriter()
    image.SetDimensions(6 + in_cells, 4 + in_cells, 1)
    image.SetSpacing(0.5, 2, 1)
    for name, values in {"flow": np.ones((24, 3)), "density": PHI.T.ravel()}.items():
        (array := numpy_to_vtk(values, deep=True)).SetName(name)
        (image.GetCellData() if in_cells else image.GetPointData()).AddArray(array)
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{packer}")()
    writer.SetEncodeAppendedData(mode != "Raw")
    writer.SetHeaderType(64 if in_cells else 32)
    writer.SetBlockSize(80)
    writer.SetInputData(image)
    writer.SetFileName(str(path := tmp_path / "f.vti"))
    writer.Write()
    assert_read(path)


def crystal(x, y):
    return 0.2 + 0.2 * (np.cos(y) + 2 * np.cos(3**0.5 / 2 * x) * np.cos(y / 2))


SIDES = 16 * np.pi / 3**0.5, 8 * np.pi


@pytest.mark.parametrize("shift", [0, 0.7])
@pytest.mark.parametrize("points", [24, 40, 200])
def test_a_last_row_that_repeats_the_first_is_noticed(shift, points):
    x, y = (np.linspace(0, side, points + 1) + shift for side in SIDES)
    field = crystal(x[:, None], y).round(6)
    assert repeated_axes(field) == (0, 1)
    assert repeated_axes(field[:-1]) == (1,)
    assert repeated_axes(field[:-1, :-1]) == ()


def test_ends_that_only_mirror_each_other_are_no_repeat():
    x, y = ((np.arange(40) + 0.5) * side / 40 for side in SIDES)
    centred, rows = crystal(x[:, None], y), rough((8, 8))
    nucleus = 0.2 + (centred - 0.2) * (np.hypot(x[:, None] - 14, y - 12) < 8)
    stripes = np.cos(y) * np.ones((40, 1))
    for field in centred, nucleus, stripes, np.ones((9, 9)), np.vstack([rows, rows[::-1]]):
        assert repeated_axes(field) == ()


def test_the_warning_says_how_to_drop_the_row(tmp_path):
    np.save(path := tmp_path / "f.npy", np.pad(rough((8, 8)), [(0, 1), (0, 0)], "wrap"))
    keys = {"eps": 0.25, "length": [8, 8], "initial": path, "t_end": 0.1}
    assert "phi[:-1, :]" in said_by(simulate, **keys)[1]
    assert "repeats" not in said_by(simulate, **keys, boundary="neumann")[1]


@pytest.mark.parametrize(
    "dataset",
    [
        xr.Dataset({"u": (("ny", "nx"), PHI.T)}, {"x": ("nx", X), "y": ("ny", Y)}),
        xr.Dataset({"u": (("j", "i"), PHI.T), "x": ("i", X), "y": ("j", Y)}),
        turned().rename(x="x_nm", y="Y_nm"),
        xr.concat([turned(), turned(0 * PHI)], pd.Index([10, 0], name="Time")),
        xr.concat([turned(0 * PHI), turned()], "frame"),
    ],
)
def test_axes_and_times_under_other_names(dataset, tmp_path):
    dataset.to_netcdf(path := tmp_path / "f.nc", engine="h5netcdf")
    assert_read(path)


@pytest.mark.parametrize("head", [["x (nm)", "y [nm]", "phi"], ["i", "j", "phi"]])
def test_points_under_other_heads(head, tmp_path):
    table = turned().to_dataframe(["x", "y"]).reset_index()
    table.to_csv(path := tmp_path / "f.csv", index=False, header=head)
    assert_read(path)


def test_a_zarr_store_that_has_lost_a_chunk(tmp_path):
    encoding = {"density": {"chunks": (2, 3), "_FillValue": None}}
    turned().to_zarr(path := tmp_path / "f.zarr", zarr_format=2, encoding=encoding)
    assert read_file(path).doubt is None
    (path / "density" / "1.0").unlink()
    assert "lacks chunks" in read_file(path).doubt


def test_matlabs_meshgrid_is_told_from_its_ndgrid(tmp_path):
    for indexing, phi in ("xy", PHI.T), ("ij", PHI):
        savemat(tmp_path / "f.mat", {"phi": phi, "X": np.meshgrid(X, Y, indexing=indexing)[0]})
        assert bool(read_file(tmp_path / "f.mat", "phi").doubt) == (indexing == "xy")


def test_margins_that_are_no_part_of_the_field():
    from pfc_core.store.margins import doubt_of_margins

    field, (x, y) = rough((32, 24)), np.indices((32, 24))
    assert "2 ghost" in doubt_of_margins(np.pad(field, 2, "wrap"))
    assert "first column" in doubt_of_margins(np.column_stack([np.arange(32), field]))
    assert "first row" in doubt_of_margins(np.vstack([np.arange(24) / 2, field]))
    nucleus = np.where(np.hypot(x - 16, y - 12) < 5, field, 0.2)
    waves = [np.cos(2 * np.pi * x / period) for period in (2, 4, 8)]
    for ordinary in field, nucleus, x + 0.1 * y, 0.0 * x, *waves:
        assert doubt_of_margins(ordinary) is None


@pytest.mark.parametrize("start", [0, 0.5])
def test_points_on_the_walls_are_not_taken_for_centres_in_silence(start):
    field = xr.DataArray(0.1 * np.cos(np.arange(17) / 5), {"x": start + np.arange(17.0)})
    _, said = said_by(simulate, eps=0.1, initial=field, boundary="neumann", t_end=0.1)
    assert ("points on the walls" in said) == (start == 0)


@pytest.mark.parametrize("head", [["x", "y_value"], ["x", "z(x)"], ["x (nm)", "z (nm)"]])
def test_a_column_of_heights_is_no_axis(head, tmp_path):
    pd.DataFrame(np.column_stack([X, PHI[:, 0]])).to_csv(tmp_path / "f", index=False, header=head)
    found = read_file(tmp_path / "f")
    np.testing.assert_allclose(found.values, PHI[:, 0])
    assert found.length == (3,)


@pytest.mark.parametrize(
    "dataset",
    [
        xr.Dataset({"z": ("x", PHI[:, 0])}, {"x": X}),
        xr.Dataset({"z": ("x", PHI[:, 0])}),
        xr.Dataset({"y": ("place", PHI[:, 0])}, {"place": X}),
        xr.Dataset({"x": ("i", X), "z": ("i", PHI[:, 0])}),
    ],
)
def test_a_variable_of_heights_is_no_axis(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "f.nc", engine="scipy")
    np.testing.assert_allclose(read_file(tmp_path / "f.nc").values, PHI[:, 0])
