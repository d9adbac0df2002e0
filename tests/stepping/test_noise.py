"""Thermal noise against the statistics of equilibrium."""

import numpy as np
import pytest
import scipy.fft
import scipy.stats
from support import (
    EVERY_MODEL,
    SMALL,
    advised,
    assert_same_run,
    attempt,
    final,
    of_model,
    run_jobs,
    said_by,
)

from pfc_core import SettingsError, SettingsWarning, open_study, simulate
from pfc_core.config import costs
from pfc_core.engine import engine
from pfc_core.flow.normals import draw
from pfc_core.grid import Grid

T = 1e-7
LIQUID = {"eps": 0.1, "psi0": 0.4, "initial": {"kind": "noise", "amplitude": 0}, "thermal_noise": T}
NOISY = SMALL | {"thermal_noise": 1e-3}


def k_squared(grid):
    return sum(k * k for k in np.ix_(*grid.wavenumbers()))


def factor_over_exact(run, stiffness, skip=10):
    """For each mode that moves, and its k²."""
    grid, axes = Grid(tuple(run.attrs["shape"]), tuple(run.length), run.boundary), run.phi.ndim - 1
    phi, axes = run.phi.values[skip:].astype(float), range(1, 1 + axes)
    transform = scipy.fft.dctn if grid.walls else scipy.fft.rfftn
    power = (abs(transform(phi, axes=axes, norm="ortho")) ** 2).mean(axis=0)
    k2 = k_squared(grid).ravel()[1:]
    return power.ravel()[1:] * grid.volume / grid.size * stiffness(k2) / run.thermal_noise, k2


def pfc_liquid(k2):
    return (1 - k2) ** 2 - 0.1 + 3 * 0.4**2


def test_the_numbers_are_normal_and_independent():
    normals, words = np.empty((2, 200_000)), np.empty((2, 200_000), np.int32)
    draw(normals, words, np.uint64(12345), 0)
    assert scipy.stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert scipy.stats.kurtosis(normals.ravel()) == pytest.approx(0, abs=0.03)
    for one, other in [normals, normals**2, (normals[0, 1:], normals[0, :-1])]:
        assert abs(np.corrcoef(one, other)[0, 1]) < 0.01


@pytest.mark.parametrize("tau", [0.1, 1])
@pytest.mark.parametrize(
    "scheme",
    [
        "imex3",
        *(pytest.param(s, marks=pytest.mark.slow) for s in ("imex4", "etdrk2", "etdrk4", "heun")),
    ],
)
def test_a_liquid_has_its_exact_structure_factor(scheme, tau):
    times = {"t_end": 1000, "snapshots": {"start": 4, "stop": 1000, "num": 250}}
    run = simulate(**LIQUID, **times, shape=[64, 64], length=56, scheme=scheme, tau=tau)
    ratios, k2 = factor_over_exact(run, pfc_liquid)
    for low, high in [(0.5, 1), (1, 1.4), (1.4, 2), (2, 3), (3, 6)]:
        assert ratios[(k2 > low**2) & (k2 <= high**2)].mean() == pytest.approx(1, abs=0.02)
    assert np.ptp(run.mass.values) < 1e-10
    assert not run.certified
    assert run.energy_rises == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": [8]},
        {"shape": [6, 4]},
        {"shape": [5, 3], "beta": 5, "alpha": 1},
        {"shape": [4, 4], "boundary": "neumann"},
        pytest.param({"shape": [4, 3, 4]}, marks=pytest.mark.slow),
        pytest.param(
            {"shape": [6, 4], "precision": "float32", "thermal_noise": 1e-5}, marks=pytest.mark.slow
        ),
        pytest.param({"shape": [6, 4], "scheme": "imex1"}, marks=pytest.mark.slow),
    ],
)
def test_every_single_mode_has_the_temperature(keys):
    """On so small a mesh most modes are on a Nyquist plane, or their own conjugates."""
    times = {"tau": 4, "t_end": 4 * 4000, "snapshots": {"start": 4, "stop": 16000, "num": 4000}}
    run = simulate(**LIQUID | keys | times, length=3.5)
    np.testing.assert_allclose(factor_over_exact(run, pfc_liquid)[0], 1, atol=0.12)


