import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import ROUGH, SMALL, summary, words

from pfc_core import coexistence, open_study, spinodal

QUICK = SMALL | {"scheme": "adaptive", "shape": [48, 48], "length": 48, "t_end": 300}


def crossings(ax, height):
    """Where the lines of a diagram cross a height."""
    lines = [c.get_paths()[0] for c in ax.collections if not c.filled]
    for line in lines:
        line.should_simplify = False
    pieces = [piece for line in lines for piece in line.to_polygons(closed_only=False)]
    return sorted(np.interp(height, *piece[piece[:, 1].argsort()].T[::-1]) for piece in pieces)


def equilibria(eps, r):
    pairs = [("stripes", "triangular"), ("triangular", "liquid")]
    return sorted([spinodal(eps, r), *(m for p in pairs for m in coexistence(eps, r, p).densities)])


@pytest.mark.parametrize(("key", "values"), [("eps", [0.15, 0.3]), ("r", [0.2, 0.4])])
@pytest.mark.slow
def test_the_diagram_has_each_run_and_the_boundaries(key, values, draw, tmp_path):
    sweep = {key: values, "psi0": [0.02, 0.2, 0.22, 0.24, 0.6]}
    ax = draw(**QUICK, sweep=sweep, figures=["phase_diagram"])["phase_diagram"].axes[0]
    shown = {(*point, line.get_label()) for line in ax.lines for point in line.get_xydata()}
    assert shown == set(summary(tmp_path / "s")[["psi0", key, "phase"]].itertuples(index=False))
    at = {"eps": 0.25, "r": 0, key: 0.27}
    right = [m for m in crossings(ax, 0.27) if m > at["r"] / 3]
    assert right == pytest.approx(equilibria(**at), abs=3e-4)


@pytest.mark.slow
def test_so_it_has_over_a_key_of_another_model(draw):
    model = {"kind": "xpfc", "lattice": "triangular"}
    keys = SMALL | {"model": model, "eps": 0, "length": 1, "t_end": 0.01, "scheme": "adaptive"}
    sweep = {"psi0": [-0.15, 0, 0.15], "model.sigma": [0.05, 0.15]}
    ax = draw(**keys, sweep=sweep, figures=["phase_diagram"])["phase_diagram"].axes[0]
    spinodal = 0.5 - (np.exp(-(0.11**2) * (4 * np.pi) ** 2 / 36) - 0.75) ** 0.5
    expected = [*coexistence(model=model | {"sigma": 0.11}).densities, spinodal]
    assert crossings(ax, 0.11) == pytest.approx(sorted(expected), abs=3e-4)
    assert "equilibrium: triangular" in words(ax.figure)


@pytest.mark.slow
def test_three_dimensions_have_three_crystals_and_their_atoms(draw):
    keys = {"eps": 0.53, "initial": {"kind": "crystal", "lattice": "fcc", "cells": 2}, "t_end": 1}
    figures = ["phase_energies", {"kind": "atoms", "where": {"psi0": 0.5}}]
    drawn = draw(**keys, sweep={"psi0": [0.48, 0.5]}, figures=figures)
    lines = {
        line.get_label(): line.get_xydata().T for line in drawn["phase_energies"].axes[0].lines
    }
    above = [np.interp(0.5, *lines[f"ideal {name}"]) for name in ("fcc", "hcp", "bcc")]
    assert np.diff(above) == pytest.approx(np.diff([0.0736879, 0.0737139, 0.0739903]), abs=3e-7)
    assert lines["run: fcc"][1, 1] == pytest.approx(above[0], abs=1e-7)
    assert [len(ax.collections[0].get_offsets()) for ax in drawn["atoms"].axes] == [32, 32]
    assert "32 atoms" in words(drawn["atoms"]) and "1 grain" in words(drawn["atoms"])


