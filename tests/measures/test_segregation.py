"""An alloy's labels, concentrations and excesses, on fields made to fool them and against Gibbs."""

import numpy as np
import pytest
from support import ROOT

from pfc_core import ConvergenceWarning, SettingsError, SettingsWarning, simulate
from pfc_core.config.document import read_document
from pfc_core.config.run import RunSettings
from pfc_core.measures.segregation import segregation
from pfc_core.measures.snapshot import Setting, Snapshot
from pfc_core.measures.standing import labels

ALLOY = {"eps": 0.02, "r": 0.6, "psi0": {"phi": 0, "c": 0.1}, "t_end": 1}
CRYSTAL = {"kind": "crystal", "lattice": "triangular", "cells": [48, 2]}
BICRYSTAL = {"kind": "bicrystal", "lattice": "triangular", "angle": 21.8, "height": 30}
RELAXED = {"scheme": "minimise", "relax_box": ["x"], "tolerance": 1e-9}


def alloy(w, **more):
    return ALLOY | {"model": {"kind": "binary_pfc", "w": w, **more}}


def painted(keys, concentration):
    """A built density, with a concentration that is a function of x/Lx and y/Ly."""
    run = RunSettings.parse(keys)
    fields, (x, y) = run.initial_fields(), run.grid.coordinates()
    fields[1] = concentration(x / run.length[0], y / run.length[1])
    return Snapshot(
        fields, Setting(run.grid, run.equation, run.initial.grains_known, fields=run.fields)
    )


def bands(low, high, share=0.5):
    return lambda x, y: low + (high - low) * (1 + np.tanh((share / 2 - abs(x - 0.5)) * 60)) / 2


@pytest.mark.parametrize(
    ("w", "concentration", "label"),
    [
        (0.008, bands(-0.2, 0.2), "triangular_lean+triangular_rich"),
        (0.008, bands(0.2, -0.2, share=0.1), "triangular_lean+triangular_rich"),
        (0.008, bands(0.2, -0.2, share=0.02), "triangular"),  # a sliver
        (0.3, bands(-0.2, 0.2), "triangular"),  # these mix, and only have not yet
        (0.008, lambda x, y: 0.12 * np.sin(6 * np.pi * x), "triangular_lean+triangular_rich"),
        (0.008, bands(0.2, 0.3), "triangular"),  # both on one side of the gap
        (0.008, lambda x, y: 0.03 * np.sin(2 * np.pi * x), "triangular"),  # it has only begun
    ],
)
@pytest.mark.slow
def test_a_solid_is_two_only_across_a_gap(w, concentration, label):
    assert labels(painted(alloy(w) | {"initial": CRYSTAL}, concentration))["phase"] == label


def test_two_solids_each_have_their_concentration():
    found = segregation(painted(alloy(0.008) | {"initial": CRYSTAL}, bands(-0.2, 0.21)))
    assert not found.pop("doubts")
    assert found == pytest.approx(
        {"lean_concentration": -0.2, "rich_concentration": 0.21}, abs=1e-5
    )


@pytest.mark.parametrize(("w", "label"), [(-0.16, "liquid_lean+liquid_rich"), (0.1, "liquid")])
def test_a_liquid_can_be_two_as_well(w, label):
    keys = alloy(w) | {
        "eps": -0.3,
        "initial": {"kind": "noise", "amplitude": 0},
        "length": [300, 20],
    }
    assert labels(painted(keys, bands(-0.2, 0.2)))["phase"] == label


@pytest.mark.parametrize("width", [200, 400])
def test_the_excess_of_a_painted_boundary_is_its_integral(width):
    keys = alloy(0.3) | {"initial": BICRYSTAL | {"width": width}}
    side = RunSettings.parse(keys).length[0]
    snapshot = painted(
        keys, lambda x, y: 0.1 + 0.05 * np.exp(-(((x % 0.5 - 0.25) * side / 8) ** 2))
    )
    found = segregation(snapshot)
    assert found["solute_excess"] == pytest.approx(0.05 * 8 * np.pi**0.5, rel=1e-3)
    assert found["solid_concentration"] == pytest.approx(0.1, abs=1e-5)
    assert "still diffusing" in found["doubts"]


