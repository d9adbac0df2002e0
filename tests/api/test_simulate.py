import pickle

import numpy as np
import pytest
import reference
from support import ROUGH, SMALL, final, rough

import pfc_core
from pfc_core import DivergedError, EnergyRiseWarning, SettingsError, simulate


def test_the_dataset():
    phi = rough((6, 5))
    kept = phi.copy()
    run = simulate(initial=phi, length=[3, 10], eps=0.25, t_end=1, snapshots=[0.5, 0])
    assert run.phi.dims == ("t", "x", "y")
    assert run.t.values.tolist() == [0, 0.5, 1]
    assert run.y.values.tolist() == [0, 2, 4, 6, 8]
    assert run.energy.dims == run.mass.dims == run.time.dims == ("step",)
    np.testing.assert_allclose(run.time, np.linspace(0, 1, 11))
    np.testing.assert_array_equal(run.phi[0], kept)
    np.testing.assert_array_equal(phi, kept)
    assert {"eps": 0.25, "beta": 1, "status": "ok", "steps": 10}.items() <= run.attrs.items()


def test_snapshots_land_where_tau_does_not_divide_them():
    phi = rough((8, 8))
    run = simulate(initial=phi, length=9, eps=0.25, tau=0.4, t_end=1.1, snapshots=[0.5])
    assert run.t.values.tolist() == [0.5, 1.1]
    assert run.time.values.tolist() == [0, 0.4, 0.5, 0.8, 1.1]
    for t, taus in [(0.5, [0.4, 0.1]), (1.1, [0.3, 0.3])]:
        for tau in taus:
            phi = reference.imex_step(phi, 9, tau, 0.25)
        np.testing.assert_allclose(run.phi.sel(t=t), phi, rtol=0, atol=1e-13)


def test_taking_snapshots_does_not_disturb_a_run():
    watched = simulate(**SMALL, snapshots=[0, 0.3, 1.7])
    np.testing.assert_array_equal(final(watched), final(simulate(**SMALL)))


def test_a_divergence_says_when_and_what_to_change():
    with pytest.raises(DivergedError, match=r"at t = \d+, .* Raise beta .* lower tau"):
        simulate(**ROUGH, beta=0)


def test_a_field_too_large_to_start_is_a_divergence():
    with pytest.raises(DivergedError, match="t = 0,"):
        simulate(**SMALL | {"psi0": 1e100})


def test_a_rise_in_energy_is_recorded_and_reported():
    with pytest.warns(EnergyRiseWarning, match="first at t = "):
        run = simulate(**ROUGH, beta=0.02)
    changes = np.diff(run.energy)
    assert run.energy_rises == (changes > 1e-8).sum() > 0
    assert run.max_energy_rise == changes.max()
    assert run.t_first_rise == run.time[1:][changes > 1e-8][0]
    assert simulate(**ROUGH, beta=1).energy_rises == 0


@pytest.mark.parametrize("psi0", [0, 0.45])
def test_rounding_in_a_settled_field_is_no_rise(psi0):
    assert simulate(**SMALL | {"psi0": psi0, "tau": 2, "t_end": 6000}).energy_rises == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": np.full((4, 4), np.nan)}, "initial: holds NaN"),
        ({"initial": np.ones((4, 4), complex)}, "initial: holds values of type complex"),
        ({"initial": np.ones((2,) * 4)}, "initial: has 4 dimensions"),
        ({"initial": np.ones((4, 4))}, r"initial: the field has shape \[4, 4\]"),
        ({"epsilom": 1}, "epsilom: unknown key. Did you mean 'eps'"),
        ({"epsilon": 1}, "epsilon: is another spelling of 'eps'"),
        ({"threads": 0}, "threads: should be"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(SettingsError, match=message) as caught:
        simulate(**SMALL | changes)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_numpy_values_are_accepted():
    keys = {"eps": np.float32(0.25), "shape": np.array([16, 12]), "seed": np.int64(0)}
    assert simulate(**SMALL | keys, snapshots=np.array([2.0])).run == simulate(**SMALL).run


def test_every_public_name_exists():
    assert all(callable(getattr(pfc_core, name)) for name in pfc_core.__all__)
