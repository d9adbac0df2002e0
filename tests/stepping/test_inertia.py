"""m·φ_tt + b·φ_t = −Mμ, against closed forms, reference values and a plain NumPy flow."""

import itertools
import warnings

import numpy as np
import pytest
import scipy
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from plain_flow import PlainFlow
from support import EVERY_MODEL, SMALL, assert_same_run, attempt, final, of_model, run_jobs, words

from pfc_core import EnergyRiseWarning, ResolutionWarning, SettingsError, open_study, plot, simulate
from pfc_core.config.run import RunSettings
from pfc_core.flow.inertial_responses import few_integrals
from pfc_core.models.inertia import Inertia

slow = pytest.mark.slow
any_pace = pytest.mark.filterwarnings("ignore:tau is too long")
any_rise = pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")

# The start of Hu, Wise, Wang and Lowengrub (2009).
HU = {"shape": [48, 48], "length": 32, "inertia": 1}
HU["initial"] = {
    "kind": "expression",
    "expression": "0.07 - 0.02*cos(2*pi*(x-12)/32)*sin(2*pi*(y-1)/32)"
    " + 0.02*cos(pi*(x+10)/32)^2*cos(pi*(y+3)/32)^2 - 0.01*sin(4*pi*x/32)^2*sin(4*pi*(y-6)/32)^2",
}
SMOOTH = SMALL | {"initial": {"kind": "noise", "amplitude": 0.3, "spacing": 3}, "shape": [24, 24]}
CRYSTAL = {
    "eps": 0.25,
    "psi0": 0.25,
    "initial": {"kind": "crystal", "lattice": "triangular", "cells": 1},
}


def total(run):
    return (run.energy + run.kinetic_energy).values


@given(
    st.floats(-3, 3),
    st.floats(0, 30),
    st.floats(-2, 200) | st.just("critical"),
    st.floats(0.01, 3),
)
def test_a_wave_s_integrals_are_those_of_a_matrix_exponential(power, damping, rate, tau):
    mass = 10**power
    rate = damping**2 / (4 * mass) if rate == "critical" else rate * mass
    chain = np.diag(np.ones(6), 1)  # u, τ·u′, and a force that is a polynomial in time
    chain[1, :2] = -tau * tau * rate / mass, -tau * damping / mass
    found = few_integrals(Inertia(mass, damping), tau, np.array([rate]))[:, 0] * mass / tau
    exact = scipy.linalg.expm(chain)[0, 1:]
    np.testing.assert_allclose(found, exact, rtol=1e-7, atol=1e-10 * abs(exact).max())


@slow
def test_reference_values():
    run = simulate(**HU, eps=0.025, damping=0.9, t_end=10, scheme="adaptive", tolerance=1e-9)
    assert run.energy[-1] == pytest.approx(2.64681259549, abs=1e-9)
    assert total(run)[-1] == pytest.approx(2.64806319076, abs=1e-9)
    keys = {"eps": 0.25, "damping": 0.1, "t_end": 50, "snapshots": [24, 26]}
    run = simulate(**HU, **keys, scheme="adaptive", tolerance=1e-8)
    at = np.isin(run.time, [24, 26, 50])
    np.testing.assert_allclose(run.energy[at], [-1.614484, -1.375888, -5.026731], atol=1e-5)
    np.testing.assert_allclose(total(run)[at], [-0.666308, -0.996026, -4.722357], atol=1e-5)
    assert run.energy_rises == 0 and not run.certified  # although E alone rose


@slow
@any_rise
@pytest.mark.parametrize("damping", [0, 0.2, "critical", 5])
@pytest.mark.parametrize("scheme", ["etdrk2", "etdrk4", "adaptive", "imex3"])
def test_a_liquid_s_wave_rings_as_it_should(scheme, damping):
    k2, mass = 0.64, 2
    rate = k2 * ((1 - k2) ** 2 + 0.25)
    damping = np.sqrt(4 * mass * rate) if damping == "critical" else damping
    start = {"kind": "expression", "expression": "1e-6*cos(0.8*x)"}
    keys = {"eps": -0.25, "shape": [8], "length": 2 * np.pi / 0.8, "initial": start, "t_end": 9}
    run = simulate(**keys, scheme=scheme, tau=0.02, inertia=mass, damping=damping)
    exact = scipy.linalg.expm(9 * np.array([[0, 1], [-rate / mass, -damping / mass]]))[:, 0]
    found = 1e6 * np.array([run.phi[-1, 0], run.velocity[-1, 0]])
    np.testing.assert_allclose(found, exact, atol=2e-4 if scheme == "imex3" else 1e-8)


