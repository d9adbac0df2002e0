"""The phase diagram of an alloy, and the markers and names of its labels."""

import numpy as np
import pytest
from support import SMALL, words

from pfc_core import coexistence
from pfc_core.crystals import alloy_diagram
from pfc_core.errors import UnsolvedCellError
from pfc_core.figures.draw import phase_marks

BRIEF = {"length": [8, 8], "shape": [16, 16], "tau": 0.01, "t_end": 0.01}
ALLOY = BRIEF | {"model": "binary_pfc", "r": 0.6, "psi0": {"phi": 0}}
ALLOY["initial"] = {"kind": "noise", "amplitude": 1e-3}
SWEEP = {"psi0.c": [-0.2, 0, 0.2], "eps": [-0.06, -0.03, 0]}


def text(ax):
    return " ".join(words(ax.figure).split())


def crossings(ax, name, height, is_turned=False):
    """Where the lines of this name cross a value of the key that is not the concentration."""
    (lines,) = (each for each in ax.collections if each.get_label() == name)
    found = []
    for line in lines.get_segments():
        across, up = line.T[::-1] if is_turned else line.T
        for n in np.flatnonzero(np.diff(up > height)):
            found.append(across[n] + np.diff(across)[n] * (height - up[n]) / np.diff(up)[n])
    return sorted(found)


@pytest.mark.slow
def test_the_lines_are_those_of_the_references(draw):
    ax = draw(**ALLOY, sweep=SWEEP, figures=["phase_diagram"])["phase_diagram"].axes[0]
    (point,) = (line.get_xydata()[0] for line in ax.lines if line.get_label() == "eutectic point")
    assert point == pytest.approx((0, -0.0366699), abs=3e-6)
    assert crossings(ax, "liquidus", -0.04) == pytest.approx([-0.0438527, 0.0438527], abs=5e-4)
    solids = coexistence(0, 0.6, ["triangular"] * 2, model="binary_pfc")
    assert crossings(ax, "solvus", 0) == pytest.approx(solids.concentrations, abs=5e-4)
    assert "lean and rich triangular + liquid" in text(ax)
    assert "Phases compared: stripes, triangular, liquid" in text(ax)
    assert "incoherent" not in text(ax) and "failed" not in text(ax)


@pytest.mark.slow
def test_the_solid_has_the_mean_density_on_the_solidus_of_a_turned_lens(draw):
    keys = ALLOY | {"model": {"kind": "binary_pfc", "w": 0.088}, "psi0": {"phi": 0.0127217}}
    sweep = SWEEP | {"eps": [-0.06, -0.05, -0.04]}
    figure = {"kind": "phase_diagram", "x": "eps"}
    ax = draw(**keys, sweep=sweep, figures=[figure])["phase_diagram"].axes[0]
    found = crossings(ax, "solidus", -0.04, is_turned=True)
    assert found == pytest.approx([-0.1064589, 0.1064589], abs=5e-4)
    assert "eutectic" not in text(ax)


@pytest.mark.slow
def test_a_misfit_and_a_failed_search_are_told(draw, monkeypatch):
    def section(alloy, samples, own=alloy_diagram.section):
        if alloy.density > 0.011:
            raise UnsolvedCellError("", "did not converge.")
        return own(alloy, samples)

    monkeypatch.setattr(alloy_diagram, "section", section)
    keys = ALLOY | {"model": {"kind": "binary_pfc", "misfit": 0.1}, "eps": 0.01}
    del keys["psi0"]
    sweep = {"psi0.c": [-0.2, 0.2], "psi0.phi": [0.01, 0.02]}
    figure = {"kind": "phase_diagram", "x": "psi0.c"}
    ax = draw(**keys, sweep=sweep, figures=[figure])["phase_diagram"].axes[0]
    assert "The solvus is incoherent" in text(ax) and "the search failed" in text(ax)
    assert crossings(ax, "solvus", 0.008) and not crossings(ax, "solvus", 0.012)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"sweep": {"eps": [0, 0.1], "r": [0.5, 0.6]}}, "neither axis is"),
        ({"sweep": {"psi0.c": [0, 0.1], "t_end": [0.01, 0.02]}}, "not a number in the free energy"),
        ({"sweep": SWEEP, "potential": "0.01*cos(2*pi*x/Lx)"}, "a potential"),
        ({"sweep": SWEEP, "initial": {"kind": "expression", "expression": "0.01"}}, "runs' means"),
    ],
)
@pytest.mark.slow
def test_the_legend_says_why_nothing_is_drawn(keys, reason, draw):
    ax = draw(**ALLOY | {"eps": 0} | keys, figures=["phase_diagram"])["phase_diagram"].axes[0]
    assert reason in text(ax) and not ax.collections


def test_lean_and_rich_phases_have_their_own_markers_and_names():
    solids = "triangular_lean+triangular_rich"
    labels = ["triangular", solids, f"{solids}+liquid", "triangular+liquid", "liquid"]
    labels += ["liquid_lean+liquid_rich"]
    looks = [phase_marks.style(name, 6) for name in labels]
    assert len({(look["marker"], look.get("fillstyle")) for look in looks}) == len(labels)
    assert phase_marks.in_words(labels[2]) == "lean and rich triangular + liquid"
    assert phase_marks.in_words("triangular+liquid") == "triangular + liquid"
    assert phase_marks.in_order(set(labels))[:4] == labels[:4]


@pytest.mark.slow
def test_a_side_whose_runs_are_honeycombs_is_named_so(draw, monkeypatch):
    def label(run):
        return "honeycomb" if run.values["psi0"] > 0 else "triangular"

    monkeypatch.setattr(phase_marks, "label", label)
    sweep = {"eps": [0.2, 0.3], "psi0": [-0.25, 0.25]}
    ax = draw(**SMALL, sweep=sweep, figures=["phase_diagram"])["phase_diagram"].axes[0]
    legend = dict(zip(ax.get_legend().get_texts(), ax.get_legend().legend_handles, strict=True))
    patches = {entry.get_text(): handle for entry, handle in legend.items()}
    for name, side in ("honeycomb", 1), ("triangular", -1):
        colour = patches[f"equilibrium: {name}"].get_facecolor()
        (tint,) = (c for c in ax.collections if c.filled and (c.get_facecolor() == colour).all())
        assert (side * tint.get_paths()[0].vertices[:, 0] > 0).all()
