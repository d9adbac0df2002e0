"""A formula's small features must be followed wherever they lie on the mesh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfc_core import SettingsError, SettingsWarning, simulate
from pfc_core.driving.protocol import Protocol
from pfc_core.grid import Grid

STILL = {"eps": 0.25, "psi0": 0.45, "initial": {"kind": "noise", "amplitude": 0}, "t_end": 200}
STILL |= {"shape": [200, 130], "length": [200, 130]}
PULSE = "(t > 100)*(t < 130)"


def disc(x, y):
    return f"0.3*(hypot(x - {x}, y - {y}) < 1.2)"


@pytest.mark.filterwarnings("ignore::pfc_core.ResolutionWarning")
@pytest.mark.parametrize(
    "keys", [{"scheme": "adaptive"}, {"scheme": "etdrk2", "tau": 0.5, "stop_when_steady": True}]
)
def test_a_pulsed_disc_does_the_same_work_anywhere(keys):
    on, off = (
        simulate(**STILL | keys, potential=f"{disc(*place)}*{PULSE}").total_work
        for place in [(60, 60), (62, 61)]
    )
    assert on > 0.01
    assert off == pytest.approx(on, rel=0.01)


@settings(max_examples=15)
@given(
    shape=st.sampled_from([(9000,), (300, 170), (40, 50, 35)]),
    place=st.tuples(*[st.floats(0, 0.999)] * 3),
    start=st.floats(10, 180),
    background=st.sampled_from(["0", "cos(x)", "0.001*t*cos(x)", "0.02*sin(t/50)"]),
)
def test_a_pulse_at_a_single_point_is_seen(shape, place, start, background):
    grid = Grid(shape, shape)
    parts = zip(grid.axes, place, shape, strict=False)
    point = "*".join(f"(abs({axis} - {int(part * n)}) < 0.5)" for axis, part, n in parts)
    protocol = Protocol(f"{background} + 0.3*{point}*(abs(t - {start}) < 0.1)", grid, 200)
    assert protocol.roughness(start - 5, start + 6) > 0.1
    assert protocol.course.still_from > start


def test_a_smooth_formula_hides_nothing():
    protocol = Protocol("0.1*tanh((x - t)/9)*cos(y/7)", Grid((300, 170), (300, 170)), 200)
    assert not any(protocol.hides_a_jump(t, t + 20) for t in np.arange(0, 180, 10))


def test_the_checks_before_a_run_see_them_too():
    with pytest.warns(SettingsWarning, match="pulse"):
        simulate(**STILL | {"t_end": 1}, potential=f"{disc(62, 61)}*(abs(t - 0.55) < 0.01)")
    with pytest.raises(SettingsError, match="not finite at x = 62, y = 61"):
        simulate(**STILL, potential="1e-3/(hypot(x - 62, y - 61) + abs(t - 100))")
