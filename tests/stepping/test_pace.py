"""The pace of fixed steps, against true rates, and the advice that comes with a wrong one."""

import numpy as np
import pytest
from support import SLAB, SMALL, advised, final, plan_for, run_jobs, said_by, summary

from pfc_core import simulate

QUENCH = {
    "eps": 0.25,
    "psi0": 0.25,
    "length": [40, 40],
    "initial": {"kind": "noise", "amplitude": 0.01},
    "t_end": 150,
}
FRONT = SLAB | {"psi0": 0.295, "length": [400, 2 * np.pi], "t_end": 800}
SPINODAL = QUENCH | {"model": {"kind": "cahn_hilliard", "kappa": 0.01}, "eps": 1, "psi0": 0}
SPINODAL |= {"length": [3.2, 3.2], "t_end": 0.3}
CRYSTAL = {"eps": 0.25, "psi0": 0.25, "t_end": 200}
CRYSTAL["initial"] = {"kind": "crystal", "lattice": "triangular", "cells": [4, 2]}


@pytest.mark.parametrize("tau", [0.1, 0.5, 1, 2])
@pytest.mark.parametrize(("psi0", "true_rate"), [(0.25, 0.0625), (0.3, -0.02)])
@pytest.mark.parametrize("size", [1e-3, 1e-6])
def test_it_is_a_small_waves_rate_over_the_true_one(tau, psi0, true_rate, size):
    wave = psi0 + size * np.cos(np.arange(16) * np.pi / 8)
    run, said = said_by(simulate, eps=0.25, initial=wave, length=2 * np.pi, tau=tau, t_end=40)
    rate = np.log(final(run).std() / wave.std()) / 40
    assert run.pace == pytest.approx(rate / true_rate, rel=0.005 if size > 1e-4 else 0.05)
    assert ("pace" in said) == (tau > 0.1)


@pytest.mark.parametrize(
    ("steps", "pace"),
    [
        ({"tau": 0.5}, 0.925),
        ({"tau": 1}, 0.846),
        ({"tau": 1, "scheme": "etdrk2"}, 0.998),
        pytest.param({"tau": 1, "scheme": "imex4"}, 0.994, marks=pytest.mark.slow),
    ],
)
def test_a_front_is_either_right_or_said_to_be_slow(steps, pace):
    run, said = said_by(
        simulate, **FRONT, **steps, snapshots=list(range(0, 801, 40)), measures=["front"]
    )
    assert run.pace == pytest.approx(pace, abs=0.005)
    assert ("pace" in said) == (float(run.front_speed) < 0.95 * 0.312)


@pytest.mark.parametrize(
    "keys",
    [
        QUENCH | {"tau": 1},
        SPINODAL,
        *(
            pytest.param(keys | {"tau": 1}, marks=pytest.mark.slow)
            for keys in [
                FRONT,
                QUENCH | {"eps": 0.9, "psi0": 0.45, "t_end": 60},
                QUENCH | {"eps": "0.1 + 0.002*t", "t_end": 200},
                QUENCH | {"model": "allen_cahn", "eps": 1, "psi0": 0, "t_end": 30},
                QUENCH | {"model": {"kind": "thin_film", "delta": 0.5}, "eps": 0, "t_end": 30},
                QUENCH | {"model": "two_mode_pfc"},
                QUENCH | {"precision": "float32"},
            ]
        ),
    ],
)
def test_the_advised_steps_are_right(keys):
    wrong, said = said_by(simulate, **keys)
    right, said = said_by(simulate, **keys | advised(said))
    keys = {key: value for key, value in keys.items() if key not in ("tau", "precision")}
    true = final(simulate(**keys, scheme="adaptive", tolerance=1e-7))
    assert "pace" not in said
    assert (final(right) - true).std() < 0.01 * true.std() < (final(wrong) - true).std()


@pytest.mark.parametrize("scheme", ["imex3", pytest.param("etdrk2", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "keys",
    [
        *(SMALL | {"psi0": psi0, "t_end": t} for psi0 in (0.25, 0.4) for t in (0.1, 1, 3, 30)),
        CRYSTAL,
        CRYSTAL | {"strain": {"xy": "1e-4*t"}},
        CRYSTAL | {"potential": "0.05*cos(2*pi*x/Lx)*(t > 50)*(t < 80)"},
    ],
)
@pytest.mark.slow
def test_rough_settled_and_driven_fields_do_not_fool_it(scheme, keys):
    run, said = said_by(simulate, **keys, scheme=scheme)
    assert "pace" not in said
    assert run.pace == pytest.approx(1, abs=0.02)


def test_a_field_that_never_moves_has_none():
    settled = simulate(**CRYSTAL | {"t_end": 2000}, scheme="adaptive").phi[-1]
    run, said = said_by(simulate, eps=0.25, initial=settled, tau=5, t_end=500)
    assert "pace" not in run.attrs
    assert not said


@pytest.mark.slow
def test_a_study_names_its_slow_runs_unless_their_error_is_what_it_draws(tmp_path):
    study = QUENCH | {"t_end": 40, "sweep": {"tau": [0.1, 1, 2]}, "figures": []}
    assert summary(run_jobs(tmp_path, **study)).pace.round(1).tolist() == [1, 0.8, 0.6]
    (warning,) = plan_for(tmp_path, study).drawings[0].warnings()
    assert "2 of 3 runs did not keep the true time" in warning
    assert advised(warning)

    study["figures"] = ["energy"]
    run_jobs(tmp_path, **study)
    assert not plan_for(tmp_path, study).drawings[0].warnings()


def test_a_noisy_run_is_warned_before_it_starts(tmp_path):
    study = QUENCH | {"thermal_noise": 1e-4, "tau": 0.5}
    said = " ".join(plan_for(tmp_path, study).drawings[0].cautions)
    assert "pace" in said
    assert not plan_for(tmp_path, study | advised(said)).drawings[0].cautions
    assert not plan_for(tmp_path, study | {"scheme": "etdrk2"}).drawings[0].cautions


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.1, 5])
def test_float32_is_warned_where_its_energy_shows_nothing(tau):
    initial = {"kind": "bicrystal", "lattice": "triangular", "angle": 13.2, "width": 100}
    rest = simulate(eps=0.25, psi0=0.25, initial=initial, scheme="minimise", relax_box=["x"])
    wave = 0.25 + 1e-4 * np.cos(np.arange(16) * np.pi / 8)
    for keys in [
        {"initial": rest.phi[-1], "strain": {"xy": "1e-4*t"}, "t_end": 600},
        {"initial": wave, "length": 2 * np.pi, "t_end": 40},
    ]:
        said = said_by(simulate, eps=0.25, **keys, tau=tau, precision="float32")[1]
        assert ("pace" in said) == (tau > 1)
