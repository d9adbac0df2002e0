"""Figures from Python."""

import shutil

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import SMALL, run_jobs, words

from pfc_core import Model, SettingsError, open_study, plot, simulate
from pfc_core.figures.kinds import KINDS
from pfc_core.figures.report.captions import SHOWS
from pfc_core.symbols import K2
from pfc_core.theory.bulk import quartic

GROWING = SMALL | {"shape": [40, 40], "length": 40, "t_end": 90, "snapshots": [30, 60], "tau": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    sweep = {"eps": [0.2, 0.3], "psi0": [0.1, 0.25, 0.45]}
    return run_jobs(tmp_path_factory.mktemp("results"), **GROWING, sweep=sweep, figures=[])


def test_a_run_in_memory_gives_a_figure_that_can_be_restyled_and_shown(tmp_path):
    run = simulate(**GROWING | {"initial": np.random.default_rng(0).normal(0.2, 0.05, (40, 40))})
    figure = plot(run, "energy", insets=[])
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), run.energy)
    figure.axes[0].set_title("Mine")
    figure.savefig(tmp_path / "mine.pdf")
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    (image,) = plot(run.sel(t=60), "snapshots").axes[0].images
    np.testing.assert_array_equal(image.get_array(), run.phi.sel(t=60).T)


def test_a_measure_that_is_lacking_is_taken(folder):
    run = simulate(**GROWING, measures="stress", measure_at="snapshots")
    for data in (run, run.drop_vars([name for name in run if "stress" in name])):
        line = plot(data, "measure", x="t", y="stress_xx").axes[0].lines[0]
        np.testing.assert_allclose(line.get_ydata(), run.stress_xx_t)
    expected = simulate(**GROWING | {"eps": 0.3, "psi0": 0.25}, measures="stress").stress_xx
    figure = plot(open_study(folder).sel(eps=0.3), "measure", y="stress_xx")
    assert figure.axes[0].lines[0].get_ydata()[1] == pytest.approx(expected)
    assert "= 0.3" in figure.get_suptitle()


@pytest.mark.slow
def test_a_run_of_a_model_from_python_is_drawn_with_what_it_has():
    run = simulate(
        **GROWING,
        model=Model(K2, (1 - K2) ** 2, quartic(0.3, 0)),
        measures="stress",
        measure_at="snapshots",
    )
    assert "varepsilon" not in plot(run, "snapshots").get_suptitle()
    line = plot(run, "measure", x="t", y="stress_xx").axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), run.stress_xx_t)
    with pytest.raises(SettingsError, match="does not hold the Model"):
        plot(run, "grain_size")


@pytest.mark.slow
def test_pages_are_chosen_by_where_or_by_selecting(folder, tmp_path):
    with pytest.raises(SettingsError, match=r"where: the figure has 6 pages.*'eps': 0\.2"):
        plot(folder, "snapshots")
    study = open_study(folder)
    one = study.sel(eps=0.3, psi0=0.25)
    store = folder.parent / "runs" / f"{one.run.item()}.zarr"
    alone = shutil.copytree(folder, tmp_path / "moved")
    for figure in (
        plot(study, "snapshots", where={"ε": 0.3, "psi0": 0.25}, times=90),
        plot(alone, "snapshots", where={"eps": 0.3, "psi0": 0.25}, times=90),
        *(plot(data, "snapshots", times=90) for data in (one, store, xr.open_zarr(store))),
    ):
        np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), one.phi[-1].T)
    with pytest.raises(SettingsError, match="data: lacks local_str"):
        plot(alone, "strain_map", where={"eps": 0.3, "psi0": 0.25})


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("snapshot", {}, "Did you mean 'snapshots'"),
        ("volume", {}, "needs a 3D mesh"),
        ("snapshots", {"times": 7}, "times: there is no snapshot at 7"),
    ],
)
def test_bad_keys_get_their_message(folder, kind, keys, message):
    with pytest.raises(SettingsError, match=message):
        plot(open_study(folder).isel(eps=0, psi0=0), kind, **keys)
    with pytest.raises(SettingsError, match="data: is a DataArray"):
        plot(open_study(folder).phi, "snapshots")


@pytest.mark.slow
def test_a_large_crystal_is_shown_by_its_grains_too():
    initial = {"kind": "polycrystal", "lattice": "triangular", "orientations": [10, 40]}
    keys = {"eps": 0.25, "psi0": 0.25, "initial": initial, "tau": 1, "t_end": 30}
    run = simulate(**keys, length=[340, 100], shape=[320, 96], measures="grains")
    _, grains = plot(run, "snapshots").axes
    assert len(grains.lines[0].get_xdata()) == run.dislocations > 0
    assert len(np.unique(grains.images[0].get_array().reshape(-1, 4), axis=0)) > 2
    assert len(plot(run, "snapshots", grains=False).axes) == 1
    assert len(plot(run, "energy").axes[0].child_axes) > len(
        plot(run, "energy", grains=False).axes[0].child_axes
    )
    assert "orientation" not in words(plot(simulate(**GROWING), "snapshots"))


def test_every_kind_has_a_caption():
    assert SHOWS.keys() == KINDS.keys()
