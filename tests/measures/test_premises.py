"""A measure whose premise fails says why, and one whose premise holds says nothing."""

import numpy as np
import pytest
from support import SLAB, plan_for, run_jobs, said_by, summary

from pfc_core import simulate

BICRYSTAL = {"kind": "bicrystal", "lattice": "triangular", "angle": 21.8}
AT_REST = {"eps": 0.25, "scheme": "minimise", "relax_box": ["x"], "measures": ["boundary_energy"]}


def boundary(psi0, width, **more):
    run, said = said_by(simulate, **AT_REST, psi0=psi0, initial=BICRYSTAL | {"width": width} | more)
    return float(run.boundary_energy), said


@pytest.mark.parametrize(
    ("psi0", "width"),
    [(0.305, 250), (-0.305, 250), pytest.param(0.3, 1000, marks=pytest.mark.slow)],
)
def test_a_melting_boundary_has_no_energy(psi0, width):
    energy, said = boundary(psi0, width)
    assert np.isnan(energy)
    assert f"melting from a density of {0.294 * np.sign(psi0):g} on" in said


def test_one_that_could_melt_but_has_not_keeps_its_energy_and_gets_the_warning():
    energy, said = boundary(0.3, 250)
    assert energy == pytest.approx(0.0095, abs=1e-4)
    assert "melting from a density of 0.294 on" in said


@pytest.mark.parametrize(("psi0", "angle"), [(0.25, 21.8), (0.28, 13.2), (0.25, 0)])
def test_a_dry_one_gets_no_warning(psi0, angle):
    energy, said = boundary(psi0, 250, angle=angle)
    assert energy >= 0
    assert not said


def test_a_study_keeps_the_reason_and_shows_it(tmp_path):
    study = AT_REST | {"initial": BICRYSTAL | {"width": 250}, "figures": []}
    study["sweep"] = {"psi0": [0.25, 0.305]}
    table = summary(run_jobs(tmp_path, **study))
    assert table.doubts.notna().tolist() == table.boundary_energy.isna().tolist() == [False, True]
    warning = " ".join(plan_for(tmp_path, study).drawings[0].warnings())
    assert "psi0 = 0.305: The triangular solid is melting" in warning


def front(psi0, t_end, count=41, length=800, **more):
    keys = {"psi0": psi0, "length": [length, 2 * np.pi], "scheme": "adaptive", "t_end": t_end}
    keys["snapshots"] = {"start": 0, "stop": t_end, "num": count}
    run, said = said_by(simulate, **SLAB | keys | more, measures=["front"])
    return float(run.front_speed), said


@pytest.mark.parametrize("count", [3, 6, 11, 41])
@pytest.mark.parametrize("t_end", [500, 2000, pytest.param(8000, marks=pytest.mark.slow)])
def test_a_front_that_diffusion_limits_is_not_steady(t_end, count):
    assert "not steady" in front(0.305, t_end, count)[1]


@pytest.mark.parametrize("count", [6, 11, 41, 161])
def test_a_steady_front_gets_no_warning(count):
    speed, said = front(0.295, 800, count, length=400)
    assert speed == pytest.approx(0.312, rel=0.02)
    assert not said


@pytest.mark.parametrize("count", [11, 51])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_crystals_that_appear_ahead_do_not_speed_a_front_up(precision, count):
    initial = {"kind": "expression", "expression": "psi0 + 0.3*cos(x)*exp(-(x/10)^2)"}
    keys = {"eps": 0.25, "psi0": 0.1, "length": [1024], "boundary": "neumann", "t_end": 100}
    keys |= {"snapshots": {"start": 0, "stop": 100, "num": count}, "precision": precision}
    run, said = said_by(simulate, **keys, initial=initial, measures=["front"])
    assert 1.5 < run.front_speed < 2.65
    assert not (run.front_speed_t > 5).any()
    assert precision == "float32" or "other crystals" not in said


