"""Labels through thermal noise, nucleation times, and fronts, on cases built to fool them."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from support import run_jobs, summary

from pfc_core import ConvergenceWarning, ResolutionWarning, classify, open_study, simulate
from pfc_core.grid import Grid
from pfc_core.measures.atoms import Atoms
from pfc_core.measures.fronts import find_front, follow
from pfc_core.measures.kinetics import nucleation, survival
from pfc_core.measures.spectrum import Spectrum

NAN = np.nan
STILL = {"kind": "noise", "amplitude": 0}
HOT = {"eps": 0.25, "thermal_noise": 0.01, "scheme": "etdrk2", "tau": 0.5, "t_end": 100}


@pytest.mark.parametrize(
    ("length", "psi0"),
    [([128, 128], 0.33), ([900], 0.33), pytest.param([36, 36, 36], 0.33, marks=pytest.mark.slow)],
)
def test_a_hot_liquid_is_liquid_though_its_ripples_are_strong(length, psi0):
    run = simulate(**HOT, psi0=psi0, length=length, initial=STILL, measures="crystalline_fraction")
    assert run.phi[-1].std() > 0.04
    assert classify(run.phi[-1]).label == "liquid"
    assert run.crystalline_fraction == 0
    assert (
        classify(run.phi.values[-1], length).label != "liquid"
    )  # which does not know of the noise


@pytest.mark.parametrize(
    ("lattice", "psi0", "cells", "atoms", "temperature"),
    [
        ("triangular", 0.25, [10, 6], 120, 0.01),
        ("triangular", 0.25, [10, 6], 120, 0.03),
        pytest.param("bcc", 0.28, [4, 4, 4], 128, 0.03, marks=pytest.mark.slow),
    ],
)
def test_a_hot_crystal_keeps_its_label_and_its_atoms(lattice, psi0, cells, atoms, temperature):
    initial = {"kind": "crystal", "lattice": lattice, "cells": cells}
    run = simulate(
        **HOT | {"thermal_noise": temperature}, psi0=psi0, initial=initial, measures="grains"
    )
    assert classify(run.phi[-1]).label == lattice
    assert (run.atoms, run.grains) == (atoms, 1)


def test_a_nucleus_among_ripples_has_its_own_area():
    points = synthetic.grid([200, 200])
    disc = np.hypot(*(points - 100).T).T < 50
    phi = disc * synthetic.crystal("triangular", points, 10, 0.12) + 0.35 * synthetic.band_noise(
        [200, 200]
    )
    atoms = Atoms(Spectrum(phi, Grid(phi.shape, (200, 200)), [1.0], 0.07))
    assert atoms.phases.label == "triangular+liquid"
    assert atoms.phases.fractions["triangular"] == pytest.approx(disc.mean(), abs=0.03)
    assert np.hypot(*(atoms.positions - 100).T).max() < 58


def test_noise_neither_fakes_nor_hides_a_coarse_mesh():
    keys = {"thermal_noise": 1e-3, "length": 32, "t_end": 20, "initial": "noise"}
    simulate(**keys, model="allen_cahn", eps=-1, psi0=0, shape=[32, 32])
    with pytest.warns(ResolutionWarning) as caught:
        simulate(**keys | {"t_end": 200}, eps=0.6, psi0=0, shape=[18, 18])
    assert any("spectrum's tail" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("fractions", "time"),
    [
        ([0, 0, 0.1, 0.5, 1], 15),
        ([0, 0.07, 0, 0.2, 1], 22.5),  # the first nucleus melts
        ([0, 0.2, 0, 0.2, 1], 2.5),  # and here it has grown first
        ([0, 0, 0, 0.04, 0.06], 35),
        ([0, 0, 0.2, NAN, NAN], 12.5),
        ([0, 0.07, 0.02, 0, 0], NAN),
        ([0, 0, 0, 0, 0], NAN),
        ([0.3, 0.5, 1, 1, 1], NAN),
        ([NAN] * 5, NAN),
    ],
)
def test_nucleation_is_the_crossing_that_leads_to_growth(fractions, time):
    found, doubt = nucleation(np.arange(5) * 10.0, np.array(fractions, float))
    np.testing.assert_allclose(found, time)
    assert np.isnan(time) or 5 <= doubt <= 10


def test_runs_that_never_nucleate_count_as_survivors():
    found = survival(np.array([10, NAN, 30, NAN, NAN]), np.array([NAN, 20, NAN, 50, NAN]))
    assert found.times.tolist() == [0, 10, 30, 50]
    assert found.shares.tolist() == [1, 0.75, 0.375, 0.375]
    assert (found.nucleated, found.median) == (2, 30)
    assert np.isnan(survival(np.array([10, NAN, NAN]), np.array([NAN, 50, 50])).median)


def front_of(solid, boundary="periodic", turn=7):
    points = synthetic.grid([200, 120])
    phi = synthetic.crystal("triangular", points, turn) * solid(*np.moveaxis(points, -1, 0))
    return find_front(phi, Spectrum(phi, Grid(phi.shape, (200, 120), boundary), [1.0]), True)[:2]


def test_a_front_is_the_far_end_of_the_longest_solid_that_spans_the_box():
    assert front_of(lambda x, y: (x > 20) & (x < 110)) == pytest.approx((110, 0), abs=3)
    assert front_of(lambda x, y: (x > 150) | (x < 40)) == pytest.approx((40, 0), abs=3)
    assert front_of(lambda x, y: (x < 70) | (abs(x - 140) < 15), "neumann") == pytest.approx(
        (70, 0), abs=3
    )
    assert front_of(lambda x, y: y > 50, "neumann") == pytest.approx((50, 1), abs=3)
    assert front_of(lambda x, y: x < 90 + 15 * np.sin(np.pi * y / 60))[0] == pytest.approx(
        90, abs=4
    )
    for none in (
        lambda x, y: x < 0,
        lambda x, y: x >= 0,
        lambda x, y: np.hypot(x - 100, y - 60) < 40,
    ):
        assert np.isnan(front_of(none)).all()


def test_a_front_is_followed_round_a_periodic_box():
    times, places = np.arange(6.0), np.array([NAN, 70, 90, 10, 30, NAN])
    path, speeds, late, _ = follow(times, places, np.zeros(6), np.ones(6), Grid((8,), (100.0,)))
    np.testing.assert_allclose(
        [path, speeds], [[NAN, 70, 90, 110, 130, NAN], [NAN, 20, 20, 20, 20, NAN]]
    )
    assert late == pytest.approx(20)


@pytest.mark.parametrize("count", [5, 21])
def test_a_slow_front_is_steady_only_if_it_keeps_its_speed_or_stands_still(count):
    times, grid = np.linspace(0, 600, count), Grid((8,), (100.0,))

    def reason(moves):
        return follow(times, 50 + moves, np.zeros(count), np.ones(count), grid).reason

    assert "not steady" in reason(0.015 * np.sqrt(times))
    assert not reason(3e-4 * times) and not reason(1e-4 * np.sqrt(times))


def test_a_tilted_double_well_moves_its_front_at_the_exact_speed():
    """Between the roots a < b < c of the force, it is (a + c − 2b)/√2."""
    keys = {
        "model": "allen_cahn",
        "eps": 1,
        "potential": -0.1,
        "boundary": "neumann",
        "length": [120],
    }
    keys |= {"initial": {"kind": "expression", "expression": "tanh(20 - x)"}, "scheme": "adaptive"}
    run = simulate(
        **keys, t_end=300, snapshots=list(range(0, 300, 30)), measures="front", tolerance=1e-5
    )
    a, b, c = np.sort(np.roots([1, 0, -1, -0.1]))
    assert run.front_speed == pytest.approx((a + c - 2 * b) / 2**0.5, rel=2e-3)
    assert run.front_position_t[0] == pytest.approx(20, abs=0.02)


def test_a_run_says_when_it_has_no_answer():
    keys = HOT | {"psi0": 0.45, "length": [40, 40], "initial": STILL, "snapshots": [0, 50]}
    with pytest.warns(ConvergenceWarning) as caught:
        run = simulate(**keys, measures=["nucleation_time", "front"])
    assert len(caught) == 2
    assert np.isnan([run.nucleation_time, run.front_speed]).all()


@pytest.mark.slow
def test_a_sweep_over_a_parameter_keeps_what_each_run_needs(tmp_path):
    keys = {
        "eps": "0.1 + rate*t",
        "psi0": "0.25 + 0*rate",
        "thermal_noise": 1e-3,
        "length": [60, 60],
    }
    keys |= {
        "initial": STILL,
        "tau": 0.5,
        "t_end": 400,
        "snapshots": {"start": 0, "stop": 400, "step": 20},
    }
    sweep = {"parameters.rate": [0, 4e-4, 8e-4]}
    folder = run_jobs(tmp_path, **keys, sweep=sweep, measures=["nucleation_time", "stress"])
    study, table = open_study(folder), summary(folder)
    assert table.phase.tolist() == ["liquid", "triangular", "triangular"]
    assert table.eps.tolist()[1] == "0.1 + 0.0004 * t"
    assert np.isnan(table.nucleation_time[0])
    # The liquid is unstable from ε = 3ψ₀² on.
    assert 0.0875 / 4e-4 < table.nucleation_time[1] < 400
    assert 0.0875 / 8e-4 < table.nucleation_time[2] < table.nucleation_time[1]
    store = tmp_path / "runs" / f"{table.run[0]}.zarr"
    for field in (study.phi[0, -1], store, xr.open_zarr(store).phi[-1]):
        assert classify(field).label == "liquid"
    assert (folder / "figures" / "nucleation_table.csv").read_text().splitlines()[1] == "0.0,1,0,"


def test_small_grains_are_not_shared_out_among_the_large():
    counts = []
    for grains in (8, 30, 60):
        phi = synthetic.polycrystal("triangular", [280, 280], grains, spacing=1.2)
        counts.append(Atoms(Spectrum(phi, Grid(phi.shape, (280, 280)), [1.0])).grains.max())
    assert counts[0] < counts[1] < counts[2]
