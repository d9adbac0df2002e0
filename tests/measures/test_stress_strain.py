"""The numbers of a stress–strain curve, on curves that are known and on runs."""

import json

import numpy as np
import pytest
from support import SMALL, run_jobs, summary, words

from pfc_core import ConvergenceWarning, SettingsError, plot, simulate
from pfc_core.measures.record import Histories
from pfc_core.measures.stress_strain import stress_strain

CRYSTAL = {"eps": 0.25, "psi0": 0.25, "scheme": "adaptive", "measures": "stress_strain"}
CRYSTAL["initial"] = {"kind": "crystal", "lattice": "triangular", "cells": 1}


def plastic(strain):
    """A modulus of 0.1, a peak of 0.003, and a flow stress of 0.002."""
    return np.interp(strain, [0, 0.03, 0.04, 1], [0, 0.003, 0.002, 0.002])


def measure(law, formula="1e-4*max(0, t - 100)", sign=1, added=lambda t: 0, steps=2201):
    """A unit volume, which loses all work but the elastic energy unless its law is `reversible`."""
    t = np.linspace(0, 1100, steps)
    strain = eval(formula, {"max": np.maximum, "min": np.minimum, "abs": abs, "t": t})
    stress = law(strain)
    work = np.cumsum([0, *(np.diff(strain) * (stress[1:] + stress[:-1]) / 2)])
    histories = {"time": t, "work": work, "volume": 1 + 0 * t}
    histories["energy"] = work if law is reversible else stress**2 / 0.2
    histories |= {"step_strain_xy": sign * strain, "step_stress_xy": sign * (stress + added(t))}
    keys = {"length": [1, 1], "shape": [8, 8], "strain": json.dumps({"xy": f"{sign}*({formula})"})}
    return stress_strain(Histories(histories.__getitem__, keys))


def reversible(strain):
    return 0.1 * strain - 0.4 * strain**2


@pytest.mark.parametrize("steps", [221, 2201])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_known_curve(sign, steps):
    found = measure(plastic, sign=sign, steps=steps)
    assert (found["modulus"], found["loading_start"], found["doubts"]) == (
        pytest.approx(0.1),
        100,
        "",
    )
    assert found["yield_stress"] == pytest.approx(sign * 0.003, rel=0.01)
    assert found["flow_stress"] == pytest.approx(sign * 0.002)


def test_a_curve_that_hardens_yields_at_the_offset_and_has_no_steady_flow():
    found = measure(lambda e: np.interp(e, [0, 0.01, 1], [0, 0.001, 0.0505]))
    assert found["yield_stress"] == pytest.approx(0.0012, rel=1e-3)  # 0.1(e − 0.002) at e = 0.014
    assert "not steady" in found["doubts"]


def test_an_elastic_curve_that_bends_does_not_yield():
    found = measure(reversible)
    assert found.keys().isdisjoint({"yield_stress", "flow_stress"}) and not found["doubts"]


def test_only_the_first_stretch_of_loading_counts():
    for formula in "1e-4*min(t, 200)", "0.02 - 1e-4*abs(min(t, 400) - 200)":
        found = measure(plastic, formula)
        assert found["modulus"] == pytest.approx(0.1) and "yield_stress" not in found


def test_noise_does_not_raise_the_yield_stress():
    shaken = measure(
        plastic, added=lambda t: np.random.default_rng(0).normal(0, 5e-5, t.size), steps=22001
    )
    assert shaken["yield_stress"] == pytest.approx(0.003, rel=0.015)


@pytest.mark.parametrize(
    ("added", "doubt"),
    [
        (lambda t: 1e-3 * np.exp(-t / 100), "still settling"),
        (lambda t: 2e-3, "began under a stress"),
    ],
)
def test_a_start_that_spoils_the_numbers_is_doubted(added, doubt):
    assert doubt in measure(plastic, added=added)["doubts"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "modulus"),
    [
        ({"strain": {"xx": "1e-4*t"}, "relax_box": True}, 0.138),
        ({"strain": {"xx": "1e-4*t"}, "relax_box": True, "inertia": 1}, 0.138),
        ({"applied_stress": {"yy": "-1e-5*max(0, t - 50)"}, "relax_box": True}, 0.138),
        ({"strain": {"xy": "1e-4*t"}}, 0.052),
    ],
    ids=str,
)
def test_a_perfect_crystal_is_elastic(keys, modulus):
    run = simulate(**CRYSTAL, **keys, t_end=600)
    assert run.modulus == pytest.approx(modulus, rel=0.015) and np.isnan(run.yield_stress)
    assert f"modulus = {float(run.modulus):.3g}" in words(plot(run, "stress_strain"))


def test_an_elastic_curve_that_passes_a_peak_has_a_strength_and_no_flow():
    found = measure(reversible, "2e-4*t")
    assert found["yield_stress"] == pytest.approx(0.00625, rel=1e-3) and "flow_stress" not in found
    assert "ideal strength" in found["doubts"]


def test_a_jump_has_no_modulus():
    found = measure(reversible, "0.1*(t > 100)")
    assert "modulus" not in found and "jumps" in found["doubts"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pfc_core.ConvergenceWarning")
def test_heat_is_no_plastic_work():
    keys = {"scheme": "etdrk2", "tau": 0.25, "thermal_noise": 1e-3, "noise_cutoff": 2, "t_end": 400}
    keys |= {"strain": {"xx": "2e-4*max(0, t - 100)"}, "relax_box": True}
    run = simulate(**CRYSTAL | keys | {"initial": CRYSTAL["initial"] | {"cells": [8, 5]}})
    assert np.isnan(run.yield_stress) and np.isnan(run.flow_stress)


@pytest.mark.slow
def test_a_restart_that_is_still_settling_is_doubted():
    keys = {"eps": 0.25, "scheme": "adaptive", "relax_box": True}
    grains = {"kind": "polycrystal", "lattice": "triangular", "grains": 4}
    start = simulate(**keys, psi0=0.25, initial=grains, length=[90, 90], t_end=300)
    with pytest.warns(ConvergenceWarning, match="still settling"):
        simulate(
            **keys, initial=start, strain={"xx": "5e-5*t"}, t_end=100, measures="stress_strain"
        )


@pytest.mark.slow
def test_a_loaded_study_gets_the_figure_and_its_numbers(tmp_path):
    keys = {key: value for key, value in CRYSTAL.items() if key != "measures"}
    cases = [{"strain": {"xy": "1e-4*max(0, t - 20)"}}, {"r": 0.01}]
    folder = run_jobs(tmp_path, **keys, t_end=100, cases=cases)
    assert summary(folder).modulus.notnull().tolist() == [True, False]
    table = (folder / "figures" / "stress_strain_table.csv").read_text().splitlines()
    assert table[0].startswith("step_strain_xy,mean") and float(table[2].split(",")[0]) > 0


def test_a_user_s_own_modulus_keeps_its_name():
    def modulus(snapshot):
        return 2.0

    assert simulate(**SMALL, measures=[modulus]).modulus == 2


def test_it_needs_a_loading():
    with pytest.raises(SettingsError, match="'stress_strain' needs a `strain`"):
        simulate(**SMALL, measures="stress_strain")
