"""`relax_box` and `applied_stress`, in time and with `minimise`."""

import itertools
import warnings

import numpy as np
import pytest
import scipy
from plain_flow import PlainFlow
from support import SMALL, assert_same_run, attempt, final, run_jobs, summary

from pfc_core import ConvergenceWarning, SettingsError, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.run import RunSettings

slow = pytest.mark.slow
CRYSTAL = {
    "eps": 0.25,
    "psi0": 0.25,
    "initial": {"kind": "crystal", "lattice": "triangular", "cells": 1},
}
PFC = "(phi + lap(phi))^2/2 - 0.25*phi^2/2 + phi^4/4"
GRAINS = CRYSTAL | {"length": [48, 40], "shape": [48, 40]}
GRAINS["initial"] = {"kind": "polycrystal", "lattice": "triangular", "grains": 2}
ALLOY = {"model": {"kind": "binary_pfc", "misfit": 0.2, "w": 0.5}, "psi0": {"phi": 0.25, "c": 0.1}}


@pytest.mark.parametrize("inertia", [0, pytest.param(1, marks=slow)])
def test_a_slow_tensile_test_has_young_s_modulus(inertia):
    keys = {"strain": {"xx": "1e-7*t"}, "relax_box": ["y"], "t_end": 1000, "inertia": inertia}
    run = simulate(**CRYSTAL, **keys, scheme="adaptive", snapshots=[500])
    late = run.where(run.time >= 500, drop=True)
    slope, narrowing = (
        np.polyfit(late.step_strain_xx, late[y], 1)[0] for y in ("step_stress_xx", "step_strain_yy")
    )
    assert slope == pytest.approx(0.138, abs=5e-4)
    assert narrowing == pytest.approx(-1 / 3, abs=0.005)  # −C12/C11 of a triangular lattice
    assert abs(run.step_stress_yy).max() < 1e-9


@slow
@pytest.mark.parametrize(
    "more",
    [
        {"scheme": "imex3", "tau": 0.2},
        {"inertia": 1, "damping": 0.3},
        {"boundary": "neumann", "applied_stress": {"xx": 2e-3}, "relax_box": True},
        {"precision": "float32"},
        ALLOY,
        {
            "model": "two_species",
            "eps": 0.3,
            "r": 0.5,
            "psi0": -0.28,
            "initial": {"kind": "crystal", "lattice": "honeycomb", "cells": 1},
        },
        {
            "model": {"kind": "xpfc", "lattice": "square"},
            "eps": 0,
            "psi0": 0,
            "initial": {"kind": "crystal", "cells": 2},
            "t_end": 3,
        },
        {
            "initial": {"kind": "crystal", "lattice": "bcc", "cells": 1},
            "relax_box": ["x", "y", "z", "xy"],
            "applied_stress": {"xx": 2e-4, "xy": -1e-3},
        },
    ],
    ids=str,
)
def test_a_loaded_crystal_settles_where_minimise_puts_it(more):
    keys = CRYSTAL | {"applied_stress": {"xx": 2e-3, "xy": -1e-3}, "relax_box": ["x", "y", "xy"]}
    keys |= {"scheme": "adaptive", "t_end": 150, "measures": ["stress"]} | more
    run, rest = simulate(**keys), simulate(**keys | {"scheme": "minimise", "precision": "float64"})
    assert rest.status == "converged" and run.energy_rises == rest.energy_rises == 0
    np.testing.assert_allclose(run.box, rest.box, rtol=2e-5)
    for name, value in keys["applied_stress"].items():
        assert rest[f"stress_{name}"] == pytest.approx(value, abs=1e-7)
        np.testing.assert_allclose(run[f"step_stress_{name}"], value, atol=1e-6)


def test_the_state_under_a_load_has_that_stress_in_a_plain_flow():
    keys = {"applied_stress": {"xx": 3e-3}, "relax_box": True, "shape": [15, 25]}
    run = simulate(**CRYSTAL, **keys, scheme="minimise")

    def density(xx, yy):
        plain = PlainFlow(PFC, {"phi": 1}, [15, 25], np.multiply(run.box, [1 + xx, 1 + yy]))
        return plain.energy([final(run)]) / plain.volume

    assert (density(1e-5, 0) - density(-1e-5, 0)) / 2e-5 == pytest.approx(3e-3, abs=1e-7)
    assert (density(0, 1e-5) - density(0, -1e-5)) / 2e-5 == pytest.approx(0, abs=1e-7)