@slow
@any_pace
@any_rise
@pytest.mark.parametrize("damping", [0.01, 1])
@pytest.mark.parametrize(
    ("scheme", "order"),
    [("imex1", 1), ("imex2", 2), ("imex3", 3), ("imex4", 4), ("etdrk2", 2), ("etdrk4", 4)],
)
def test_each_scheme_keeps_its_order(scheme, order, damping):
    keys = SMOOTH | {"shape": [8, 8], "length": 20, "inertia": 1, "damping": damping}
    exact = final(simulate(**keys, scheme="adaptive", tolerance=1e-12))
    taus = (0.1, 0.05) if order == 4 else (0.005, 0.0025)
    errors = [abs(final(simulate(**keys, scheme=scheme, tau=t)) - exact).max() for t in taus]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


ALLOY = "(n + lap(n))^2/2 - n^2/8 + n^4/4 + 0.3*c*n^2 + c^2/2 + grad2(c)/2 + 0.1*c*lap(n)"


@slow
@pytest.mark.parametrize("scheme", ["imex3", "adaptive"])
@pytest.mark.parametrize(
    ("energy", "walls", "shear"),
    [(ALLOY, False, 0), (ALLOY + " + 0.2*c*grad2(n)", True, 0), (ALLOY, False, 0.05)],
)
def test_coupled_fields_against_a_plain_flow(energy, walls, shear, scheme):
    mobility, shape, length = {"n": "k^2", "c": 0.5}, [9, 7], [18, 15]
    plain = PlainFlow(
        energy, mobility, shape, length, walls, lambda t: np.array([[0, shear * t], [0, 0]])
    )
    state = 0.2 * np.random.default_rng(0).normal(size=(2, 2, *shape))
    state[1, 0] -= state[1, 0].mean()
    names = ["n", "c", "velocity", "velocity_c"]
    start = xr.Dataset(
        {n: (("x", "y"), a) for n, a in zip(names, np.concatenate(state), strict=True)}
    )
    keys = {"model": {"kind": "custom", "energy": energy, "mobility": mobility}, "initial": start}
    keys |= {"length": length, "boundary": "neumann" if walls else "periodic", "t_end": 1}
    keys |= {"strain": {"xy": f"{shear}*t"}} if shear else {}
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        run = simulate(**keys, inertia=2, damping=0.3, scheme=scheme, tau=0.002, tolerance=1e-8)

    def slope(t, flat):
        u, v = flat.reshape(state.shape)
        return np.ravel([v, (plain.rates(u, t) - 0.3 * v) / 2])

    exact = scipy.integrate.solve_ivp(slope, (0, 1), state.ravel(), "DOP853", rtol=1e-9, atol=1e-10)
    np.testing.assert_allclose(np.ravel([run[n][-1] for n in names]), exact.y[:, -1], atol=2e-5)
    lost = 2 * 0.3 / 2 * scipy.integrate.simpson(run.kinetic_energy, x=run.time)
    work = float(run.work[-1]) if shear else 0
    assert total(run)[0] + work - total(run)[-1] == pytest.approx(lost, rel=2e-3)


@slow
@any_pace
@pytest.mark.parametrize("scheme", ["imex3", "etdrk2", "etdrk4", "adaptive"])
@pytest.mark.parametrize("more", [{}, {"damping": 0.5, "precision": "float32"}])
def test_without_mass_it_is_the_plain_flow(scheme, more):
    keys = SMOOTH | {"scheme": scheme, "tolerance": 1e-5} | more
    plain, light = (simulate(**keys, inertia=m) for m in (0, 1e-9))
    np.testing.assert_allclose(light.phi, plain.phi, atol=2e-5)
    assert light.attrs.get("pace", 1) == pytest.approx(plain.attrs.get("pace", 1), abs=1e-3)