@pytest.mark.slow
def test_energy_and_excess_obey_gibbs_adsorption_equation():
    """dγ = −Γ_c dμ_c − Γ_φ dμ_φ. The density's part is a fifth of it."""
    keys = alloy(0.2) | RELAXED | {"initial": BICRYSTAL | {"width": 300}}
    asked = ["boundary_energy", "segregation", "stress"]
    one, other = (
        simulate(**keys | {"psi0": {"phi": 0, "c": c}}, measures=asked) for c in (0.098, 0.102)
    )
    work = sum(
        (one[excess] + other[excess]) / 2 * (other[mu] - one[mu])
        for excess, mu in [
            ("solute_excess", "chemical_potential_c"),
            ("density_excess", "chemical_potential_phi"),
        ]
    )
    assert (other.boundary_energy - one.boundary_energy).item() == pytest.approx(
        -work.item(), rel=0.01
    )


@pytest.mark.slow
def test_without_solute_an_alloys_boundary_is_that_of_pfc():
    keys = {"eps": 0.02, "r": 0.6, "psi0": 0, "initial": BICRYSTAL | {"width": 300}} | RELAXED
    plain = simulate(**keys, measures="boundary_energy")
    model = {"kind": "binary_pfc", "w": 0.3}
    run = simulate(**keys, model=model, measures=["boundary_energy", "segregation"])
    assert run.boundary_energy == pytest.approx(plain.boundary_energy.item(), rel=0.01)
    assert abs(run.solute_excess) < 1e-4


@pytest.mark.slow
def test_a_polycrystal_of_two_slabs_has_the_bicrystals_excess():
    keys = alloy(0.3) | {"initial": BICRYSTAL | {"width": 260, "repeats": 3}} | RELAXED
    built = simulate(**keys, measures="segregation")
    again = simulate(
        **alloy(0.3) | {"psi0": None, "initial": built, "t_end": 0.1}, measures="segregation"
    )
    assert again.solute_excess == pytest.approx(built.solute_excess.item(), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (alloy(0.088) | RELAXED | {"initial": BICRYSTAL | {"width": 150}}, "does not level off"),
        (
            alloy(0.088)
            | {"scheme": "adaptive", "t_end": 300, "initial": BICRYSTAL | {"width": 300}},
            "still diffusing",
        ),
        (
            alloy(0.008)
            | RELAXED
            | {"psi0": {"phi": 0, "c": 0.03}, "initial": BICRYSTAL | {"width": 300}},
            "second solid",
        ),
    ],
)
@pytest.mark.slow
def test_an_excess_that_is_not_the_boundarys_own_is_warned_of(keys, message):
    with pytest.warns(ConvergenceWarning, match=message):
        simulate(**keys, measures="segregation")


NUCLEI = {"kind": "nuclei", "lattice": "triangular", "radius": 25, "concentrations": [-0.15, 0.2]}
TWO_PLACES = {"centres": [[40, 50], [120, 50]], "orientations": 0}


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.slow
def test_each_nucleus_has_its_own_concentration_and_lattice_constant(boundary):
    keys = alloy(0.008, misfit=0.25) | {"eps": -0.02, "length": [160, 100], "boundary": boundary}
    run = RunSettings.parse(keys | {"initial": NUCLEI | TWO_PLACES})
    snapshot = Snapshot(run.initial_fields(), Setting(run.grid, run.equation, fields=run.fields))
    assert snapshot.fields.mean(axis=(1, 2)) == pytest.approx([0, 0.1])
    places = snapshot.atoms.positions
    for centre, own in zip(TWO_PLACES["centres"], NUCLEI["concentrations"], strict=True):
        nearest = np.argsort(distances := np.linalg.norm(places - centre, axis=1))[:7]
        assert snapshot.atom_concentrations[nearest] == pytest.approx(own, abs=1e-3)
        assert distances[nearest[1:]].mean() == pytest.approx(7.26 * (1 + 0.25 * own), rel=0.01)