@slow
@pytest.mark.parametrize("inertia", [0, 1])
def test_work_and_energy_balance(inertia):
    """The true flow loses ∫μMμ, or with inertia 2bK/m."""
    rest = simulate(**GRAINS, scheme="adaptive", t_end=50)
    keys = {"eps": 0.25, "initial": rest.phi[-1], "relax_box": ["x", "y", "xy"], "t_end": 20}
    keys |= {"applied_stress": {"xx": "2e-4*t", "xy": "1e-3*sin(t/3)"}, "inertia": inertia}
    times = np.linspace(2, 20, 73)  # once the box's first jump has died away
    run = simulate(**keys, scheme="etdrk4", tau=0.05, snapshots=list(times))
    run = run.isel(step=slice(40, None))

    def loss(t):
        now = run.sel(t=t)
        lean = [[0, float(now.shear_xy)], [0, 0]]
        box = [float(now.Lx), float(now.Ly)]
        plain = PlainFlow(PFC, {"phi": "k^2"}, [48, 40], box, strain=lambda _: np.array(lean))
        return -plain.volume * np.mean(plain.forces([now.phi]) * plain.rates([now.phi], 0))

    if inertia:
        energy, lost = (
            run.energy + run.kinetic_energy,
            2 * np.trapezoid(run.kinetic_energy, run.time),
        )
    else:
        energy, lost = run.energy, scipy.integrate.simpson(list(map(loss, times)), x=times)
    assert float(energy[0] + run.work[-1] - run.work[0] - energy[-1]) == pytest.approx(
        lost, rel=0.002
    )
    assert run.energy_rises == 0 and run.pace == pytest.approx(1, abs=0.01)


@slow
@pytest.mark.filterwarnings("ignore:tau is too long")
def test_the_default_scheme_keeps_its_order():
    rest = simulate(**CRYSTAL, scheme="minimise")
    keys = {"eps": 0.25, "initial": rest.phi[-1], "relax_box": True, "t_end": 1, "inertia": 5}
    keys |= {"applied_stress": {"xx": "3e-3*sin(t)^4"}}
    exact = final(simulate(**keys, scheme="adaptive", tolerance=1e-9))
    errors = [abs(final(simulate(**keys, tau=tau)) - exact).max() for tau in (0.0025, 0.00125)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)


@slow
def test_a_crystal_grows_at_zero_stress():
    keys = {"eps": 0.25, "psi0": 0.28, "length": [70, 60], "t_end": 1000, "scheme": "adaptive"}
    keys |= {"initial": {"kind": "nuclei", "lattice": "triangular", "radius": 15}}
    held, free = (simulate(**keys, relax_box=r, measures=["stress"]) for r in (False, True))
    assert abs(free.stress_xx) + abs(free.stress_yy) < 1e-8 < 1e-5 < abs(held.stress_xx)
    assert (
        free.phase == "triangular"
        and free.final_energy / free.volume[-1] < held.final_energy / 4200
    )


@slow
@pytest.mark.parametrize(
    "more", [{}, {"thermal_noise": 1e-4, "noise_cutoff": 2, "scheme": "etdrk2"}]
)
def test_a_liquid_keeps_its_box(more):
    run = simulate(**SMALL | {"psi0": 0.4, "t_end": 30, "shape": [16, 16]} | more, relax_box=True)
    assert run.box == [16, 16] and run.total_work == 0


@slow
@pytest.mark.parametrize("scheme", ["adaptive", "imex3"])
def test_a_side_is_free_until_its_strain_begins_to_change(scheme):
    keys = {"strain": {"xx": "1e-4*max(0, t - 20)"}, "relax_box": True, "snapshots": [20]}
    run = simulate(**GRAINS, **keys, scheme=scheme, t_end=40)
    settled = run.where((run.time > 2) & (run.time < 19.8), drop=True)
    assert abs(settled.step_stress_xx).max() < 1e-7 < 1e-4 < run.step_stress_xx[-1]
    assert run.Lx[-1] / run.Lx[0] == pytest.approx(1.002, abs=1e-5)
    assert abs(run.step_stress_yy[-1]) < 1e-7
    assert abs(run.step_strain_xx).max() < 0.05  # the rough seams of the start do not count


@slow
def test_stripes_keep_their_length():
    start = {"kind": "expression", "expression": "0.5*cos(2*pi*x/Lx)"}
    keys = {"eps": 0.25, "length": [6, 5], "initial": start, "scheme": "adaptive", "t_end": 100}
    assert simulate(**keys, relax_box=True).box == pytest.approx([2 * np.pi, 5], rel=1e-3)


