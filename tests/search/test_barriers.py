"""`scheme: saddle`, against reference values, closed forms and a plain NumPy energy."""

import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from plain_flow import PlainFlow
from scipy.integrate import quad
from scipy.sparse.linalg import LinearOperator, eigsh
from support import attempt, final

from pfc_core import ConvergenceWarning, SettingsError, simulate
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.stepping.observers import Observer

slow = pytest.mark.slow

LIQUID = {"kind": "noise", "amplitude": 0}
PFC = "(phi + lap(phi))^2/2 - 0.3*phi^2/2 + phi^4/4"
REFERENCE = 0.022670249


def nucleus(radius=20, **more):
    return {"kind": "nuclei", "lattice": "triangular", "radius": radius, **more}


def formula(text):
    return {"kind": "expression", "expression": text}


NUCLEUS = {"eps": 0.3, "psi0": 0.335, "length": [80, 80], "scheme": "saddle", "initial": LIQUID}
NUCLEUS |= {"towards": nucleus()}
SMALL = NUCLEUS | {"length": [45, 45], "shape": [45, 45], "towards": nucleus(14, orientations=0)}


def on_a_line(well, towards, length=60, **more):
    model = {"kind": "custom", "energy": f"{well} + grad2(phi)/2", "mobility": "1"}
    keys = {"model": model, "length": [length], "shape": [4 * length], "scheme": "saddle"}
    return keys | {"psi0": 0, "initial": LIQUID, "towards": formula(towards), **more}


CORNER = {"boundary": "neumann", "towards": nucleus(centres=[[0, 0]], orientations=0)}
KINK = on_a_line("(phi^2 - 1)^2/4", "tanh(x - 31.5)", boundary="neumann")
KINK["initial"] = formula("tanh(x - 30)")


def curvatures(plain, fields, count=6):
    """The lowest of the Hessian's eigenvalues among fields of one mean, by differences of forces.
    Short waves are scaled down, which keeps the signs."""
    axes = tuple(range(1, fields.ndim))
    waves = sum(k * k for k in plain.waves)
    scale = np.where(waves > 0, ((1 - waves) ** 2 + 0.3) ** -0.5, 0)

    def scaled(values):
        whole = np.array([plain.mirrored(each) for each in values])
        whole = np.fft.ifftn(scale * np.fft.fftn(whole, axes=axes), axes=axes).real
        return whole[(slice(None), *map(slice, plain.shape))]

    def times(vector):
        change = 1e-5 * scaled(vector := vector.reshape(fields.shape))
        forces = (plain.forces(fields + change) - plain.forces(fields - change)) / 2e-5
        return (scaled(forces) + vector.mean(axis=axes, keepdims=True)).ravel()

    start = np.random.default_rng(0).normal(size=fields.size)
    operator = LinearOperator((fields.size,) * 2, times)
    return eigsh(operator, count, which="SA", tol=1e-3, v0=start, ncv=60)[0]


def assert_is_a_saddle(run, energy, fields=("phi",), **more):
    plain = PlainFlow(energy, dict.fromkeys(fields, "k^2"), run.attrs["shape"], run.length, **more)
    top = np.array([run[name].values[-1] for name in fields])
    path = np.stack([run[f"path_{name}"].values for name in fields], axis=1)
    assert (run.status, run.unstable_modes) == ("converged", 1)
    assert max(force.std() for force in plain.forces(top)) < 2e-8
    assert run.barrier == pytest.approx(plain.energy(top) - plain.energy(path[0]), rel=1e-5)
    np.testing.assert_allclose(list(map(plain.energy, path)), run.path_energy, atol=1e-6)
    np.testing.assert_allclose(path[run.path_energy.values.argmax()], top, atol=1e-12)
    assert np.ptp(path.reshape(25, len(fields), -1).mean(axis=2), axis=0).max() < 1e-13
    assert (curvatures(plain, top, 2) < -1e-4).sum() == 1


def test_the_reference_nucleus():
    run = simulate(**NUCLEUS)
    assert run.barrier == pytest.approx(REFERENCE, abs=1e-9)
    assert (run.status, run.unstable_modes, run.path_tops) == ("converged", 1, 1)
    assert run.transforms < 5000
    plain = PlainFlow(PFC, {"phi": "k^2"}, (96, 96), (80, 80))
    assert plain.forces([final(run)]).mean() == pytest.approx(0.272475061, abs=1e-8)
    rises = np.diff(run.path_energy) > 0
    assert rises[0] and (np.diff(rises) != 0).sum() == 1  # up, and then down
    assert (np.diff(run.path_distance) > 0).all()


