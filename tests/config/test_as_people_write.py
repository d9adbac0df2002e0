"""Formulas and keys as people bring them from other codes."""

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, final, plan_for

from pfc_core import SettingsError, simulate
from pfc_core.cli import main
from pfc_core.driving.intervals import bounds
from pfc_core.formula import Formula

SWITCHES = {
    "0.5 < t < 1.5": lambda t: 0.5 < t < 1.5,
    "2 >= t > 1 > 0": lambda t: 1 < t <= 2,
    "(t > 0.5) & (t < 1.5) | (t > 2)": lambda t: 0.5 < t < 1.5 or t > 2,
    "heaviside(t - 1)": lambda t: 0.5 if t == 1 else t > 1,
    "Heaviside(t - 1, 0)": lambda t: t > 1,
    "where(t > 1, sqrt(t - 1), -t)": lambda t: (t - 1) ** 0.5 if t > 1 else -t,
    "where(1 < t < 2, 3, where(t < 1, t, 0))": lambda t: 3 if 1 < t < 2 else t * (t < 1),
}


@pytest.mark.parametrize("text", SWITCHES)
@given(start=st.sampled_from([0, 1]) | st.floats(0, 3), span=st.floats(0, 2))
def test_a_switch_has_its_values_and_they_lie_within_its_bounds(text, start, span):
    formula, times = Formula.parse(text), np.linspace(start, start + span, 9)
    values = formula.evaluate({"t": times})
    np.testing.assert_allclose(values, [float(SWITCHES[text](t)) for t in times.tolist()])
    low, high = bounds(formula, {}, (times[0], times[-1]))
    assert low <= values.min() <= values.max() <= high


def test_every_spelling_of_a_pulse_gives_one_run():
    pulses = ["(t > 0.5)*(t < 1.5)", "(0.5 < t < 1.5)", "where(0.5 < t < 1.5, 1, 0)"]
    first, *others = (
        final(simulate(**SMALL, scheme="adaptive", potential=f"cos(pi*x/4)*{pulse}"))
        for pulse in pulses
    )
    np.testing.assert_allclose(others, [first] * 2, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"strain": {"xx": "2% + 0.001*(t + 1)"}}, "strain.xx: 2% is no percentage"),
        ({"sweep": {"eps": ["25 % - 0.1"]}}, "is no percentage"),
        ({"sweep": {"r": ["0.1 -0.1"]}}, "write [0.1, -0.1]"),
        ({"sweep": {"r": ["0.3 - 0.1"]}}, ""),
        ({"eps": "0.2 + 0.01*(t % 1)"}, ""),
    ],
)
def test_what_is_ambiguous_gets_its_likely_spelling(keys, words, tmp_path):
    study = {key: value for key, value in SMALL.items() if key not in keys.get("sweep", ())}
    said = " ".join(plan_for(tmp_path, study | keys).drawings[0].cautions)
    assert words in said
    assert bool(words) == ("is read" in said or "percentage" in said)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"temperature": 1}, "Did you mean 'thermal_noise'"),
        ({"noise": 1}, "Did you mean 'thermal_noise'"),
        ({"strain": {"x": 0.01}}, "Did you mean 'xx'"),
        ({"sweep": {"strain.x": [0.01]}}, "Did you mean '(strain.)?xx'"),
        ({"initial": {"kind": "bicrystal", "lattice": "bcc", "miscut": 5}}, "Choose from"),
        ({"strain": {"xx": "2%"}}, "per cent"),
        ({"potential": "x > 1 & x < 2"}, "comparisons in brackets"),
    ],
)
def test_an_error_names_the_right_key_or_guesses_none(keys, words, tmp_path):
    with pytest.raises(SettingsError, match=words):
        plan_for(tmp_path, SMALL | keys)


def test_the_help_of_run_fits_a_screen():
    result = CliRunner().invoke(main, ["run", "--help"])
    assert result.exit_code == 0
    assert "--profile" in result.output
    assert len(result.output.splitlines()) < 24
