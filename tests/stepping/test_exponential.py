import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from support import final, rough, shapes

from pfc_core import simulate
from pfc_core.engine import engine
from pfc_core.stepping.schemes.phi_functions import phi_functions


@pytest.mark.parametrize(("real", "accuracy"), [(np.float64, 1e-13), (np.float32, 5e-5)])
def test_phi_functions_for_tiny_and_huge_arguments(real, accuracy):
    sizes = np.concatenate([np.logspace(-30, 12, 85), np.linspace(0.3, 3, 55)])
    for z in map(real, [*-sizes, *sizes[sizes < 50]]):
        with localcontext(prec=250):
            exact = [Decimal(float(z)).exp()]
            for n in range(5):
                exact.append((exact[-1] - Decimal(1) / math.factorial(n)) / Decimal(float(z)))
        exp, *others, fourth, fifth = phi_functions(z)
        assert exp == pytest.approx(float(exact[0]), rel=accuracy, abs=accuracy**2)
        assert others == pytest.approx(list(map(float, exact[1:4])), rel=accuracy, abs=0)
        assert [fourth, fifth] == pytest.approx(
            list(map(float, exact[4:])), rel=400 * accuracy, abs=0
        )
    assert phi_functions(real(0)) == pytest.approx([1 / math.factorial(n) for n in range(6)])


@pytest.mark.parametrize("order", [2, 4])
@given(shape=shapes, eps=st.floats(0, 0.5), r=st.floats(-0.3, 0.3), log_tau=st.floats(-6, 0))
def test_steps_equal_the_plain_reference(order, shape, eps, r, log_tau):
    phi, length, tau = rough(shape), [13.0, 9.0, 11.0][: len(shape)], 10**log_tau
    keys = {"length": length, "eps": eps, "r": r, "tau": tau}
    run = simulate(initial=phi, scheme=f"etdrk{order}", t_end=2 * tau, **keys)
    for _ in range(2):
        phi = reference.exponential_step(phi, order=order, **keys)
    np.testing.assert_allclose(final(run), phi, rtol=0, atol=1e-9)
    assert run.energy[-1] == pytest.approx(reference.energy(phi, length, eps, r), rel=1e-7)


@pytest.mark.parametrize("shape", [(37, 50), (11, 14, 9)])
def test_blocks_and_threads_do_not_change_an_adaptive_run(shape, monkeypatch):
    keys = {"initial": rough(shape), "length": list(shape), "eps": 0.3, "t_end": 20}
    whole = simulate(**keys, scheme="adaptive")
    monkeypatch.setattr(engine, "BLOCK_BYTES", 2048)
    monkeypatch.setattr("pfc_core.config.costs.POINTS_PER_THREAD", 1)
    one, three = (simulate(**keys, scheme="adaptive", threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.phi, three.phi)
    np.testing.assert_allclose(one.phi, whole.phi, rtol=0, atol=1e-9)