def test_damping_alone_slows_time():
    slower = simulate(**SMALL | {"t_end": 6, "tau": 0.3, "damping": 3})
    np.testing.assert_allclose(final(slower), final(simulate(**SMALL)), atol=1e-12)
    assert slower.certified and "velocity" not in slower


@slow
@pytest.mark.parametrize("name", EVERY_MODEL)
def test_adaptive_never_raises_the_total_energy_of_any_model(name):
    for mass, damping in (1e-3, 1), (1, 1), (1, 1e-4):
        with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
            run = simulate(**of_model(name), inertia=mass, damping=damping, scheme="adaptive")
        assert np.diff(total(run)).max() < 1e-10 * abs(total(run)).max()
        assert run.energy_rises == run.stabilised_steps == 0


@slow
def test_free_waves_keep_their_energy():
    run = simulate(**SMOOTH | {"t_end": 200}, inertia=1, damping=0, scheme="adaptive")
    assert np.diff(total(run)).max() < 1e-10
    assert total(run)[0] - total(run)[-1] < 0.02 * run.kinetic_energy.mean()


@slow
@any_pace
def test_a_true_rise_is_counted_and_a_slight_one_is_taken_back():
    assert simulate(**HU, eps=0.25, damping=0.1, t_end=50).energy_rises == 0
    with pytest.warns(EnergyRiseWarning):
        run = simulate(**HU, eps=0.25, damping=0.01, t_end=40, scheme="etdrk2", tau=1)
    assert run.energy_rises == (np.diff(total(run)) > 1e-9).sum() > 0


def shear_wave(t_end=900, **keys):
    """The speed of a long one, and the crystal's √(2·C44/(m·var φ))."""
    cell = simulate(**CRYSTAL, scheme="minimise", relax_box=True, measures=["elastic_constants"])
    phi, cells = np.tile(final(cell), (60, 1)), np.multiply(cell.box, (60, 1))
    slope = np.fft.ifft(
        1j * np.fft.fftfreq(phi.shape[1], cells[1] / phi.shape[1] / 2 / np.pi) * np.fft.fft(phi)
    ).real
    shape = slope * np.sin(2 * np.pi * np.arange(len(phi)) / len(phi))[:, None]
    start = xr.Dataset({"phi": (("x", "y"), phi), "velocity": (("x", "y"), 1e-4 * shape)})
    times = np.arange(0, t_end + 1, 20.0)
    run = simulate(
        eps=0.25, initial=start, length=list(cells), t_end=t_end, snapshots=list(times), **keys
    )
    swing = ((run.phi - phi) * shape).sum(["x", "y"]).values
    fit = scipy.optimize.curve_fit(
        lambda t, a, w, d: a * np.sin(w * t) * np.exp(-d * t),
        times,
        swing,
        [swing.max(), 0.014 / np.sqrt(keys["inertia"]), 0],
    )[0]
    speed = np.hypot(fit[1], fit[2]) * cells[0] / 2 / np.pi
    return run, speed, np.sqrt(2 * float(cell.C44) / keys["inertia"] / phi.var()), fit[2]


@slow
@pytest.mark.parametrize("mass", [1, 4])
def test_a_shear_wave_has_its_speed(mass):
    _, speed, known, decay = shear_wave(inertia=mass, damping=1e-3, scheme="adaptive")
    assert known * np.sqrt(mass) == pytest.approx(0.9909, abs=1e-3)
    assert speed == pytest.approx(known, rel=3e-3)
    assert decay == pytest.approx(1e-3 / 2 / mass, rel=0.03)


@slow
def test_a_free_wave_is_not_damped_in_many_swings():
    assert abs(shear_wave(3000, inertia=1, damping=0, scheme="adaptive")[3]) * 3000 < 0.02


@slow
@pytest.mark.parametrize(
    ("scheme", "tau", "is_right"),
    [("etdrk4", 0.5, True), ("imex3", 0.2, False), ("etdrk2", 0.25, False)],
)
def test_the_pace_warns_of_a_wave_that_is_wrong(scheme, tau, is_right):
    with warnings.catch_warnings(record=True, action="always") as caught:
        _, speed, known, decay = shear_wave(inertia=1, damping=2e-3, scheme=scheme, tau=tau)
    assert (abs(speed / known - 1) < 0.03 and abs(decay / 1e-3 - 1) < 0.1) == is_right
    assert any("tau is too long" in str(each.message) for each in caught) != is_right