@pytest.mark.slow
@pytest.mark.parametrize("selects", [True, False])
def test_a_films_exponents_are_those_of_its_own_numbers(selects, draw, tmp_path):
    keys = {"model": {"kind": "thin_film", "delta": 1, "slope_selection": selects}, "t_end": 200}
    keys |= {
        "length": [48, 48],
        "initial": "noise",
        "scheme": "adaptive",
        "snapshots": [5, 50, 100],
    }
    (figure,) = draw(**keys, sweep={"model.delta": [1]}, figures=["coarsening"]).values()
    late = pd.read_csv(tmp_path / "s" / "snapshots.csv")[1:]
    fitted = np.polyfit(np.log(late.t), np.log(late.roughness), 1)[0]
    row = pd.read_csv(tmp_path / "s" / "figures" / "coarsening_table.csv").iloc[0]
    assert (row.fitted, row.known) == pytest.approx((fitted, 1 / 3 if selects else 1 / 2))
    assert f"{fitted:.3f}" in words(figure)


@pytest.mark.slow
def test_seeds_vote_and_other_axes_get_no_boundaries(draw, tmp_path):
    sweep = {"tolerance": [1e-4, 1e-3, 1e-2], "t_end": [20, 26, 32, 38], "seed": [0, 1, 2, 3, 4]}
    figure = draw(**QUICK, sweep=sweep, figures=[{"kind": "phase_diagram", "x": "tolerance"}])
    ax, table = figure["phase_diagram"].axes[0], summary(tmp_path / "s")
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.collections)) == ("log", "linear", 0)
    shares = set()
    for line in ax.lines:
        for x, y in line.get_xydata():
            votes = table[(table.tolerance == x) & (table.t_end == y)].phase.value_counts()
            assert votes[line.get_label()] == votes.max()
            shares.add(votes.max() / 5)
    assert min(shares) < 1
    assert f"{min(shares):.0%} of seeds agree" in words(ax.figure)


@pytest.mark.slow
def test_no_run_lies_below_the_ideal_energies(draw):
    keys = QUICK | {"sweep": {"psi0": [0, 0.2, 0.45]}, "r": 0.1}
    lines = draw(**keys, figures=["phase_energies"])["phase_energies"].axes[0].lines
    ideal, runs = lines[:3], np.vstack([line.get_xydata() for line in lines[3:]])
    least = np.interp(
        runs[:, 0], ideal[0].get_xdata(), np.nanmin([c.get_ydata() for c in ideal], 0)
    )
    assert len(runs) == 3
    assert (runs[:, 1] >= least - 1e-6).all()
    assert (runs[:, 1] <= 0.7 * least + 1e-6).all()


@pytest.mark.slow
def test_coarsening_figures_show_the_measures(draw, tmp_path):
    keys = QUICK | {"shape": [96, 96], "length": 96, "snapshots": [0, 200]}
    figures = draw(**keys, figures=["grain_size", "microstructure", "animation"])
    study = open_study(tmp_path / "s")
    size, _ = (ax.lines[0].get_xydata() for ax in figures["grain_size"].axes)
    assert size.tolist() == [[t, study.grain_size_t.sel(t=t)] for t in (200, 300)]
    assert study.dislocations > 0
    assert f"{study.dislocations.values:.0f} dislocations" in words(figures["microstructure"])
    with Image.open(tmp_path / "s" / "figures" / "animation.gif") as film:
        assert film.n_frames == 3


@pytest.mark.slow
def test_they_mark_a_diverged_run(draw):
    keys = ROUGH | {"shape": [16, 16], "length": 16, "t_end": 10, "snapshots": 0}
    one = {"where": {"psi0": 30, "tau": 1}}
    kinds = ["phase_diagram", {"kind": "microstructure", **one}, {"kind": "animation", **one}]
    kinds += [{"kind": kind, "where": {"tau": 1}} for kind in ("phase_energies", "grain_size")]
    figures = draw(**keys, sweep={"psi0": [0.2, 30], "tau": [1, 0.5]}, figures=kinds)
    assert ["diverged" in words(figure) for figure in figures.values()] == [True] * 4
