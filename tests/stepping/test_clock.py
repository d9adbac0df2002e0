import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfc_core.stepping.clock import fixed_steps


def test_a_multiple_of_tau_takes_whole_steps_only():
    assert [size for _, size in fixed_steps(0, 0.3, 0.1)] == [0.1] * 3
    steps = list(fixed_steps(0.3, 2000, 0.1))
    assert {size for _, size in steps} == {0.1}
    assert (len(steps), steps[-1][0]) == (19997, 2000)


def test_a_stop_between_multiples_splits_one_step():
    steps = [*fixed_steps(0, 0.75, 0.5), *fixed_steps(0.75, 1.5, 0.5)]
    assert steps == [(0.5, 0.5), (0.75, 0.25), (1, 0.25), (1.5, 0.5)]


@settings(max_examples=200)
@given(start=st.floats(0, 50), span=st.floats(1e-12, 50), tau=st.floats(0.05, 1e12))
def test_steps_fill_the_span_and_land_exactly(start, span, tau):
    times, sizes = np.transpose(list(fixed_steps(start, start + span, tau)))
    assert times[-1] == start + span
    assert (np.diff(times, prepend=start) > 0).all()
    assert 0 < sizes.min() <= sizes.max() <= tau
    assert sizes.sum() == pytest.approx(span, abs=2e-7)
