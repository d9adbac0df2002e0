import numpy as np
import pandas as pd
import pytest
from support import ROUGH, SMALL, final, load_config, words

from pfc_core import simulate
from pfc_core.config.expansion import read_study
from pfc_core.figures.kinds import read_figures


def names(**changes):
    study = read_study("s", SMALL | changes)
    files = [
        f for kind in read_figures(changes.get("figures"), study) for f in kind.files(study.sweep)
    ]
    return [file.removesuffix(".png") for file in files if file.endswith(".png")]


def test_the_default_figures_suit_the_sweep():
    assert names() == ["snapshots", "energy"]
    assert names(shape=[4, 4, 4]) == ["energy", "volume"]
    assert names(sweep={"r": [0, 1]}) == ["energy", "pattern_grid"]
    assert names(sweep={"tau": [1, 2, 4]})[2:] == ["convergence", "convergence_table"]
    many = {"start": 0, "stop": 1, "num": 20}
    assert names(sweep={"eps": many, "psi0": many}) == ["pattern_grid", "phase_diagram"]


def test_a_page_for_each_value_of_the_other_keys():
    sweep = {"eps": [0.1, 0.2], "psi0": [0, 0.1], "r": [-0.5, 0]}
    assert names(sweep=sweep, figures=["pattern_grid"]) == [
        "pattern_grid_r=-0.5",
        "pattern_grid_r=0",
    ]
    chosen = {"kind": "pattern_grid", "y": "r", "where": {"eps": "1e-1"}}
    assert names(sweep=sweep, figures=[chosen]) == ["pattern_grid"]
    formulas = {"initial": "expression", "sweep": {"initial.expression": ["x/2", "y/2"]}}
    assert names(**formulas, figures=["snapshots"])[1] == "snapshots_initial.expression=no1"


def test_x_runs_right_and_y_up(draw):
    keys = SMALL | {"initial": {"kind": "expression", "expression": "x/100 + y/30"}, "snapshots": 0}
    figure = draw(**keys, figures=[{"kind": "snapshots", "times": 0}])["snapshots"]
    ax, pixels = figure.axes[0], np.asarray(figure.canvas.buffer_rgba())
    for x, y in [(3, 4), (12, 4), (3, 12)]:
        column, row = ax.transData.transform((x, y)).astype(int)
        expected = ax.images[0].to_rgba(x / 100 + y / 30, bytes=True)
        np.testing.assert_allclose(pixels[-row, column], expected, atol=6)
    assert ax.get_aspect() == 1


def test_the_grid_puts_each_run_at_its_values(draw):
    sweep = {"eps": [0.3, 0.1], "psi0": [0, 0.2, 0.1]}
    ax = draw(**SMALL, sweep=sweep, figures=["pattern_grid"])["pattern_grid"].axes[0]
    xs, ys = (
        {
            round(place, 6): float(label.get_text())
            for place, label in zip(a.get_ticklocs(), a.get_ticklabels(), strict=True)
        }
        for a in (ax.xaxis, ax.yaxis)
    )
    assert (list(xs.values()), list(ys.values()), len(ax.images)) == ([0, 0.1, 0.2], [0.1, 0.3], 6)
    for image in ax.images:
        x, y = np.reshape(image.get_extent(), (2, 2)).mean(axis=1).round(6)
        expected = final(simulate(**SMALL | {"psi0": xs[x], "eps": ys[y]}))
        np.testing.assert_array_equal(image.get_array(), expected.T)


def test_energy_curves_are_those_of_their_runs(draw):
    figure = draw(**SMALL, sweep={"tau": [0.5, 0.25]}, figures=["energy"])["energy"]
    fine, coarse = (simulate(**SMALL, tau=tau).energy.values for tau in (0.25, 0.5))
    curves = {line.get_label(): line.get_ydata().tolist() for line in figure.axes[0].lines}
    assert curves == {r"$\tau$ = 0.25": fine.tolist(), r"$\tau$ = 0.5": coarse.tolist()}
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), abs(coarse - fine[::2])[1:])