@slow
@any_rise
@any_pace
@pytest.mark.parametrize(
    "driving",
    [
        {"potential": "1e-4*exp(-((t - 30)/8)^2)*sin(4*pi*y/Ly)*sin(2*pi*x/Lx)"},
        {"strain": {"xy": "1e-3*sin(t/5)"}},
        {"applied_stress": {"xx": "1e-4*t/(t + 5)"}, "relax_box": True},
    ],
    ids=str,
)
def test_adaptive_follows_faint_driven_waves_without_a_rise(driving):
    keys = CRYSTAL | driving | {"inertia": 1, "damping": 1e-3, "t_end": 100, "scheme": "adaptive"}
    keys["initial"] = keys["initial"] | {"cells": [20, 1]}
    run, exact = simulate(**keys), simulate(**keys | {"scheme": "etdrk4", "tau": 0.25})
    assert run.energy_rises == 0
    assert abs(run.phi - exact.phi).max() < 5e-4


@slow
@pytest.mark.parametrize(("mass", "damping"), [(1, 1), (0.01, 1), (1, 0.1), (4, 2)])
def test_an_ordinary_quench_keeps_its_pace(mass, damping):
    keys = SMALL | {"shape": [32, 32], "length": 32, "t_end": 300}
    assert simulate(**keys, inertia=mass, damping=damping).pace == pytest.approx(1, abs=0.03)


@slow
@any_rise
@pytest.mark.parametrize("scheme", ["etdrk2", "adaptive"])
def test_a_ringing_crystal_is_not_steady_until_it_stops(scheme):
    keys = CRYSTAL | {"scheme": scheme, "inertia": 1, "stop_when_steady": True, "t_end": 3000}
    keys["strain"] = {"xy": 0.03}  # which leaves it off its minimum
    assert simulate(**keys, damping=1e-3, tau=0.2).status == "ok"
    run = simulate(**keys, damping=0.1, tau=0.2)
    assert run.status == "steady" and abs(run.velocity[-1]).max() < 1e-6


@slow
@pytest.mark.parametrize(
    ("scheme", "tau", "mass", "more"),
    [
        ("etdrk2", 0.5, 1, {}),
        ("etdrk2", 0.5, 0.01, {"boundary": "neumann"}),
        ("etdrk4", 0.5, 2, {"model": "swift_hohenberg", "precision": "float32"}),
        ("imex3", 0.1, 1, {}),
    ],
)
def test_noise_gives_a_liquid_its_temperature(scheme, tau, mass, more):
    keys = {"eps": -0.5, "psi0": 0, "shape": [24, 24], "length": 40, "thermal_noise": 1e-6}
    keys |= {"initial": {"kind": "noise", "amplitude": 0}, "t_end": 1500 * tau, "tau": tau} | more
    run = simulate(**keys, scheme=scheme, inertia=mass, damping=0.7)
    late, modes = run.where(run.time > 500 * tau, drop=True), 24 * 24
    # Each mode holds kT/2 in its field, and as much in its velocity.
    assert late.energy.mean() / (modes * 1e-6 / 2) == pytest.approx(1, abs=0.02)
    assert late.kinetic_energy.mean() / (modes * 1e-6 / 2) == pytest.approx(1, abs=0.02)


@slow
@pytest.mark.parametrize("model", ["pfc", {"kind": "binary_pfc", "w": 0.5, "b2": 0.5}])
def test_and_a_crystal_too(model):
    keys = CRYSTAL | {"model": model, "shape": [24, 32], "psi0": 0.25}
    keys["initial"] = keys["initial"] | {"cells": [2, 2]}
    rest = simulate(**keys, scheme="minimise")
    keys |= {"initial": rest.isel(t=-1), "thermal_noise": 1e-6, "t_end": 600, "tau": 0.1}
    run = simulate(**keys, scheme="etdrk2", inertia=1, damping=0.5)
    late, each = run.where(run.time > 100, drop=True), 24 * 32 * (1 + (model != "pfc")) * 1e-6 / 2
    assert (late.energy.mean() - rest.final_energy) / each == pytest.approx(1, abs=0.02)
    assert late.kinetic_energy.mean() / each == pytest.approx(1, abs=0.02)