@pytest.mark.slow
def test_a_noisy_stress_needs_a_cutoff_and_then_is_the_same_on_any_mesh():
    keys = {"eps": 0.25, "psi0": 0.25, "thermal_noise": 1e-3, "scheme": "etdrk2", "t_end": 60}
    keys |= {"initial": {"kind": "crystal", "lattice": "triangular", "cells": [6, 3]}}
    assert "noise_cutoff" in said_by(simulate, **keys, measures=["stress"])[1]
    assert "noise_cutoff" in said_by(simulate, **keys, strain={"xy": "1e-4*t"})[1]
    keys |= {"measures": ["stress"], "measure_at": "snapshots", "snapshots": list(range(10, 60))}
    coarse, fine = (
        float(simulate(**keys, noise_cutoff=2, shape=shape).stress_xx_t.mean())
        for shape in ([60, 54], [160, 128])
    )
    assert coarse == pytest.approx(fine, abs=1e-4)


@pytest.mark.slow
def test_a_crystal_that_only_its_box_holds_is_said_to_be_unstable():
    keys = {"scheme": "minimise", "measures": ["elastic_constants"]}
    keys["initial"] = {"kind": "crystal", "lattice": "fcc", "cells": 1}
    assert "modulus is negative" in said_by(simulate, **keys, eps=0.1, psi0=0.185)[1]
    assert not said_by(simulate, **keys, eps=0.53, psi0=0.5)[1]


def test_a_sample_of_a_sheared_crystal_has_no_dislocations(tmp_path):
    initial = {"kind": "crystal", "lattice": "triangular", "cells": [48, 28]}
    keys = {"eps": 0.25, "psi0": 0.25, "initial": initial, "t_end": 1, "measures": ["grains"]}
    keys |= {"strain": {"xy": 0.05, "xx": 0.02}, "figures": []}
    (row,) = summary(run_jobs(tmp_path, {"analysis_gb": 0.001}, **keys)).itertuples()
    assert row.sampled_part < 1
    assert (row.dislocations, row.grains) == (0, 1)


def test_stripes_have_no_count_of_dislocations_and_rounding_has_no_peak(tmp_path):
    keys = {"eps": 0.25, "length": [48, 48], "initial": "noise", "scheme": "adaptive"}
    keys |= {"t_end": 3000, "measures": ["grains"], "figures": [], "precision": "float32"}
    table = summary(run_jobs(tmp_path, **keys, sweep={"psi0": [0, 0.5]}))
    assert table.dislocations.isna().tolist() == [True, False]
    assert table.peak_wavenumber.isna().tolist() == [False, True]


@pytest.mark.parametrize("count", [4, 5, 6, 41])
@pytest.mark.slow
def test_a_front_that_is_pulled_round_the_box_needs_enough_snapshots(count):
    keys = {"model": "swift_hohenberg", "eps": "0.3*cos(2*pi*(x - 0.2*t)/Lx)", "length": ["40*pi"]}
    keys |= {"initial": {"kind": "expression", "expression": "0.5*cos(x)"}, "scheme": "adaptive"}
    keys |= {"t_end": 1600, "snapshots": {"start": 0, "stop": 1600, "num": count}}
    run, said = said_by(simulate, **keys, measures=["front"])
    assert ("half way round" in said) == (abs(float(run.front_speed) - 0.2) > 0.005)


@pytest.mark.slow
def test_strain_is_taken_against_the_cell_on_the_crystals_own_peak():
    initial = "psi0 - 0.1*(cos(2*y) + 2*cos(sqrt(3)*x)*cos(y))"
    keys = {"model": {"kind": "two_mode_pfc", "q": 2}, "eps": 0.15, "psi0": 0.2}
    keys |= {"initial": {"kind": "expression", "expression": initial}, "scheme": "minimise"}
    run = simulate(
        **keys, length=["8*pi/sqrt(3)", "4*pi"], relax_box=True, measures=["local_strain"]
    )
    assert abs(run.local_strain_xx).max() < 1e-3
