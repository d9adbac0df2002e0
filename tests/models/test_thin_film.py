"""The thin film against a plain reference in h, known numbers, and the theorem."""

import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_run, attempt, every_scheme, final, rough, run_jobs, summary

from pfc_core import ResolutionWarning, SettingsError, open_study, simulate
from pfc_core.config import costs
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.engine import engine
from pfc_core.flow.stability import is_stable

planes = st.sampled_from([(16,), (15,), (8, 8), (9, 12), (12, 7), (1, 6), (6, 1), (40, 30)])
both = pytest.mark.parametrize("selects", [True, False])
LI_LIU = {"kind": "expression", "expression": "0.1*(sin(3*x)*sin(2*y) + sin(5*x)*sin(5*y))"}
SMALL = {"length": [8, 6], "initial": {"kind": "noise", "amplitude": 0.1}, "t_end": 3}


def film(selects=True, delta=0.3):
    return {"kind": "thin_film", "delta": delta, "slope_selection": selects}


def derivatives(shape, length):
    ks = [2 * np.pi * np.fft.fftfreq(n, length / n) * (2 * np.arange(n) != n) for n in shape]
    return [1j * k for k in np.meshgrid(*ks, indexing="ij")]


def slope(h, length):
    return np.array([reference.apply(d, h) for d in derivatives(h.shape, length)])


def energy(h, length, selects, delta=0.3):
    square = (slope(h, length) ** 2).sum(axis=0)
    bend = reference.apply(reference.k_squared(h.shape, length), h)
    well = (square - 1) ** 2 / 4 if selects else -np.log1p(square) / 2
    return np.mean(delta / 2 * bend**2 + well) * length**h.ndim


def divergence_of_flux(h, length, selects):
    p = slope(h, length)
    square = (p**2).sum(axis=0)
    flux = p * (square - 1 if selects else -1 / (1 + square))
    return sum(map(reference.apply, derivatives(h.shape, length), flux))


def imex_step(h, length, tau, selects, beta, a=0.001, delta=0.3):
    k2 = reference.k_squared(h.shape, length)
    linear, u = -delta * k2**2 - (a + beta) * k2, [h]
    for implicit, explicit in zip(reference.A, reference.A_HAT, strict=True):
        rest = [
            divergence_of_flux(v, length, selects) + reference.apply((a + beta) * k2, v) for v in u
        ]
        known = h + tau * sum(c * n for c, n in zip(explicit, rest, strict=True))
        known += tau * sum(
            c * reference.apply(linear, v) for c, v in zip(implicit, u[1:], strict=False)
        )
        u.append(reference.apply(1 / (1 - tau * implicit[-1] * linear), known))
    return u[-1]


def check_one_step(shape, selects, precision, close):
    h = rough(shape, mean=3)
    keys = {"length": 12, "tau": 0.05, "t_end": 0.05, "beta": 9, "precision": precision}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "BLOCK_BYTES", 2048)
        run = simulate(model=film(selects), initial=h, **keys)
    np.testing.assert_allclose(final(run), imex_step(h, 12, 0.05, selects, 9), atol=close)
    expected = [energy(field, 12, selects) for field in (h, final(run).astype(float))]
    np.testing.assert_allclose(run.energy, expected, rtol=10 * close)
    np.testing.assert_allclose(run.mass, h.mean() * 12**h.ndim)


@given(shape=planes, selects=st.booleans())
def test_a_step_is_that_of_the_plain_reference(shape, selects):
    check_one_step(shape, selects, "float64", 1e-10)


@pytest.mark.slow
@given(shape=planes, selects=st.booleans())
def test_so_it_is_in_single_precision(shape, selects):
    check_one_step(shape, selects, "float32", 1e-4)


