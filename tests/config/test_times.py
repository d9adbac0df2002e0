import numpy as np
import pytest
from support import SMALL, run_jobs

from pfc_core import SettingsError, open_study, simulate
from pfc_core.config.expansion import read_study
from pfc_core.config.keys.ranges import Range, expand_range


@pytest.mark.parametrize(
    ("t_end", "snapshots", "count"),
    [(0.7, np.arange(0, 0.75, 0.1), 8), (0.9, np.arange(4) * 0.3, 4), (1, [0.3, 0.1 + 0.2], 2)],
)
def test_a_time_within_rounding_of_another_is_that_time(t_end, snapshots, count):
    run = simulate(**SMALL | {"t_end": t_end}, snapshots=snapshots)
    assert (run.sizes["t"], run.t[-1], run.steps) == (count, t_end, round(t_end / 0.1))


@pytest.mark.slow
def test_so_it_is_among_cases_in_a_figure_and_in_a_restart(tmp_path):
    cases = [{"snapshots": [0.3]}, {"snapshots": [0.1 + 0.2], "seed": 1}]
    figures = [{"kind": "pattern_grid", "t": 0.3}]
    study = open_study(run_jobs(tmp_path, **SMALL, cases=cases, figures=figures))
    assert study.t.values.tolist() == [0.3, 2]
    assert study.phi.notnull().all()
    initial = {"kind": "file", "path": tmp_path / "runs" / f"{study.run[1].item()}.zarr", "t": 0.3}
    np.testing.assert_array_equal(
        simulate(initial=initial, eps=0, t_end=1, snapshots=0).phi[0], study.phi[1, 0]
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ((0.1, 0.4, 0.1), [0.1, 0.2, 0.3, 0.4]),
        ((0, 1, 0.3), [0, 0.3, 0.6, 0.9]),
        ((1, 0, "-1/3"), [1, 2 / 3, 1 / 3, 0]),
        ((2, 2, 1), [2]),
    ],
)
def test_a_range_with_a_step(keys, expected):
    assert expand_range(dict(zip(["start", "stop", "step"], keys, strict=True))) == expected


@pytest.mark.parametrize("more", [{"step": 0}, {"step": -1}, {"step": 1e-9}, {"step": 1, "num": 2}])
def test_a_step_that_leads_nowhere(more):
    with pytest.raises(SettingsError, match=r"^step: "):
        expand_range({"start": 0, "stop": 1} | more)


@pytest.mark.slow
def test_a_sweep_expands_its_snapshots_once_and_up_to_a_limit(monkeypatch):
    calls, values = [], Range.values
    monkeypatch.setattr(Range, "values", lambda self: calls.append(self.num) or values(self))
    keys = SMALL | {"sweep": {"seed": list(range(1000))}}
    study = read_study("s", keys | {"snapshots": {"start": 0, "stop": 2, "num": 1001}})
    assert calls == [1001]
    assert len({id(run.snapshots) for run in study.runs}) == 1
    with pytest.raises(SettingsError, match=r"snapshots: .* limit of 10,000,000"):
        read_study("s", keys | {"snapshots": {"start": 0, "stop": 2, "num": 10**5}})