@slow
def test_the_kicks_become_those_of_the_plain_flow():
    keys = SMOOTH | {"thermal_noise": 1e-4, "scheme": "etdrk2"}
    np.testing.assert_allclose(simulate(**keys, inertia=1e-9).phi, simulate(**keys).phi, atol=1e-5)


@slow
@any_pace
@pytest.mark.parametrize(
    "more",
    [
        {"damping": 0.05},
        {"scheme": "adaptive", "damping": 0.01, "boundary": "neumann"},
        {"scheme": "etdrk2", "thermal_noise": 1e-4, "precision": "float32"},
        {"scheme": "etdrk4", "model": "binary_pfc", "strain": {"xy": "0.01*t"}},
    ],
)
def test_a_checkpoint_carries_the_velocity(more, tmp_path):
    keys = SMOOTH | {"inertia": 1, "t_end": 6, "snapshots": [0, 1.3]} | more
    assert next(n for n in itertools.count() if attempt(tmp_path, keys, 5)) > 2
    assert_same_run(tmp_path / "run", keys)


@slow
@pytest.mark.parametrize("model", ["pfc", "binary_pfc"])
def test_so_do_a_longer_run_and_a_restart(model, tmp_path):
    keys = SMOOTH | {"inertia": 1, "scheme": "etdrk4", "model": model, "snapshots": [2]}
    whole, half = simulate(**keys | {"t_end": 4}), simulate(**keys)
    run_jobs(tmp_path, **keys, figures=[])
    (store,) = (tmp_path / "runs").glob("*.zarr")
    longer = open_study(run_jobs(tmp_path, **keys | {"t_end": 4}, figures=[]))
    assert longer.t_continued == 2
    half.to_netcdf(tmp_path / "half.nc")
    starts = store, tmp_path / "half.nc", half.isel(t=-1)
    for run in longer, *(simulate(**keys | {"initial": start}) for start in starts):
        for name in ["phi", "velocity", *["c", "velocity_c"] * (model != "pfc")]:
            np.testing.assert_allclose(run[name][-1], whole[name][-1], atol=1e-9)
    moving, still = (simulate(**keys | {"initial": s}) for s in (half.isel(t=-1), half.phi[-1]))
    assert moving.kinetic_energy[0] > 0 == still.kinetic_energy[0] and moving.run != still.run


@slow
def test_a_sweep_of_the_inertia_has_velocities_where_there_are_any(tmp_path):
    study = open_study(run_jobs(tmp_path, **SMOOTH, sweep={"inertia": [0, 1]}))
    assert study.velocity.notnull().all(["t", "x", "y"]).values.tolist() == [False, True]
    again = simulate(**SMOOTH | {"initial": study.sel(inertia=0).isel(t=-1)}, inertia=1)
    assert again.kinetic_energy[0] == 0
    assert "kinetic energy" in words(plot(again.drop_vars("velocity"), "energy"))


@slow
def test_a_velocity_cannot_change_the_mass():
    start = xr.Dataset({"phi": ("x", np.zeros(8)), "velocity": ("x", 1 + np.cos(np.arange(8)))})
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        run = simulate(eps=0.1, length=30, initial=start, inertia=1, t_end=1, scheme="adaptive")
    assert abs(run.mass).max() < 1e-14 < run.kinetic_energy[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inertia": -1}, "inertia: "),
        ({"inertia": 1e-30}, "inertia: is below"),
        ({"damping": 0}, "damping: is 0, and so is `inertia`"),
        ({"inertia": 1, "damping": 0, "thermal_noise": 1e-4}, "damping: is 0, so `thermal_noise`"),
        ({"inertia": 1, "beta": "auto"}, "beta: `auto` rests on the theorem"),
        ({"inertia": 1, "scheme": "sav2"}, "scheme: cannot take `inertia`"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(SettingsError, match=message):
        RunSettings.parse(SMALL | keys)


def test_a_field_may_be_called_velocity_unless_there_is_inertia():
    model = {"kind": "custom", "energy": "grad2(velocity)", "mobility": {"velocity": 1}}
    RunSettings.parse(SMALL | {"model": model})
    with pytest.raises(SettingsError, match="Rename the field"):
        RunSettings.parse(SMALL | {"model": model, "inertia": 1})
