"""Typed energies, against a plain NumPy flow that knows only their text."""

import numpy as np
import pytest
from plain_flow import PlainFlow

from pfc_core import simulate
from pfc_core.engine import engine

MIRRORED = [
    "{p}*{u}^2*{v}",
    "{p}*({u} + 1.5)*log({u} + 1.5)",
    "{p}*(abs({u})^3 - {u}^3)",
    "{p}*(1 + {v}^2)*grad2({u})",
    "{p}*(grad2({u}) - 1)^2",
    "{p}*({u} + (1 + 0.2*{v})^2*lap({u}))^2",
    "{p}*({u} + lap({u}))*({v} + lap({v}))",
    "{p}*{u}*conv(exp(-k^2), {v} - 0.3)",
    "{p}*tanh(conv(1/(1 + k^2), {u} - 2*{v}))",
    "{p}*dx({u})^2",
    "{p}*exp({v})*dx({u})*dx({v})",
    "{p}*cos(2*pi*x/Lx)*{u}*{v}",
    "{p}*(1 + cos(2*pi*x/Lx))*grad2({u} - {v})",
    "{p}*sin(3*t)*{u}^3",
    "{p}*(1 + t)*lap({u})^2",
    "{p}*{u}^2*conv(exp(-(1 + t)*k^2), {v})",
    "{p}*log(1 + grad2({u}))*sqrt(1 + {v}^2)",
]
HANDED = ["{p}*{v}*dx({u})", "{p}*dx({u})^3", "{p}*{u}*dx(lap({v}))"]
BOXES = {1: ([21], [19.0]), 2: ([11, 9], [13.0, 10.0]), 3: ([7, 5, 9], [9.0, 7.0, 11.0])}


def random_model(seed, walls):
    random = np.random.default_rng(seed)
    names = ["a", "b", "c"][: random.integers(1, 4)]
    stiff = ["({u} + lap({u}))^2/2 + {u}^4/4", "grad2({u})/2 + ({u}^2 - 1)^2/4", "lap({u})^2/2"]
    terms = [random.choice(stiff).format(u=name) for name in names]
    for term in random.choice(MIRRORED + HANDED * (not walls), 4, replace=False):
        u, v = random.choice(names, 2)
        terms.append(term.format(p=round(random.uniform(0.05, 0.3), 3), u=u, v=v))
    mobilities = ["k^2", "0.5", "k^2/(1 + k^2)", "0.2 + k^2/3"]
    return " + ".join(terms), {name: str(random.choice(mobilities)) for name in names}


def smooth_fields(count, shape, seed=0):
    """Random, with their shortest waves damped."""
    from scipy.ndimage import gaussian_filter

    noise = np.random.default_rng(seed).normal(size=(count, *shape))
    return np.array([0.1 + 0.5 * gaussian_filter(each, 0.8, mode="reflect") for each in noise])


def both(energy, mobility, axes=2, walls=False, deform=None, **keys):
    """A run, its last fields, and the plain flow with its first fields."""
    shape, length = BOXES[axes]
    fields = smooth_fields(len(mobility), shape)
    run = simulate(
        model={"kind": "custom", "energy": energy, "mobility": mobility},
        initial=dict(zip(mobility, fields, strict=True)),
        boundary="neumann" if walls else "periodic",
        **({"shape": shape, "length": length, "t_end": 0.05} | keys),
    )
    last = np.array([run[name].values[-1] for name in mobility], float)
    return run, last, PlainFlow(energy, mobility, shape, length, walls, deform), fields


SCHEMES = [
    {"scheme": "etdrk4", "tau": 5e-4},
    {"scheme": "imex4", "tau": 2e-4},
    {"scheme": "adaptive", "tolerance": 1e-9},
]


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 1)) for n in range(18)]
)
def test_random_energies_follow_the_plain_flow(seed, monkeypatch):
    monkeypatch.setattr(engine, "BLOCK_BYTES", 1024)
    walls, axes = seed % 4 == 1, [2, 2, 1, 3, 2][seed % 5]
    energy, mobility = random_model(seed, walls)
    run, last, plain, first = both(energy, mobility, axes, walls, **SCHEMES[seed % 3])
    expected = plain.run(first, 0.05, 400)
    assert run.energy[0] == pytest.approx(plain.energy(first), rel=1e-12)
    assert run.energy[-1] == pytest.approx(plain.energy(last, 0.05), rel=1e-12)
    assert abs(last - expected).max() < 2e-6 * abs(expected - first).max()


