import itertools

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EVERY_MODEL,
    SMALL,
    assert_same_run,
    attempt,
    final,
    of_model,
    plan_for,
    rough,
    run_jobs,
    shapes,
    summary,
)

from pfc_core import ConvergenceWarning, simulate
from pfc_core.config.keys.models import MODELS
from pfc_core.config.run import RunSettings
from pfc_core.engine import engine
from pfc_core.pipeline.inventory import progress
from pfc_core.pipeline.layout import Layout

MINIMISE = {"scheme": "minimise"}
CRYSTAL = MINIMISE | {"eps": 0.25, "psi0": 0.25}
CRYSTAL["initial"] = {"kind": "crystal", "lattice": "triangular", "cells": [2, 1]}


@given(shape=shapes, seed=st.integers(0, 99), mean=st.floats(-0.3, 0.3))
def test_it_keeps_the_mass_and_falls_to_a_uniform_mu(shape, seed, mean):
    phi = rough(shape, mean, seed=seed)
    run = simulate(initial=phi, length=13, eps=0.3, r=0.1, **MINIMISE)
    end, k2 = final(run), reference.k_squared(shape, 13)
    mu = reference.apply((1 - k2) ** 2, end) - 0.3 * end - 0.1 * end**2 + end**3
    assert (run.status, run.energy_rises) == ("converged", 0)
    assert mu.std() == pytest.approx(run.final_rms_mu, abs=1e-11)
    assert run.rms_mu[-1] <= 1e-7
    assert end.mean() == pytest.approx(phi.mean(), abs=1e-14)
    assert run.final_energy == pytest.approx(reference.energy(end, 13, 0.3, 0.1), abs=1e-10)
    assert np.diff(run.energy).max(initial=0) <= 1e-12 * 13 ** len(shape)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("name", EVERY_MODEL)
def test_the_flow_of_every_model_stays_where_it_ends(name, boundary):
    assert set(MODELS) <= set(EVERY_MODEL)
    keys = of_model(name) | {"shape": [32, 24]}
    keys |= {} if "film" in str(keys["model"]) else {"boundary": boundary}
    # With some of FFTW's plans, rounding stops the custom model at 2e-9.
    run = simulate(**keys | MINIMISE, tolerance=5e-9 if name == "custom" else 1e-9)
    assert (run.status, run.energy_rises) == ("converged", 0)
    assert run.energy[-1] < run.energy[0]
    ends = {name: run[name].values[-1] for name in run.attrs.get("fields", "phi").split(",")}
    again = simulate(**keys | {"initial": ends, "psi0": None}, beta=4)
    np.testing.assert_allclose(final(again), final(run), atol=1e-7)


@pytest.mark.parametrize(
    ("keys", "lower"),
    [
        (
            {"expression": "0", "length": 8 * np.pi},
            -(0.1**2) / 6,
        ),  # a liquid with no gradient at all
        ({"expression": "0.27*cos(1.1*x)", "length": 40 * np.pi / 1.1}, -0.001396),  # one wave less
    ],
)
def test_it_does_not_stop_on_a_saddle(keys, lower):
    initial = {"kind": "expression", "expression": keys["expression"]}
    run = simulate(eps=0.1, initial=initial, length=[keys["length"]], **MINIMISE)
    assert run.status == "converged"
    assert run.final_energy / keys["length"] < 0.99 * lower


@pytest.mark.parametrize("precision", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_a_box_relaxes_to_the_lattice_constant(precision):
    keys = CRYSTAL | {"strain": {"xx": 0.04, "yy": -0.03, "xy": 0.05}, "precision": precision}
    run = simulate(**keys, relax_box=["x", "y", "xy"], measures="stress", snapshots=0)
    np.testing.assert_allclose(run.box, [2 * 7.26552, 3**0.5 * 7.26552], rtol=5e-5)
    assert run.final_energy / np.prod(run.box) == pytest.approx(0.0209669575, rel=1e-6)
    assert run.shear_xy.values == pytest.approx([0.05 / 0.97, 0], abs=1e-4)
    assert max(abs(run[f"stress_{part}"]) for part in ("xx", "yy", "xy")) < 40 * run.tolerance
    assert np.diff(run.energy / run.volume).max() < run.tolerance**2 * 100
    np.testing.assert_allclose(run.mass / run.volume, 0.25, rtol=1e-6)
    assert run.energy_rises == 0
    assert simulate(initial=run.phi[0], eps=0.25, t_end=0.1).energy[0] == pytest.approx(
        run.energy[0]
    )


def test_one_free_axis_gives_poissons_ratio():
    run = simulate(**CRYSTAL, strain={"xx": 1e-3}, relax_box="y", tolerance=1e-9)
    assert np.divide(run.box, run.length) - 1 == pytest.approx([1e-3, -1e-3 / 3], rel=0.01)


@pytest.mark.parametrize("psi0", [0.2, 0.45])
def test_noise_does_not_blow_the_box_up(psi0):
    keys = SMALL | MINIMISE | {"psi0": psi0, "shape": [32, 32], "length": [29, 25]}
    run = simulate(**keys, relax_box=True, measures="stress")
    assert run.status == "converged"
    assert np.divide(run.box, run.length) == pytest.approx([1, 1], abs=0.15 if psi0 < 0.3 else 0)
    assert abs(run.stress_xx) + abs(run.stress_yy) < 1e-7


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(engine, "BLOCK_BYTES", 1024)
    monkeypatch.setattr("pfc_core.config.costs.POINTS_PER_THREAD", 1)
    one, two = (simulate(**SMALL | MINIMISE | {"shape": [32, 32]}, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.phi, two.phi)


@pytest.mark.parametrize("more", [{}, {"relax_box": True, "snapshots": [0, 9.5, 1e9]}])
def test_a_run_that_stops_again_and_again_is_the_same(more, tmp_path):
    keys = SMALL | MINIMISE | more
    assert next(n for n in itertools.count() if attempt(tmp_path, keys, 7)) > 3
    assert_same_run(tmp_path / "run", keys)


def test_a_run_that_did_not_converge_says_so(tmp_path):
    keys = SMALL | MINIMISE | {"figures": [], "sweep": {"max_iterations": [3, 1000]}}
    table = summary(run_jobs(tmp_path, **keys))
    assert list(table.status) == ["not_converged", "converged"]
    (warning,) = (w for w in plan_for(tmp_path, keys).drawings[0].warnings() if "converge" in w)
    assert "1 of 2 runs did not converge" in warning
    assert "after 3 iterations" in warning
    assert progress(Layout(tmp_path), table.run[0], False).state == "not converged"
    with pytest.warns(ConvergenceWarning, match="after 3 iterations"):
        simulate(**SMALL | MINIMISE, max_iterations=3)


@pytest.mark.slow
def test_a_tolerance_below_rounding_is_given_up_early():
    with pytest.warns(ConvergenceWarning):
        run = simulate(**SMALL | MINIMISE, precision="float32", tolerance=1e-12)
    assert run.status == "not_converged"
    assert run.steps < 3000


def test_it_reads_no_key_of_time():
    spellings = [{"t_end": 5}, {"tau": 3, "stop_when_steady": True}, {"scheme": "Minimize"}]
    ids = {RunSettings.parse(CRYSTAL | each).id for each in [{}, {"tolerance": 1e-7}, *spellings]}
    assert len(ids) == 1
    assert RunSettings.parse(CRYSTAL | {"tolerance": 1e-3}).id not in ids
    both = {RunSettings.parse(CRYSTAL | {"relax_box": axes}).id for axes in (True, ["y", "X"])}
    assert len(both) == 1
