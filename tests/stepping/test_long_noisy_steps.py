"""Noisy steps that are too long must say so, and `heun` must keep what it is recommended for."""

import numpy as np
import pytest
from support import advised, said_by

from pfc_core import simulate

LIQUID = {"kind": "noise", "amplitude": 0}
WAVE = {"kind": "expression", "expression": "psi0 + 0.5*cos(x)"}
STRIPES = {"eps": 0.5, "psi0": 0, "shape": [32, 32], "length": 8 * np.pi, "initial": WAVE}
TIPPED = {"model": "allen_cahn", "eps": 1, "psi0": 0.3, "shape": [32, 32], "length": 32}
TIPPED["initial"] = LIQUID
HBN = {"model": "two_species", "eps": 0.3, "psi0": -0.28, "shape": [40, 40]}
HBN["initial"] = {"kind": "crystal", "lattice": "honeycomb", "cells": [4, 2]}
XPFC = {"model": {"kind": "xpfc", "lattice": "square", "sigma": 0.05}, "psi0": 0.07}
XPFC |= {"shape": [36, 36], "initial": {"kind": "crystal", "lattice": "square", "cells": [3, 3]}}
slow = pytest.mark.slow


def run_and_words(**keys):
    return said_by(simulate, **{"scheme": "heun", "thermal_noise": 1e-7} | keys)


@pytest.mark.parametrize(
    ("keys", "good", "bad"),
    [
        (STRIPES, 0.5, 1),
        (TIPPED, 0.3, 1),
        pytest.param(TIPPED | {"scheme": "etdrk4"}, 0.3, 1, marks=slow),
        pytest.param(HBN, 0.5, 1, marks=slow),
        pytest.param(STRIPES | {"eps": "0.4 + t/4000"}, 0.5, 1, marks=slow),
        pytest.param(STRIPES | {"precision": "float32"}, 0.5, 1, marks=slow),
        pytest.param(STRIPES | {"boundary": "neumann"}, 0.5, 1, marks=slow),
    ],
)
def test_a_false_state_is_named_and_a_true_one_is_not(keys, good, bad):
    exact, _ = run_and_words(**keys | {"scheme": "adaptive"}, thermal_noise=0, t_end=400)
    run, words = run_and_words(**keys, tau=good, t_end=400)
    assert run.final_energy == pytest.approx(exact.final_energy, rel=2e-3)
    assert not words
    run, words = run_and_words(**keys, tau=bad, t_end=400)
    assert run.final_energy != pytest.approx(exact.final_energy, rel=0.02)
    assert "fields are false" in words
    assert run.pace < 0.5


def test_unstable_steps_are_foreseen():
    assert "unstable in an ordered phase" in run_and_words(**STRIPES, tau=1, t_end=1)[1]


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("psi0", [0.3, 0.5])
def test_the_advised_steps_take_a_free_mean_to_its_well(psi0, noise):
    keys = TIPPED | {"psi0": psi0, "thermal_noise": noise, "t_end": 400}
    _, words = run_and_words(**keys, scheme="imex3" if noise else "heun", tau=1)
    run, words = run_and_words(**keys, **advised(words))
    assert float(run.phi[-1].mean()) == pytest.approx(1, abs=1e-3)
    assert "tau" not in words


@slow
@pytest.mark.parametrize(("tau", "is_right"), [(0.0005, True), (0.01, False)])
def test_short_waves_that_are_off_their_temperature_get_a_warning(tau, is_right):
    """XPFC hardly damps them, so they hold nearly all of the thermal energy."""
    keys = XPFC | {"initial": simulate(**XPFC, scheme="minimise").phi[-1]}
    run, words = run_and_words(**keys, tau=tau, t_end=3000 * tau, thermal_noise=1e-6)
    share = (run.energy[1000:].mean() - run.energy[0]) / (36**2 * 1e-6 / 2)
    assert bool(abs(share - 1) < 0.25) is is_right
    assert ("off its temperature" not in words) is is_right


@slow
def test_heun_feels_the_mean_force_of_stiff_ripples():
    """With the force φ + φ², ripples of variance v move the mean to −v."""
    model = {
        "kind": "custom",
        "energy": "grad2(phi)/2 + phi^2/2 + phi^3/3 + phi^4/4",
        "mobility": 1,
    }
    keys = {"model": model, "psi0": 0, "initial": LIQUID, "shape": [64, 64], "length": 32}
    k2 = (2 * np.pi * np.fft.fftfreq(64, 0.5)) ** 2
    variance = 0.01 * np.sum(1 / (1 + np.add.outer(k2, k2))) / 32**2
    runs = (
        run_and_words(**keys, scheme=scheme, tau=0.25, thermal_noise=0.01, t_end=8000)[0]
        for scheme in ("heun", "etdrk2")
    )
    heun, etdrk2 = (float(-run.mass.mean() / 32**2 / variance) for run in runs)
    assert heun == pytest.approx(1, abs=0.07)
    assert etdrk2 < 0.8