@pytest.mark.slow
def test_a_field_with_a_kernel_beside_two_that_are_coupled():
    energy = "grad2(a) + grad2(b) + 0.5*a*lap(b) + c*conv(1 - exp(-k^2), c) + a^2*b^2 + a*c^3"
    _, last, plain, first = both(energy, dict.fromkeys("abc", "k^2"), **SCHEMES[0])
    expected = plain.run(first, 0.05, 400)
    assert abs(last - expected).max() < 2e-6 * abs(expected - first).max()


COUPLED = (
    "(a + (1 + 0.2*b)*lap(a))^2/2 + a^4/4 + grad2(b)/2 + b^2/2 + 0.3*dx(a)^2*b^2 + 0.1*dy(a)^2"
    " + 0.2*(a + lap(a))*conv(exp(-k^2), b)",
    {"a": "k^2", "b": "0.5"},
)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES[::2], ids=lambda keys: keys["scheme"])
def test_a_strain_in_time_deforms_every_operator_and_does_its_work(scheme):
    def deform(t):
        return np.array([[0.2 * t, 0.5 * t], [0, 0]])

    strain = {"xx": "0.2*t", "xy": "0.5*t"}
    run, last, plain, first = both(*COUPLED, deform=deform, strain=strain, **scheme)
    expected = plain.run(first, 0.05, 400)
    assert abs(last - expected).max() < 1e-5 * abs(expected - first).max()
    assert run.energy[-1] == pytest.approx(plain.energy(last, 0.05), rel=1e-12)
    t = float(run.time[1])
    gains = [plain.energy(u, t) - plain.energy(u, 0) for u in (first, plain.run(first, t, 20))]
    assert run.work[1] == pytest.approx(np.mean(gains), rel=1e-3)  # the trapezoidal rule
    h, work = 0.05 / 500, 0
    for t in np.arange(500) * h:
        middle = plain.run(first, h / 2, 1, start=t)
        work += plain.energy(middle, t + h) - plain.energy(middle, t)
        first = plain.run(middle, h / 2, 1, start=t + h / 2)
    assert run.work[-1] == pytest.approx(work, rel=1e-3)