@every_scheme
@both
def test_every_scheme_follows_the_equation_on_a_rough_field(scheme, selects):
    from scipy.integrate import solve_ivp

    h, k4 = rough((6, 8)), reference.k_squared((6, 8), 12) ** 2
    keys = {"model": film(selects), "initial": h, "length": 12, "t_end": 0.2, "scheme": scheme}
    if scheme == "sav2" and not selects:
        with pytest.raises(SettingsError, match="scheme: sav2 needs a least value"):
            simulate(**keys)
        return

    def rate(t, flat):
        v = flat.reshape(h.shape)
        return (divergence_of_flux(v, 12, selects) - reference.apply(0.3 * k4, v)).ravel()

    exact = solve_ivp(rate, (0, 0.2), h.ravel(), "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    run = simulate(**keys, tau=2e-4, tolerance=1e-7)
    np.testing.assert_allclose(final(run).ravel(), exact, atol=2e-4 if scheme == "imex1" else 1e-6)
    if scheme == "sav2":
        np.testing.assert_allclose(run.modified_energy, run.energy, rtol=1e-5)


@pytest.mark.parametrize(("shape", "close"), [([64, 64], 1), ("auto", 20)])
def test_the_test_problem_with_slope_selection(shape, close):
    """Values from a separate NumPy code."""
    keys = {"shape": shape, "length": [2 * np.pi] * 2, "initial": LI_LIU, "tolerance": 1e-7}
    keys |= {"t_end": 8, "snapshots": [0, 0.05, 2.5, 5.5], "measure_at": "snapshots"}
    run = simulate(model="thin_film", scheme="adaptive", measures="roughness", **keys)
    energies = np.interp(run.t, run.time, run.energy)
    assert energies[:3] == pytest.approx([20.299386, 9.997891, 9.869600], abs=close * 2e-6)
    assert energies[3:] == pytest.approx([9.5037, 7.9997], abs=close * 1e-3)
    assert run.roughness_t[:3].values == pytest.approx(
        [0.0707107, 0.0398738, 3.566e-4], abs=close * 2e-7
    )
    assert run.roughness_t[3:].values == pytest.approx([0.0922, 0.2930], abs=close * 2e-4)


@settings(max_examples=50)
@given(
    h=st.builds(rough, planes, st.floats(-5, 5), st.floats(0.01, 2), st.integers(0, 99)),
    selects=st.booleans(),
    scheme=st.sampled_from(["imex1", "imex2", "imex3", "imex4"]),
    tau=st.floats(-3, 4).map(lambda power: 10**power),
    a=st.sampled_from([0, 0.001, 2]),
)
@pytest.mark.slow
def test_no_stage_gains_energy_at_the_theorems_beta(h, selects, scheme, tau, a):
    keys = {"initial": h, "length": 12, "scheme": scheme, "tau": tau, "t_end": 20 * tau, "a": a}
    beta = "auto" if selects else 0.5
    run = simulate(model=film(selects), beta=beta, stage_energies=True, **keys)
    assert run.certified and "phi_max" not in run.attrs and "phi_bound" not in run.attrs
    slack = 1e-11 * (144 + abs(run.energy.values).max())
    assert (run.stage_energy.values[1:] <= run.energy.values[:-1, None] + slack).all()


def test_the_beta_that_it_needs_follows_the_steepest_slope():
    h = 2 * np.sin(np.arange(16) * np.pi / 8)
    keys = {"initial": h, "length": 2 * np.pi, "tau": 1e-6, "t_end": 1e-6}
    run = simulate(model=film(), **keys)
    assert (run.beta_needed, run.certified) == (pytest.approx((3 * 4 - 1) / 2), False)
    assert simulate(model=film(False), beta=0.49, **keys).certified == 0
    assert simulate(model=film(), **keys | {"initial": h / 10}).beta_needed == 0.5


def test_a_roof_has_the_exact_profile_and_energy():
    start = {"kind": "expression", "expression": "5*cos(2*pi*x/Lx)"}
    keys = {"length": [40], "scheme": "adaptive", "t_end": 1e6, "stop_when_steady": True}
    run = simulate(model=film(delta=0.5), initial=start, measures="mean_slope", **keys)
    assert run.status == "steady"
    # The slope is a tanh of width √(2δ) at each of the two edges.
    assert run.final_energy == pytest.approx(2 * 2 / 3, rel=1e-6)
    assert run.mean_slope == pytest.approx((1 - 4 / 40) ** 0.5, rel=1e-5)


@both
@pytest.mark.parametrize("shape", [(12,), (6, 8)])
def test_the_test_for_a_saddle_finds_the_fastest_growth(shape, selects):
    h = rough(shape, amplitude=0.2)
    bends = reference.apply(
        0.3 * reference.k_squared(shape, 12) ** 2, np.eye(h.size).reshape(-1, *shape)[0]
    )
    columns = []
    for place in np.ndindex(shape):
        nudge = np.zeros(shape)
        nudge[place] = 1e-6
        more, less = (divergence_of_flux(h + s * nudge, 12, selects) for s in (1, -1))
        columns.append(((more - less) / 2e-6 - np.roll(bends, place, range(h.ndim))).ravel())
    fastest = np.linalg.eigvalsh(columns)[-1]
    run = RunSettings.parse({"model": film(selects), **SMALL, "shape": shape, "length": 12})
    scheme = build_solver(run).scheme
    scheme.start(h, 0)
    assert is_stable(scheme.flow, scheme.spectra, 1.001 * fastest)
    assert not is_stable(scheme.flow, scheme.spectra, 0.8 * fastest)


def test_a_flat_film_is_steady_only_in_a_box_too_small_for_mounds():
    keys = {"model": film(), "scheme": "adaptive", "stop_when_steady": True, "t_end": 1e4}
    keys["initial"] = {"kind": "noise", "amplitude": 1e-12}
    assert final(simulate(length=[6, 6], **keys)).std() > 0.3
    with pytest.warns(ResolutionWarning, match="no unstable mode"):
        run = simulate(length=[3, 3], **keys)
    assert run.status == "steady" and final(run).std() < 1e-12


def test_a_coarse_mesh_is_told_by_the_slope():
    start = {"kind": "expression", "expression": "abs(x - 50)"}
    with pytest.warns(ResolutionWarning, match="does not resolve"):
        simulate(model=film(), initial=start, shape=64, length=100, t_end=5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"length": [8, 8, 8]}, "model: thin_film is a height over a line or a plane"),
        ({"M0": 2}, "M0: limits φ"),
        ({"model": film(delta=0)}, "model.delta: should be greater than 0"),
    ],
)
def test_what_it_cannot_do_is_refused(keys, message):
    with pytest.raises(SettingsError, match=message):
        simulate(**{"model": film()} | SMALL | keys)


