"""The two-field models, against separate NumPy calculations and against `pfc`."""

import numpy as np
import pytest
from support import SMALL, final

from pfc_core import NoCoexistenceError, SettingsError, coexistence, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.run import RunSettings

A0 = 4 * np.pi / 3**0.5
EXACT = {"scheme": "adaptive", "tolerance": 1e-7}


def formula(text):
    return {"kind": "expression", "expression": text}


def per_volume(run, times):
    return np.interp(times, run.time, run.energy) / np.prod(run.length)


@pytest.mark.parametrize(
    ("misfit", "energies", "spread"),
    [
        (0, [-6.70549375e-4, -8.1724696e-4, -8.3272739e-4], 0.0448289),
        (0.25, [-6.59673918e-4, -8.1106473e-4, -8.2548836e-4], 0.0433432),
    ],
)
@pytest.mark.slow
def test_a_binary_crystal_relaxes_as_the_reference_does(misfit, energies, spread):
    run = simulate(
        model={"kind": "binary_pfc", "misfit": misfit},
        eps=0.02,
        r=0.6,
        initial={
            "phi": formula("0.2*(cos(y) + 2*cos(sqrt(3)*x/2)*cos(y/2))"),
            "c": formula("0.05*cos(2*pi*x/Lx) + 0.02*sin(4*pi*x/Lx + 2*pi*y/Ly)"),
        },
        shape=[96, 24],
        length=[8 * A0, 3**0.5 * A0],
        snapshots=[10],
        t_end=500,
        **EXACT,
    )
    np.testing.assert_allclose(per_volume(run, [0, 10, 500]), energies, rtol=1e-6)
    assert run.c[-1].std() == pytest.approx(spread, rel=1e-5)


def test_two_species_order_as_the_reference_does():
    """At t = 10, Hirvonen's pfc-relax gives the same energy."""
    starts = {
        "phi_a": "cos(5*X) + cos(3*X + 4*Y) + cos(2*X - 4*Y + 1)",
        "phi_b": "cos(5*Y + 2) + cos(4*X - 3*Y) + cos(4*X + 2*Y + 0.5)",
    }
    initial = {
        name: formula(f"psi0 + 0.05*({waves})".replace("X", "x*pi/16").replace("Y", "y*pi/16"))
        for name, waves in starts.items()
    }
    keys = {"eps": 0.3, "r": 0.5, "psi0": -0.28, "length": 32, "shape": [64, 64], "snapshots": [10]}
    run = simulate(model="two_species", initial=initial, t_end=60, **keys, **EXACT)
    energies = [0.0999802031, 0.08001175, 0.0563577]
    np.testing.assert_allclose(per_volume(run, [0, 10, 60]), energies, rtol=2e-6)


def test_without_solute_an_alloy_is_pfc():
    keys = SMALL | {"r": 0.6}
    np.testing.assert_allclose(final(simulate(**keys, model="binary_pfc")), final(simulate(**keys)))


@pytest.mark.parametrize(
    ("psi0", "means"),
    [
        (-0.28, (-0.28, -0.28)),
        ({"phi_a": -0.28, "phi_b": 0}, (-0.28, 0)),
        ({"phi_a": 0.1}, (0.1, 0.1)),
    ],
)
def test_one_density_is_that_of_both_species(psi0, means):
    run = RunSettings.parse(SMALL | {"model": "two_species", "psi0": psi0})
    assert run.means == means
    assert RunSettings.model_validate_json(run.model_dump_json()).means == means


CELL = {"initial": {"kind": "crystal", "lattice": "triangular", "cells": 1}}


@pytest.mark.parametrize(
    ("misfit", "constant", "energy"), [(0, 7.26012, 2.49458145e-4), (0.25, 7.44460, 2.49872547e-4)]
)
@pytest.mark.slow
def test_a_built_binary_crystal_has_the_reference_cell(misfit, constant, energy):
    model = {"kind": "binary_pfc", "w": 0.088, "misfit": misfit}
    run = simulate(**CELL, model=model, eps=-0.02, r=0.6, psi0={"phi": 0, "c": 0.1}, t_end=0.1)
    assert run.length[0] == pytest.approx(constant, abs=1e-5)
    assert per_volume(run, 0) == pytest.approx(energy, rel=1e-6)