@pytest.mark.parametrize("walls", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_stress_and_potentials_are_derivatives_of_the_plain_energy(walls):
    run, last, plain, _ = both(*COUPLED, walls=walls, measures=["stress"], tau=0.01)
    for name, place in {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}.items():
        plain.strain = lambda t, place=place: t * np.outer(*np.eye(2)[list(place)])
        more, less = (plain.density(last, t)[0].array.mean() for t in (1e-5, -1e-5))
        assert run[f"stress_{name}"] == pytest.approx((more - less) / 2e-5, abs=1e-9)
    for name, force in zip("ab", plain.forces(last), strict=True):
        assert run[f"chemical_potential_{name}"] == pytest.approx(force.mean(), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("walls", [False, True])
def test_a_minimum_has_no_plain_force(walls):
    energy = COUPLED[0] + " - 0.3*a^2 + 0.2*a^2*b"
    run, last, plain, first = both(energy, COUPLED[1], walls=walls, scheme="minimise")
    of_a, of_b = plain.forces(last)
    assert run.status == "converged" and last[0].std() > 0.1
    assert np.hypot(of_a.std(), np.sqrt((of_b**2).mean())) == pytest.approx(
        run.final_rms_mu, rel=1e-3
    )
    assert last[0].mean() == pytest.approx(first[0].mean(), abs=1e-14)


@pytest.mark.slow
def test_float32_and_threads_follow_float64(monkeypatch):
    from pfc_core.config import costs

    monkeypatch.setattr(engine, "BLOCK_BYTES", 1024)
    monkeypatch.setattr(costs, "POINTS_PER_THREAD", 1)
    energy = COUPLED[0] + " + (b + 1.5)*log(b + 1.5) + 0.1*exp(a) + log(1 + a^2)"
    keys = {"tau": 0.01, "t_end": 0.5}
    (exact, alone, *_), (_, shared, *_), (single, narrow, *_) = (
        both(energy, COUPLED[1], **keys, **more)
        for more in ({}, {"threads": 2}, {"precision": "float32"})
    )
    assert np.array_equal(alone, shared)
    assert abs(narrow - alone).max() < 1e-5
    assert single.energy[-1] == pytest.approx(float(exact.energy[-1]), rel=1e-6)


NOT_COMMUTING = [
    # The mobilities differ, and K couples the fields as strongly as it may.
    "(a + lap(a))^2/2 + (b + lap(b))^2/2 + 0.98*(a + lap(a))*(b + lap(b))"
    " - 0.3*(a^2 + b^2) + (a^4 + b^4)/4 + 0.4*a*b^2",
    # Here the stabiliser does not commute with either.
    "(a + (1 + 0.3*b)^2*lap(a))^2/2 + (1 + a^2)*grad2(b)/2 - a^2/4 + a^4/4 + (b^2 - 1)^2/4"
    " - 0.6*a*conv(exp(-k^2), b)",
]


@pytest.mark.parametrize(
    "energy", [NOT_COMMUTING[0], pytest.param(NOT_COMMUTING[1], marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "scheme",
    [
        "imex3",
        pytest.param("imex1", marks=pytest.mark.slow),
        pytest.param("imex4", marks=pytest.mark.slow),
    ],
)
def test_the_certificate_holds_at_huge_steps(energy, scheme):
    mobility = {"a": "k^2", "b": "0.05 + k^4"}
    for tau in (1.0, 1e3, 1e9):
        keys = {"scheme": scheme, "beta": "auto", "tau": tau, "t_end": 40 * tau}
        run, last, plain, first = both(energy, mobility, stage_energies=True, **keys)
        assert run.certified and not run.energy_rises
        assert (run.stage_energy[1:] <= run.energy.values[:-1, None] + 1e-10).all()
        assert plain.energy(last) == pytest.approx(float(run.energy[-1]), rel=1e-11)
        assert plain.energy(last) < plain.energy(first) - 0.1


def test_a_stabiliser_that_is_too_small_is_not_certified():
    keys = {"beta": 0.01, "tau": 0.01, "t_end": 0.05}
    run, *_ = both(NOT_COMMUTING[0], {"a": "k^2", "b": "0.05 + k^4"}, **keys)
    assert not run.certified and run.beta_needed > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imex3", "etdrk2", "heun"])
def test_noise_gives_coupled_fields_the_inverse_of_their_stiffness(scheme):
    """⟨û ûᵀ*⟩ = T·A(k)⁻¹/V in a quadratic energy, however long the steps are."""
    energy = "grad2(a)/2 + grad2(b) + 0.5*a*lap(b) + a^2/2 + b^2/2 + 0.4*a*b + a^2*grad2(b)/1e6"
    run = simulate(
        model={"kind": "custom", "energy": energy, "mobility": {"a": "k^2", "b": 2}},
        **{"psi0": 0, "initial": {"kind": "noise", "amplitude": 0}, "thermal_noise": 0.01},
        **{"shape": [63, 63], "length": 40, "scheme": scheme, "tau": 1.0, "t_end": 900},
        snapshots={"start": 100, "stop": 900, "num": 201},
    )
    k2 = np.add.outer(*[(2 * np.pi * np.fft.fftfreq(63, 40 / 63)) ** 2] * 2)
    stiffness = np.array([[k2 + 1, 0.4 - k2 / 2], [0.4 - k2 / 2, 2 * k2 + 1]])
    expected = 0.01 * np.linalg.inv(stiffness.transpose(2, 3, 0, 1)) / 1600
    modes = np.fft.fft2([run.a.values, run.b.values], norm="forward")
    found = np.einsum("itxy,jtxy->xyij", modes, modes.conj()).real / 201
    for band in ((k2 > 0.2) & (k2 < 2), k2 > 10):
        scale = expected[band].mean(axis=0)
        assert found[band].mean(axis=0) == pytest.approx(scale, abs=0.02 * scale.max())