def test_insets_do_not_cover_the_curve(draw):
    keys = SMALL | {"psi0": 0, "t_end": 15, "snapshots": [5, 10]}
    ax = draw(**keys, figures=["energy"])["energy"].axes[0]
    curve = ax.transData.transform(ax.lines[0].get_xydata())
    insets = [child for child in ax.child_axes if child.images]
    assert len(insets) == 3
    assert not any(inset.bbox.count_contains(curve) for inset in insets)


def test_the_convergence_table_reproduces_table_1(draw, tmp_path):
    figures = draw(**load_config("config.yaml")["studies"]["convergence"] | {"shape": [16, 16]})
    table = pd.read_csv(tmp_path / "s" / "figures" / "convergence_table.csv")
    assert table.groupby("beta").size().to_dict() == {0.02: 20, 1: 20}
    assert table[table.beta == 0.02].relative_difference.abs().max() < 1e-3
    assert table.rate[1] == pytest.approx(2.6923, abs=1e-3)
    assert all(
        text in words(figures["convergence_table"]) for text in ("7.80542e−08", "2.53926e−07")
    )
    assert "slope 3" in words(figures["convergence"])


@pytest.mark.parametrize("shape", [[32], [16, 16], [8, 8, 8]])
@pytest.mark.parametrize("psi0", [[0.2, 30], [30, 1e100]], ids=["some", "all"])
@pytest.mark.slow
def test_every_kind_marks_a_diverged_run(shape, psi0, draw):
    last = {"psi0": psi0[1], "tau": 1}
    kinds = [
        "pattern_grid",
        "convergence",
        {"kind": "energy", "along": "psi0", "where": {"tau": 1}},
    ]
    kinds += [
        {"kind": "snapshots", "where": last},
        {"kind": "energy", "name": "one", "where": last},
    ]
    kinds += [{"kind": "volume", "where": last, "views": "slices"}] * (len(shape) == 3)
    keys = ROUGH | {"shape": shape, "length": 16, "t_end": 10, "snapshots": 0}
    figures = draw(**keys, sweep={"psi0": psi0, "tau": [1, 0.5]}, figures=kinds)
    assert len(figures) == len(kinds) + 1
    assert [name for name, figure in figures.items() if "diverged" not in words(figure)] == []


def test_uniform_fields_and_unequal_meshes_can_be_drawn(draw):
    keys = SMALL | {"psi0": 0, "initial": {"kind": "noise", "amplitude": 0}}
    cases = [{}, {"shape": [8, 30], "length": [5, 40]}]
    figures = draw(**keys, cases=cases, figures=["pattern_grid", "snapshots", "energy"])
    images = figures["pattern_grid"].axes[0].images
    assert [image.get_array().shape for image in images] == [(12, 16), (30, 8)]
    assert set(figures) == {"pattern_grid", "snapshots_case=0", "snapshots_case=1", "energy"}


def test_the_isosurface_lies_at_its_level(draw, monkeypatch):
    from pfc_core.figures.draw import solids

    drawn, add = [], solids._add
    monkeypatch.setattr(solids, "_add", lambda *given: (drawn.append(given[1]), add(*given)))
    wave = {"kind": "expression", "expression": "0.1*cos(2*pi*y/Ly)"}
    keys = SMALL | {"shape": [6, 16, 5], "length": [4, 12, 6], "initial": wave, "snapshots": 0}
    draw(**keys, figures=[{"kind": "volume", "level": 0.05, "times": 0}])
    surface, slices, faces = drawn
    assert set(surface[..., 1].round(1).flat) == {2, 10}
    assert np.isclose(slices, [2, 6, 3]).all(axis=1).any(axis=1).all()
    assert np.isclose(faces, [4, 0, 6]).all(axis=1).any(axis=1).all()