@slow
@pytest.mark.parametrize(
    ("more", "barrier"),
    [
        ({"length": [120, 120]}, 0.022416688),
        ({"length": [160, 160]}, 0.022333854),
        ({"shape": [128, 128], "seed": 3}, REFERENCE),
        # Each of these starts leads first to a saddle with more unstable directions.
        ({"towards": {"kind": "crystal", "lattice": "triangular"}}, REFERENCE),
        ({"towards": nucleus(15, centres=[[20, 20], [60, 60]], orientations=0)}, REFERENCE),
        ({"towards": nucleus(orientations=15)}, REFERENCE),
        ({"towards": nucleus(36, centres=[[3, 77]])}, REFERENCE),
    ],
)
def test_other_boxes_and_starts(more, barrier):
    assert simulate(**NUCLEUS | more).barrier == pytest.approx(barrier, abs=4e-9)


@slow
def test_a_symmetric_start_does_not_stay_on_its_own_saddle():
    """That one is 0.0600904 high, and has at least three unstable directions."""
    run = simulate(
        **NUCLEUS | {"psi0": 0.345, "shape": [95, 95], "towards": nucleus(25, orientations=0)}
    )
    assert run.barrier < 0.06
    assert_is_a_saddle(run, PFC)


@slow
def test_pfhub_8a():
    well = "phi^2*(1 - phi)^2 - sqrt(2)/30*phi^3*(10 - 15*phi + 6*phi^2)"
    disc = "(1 - tanh((sqrt((x - 50)^2 + (y - 50)^2) - 12)/sqrt(2)))/2"
    run = simulate(**on_a_line(well, disc) | {"length": [100, 100], "shape": [200, 200]})
    assert run.final_energy == pytest.approx(3.637964213, abs=2e-9)


@slow
@pytest.mark.parametrize(
    ("towards", "more", "part"),
    [
        ("exp(-(x - 30)^2/100)", {}, 1),
        ("1", {}, 1),  # which first leads to the uniform saddle
        ("exp(-x^2/100)", {"boundary": "neumann"}, 0.5),
    ],
)
def test_the_bounce_of_a_cubic_well(towards, more, part):
    """Its energy is 2∫√(2g) dφ, up to where g is 0 again."""
    exact = 2 * quad(lambda u: u * np.sqrt(2 * ((1 - u) ** 2 - 0.3 * u)), 0, 0.5821091654)[0]
    run = simulate(**on_a_line("phi^2*(1 - phi)^2 - 0.3*phi^3", towards, **more))
    assert run.barrier == pytest.approx(part * exact, rel=1e-6)


@slow
def test_several_tops_are_counted_and_the_highest_is_the_barrier():
    """In so short a box the field stays uniform, so the path is the well's own curve."""
    u = np.linspace(0, 3, 300_001)
    well = 1 - np.cos(2 * np.pi * u) + 0.3 * u**2 * (u - 3) ** 2
    with pytest.warns(ConvergenceWarning, match="at least 3 tops"):
        run = simulate(
            **on_a_line("1 - cos(2*pi*phi) + 0.3*phi^2*(phi - 3)^2", "3")
            | {"length": [0.5], "shape": [8]}
        )
    assert (run.barrier, run.path_tops) == (pytest.approx(0.5 * well.max(), rel=1e-8), 3)
    assert run.path_phi[-1].mean() == pytest.approx(3, abs=1e-6)


@slow
@pytest.mark.parametrize("seed", [0, 1])
def test_shallow_minima_that_a_descent_leaps_over_are_counted(seed):
    """Near coexistence, a nucleus rests at each new row of atoms."""
    keys = {"psi0": 0.365, "length": [100, 100], "towards": nucleus(32), "seed": seed}
    with pytest.warns(ConvergenceWarning, match="tops"):
        assert simulate(**NUCLEUS | keys).barrier == pytest.approx(0.279097, abs=1e-6)


@slow
@pytest.mark.parametrize("seed", [0, 3])
def test_a_soft_turn_is_not_a_second_unstable_direction(seed):
    run = simulate(**NUCLEUS | {"psi0": 0.35, "seed": seed})
    assert (run.barrier, run.path_tops) == (pytest.approx(0.0859265, abs=1e-7), 1)
    assert (np.diff(np.diff(run.path_energy) > 0) != 0).sum() == 1


