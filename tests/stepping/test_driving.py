"""Runs whose ε, potential or strain vary, against exact solutions and a plain integrator."""

import numpy as np
import pytest
import reference
from scipy.integrate import quad, solve_ivp
from support import SMALL, assert_same_run, attempt, every_scheme, final

from pfc_core import EnergyRiseWarning, SettingsError, simulate
from pfc_core.grid import Grid
from pfc_core.methods import SCHEMES

TINY = 1e-7
WAVE = {"shape": [16], "length": 2 * np.pi / 0.9, "psi0": 0.1}
WAVE |= {"initial": {"kind": "expression", "expression": f"psi0 + {TINY}*cos(0.9*x)"}}
SMOOTH = {"kind": "expression", "expression": "0.2 + 0.1*cos(x + y) + 0.1*sin(x)"}
PLANE = {"shape": [12, 12], "length": 2 * np.pi, "initial": SMOOTH, "t_end": 1}
CRYSTAL = {
    "eps": 0.25,
    "psi0": 0.25,
    "initial": {"kind": "crystal", "lattice": "triangular", "cells": [2, 1]},
}
slow = pytest.mark.slow


def gain(run):
    return abs(np.fft.rfft(final(run), norm="forward")[1]) * 2 / TINY


def rate(eps, k=0.9):
    return -k * k * ((1 - k * k) ** 2 - eps + 3 * 0.1**2)


@every_scheme
def test_a_small_mode_grows_by_the_integral_of_its_rate(scheme):
    fine = {"tolerance": 1e-5} if scheme == "adaptive" else {"tau": 0.05}
    if scheme == "imex2":
        fine = {"tau": 0.02}
    if SCHEMES[scheme].order == 1:
        fine = {"tau": 0.002, "beta": 0}
    run = simulate(**WAVE, eps="0.01*t", t_end=20, scheme=scheme, **fine)
    assert gain(run) == pytest.approx(np.exp(quad(lambda t: rate(0.01 * t), 0, 20)[0]), rel=1e-3)
    assert not run.certified


def test_and_so_it_does_in_a_box_that_is_stretched():
    run = simulate(**WAVE, eps=0.1, strain={"xx": "-0.01*t"}, t_end=20, scheme="imex4")
    exact = np.exp(quad(lambda t: rate(0.1, 0.9 / (1 - 0.01 * t)), 0, 20)[0])
    assert gain(run) == pytest.approx(exact, rel=1e-3)
    assert float(run.Lx[-1]) == pytest.approx(0.8 * WAVE["length"])


@pytest.mark.parametrize(
    "scheme", ["imex3", *(pytest.param(s, marks=slow) for s in ("adaptive", "sav2", "minimise"))]
)
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_a_liquid_responds_to_a_weak_potential(scheme, boundary):
    keys = WAVE | {"psi0": 0.4, "eps": 0.1, "potential": "1e-5*cos(0.9*x)", "boundary": boundary}
    run = simulate(
        **keys, t_end=60, scheme=scheme, **{"tolerance": 1e-10} if scheme == "minimise" else {}
    )
    exact = -1e-5 / ((1 - 0.81) ** 2 - 0.1 + 3 * 0.4**2) * np.cos(0.9 * run.x.values)
    np.testing.assert_allclose(final(run) - 0.4, exact, atol=1e-3 * abs(exact).max())


def plain_solution(shear, stretch):
    """Of the keys in the next test, by SciPy."""
    x, y = Grid((12, 12), (2 * np.pi,) * 2).coordinates()
    kx, ky = np.meshgrid(*[np.fft.fftfreq(12, 1 / 12)] * 2, indexing="ij")
    cross = np.where((kx == -6) | (ky == -6), 0, kx * ky)

    def change(t, flat):
        phi, g, side = flat.reshape(12, 12), shear * np.sin(2 * t), 1 + stretch * t
        k2 = (kx / side) ** 2 * (1 + g * g) + ky**2 - 2 * g * cross / side
        bulk = phi**3 - (0.2 + 0.2 * np.sin(3 * t + x)) * phi + 0.05 * np.cos(y - 2 * t)
        return np.fft.ifft2(
            -k2 * ((1 - k2) ** 2 * np.fft.fft2(phi) + np.fft.fft2(bulk))
        ).real.ravel()

    start = (0.2 + 0.1 * np.cos(x + y) + 0.1 * np.sin(x)).ravel()
    return solve_ivp(change, (0, 1), start, "Radau", rtol=1e-9, atol=1e-11).y[:, -1].reshape(12, 12)