@pytest.mark.parametrize("keys", [{"beta": "auto"}, {"scheme": "adaptive"}, {"scheme": "sav2"}])
@pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")
def test_it_carries_on_from_checkpoints(keys, tmp_path):
    keys = SMALL | keys | {"model": film(), "psi0": 2, "snapshots": [1]}
    while not attempt(tmp_path, keys, steps=11):
        pass
    assert_same_run(tmp_path / "run", keys)


def test_threads_do_not_change_it(monkeypatch):
    monkeypatch.setattr(engine, "BLOCK_BYTES", 2048)
    monkeypatch.setattr(costs, "POINTS_PER_THREAD", 16)
    one, two = (simulate(model=film(), threads=n, **SMALL) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def test_a_study_measures_it_and_carries_on_from_a_shorter_run(tmp_path):
    keys = SMALL | {"model": film(), "psi0": 1, "sweep": {"model.slope_selection": [True, False]}}
    run_jobs(tmp_path, **keys | {"t_end": 1}, figures=[])
    folder = run_jobs(tmp_path, **keys | {"length": [8, 6]}, figures=[])
    table, study = summary(folder), open_study(folder)
    assert table.t_continued.tolist() == [1, 1] and set(table.phase) == {"unknown"}
    whole = simulate(**SMALL, model=film(), psi0=1)
    h = study.phi[0, -1].dropna("x", how="all").dropna("y", how="all").values
    np.testing.assert_allclose(h, final(whole), atol=1e-12)
    assert table.roughness[0] == pytest.approx(h.std())
    assert table.transforms[0] == 30 * 16


@given(shape=planes)
def test_the_mean_slope_is_that_of_the_reference(shape):
    keys = {"initial": rough(shape), "length": 12, "t_end": 1e-3, "measures": ["mean_slope"]}
    run = simulate(model=film(False), **keys)
    expected = np.sqrt((slope(final(run), 12) ** 2).sum(axis=0).mean())
    assert run.mean_slope == pytest.approx(expected, rel=1e-5)