@pytest.mark.parametrize(
    ("term", "lattice"),
    [
        ("0.3*c*n^2 + c^2 + grad2(c)/4", "triangular"),
        ("0.1*(1 + c)^2*grad2(n) + c^2 + grad2(c)", "triangular"),
        ("0.3*n*conv(exp(-k^2), c) + (c + 1)*log(c + 1) + grad2(c)/9", "stripes"),
        pytest.param("0.3*c*n^2 + c^2 + grad2(c)/4", "bcc", marks=pytest.mark.slow),
        pytest.param("0.1*c*n^2 + c^2 + grad2(c)/4", "hcp", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_typed_energys_built_crystal_has_no_force_and_no_stress(term, lattice):
    energy = f"(n + lap(n))^2/2 - 0.45*n^2/2 + n^4/4 + {term}"
    keys = {"model": {"kind": "custom", "energy": energy, "mobility": {"n": "k^2", "c": "k^2"}}}
    keys |= {"psi0": {"n": {"stripes": 0.1, "hcp": 0.42}.get(lattice, 0.25), "c": 0.05}}
    keys["initial"] = {"kind": "crystal", "lattice": lattice, "cells": 1}
    run = simulate(**keys, scheme="adaptive", t_end=5, snapshots=[0], measures="stress")
    assert run.c[0].std() > 1e-3 and abs(run.stress_xx) < 1e-5
    for name in "nc":
        assert (run[name][-1] - run[name][0]).std() < 2e-3 * run[name][0].std()


def test_each_field_of_a_polycrystal_has_the_same_grains():
    initial = {"kind": "polycrystal", "lattice": "triangular", "grains": 3}
    keys = {"model": "binary_pfc", "eps": 0.02, "r": 0.6, "psi0": {"phi": 0, "c": 0.1}, "seed": 5}
    phi, c = RunSettings.parse(
        keys | {"initial": initial, "length": 90, "t_end": 1}
    ).initial_fields()
    assert c.mean() == pytest.approx(0.1) and np.corrcoef(phi.ravel(), c.ravel())[0, 1] > 0.9


@pytest.mark.parametrize(
    ("w", "density", "solid", "liquid"),
    [(0.088, 0.0127217, 0.1064589, 0.0739951), (0.008, 0.0176001, 0.1450406, 0.0438527)],
)
@pytest.mark.slow
def test_an_alloys_common_tangent_is_the_reference_one(w, density, solid, liquid):
    found = coexistence(-0.04, 0.6, model={"kind": "binary_pfc", "w": w}, psi0=0)
    assert found.densities == pytest.approx((density, 0), abs=1e-6)
    assert found.concentrations == pytest.approx((solid, liquid), abs=1e-6)


@pytest.mark.slow
def test_the_liquidus_ends_at_the_eutectic():
    near = coexistence(-0.0366699 - 1e-6, 0.6, model="binary_pfc")
    assert near.concentrations == pytest.approx((0.1455041, 0), abs=1e-4)
    with pytest.raises(NoCoexistenceError, match=r"triangular with a concentration of -0\.15 lies"):
        coexistence(-0.036, 0.6, model="binary_pfc")
    with pytest.raises(NoCoexistenceError, match="No common tangent"):
        coexistence(-0.5, 0.6, model={"kind": "binary_pfc", "b2": 0})


@pytest.mark.parametrize(
    ("term", "is_doubted"),
    [("0.1*n^2*grad2(n)", False), ("0.1*n^2*dx(n)^2", True), ("1500*(abs(n)^3 - n^3)", True)],
)
@pytest.mark.slow
def test_a_cell_that_may_not_be_the_models_own_is_warned_of(term, is_doubted):
    energy = f"(n + lap(n))^2/2 - 0.9*n^2/2 + n^4/4 + {term}"
    model = {"kind": "custom", "energy": energy, "mobility": {"n": "k^2"}}
    run = RunSettings.parse(
        CELL | {"model": model, "psi0": 0.15 if "abs" in term else 0.4, "t_end": 1}
    )
    assert ("not fully relaxed" in " ".join(map(str, run_cautions(run)))) == is_doubted


def test_two_species_have_no_tangent_of_density_and_concentration():
    with pytest.raises(SettingsError, match="several fields"):
        coexistence(0.3, 0.5, model="two_species")