@slow
def test_a_weakly_pinned_kink():
    """To first order, it feels the pinning through the Fourier transform of sech⁴."""
    keys = on_a_line("(phi^2 - 1)^2/4*(1 + 0.01*cos(2*pi*x/6))", "tanh(x - 33)", boundary="neumann")
    felt = quad(lambda x: np.cos(2 * np.pi * x / 6) / np.cosh(x / np.sqrt(2)) ** 4 / 4, -30, 30)[0]
    run = simulate(**keys | {"initial": formula("tanh(x - 27)")})
    assert run.barrier == pytest.approx(2 * 0.01 * felt, rel=1e-3)


@slow
def test_a_lone_defect_hops_although_its_other_end_is_a_shifted_copy():
    crystal = {"kind": "crystal", "lattice": "triangular", "cells": [5, 3]}
    whole = simulate(eps=0.9, psi0=0.6, initial=crystal, shape=[50, 48], scheme="minimise")
    field, keys = final(whole), {"eps": 0.9, "length": whole.length}
    field = np.roll(field, np.subtract((25, 24), divmod(field.argmin(), 48)), (0, 1))
    hole = np.exp(-((np.add.outer((np.arange(50) - 25) ** 2, (np.arange(48) - 24) ** 2) / 25) ** 2))
    field += hole * (field.max() - field)
    start = final(simulate(**keys, initial=field + 0.6 - field.mean(), scheme="minimise"))
    with pytest.warns(ConvergenceWarning, match="most of the field stays in place"):
        run = simulate(**keys, initial=start, towards=np.roll(start, 10, 0), scheme="saddle")
    plain = PlainFlow(PFC.replace("0.3", "0.9"), {"phi": "k^2"}, (50, 48), whole.length)
    top = final(run)[None]
    assert plain.forces(top).std() < 2e-8
    assert run.barrier == pytest.approx(plain.energy(top) - plain.energy(start[None]), rel=1e-5)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"psi0": 0.365, "towards": nucleus(6)}, "no top"),
        ({"towards": LIQUID}, "no top"),
        ({"max_iterations": 6}, "used all of `max_iterations`"),
    ],
)
def test_without_a_saddle_there_is_no_barrier(more, said):
    with pytest.warns(ConvergenceWarning, match=said):
        run = simulate(**SMALL | more)
    assert run.status == "not_converged"
    assert not {"barrier", "unstable_modes"} & run.attrs.keys()


@slow
def test_a_shifted_crystal_has_no_barrier():
    crystal = {"kind": "crystal", "lattice": "triangular", "cells": [3, 2]}
    start = simulate(eps=0.3, psi0=0.25, initial=crystal, scheme="minimise")
    with pytest.warns(ConvergenceWarning, match="no top"):
        simulate(
            eps=0.3, scheme="saddle", initial=start, towards=np.roll(final(start), (4, 1), (0, 1))
        )


@slow
def test_a_flat_top_gives_only_a_bound():
    """Two kinks that are far apart, each of energy √2/6."""
    with pytest.warns(ConvergenceWarning, match=r"at most 0\.47[1-9]"):
        run = simulate(**on_a_line("phi^2*(1 - phi)^2", "1"))
    assert "barrier" not in run.attrs


@slow
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (SMALL | {"psi0": 0.25, "max_iterations": 100}, "far from a minimum"),
        (
            SMALL | {"towards": formula("0.2 + 0.5*cos(x)*exp(-((x-22)^2 + (y-22)^2)/99)")},
            "shifted",
        ),
        (on_a_line("phi^2*(1 - phi)^2 - 0.3*phi^3", "exp(-(x - 30)^2/99)", shape=[20]), "`shape`"),
        (KINK | {"shape": [40]}, "100% of the barrier"),  # only the mesh pins it
        (SMALL | CORNER | {"shape": [24, 24]}, "`shape`"),
    ],
)
def test_remarks_on_the_ends_and_the_mesh(keys, said):
    with pytest.warns(ConvergenceWarning, match=said):
        simulate(**keys)


ALLOY = f"{PFC} + 0.5*c*phi^2 + c^2/2 + grad2(c)/2"
SUBSTRATE = "0.002*cos(2*pi*7*y/Ly)*exp(-(x - 22)^2/20)"