DRIVEN = PLANE | {"eps": "0.2 + 0.2*sin(3*t + x)", "potential": "0.05*cos(y - 2*t)"}


@slow
@pytest.mark.parametrize("scheme", ["etdrk4", "adaptive"])
def test_all_three_together_solve_the_plain_equation(scheme):
    fine = {"tolerance": 1e-8} if scheme == "adaptive" else {"tau": 0.002}
    run = simulate(**DRIVEN, strain={"xy": "0.1*sin(2*t)", "xx": "0.05*t"}, scheme=scheme, **fine)
    np.testing.assert_allclose(final(run), plain_solution(0.1, 0.05), atol=1e-7)


@pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")
@pytest.mark.parametrize("strained", [False, pytest.param(True, marks=slow)])
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "adaptive"])
def test_each_scheme_keeps_its_order(scheme, strained):
    """With this potential, φ′ = εφ − φ³ − U is solved by φ = sin t."""
    taus = 2.0 ** -np.arange(7, 10) * (4 if SCHEMES[scheme].order == 4 else 1)
    if strained and scheme == "sav2":
        with pytest.raises(SettingsError, match=r"cannot take a `strain\.xx` that changes in time"):
            simulate(**WAVE, eps=0.1, strain={"xx": "0.1*t"}, t_end=1, scheme=scheme)
        return
    if strained:
        keys = WAVE | {"psi0": 0, "eps": "0.3*cos(3*t)", "strain": {"xx": "0.2*sin(t)"}}
        exact = quad(lambda t: rate(0.3 * np.cos(3 * t) + 0.03, 0.9 / (1 + 0.2 * np.sin(t))), 0, 2)
        errors = [
            abs(np.log(gain(simulate(**keys, t_end=2, scheme=scheme, tau=tau))) - exact[0])
            for tau in 2 * taus
        ]
    else:
        keys = {"model": "allen_cahn", "eps": "1 + t", "initial": np.zeros(4), "length": 4}
        keys |= {"potential": "(1 + t)*sin(t) - sin(t)^3 - cos(t)", "scheme": scheme, "t_end": 2}
        errors = [
            abs(final(simulate(**keys, tau=tau, snapshots=[0.5]))[0] - np.sin(2)) for tau in taus
        ]
    assert np.polyfit(np.log(taus), np.log(errors), 1)[0] == pytest.approx(
        SCHEMES[scheme].order, abs=0.25
    )


QUIET = rate(0.0661)
BURSTS = {
    "0.0661 + 2*(t > 700)*(t < 700.5)": 0.81 * 1,
    "0.0661 + 5*exp(-((t - 433.3)/0.1)^2)": 0.81 * 0.5 * np.sqrt(np.pi),
    "0.0661 + 0.01*(t > 900)": 0.81,
    "0.0661 + 1e-3*max(0, t - 950)": 0.81 * 1.25,
    "0.0661 + 0.5*(t % 300 > 299)": 0.81 * 1.5,
}


@pytest.mark.parametrize("eps", BURSTS)
def test_adaptive_steps_miss_no_pulse_jump_or_ramp(eps):
    """The mode is neutral until then, so steps have grown long."""
    run = simulate(**WAVE, eps=eps, t_end=1000, scheme="adaptive", stop_when_steady=True)
    assert np.log(gain(run)) == pytest.approx(BURSTS[eps] + 1000 * QUIET, abs=0.01)
    assert run.steps < 300


@pytest.mark.parametrize("scheme", ["imex3", "adaptive"])
@pytest.mark.slow
def test_a_run_is_steady_only_once_its_driving_is_over(scheme):
    keys = WAVE | {"scheme": scheme, "t_end": 5000, "stop_when_steady": True, "tau": 0.5}
    late = simulate(**keys, eps="-0.2 + 0.5*(t > 1000)", potential="1e-3*cos(0.9*x)")
    assert late.status == "steady"
    assert 1000 < late.t_reached < 5000
    assert final(late).std() > 0.2
    assert simulate(**keys, eps="-0.2 + 1e-9*t").status == "ok"