def test_grains_with_their_own_concentrations_give_the_mean():
    initial = {"kind": "polycrystal", "lattice": "triangular", "concentrations": [-0.15, 0.2]}
    keys = alloy(0.008) | {"psi0": 0, "length": [160, 100], "initial": initial | TWO_PLACES}
    run = RunSettings.parse(keys)
    assert run.initial_fields()[1].mean() == pytest.approx(0.025, abs=1e-3)
    assert RunSettings.model_validate_json(run.model_dump_json()).id == run.id
    with pytest.raises(SettingsError, match=r"psi0\.c: the grains fill the box"):
        RunSettings.parse(keys | {"psi0": {"phi": 0, "c": 0.1}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "pfc", "psi0": 0}, "concentrations: needs an alloy"),
        ({"length": [60, 60]}, "too little liquid"),
        ({"initial": NUCLEI | {"count": 1}}, "more entries"),
        ({"initial": {"phi": NUCLEI, "c": "noise"}}, "initial.c: `concentrations` already"),
        (
            {"model": "pfc", "psi0": 0, "initial": "noise", "measures": "segregation"},
            "needs an alloy",
        ),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(SettingsError, match=message):
        simulate(**alloy(0.008) | {"length": [160, 100], "initial": NUCLEI} | keys)


@pytest.mark.slow
def test_binary_xpfc_with_one_kernel_and_even_solute_is_xpfc():
    kernel = "conv(exp(-(k - 4*pi/sqrt(3))^2/2), n)"
    energy = (
        "n^2/2 - 1.4*n^3/6 + n^4/12 + 0.02*(n + 1)*(c*log(2*c) + (1 - c)*log(2*(1 - c)))"
        f" - n*(1 - 3*c^2 + 2*c^3)*{kernel}/2 - n*(3*c^2 - 2*c^3)*{kernel}/2 + grad2(c)"
    )
    model = {"kind": "custom", "energy": energy, "mobility": {"n": "k^2", "c": "k^2"}}
    keys = {
        "length": [3, 3],
        "shape": [48, 48],
        "t_end": 0.3,
        "scheme": "adaptive",
        "tolerance": 1e-7,
    }
    start = {"kind": "expression", "expression": "0.05 + 0.3*cos(2*pi*x)*cos(4*pi*y/3)"}
    with pytest.warns(SettingsWarning, match="no least value"):
        binary = simulate(model=model, psi0={"c": 0.5}, initial=start, **keys)
    plain = {"kind": "xpfc", "lattice": "triangular", "sigma": 0, "eta": 1.4, "chi": 1, "widths": 1}
    np.testing.assert_allclose(
        binary.n[-1], simulate(model=plain, initial=start, **keys).phi[-1], atol=1e-4
    )


def test_an_uneven_solid_has_no_one_concentration():
    found = segregation(painted(alloy(0.3) | {"initial": CRYSTAL}, bands(-0.2, 0.2)))
    assert "solid_concentration" not in found and "far from even" in found["doubts"]


@pytest.mark.slow
def test_a_wall_is_not_the_middle_of_a_grain():
    grains = {"centres": [[75, 100], [225, 100]], "orientations": [10, 40]}
    keys = {"length": [300, 200], "boundary": "neumann", "scheme": "minimise", "tolerance": 1e-5}
    keys["initial"] = {"kind": "polycrystal", "lattice": "triangular", **grains}
    with pytest.warns(ConvergenceWarning, match="A wall mirrors"):
        run = simulate(**alloy(0.2) | keys, measures="segregation")
    middles = [run.c[-1].sel(x=slice(x - 22, x + 22), y=slice(70, 130)).mean() for x in (75, 225)]
    assert run.solid_concentration == pytest.approx(np.mean(middles), abs=5e-4)
    assert np.isnan(run.solute_excess)


@pytest.mark.slow
def test_a_eutectics_thin_lamellae_are_two_solids():
    keys = read_document(ROOT / "config/examples/eutectic.yaml")["studies"]["eutectic"]
    keys = {key: value for key, value in keys.items() if key != "figures"}
    run = simulate(**keys | {"t_end": 4000, "snapshots": [0]}, measure_at="snapshots")
    assert set(run.phase_t.values) == {"triangular_lean+triangular_rich+liquid"}
    assert run.rich_concentration == pytest.approx(-run.lean_concentration.item(), abs=0.01)