@slow
@pytest.mark.parametrize(
    ("more", "energy", "plain"),
    [
        (CORNER, PFC, {"walls": True}),
        ({"strain": {"xy": 0.1, "xx": 0.03}}, PFC, {"strain": lambda t: [[0.03, 0.1], [0, 0]]}),
        ({"potential": SUBSTRATE}, f"{PFC} + phi*{SUBSTRATE}", {}),
        (
            {"model": {"kind": "custom", "energy": ALLOY, "mobility": {"phi": "k^2", "c": "k^2"}}}
            | {"eps": 0, "psi0": 0.37},
            ALLOY,
            {"fields": ("phi", "c")},
        ),
    ],
    ids=["walls", "strain", "substrate", "alloy"],
)
def test_other_features(more, energy, plain):
    assert_is_a_saddle(simulate(**SMALL | more), energy, **plain)


@slow
def test_a_nucleus_in_three_dimensions():
    bcc = {"kind": "nuclei", "lattice": "bcc", "radius": 13, "orientations": 0}
    keys = {"psi0": 0.33, "length": [29] * 3, "shape": [29] * 3, "towards": bcc}
    assert_is_a_saddle(simulate(**NUCLEUS | keys), PFC)


@slow
def test_the_barrier_does_not_depend_on_the_units():
    big = "1e6*((phi/50 + lap(phi/50))^2/2 - 0.3*(phi/50)^2/2 + (phi/50)^4/4)"
    model = {"kind": "custom", "energy": big, "mobility": "k^2"}
    run = simulate(**SMALL | {"model": model, "eps": 0, "psi0": 50 * 0.335, "tolerance": 1e-4})
    assert run.barrier == pytest.approx(1e6 * simulate(**SMALL).barrier, rel=1e-6)


@slow
def test_a_search_that_stops_after_every_iteration_is_the_same(tmp_path):
    attempts = next(n for n in itertools.count() if attempt(tmp_path, SMALL, 1))
    stored, whole = xr.open_zarr(tmp_path / "run"), simulate(**SMALL)
    assert attempts == whole.steps > 10
    assert stored.barrier == pytest.approx(whole.barrier, rel=1e-10)
    np.testing.assert_allclose(stored.path_phi, whole.path_phi, atol=1e-6)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"towards": None}, "towards: missing"),
        ({"scheme": "minimise"}, "towards: is read only by"),
        ({"towards": nucleus(-1)}, "towards.radius"),
        ({"towards.centres": [[99, 0]]}, "towards.centres: .* outside"),
        ({"precision": "float32"}, "precision: .* small difference"),
        ({"relax_box": True}, "relax_box.* in one box"),
        ({"thermal_noise": 1e-3}, "follows no time"),
        ({"eps": "0.3 + t"}, "follows no time"),
    ],
)
def test_refusals(more, said):
    with pytest.raises(SettingsError, match=said):
        simulate(**SMALL | more)


class FirstNucleus(Observer):
    """Ends a noisy run once it has less energy than the quiet liquid."""

    def __init__(self, liquid):
        self.liquid = liquid

    def step(self, record):
        return record.time > 50 and record.energy < self.liquid


@slow
def test_the_nucleation_rate_falls_as_the_barrier_rises():
    """By Arrhenius's factor. With 40 events each, the logarithm of the ratio is good to 0.25."""
    temperature, barriers, waits = 0.002, [], []
    for psi0 in (0.336, 0.337):
        keys = {"eps": 0.3, "psi0": psi0, "length": [48, 48], "shape": [48, 48], "initial": LIQUID}
        with warnings.catch_warnings(action="ignore"):
            top = simulate(**keys, scheme="saddle", towards=nucleus(15))
        keys |= {"thermal_noise": temperature, "noise_cutoff": 2, "scheme": "heun", "tau": 2}
        runs = (RunSettings.parse(keys | {"t_end": 1e6, "seed": seed}) for seed in range(40))
        watch = [FirstNucleus(float(top.path_energy[0]))]
        times = [build_solver(run).run(watch).t_reached for run in runs]
        barriers.append(top.barrier)
        waits.append(np.mean(times) - min(times))  # the least is the time that it takes to grow
    assert np.log(waits[1] / waits[0]) == pytest.approx(np.diff(barriers) / temperature, abs=0.7)