def test_adaptive_steps_do_not_look_past_the_end():
    keys = WAVE | {"scheme": "adaptive", "t_end": 1e4, "eps": "0.3 - 0.1*(t < 5)"}
    after = simulate(**keys | {"eps": keys["eps"] + " - (t > 10001)"})
    np.testing.assert_allclose(final(after), final(simulate(**keys)), atol=1e-12)


def test_a_fixed_profile_and_potential_are_certified_with_the_curvature_over_the_box():
    keys = SMALL | {"eps": "0.25 + 0.5*cos(2*pi*x/Lx)", "potential": "0.05*sin(2*pi*y/Ly)"}
    run = simulate(**keys | {"t_end": 200}, tau=10, beta="auto")
    x, y = np.ix_(run.x.values, run.y.values)
    phi = final(run)
    terms = 0.05 * np.sin(np.pi * y / 8) * phi - 0.25 * np.cos(np.pi * x / 8) * phi**2
    assert run.energy[-1] == pytest.approx(reference.energy(phi, 16, 0.25) + 256 * terms.mean())
    assert run.certified
    assert (np.diff(run.energy) <= 1e-12).all()
    assert "work" not in run
    assert simulate(**keys).beta_needed > simulate(**SMALL).beta_needed
    assert not simulate(**keys, beta=0.05).certified


@every_scheme
def test_the_energy_less_the_work_falls_by_the_dissipation(scheme):
    fine = {"tolerance": 1e-6} if scheme == "adaptive" else {"tau": 0.005}
    run = simulate(**DRIVEN, scheme=scheme, **fine, snapshots=list(np.linspace(0, 1, 41)))
    t, x, y = np.ix_(run.t.values, run.x.values, run.y.values)
    phi = run.phi.values
    power = -0.3 * np.cos(3 * t + x) * phi**2 + 0.1 * np.sin(y - 2 * t) * phi
    work = np.trapezoid(power.mean(axis=(1, 2)), run.t) * (2 * np.pi) ** 2
    assert run.total_work == run.work[-1] == pytest.approx(work, rel=0.01)
    assert (np.diff(run.energy - run.work) < 0).all()
    assert run.energy_rises == 0


def test_heating_is_no_rise_but_an_unstable_step_is():
    run = simulate(**CRYSTAL | {"eps": "0.25 - 0.002*t"}, t_end=50)
    assert run.energy[-1] > run.energy[0]
    assert run.energy_rises == 0
    rough = {"shape": [64, 64], "length": 64, "initial": {"kind": "noise", "amplitude": 0.3}}
    with pytest.warns(EnergyRiseWarning):
        simulate(**rough, psi0=0.285, eps="0.25 + 1e-7*t", tau=20, beta=0.02, t_end=2000)


@slow
def test_a_slow_shear_follows_the_elastic_constant_and_stores_its_work():
    run = simulate(**CRYSTAL, strain={"xy": "1e-5*t"}, t_end=500, tau=0.5, measures=["stress"])
    assert float(run.step_strain_xy[-1]) == pytest.approx(0.005)
    assert float(run.step_stress_xy[-1]) == pytest.approx(0.0517 * 0.005, rel=0.01)
    assert float(run.step_stress_xy[-1]) == pytest.approx(float(run.stress_xy), rel=1e-9)
    mechanical = np.trapezoid(run.step_stress_xy * run.volume, run.step_strain_xy)
    assert run.total_work == pytest.approx(mechanical, rel=1e-4)
    assert float(run.energy[-1] - run.energy[0]) == pytest.approx(run.total_work, rel=0.01)


@pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")
@pytest.mark.parametrize(
    "scheme", ["imex3", *(pytest.param(s, marks=slow) for s in ("etdrk4", "adaptive", "sav2"))]
)
def test_a_restart_changes_nothing(scheme, tmp_path):
    keys = DRIVEN | {"scheme": scheme, "t_end": 3, "snapshots": [0.75]}
    keys |= (
        {"strain": {"xy": "0.01*t", "yy": "0.02*(t > 1)"}}
        if scheme in ("etdrk4", "adaptive")
        else {}
    )
    while not attempt(tmp_path, keys, steps=7):
        pass
    assert_same_run(tmp_path / "run", keys)