@slow
@pytest.mark.filterwarnings("ignore::pfc_core.ResolutionWarning")
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"applied_stress": {"xx": 0.03}, "scheme": "minimise"}, "no state under"),
        (
            {
                "applied_stress": {"xx": 1e-3},
                "scheme": "minimise",
                "psi0": 0.45,
                "initial": "noise",
                "length": [16, 16],
            },
            "is a liquid",
        ),
        ({"applied_stress": {"xx": 0.02}}, "more than this crystal can bear"),
        ({"applied_stress": {"xx": "3e-5*t"}}, r"At t = [3-4]\d\d[.\d]* the box gave way"),
        ({"applied_stress": {"xx": 1e-3}, "eps": "0.25 - 1e-3*t"}, "gave way"),
        (
            {"applied_stress": {"xx": 1e-3}, "initial": "noise", "length": [29, 25]},
            "there was no crystal",
        ),
    ],
    ids=str,
)
def test_it_says_when_the_load_is_not_borne(keys, message):
    with pytest.warns(ConvergenceWarning, match=message):
        run = simulate(**CRYSTAL | {"relax_box": True, "scheme": "adaptive", "t_end": 500} | keys)
    assert run.status == ("not_converged" if "scheme" in keys else "ok")


@slow
def test_a_study_says_so_too(tmp_path, capsys):
    keys = CRYSTAL | {"relax_box": True, "scheme": "adaptive", "t_end": 20, "figures": []}
    table = summary(run_jobs(tmp_path, **keys, sweep={"applied_stress.xx": [0, 1e-3, 0.03]}))
    assert table.load_not_borne.notnull().tolist() == [False, False, True]
    assert table.Lx[1] / table.Lx[0] - 1 == pytest.approx(1e-3 / 0.138, rel=0.05)


@slow
@pytest.mark.parametrize(
    "more",
    [
        {"tau": 0.1, "t_end": 4, "applied_stress": {"xx": "1e-3*t"}},
        {"scheme": "adaptive", "inertia": 1, "t_end": 20, "strain": {"xy": "1e-3*t"}},
        {"scheme": "etdrk2", "thermal_noise": 1e-5, "noise_cutoff": 2, "t_end": 4},
        {"scheme": "adaptive", "initial": "noise", "psi0": 0.2, "t_end": 100},
        {"scheme": "minimise", "applied_stress": {"xx": 1e-3}, "max_iterations": 40},
    ],
    ids=str,
)
def test_a_checkpoint_carries_the_box(more, tmp_path):
    keys = GRAINS | {"relax_box": True, "snapshots": [0, 2]} | more
    assert next(n for n in itertools.count() if attempt(tmp_path, keys, 4)) > 2
    with warnings.catch_warnings(action="ignore"):
        assert_same_run(tmp_path / "run", keys, close=1e-10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"applied_stress": {"xx": 0.1}}, r"applied_stress.xx: .* Set `relax_box: \[x\]`"),
        ({"applied_stress": {"xy": 0}, "relax_box": True}, r"Set `relax_box: \[x, y, xy\]`"),
        ({"applied_stress": {"zz": 0.1}, "relax_box": True}, "applied_stress.zz: the box has no z"),
        ({"applied_stress": {"xx": "x"}, "relax_box": True}, "applied_stress.xx: loads the whole"),
        ({"applied_stress": {"xx": "1/(t - 1)"}, "relax_box": True}, "applied_stress.xx: .*finite"),
        (
            {"applied_stress": {"xx": "t"}, "relax_box": True, "scheme": "minimise"},
            "follows no time",
        ),
        ({"relax_box": ["xy"], "boundary": "neumann"}, "relax_box: walls are mirrors"),
        ({"relax_box": True, "scheme": "sav2"}, "scheme: cannot take `relax_box`"),
        ({"relax_box": True, "model": "cahn_hilliard"}, "no wavelength"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(SettingsError, match=message):
        RunSettings.parse(SMALL | keys)


@slow
def test_a_staircase_of_strain_has_no_rises():
    assert (
        simulate(
            **CRYSTAL, strain={"xx": "0.005*floor(t/50)"}, t_end=500, scheme="adaptive"
        ).energy_rises
        == 0
    )


@pytest.mark.parametrize(
    ("keys", "caution"),
    [
        ({"strain": {"xx": 0.02}, "relax_box": True}, "strain.xx: `relax_box` frees it too"),
        ({"strain": {"xx": "0.02 + 1e-5*t"}, "relax_box": True}, "undoes its first value"),
        ({"inertia": 1, "damping": 1e-3, "precision": "float32"}, "nearly free waves"),
        ({"strain": {"xx": 0.02, "yy": "1e-5*t"}, "relax_box": ["y"], "inertia": 1}, None),
    ],
)
def test_cautions(keys, caution):
    found = list(map(str, run_cautions(RunSettings.parse(SMALL | keys))))
    assert [caution in text for text in found] == [True] * bool(caution)


def test_a_stress_of_zero_is_the_default():
    ids = (
        RunSettings.parse(SMALL | {"relax_box": True} | more).id
        for more in ({}, {"applied_stress": {"xx": 0}})
    )
    assert len(set(ids)) == 1