@pytest.mark.slow
def test_a_crystal_obeys_equipartition():
    crystal = {"kind": "crystal", "lattice": "triangular", "cells": [8, 5]}
    keys = {"eps": 0.26, "psi0": 0.25, "initial": crystal, "shape": [64, 64], "tau": 0.05}
    run = simulate(**keys, thermal_noise=0.005, t_end=600, snapshots=list(range(100, 600, 2)))
    grid, phi = Grid((64, 64), tuple(run.length)), run.phi.values
    mu = np.fft.irfft2((1 - k_squared(grid)) ** 2 * np.fft.rfft2(phi)) - 0.26 * phi + phi**3
    virial = ((phi - 0.25) * mu).mean() * grid.volume
    assert virial / (0.005 * (grid.size - 1)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("scheme", ["imex3", "etdrk2", "heun"])
def test_a_temperature_in_time_gives_each_variance_at_its_time(scheme):
    """A mode that decays at the rate λ has a variance v with v′ = 2λ(T(t) − v), in units of 1/A.
    Here T rises from 0 at t = 1, and drops back at t = 3."""
    keys = {"model": "allen_cahn", "eps": -0.5, "psi0": 0, "shape": [128, 128], "length": 400}
    keys |= {"thermal_noise": f"{T}*where(t < 3, max(t - 1, 0), 0)", "scheme": scheme}
    run = simulate(**LIQUID | keys, tau=0.1, t_end=4, snapshots=[1, 1.5, 2, 3])
    k2 = np.add.outer(*[(2 * np.pi * np.fft.fftfreq(128, 400 / 128)) ** 2] * 2)
    rate = 2 * (k2 + 0.5)
    assert not run.phi.sel(t=1).any()
    for t in (1.5, 2, 3, 4):
        heated = min(t, 3) - 1
        variance = (heated + np.expm1(-rate * heated) / rate) * np.exp(-rate * max(t - 3, 0))
        power = abs(np.fft.fft2(run.phi.sel(t=t), norm="forward")) ** 2
        assert (power * 400**2 * (k2 + 0.5) / (T * variance)).mean() == pytest.approx(1, abs=0.04)


def test_without_conservation_the_mean_fluctuates_too():
    keys = {"model": "allen_cahn", "eps": -0.5, "psi0": 0, "shape": [8, 8], "length": 8, "tau": 2}
    run = simulate(**LIQUID | keys, t_end=12000, snapshots=list(range(4, 12000, 4)))
    assert float(run.phi.mean(["x", "y"]).var()) == pytest.approx(T / 0.5 / 64, rel=0.1)
    assert factor_over_exact(run, lambda k2: k2 + 0.5)[0].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_a_stable_film_has_its_exact_roughness_at_each_wavenumber():
    keys = {"model": {"kind": "thin_film", "delta": 2}, "shape": [8, 6], "length": 6, "psi0": 0}
    keys |= {"initial": LIQUID["initial"], "thermal_noise": T, "tau": 5}
    run = simulate(**keys, t_end=20000, snapshots=list(range(5, 20000, 5)))
    ratios, _ = factor_over_exact(run, lambda k2: 2 * k2 * k2 - k2)
    np.testing.assert_allclose(ratios, 1, atol=0.12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pfc_core.ResolutionWarning")
@pytest.mark.parametrize("name", EVERY_MODEL)
def test_every_model_takes_it_and_keeps_the_mass_that_it_kept(name):
    keys = of_model(name) | {"tau": 1e-3, "t_end": 0.05}
    plain, noisy = simulate(**keys), simulate(**keys, thermal_noise=1e-3)
    assert 1e-4 < (final(noisy) - final(plain)).std() < 0.3
    assert (np.ptp(noisy.mass.values) < 1e-10) == (np.ptp(plain.mass.values) < 1e-10)


def test_a_marginal_mode_takes_a_random_walk():
    """A is exactly 0 at k = 1, so that mode's variance grows by 2Tτ/V in a step."""
    keys = LIQUID | {"eps": 0, "psi0": 0, "shape": [8], "length": 2 * np.pi, "scheme": "etdrk2"}
    run = simulate(
        **keys | {"thermal_noise": 1e-14}, t_end=300, snapshots=list(np.arange(3000) / 10)
    )
    steps = np.diff(np.fft.rfft(run.phi.values, norm="forward")[:, 1])
    assert np.mean(abs(steps) ** 2) * 2 * np.pi / 1e-14 == pytest.approx(2 * 0.1, rel=0.07)


def test_no_noise_above_the_cutoff():
    run = simulate(
        **LIQUID,
        noise_cutoff=1.5,
        shape=[32, 32],
        length=30,
        t_end=300,
        tau=1,
        snapshots=list(range(300)),
    )
    ratios, k2 = factor_over_exact(run, pfc_liquid)
    assert ratios[k2 > 1.5**2].max() < 1e-4
    assert ratios[(k2 > 1) & (k2 <= 1.5**2)].mean() == pytest.approx(1, abs=0.03)


def test_one_seed_gives_one_trajectory_whatever_the_threads_and_blocks(monkeypatch):
    keys = NOISY | {"shape": [48, 40], "length": 40, "initial": LIQUID["initial"]}
    first, other = final(simulate(**keys)), final(simulate(**keys, seed=1))
    monkeypatch.setattr(costs, "POINTS_PER_THREAD", 1)
    monkeypatch.setattr(engine, "BLOCK_BYTES", 2048)
    np.testing.assert_allclose(final(simulate(**keys, threads=3)), first, rtol=0, atol=1e-13)
    assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.2


@pytest.mark.parametrize(
    "more",
    [
        {"snapshots": [0.55]},
        pytest.param({"scheme": "etdrk4", "model": "swift_hohenberg"}, marks=pytest.mark.slow),
        pytest.param({"eps": "0.1 + 0.1*t", "strain": {"xy": "0.01*t"}}, marks=pytest.mark.slow),
    ],
)
def test_a_restart_changes_nothing(more, tmp_path):
    while not attempt(tmp_path, NOISY | more, steps=7):
        pass
    assert_same_run(tmp_path / "run", NOISY | more)


@pytest.mark.parametrize(
    "keys", [{"scheme": "adaptive"}, {"scheme": "sav2"}, {"scheme": "minimise"}]
)
def test_a_scheme_that_cannot_names_one_that_can(keys):
    with pytest.raises(
        SettingsError, match=r"scheme: cannot take `thermal_noise`, as .* Use imex3"
    ):
        simulate(**NOISY | keys)


def test_nor_are_steps_rejected_or_runs_called_steady():
    with pytest.raises(SettingsError, match="beta: `auto` rejects steps"):
        simulate(**NOISY, beta="auto")
    with pytest.warns(SettingsWarning, match="stop_when_steady: has no effect"):
        run = simulate(
            **SMALL | LIQUID | {"t_end": 500, "tau": 1}, stop_when_steady=True, steady_rate=1
        )
    assert run.status == "ok"


UNIFORM = {
    "conserved": ({"model": "cahn_hilliard", "eps": 1, "psi0": 1}, 2),
    "conserved, zero mean": ({"model": "cahn_hilliard", "eps": -2, "psi0": 0}, 2),
    "not conserved": ({"model": "allen_cahn", "eps": 1, "psi0": 1}, 2),
    "not conserved, zero mean": ({"model": "allen_cahn", "eps": -2, "psi0": 0}, 2),
}


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("name", UNIFORM)
@pytest.mark.parametrize(
    "scheme",
    [
        "imex3",
        *(
            pytest.param(scheme, marks=pytest.mark.slow)
            for scheme in ("imex1", "imex2", "imex4", "etdrk2", "etdrk4", "heun")
        ),
    ],
)
def test_every_scheme_has_the_exact_variance(scheme, name, boundary):
    keys, curvature = UNIFORM[name]
    keys = LIQUID | keys | {"thermal_noise": 1e-4, "shape": [16, 16], "length": 16, "tau": 0.5}
    times = {"t_end": 1000, "snapshots": list(range(100, 1000, 2))}
    run = simulate(**keys, **times, scheme=scheme, boundary=boundary)
    k = np.arange(16) * np.pi / 16 if boundary == "neumann" else 2 * np.pi * np.fft.fftfreq(16)
    exact = (1e-4 / 256 / (k[:, None] ** 2 + k**2 + curvature)).ravel()[1:].sum()
    assert float(run.phi.var(["x", "y"]).mean()) == pytest.approx(exact, rel=0.025)


def test_steps_that_no_noise_can_hold_at_a_temperature_are_refused():
    keys = LIQUID | {"model": "allen_cahn", "eps": 9, "psi0": 3, "shape": [8], "length": 8}
    with pytest.raises(SettingsError, match=r"tau: is so long .* Use `scheme"):
        simulate(**keys, scheme="imex1", tau=5, t_end=50)


@pytest.mark.parametrize("bare", [False, True])
def test_a_run_from_a_noisy_field_gets_fresh_noise(bare):
    keys = {"eps": 0.1, "thermal_noise": 1e-4, "scheme": "etdrk2", "tau": 0.5, "t_end": 200}
    runs = [simulate(**keys, psi0=0.4, initial=LIQUID["initial"], length=[32, 32])]
    for _ in range(2):
        start = final(runs[-1]) if bare else runs[-1].phi[-1]
        runs.append(simulate(**keys, initial=start, length=32))
    likeness = np.corrcoef([final(run).ravel() for run in runs])
    assert abs(likeness - np.eye(3)).max() < 0.3


def test_a_run_from_a_smooth_field_keeps_the_noise_of_its_seed():
    keys = {"eps": 0.1, "thermal_noise": 1e-4, "shape": [32, 32], "length": 32, "t_end": 2}
    from_array = simulate(**keys, initial=np.full((32, 32), 0.4))
    from_keys = simulate(**keys, psi0=0.4, initial=LIQUID["initial"])
    np.testing.assert_allclose(final(from_array), final(from_keys), atol=1e-12)


@pytest.mark.parametrize("eps", ["0.25 + 0.01*t", "0.25 + 0.25*t"])
def test_a_cooled_run_is_the_same_whether_or_not_it_was_shorter_first(eps, tmp_path):
    keys = NOISY | {"eps": eps}
    run_jobs(tmp_path, **keys | {"t_end": 1}, figures=[])
    longer = open_study(run_jobs(tmp_path, **keys, figures=[]))
    np.testing.assert_allclose(final(longer), final(simulate(**keys)), atol=1e-12)


def test_so_does_one_after_a_quench_in_between():
    hot = {"eps": 0.1, "thermal_noise": 1e-4, "scheme": "etdrk2", "tau": 0.5, "t_end": 100}
    runs = [simulate(**hot, psi0=0.3, initial=LIQUID["initial"], length=[32, 32])]
    for _ in range(2):
        runs.append(
            simulate(**hot, initial=simulate(eps=0.1, initial=runs[-1].phi[-1], t_end=1).phi[-1])
        )
    assert abs(np.corrcoef([final(run).ravel() for run in runs]) - np.eye(3)).max() < 0.4


@pytest.mark.slow
def test_two_phases_have_their_temperature_with_the_advised_steps():
    initial = {"kind": "expression", "expression": "tanh(7*cos(2*pi*x/Lx))"}
    keys = {"model": "cahn_hilliard", "eps": 1, "initial": initial, "length": [64, 16]}
    keys |= {"shape": [96, 24], "thermal_noise": 1e-4, "noise_cutoff": 2, "t_end": 120}
    keys["snapshots"] = list(range(20, 120))
    said = said_by(simulate, **keys)[1]
    assert "temperature" in said
    run = simulate(**keys | advised(said))
    k2 = np.add.outer(*((2 * np.pi * np.fft.fftfreq(n, 2 / 3)) ** 2 for n in (96, 24)))
    exact = (1e-4 / 1024 / (k2 + 2))[(k2 > 0) & (k2 <= 4)].sum()
    assert float(run.phi.isel(x=slice(40, 56)).var()) == pytest.approx(exact, rel=0.12)


def test_a_field_that_goes_to_one_phase_gets_no_such_warning():
    keys = LIQUID | {"model": "allen_cahn", "eps": 1, "psi0": 0.3, "length": [16, 16], "t_end": 5}
    assert not said_by(simulate, **keys, scheme="etdrk2", tau=0.25)[1]


def test_advice_for_a_noisy_run_on_a_substrate_holds():
    keys = LIQUID | {"psi0": 0.3, "length": [32, 32], "t_end": 1000, "tau": 0.5}
    keys["potential"] = "0.05*cos(2*pi*5*x/Lx)"
    run = simulate(**keys | advised(said_by(simulate, **keys)[1]))
    assert final(run).std() == pytest.approx(0.168, abs=0.002)
    assert "too long" in said_by(simulate, **keys | {"scheme": "etdrk2", "tau": 100})[1]
