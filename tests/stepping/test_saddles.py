"""A minimisation must not end on a saddle, of the field or of its box, in either precision."""

import numpy as np
import pytest
from support import said_by

from pfc_core import simulate

PRECISIONS = ["float64", pytest.param("float32", marks=pytest.mark.slow)]


def relaxed(lattice, **keys):
    initial = {"kind": "crystal", "lattice": lattice, "cells": 1}
    run = simulate(initial=initial, scheme="minimise", relax_box=True, **keys)
    assert run.status == "converged"
    sides = np.sort([float(run[side][-1]) for side in ("Lx", "Ly", "Lz")])
    return float(run.energy[-1] / run.volume[-1]), sides / sides[0]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_unstable_fcc_goes_down_the_bain_path_to_bcc(precision):
    keys = {"eps": 0.1, "psi0": 0.185, "precision": precision}
    energy, sides = relaxed("fcc", **keys)
    assert energy == pytest.approx(0.015447, abs=1e-6)
    assert energy == pytest.approx(relaxed("bcc", **keys)[0], abs=2e-8)
    np.testing.assert_allclose(sides, [1, 2**0.5, 2**0.5], rtol=1e-3)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_stable_fcc_stays_cubic(precision):
    np.testing.assert_allclose(
        relaxed("fcc", eps=0.53, psi0=0.455, precision=precision)[1], 1, 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(("width", "energy"), [(250, 0.016448), (1000, 0.016517)])
def test_float32_finds_a_way_down_that_its_rounding_hides(width, energy):
    initial = {"kind": "bicrystal", "lattice": "triangular", "angle": 21.79, "width": width}
    keys = {"eps": 0.25, "psi0": 0.25, "initial": initial, "scheme": "minimise", "relax_box": ["x"]}
    for precision in ("float64", "float32"):
        run = simulate(**keys, precision=precision, measures=["boundary_energy"])
        assert run.status == "converged"
        assert float(run.boundary_energy) == pytest.approx(energy, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("stretch", "height"), [(1.012, 50), (1.003, 100)])
def test_stretched_stripes_go_zigzag_or_are_not_converged(stretch, height):
    initial = {"kind": "expression", "expression": "0.5*cos(4*pi*x/Lx)"}
    keys = {"eps": 0.25, "initial": initial, "length": [4 * np.pi * stretch, height]}
    true = simulate(**keys, scheme="minimise").final_energy
    run, said = said_by(simulate, **keys, scheme="minimise", precision="float32")
    assert "float64" in said or run.final_energy == pytest.approx(true, rel=1e-5)
