import numpy as np
import pytest
from support import SMALL, final, run_jobs, summary

from pfc_core import open_study, simulate

KEYS = SMALL | {"shape": [32, 32], "length": 32, "tau": 1, "t_end": 20_000}
some_schemes = pytest.mark.parametrize("scheme", ["imex3", "etdrk4", "adaptive"])


@some_schemes
@pytest.mark.parametrize("psi0", [0.2, 0.45])
def test_a_steady_run_stops_with_the_field_that_it_would_have_reached(scheme, psi0):
    keys = KEYS | {"scheme": scheme, "psi0": psi0, "t_end": 5000, "snapshots": [10, 4000]}
    run = simulate(**keys, stop_when_steady=True)
    assert run.status == "steady"
    assert run.time[-1] == run.t_reached < 4000
    np.testing.assert_allclose(run.phi, simulate(**keys).phi, rtol=0, atol=1e-5)


@some_schemes
@pytest.mark.parametrize(("psi0", "amplitude"), [(0.2, 1e-12), (0.286, 1e-7)])
def test_the_quiet_before_a_nucleation_is_not_the_end(scheme, psi0, amplitude):
    noise = {"kind": "noise", "amplitude": amplitude}
    keys = KEYS | {"scheme": scheme, "psi0": psi0, "initial": noise, "length": 8 * np.pi}
    run = simulate(**keys, stop_when_steady=True)
    assert final(run).std() > 0.15


@pytest.mark.slow
def test_a_study_of_runs_that_stop_at_different_times(tmp_path):
    keys = KEYS | {"scheme": "adaptive", "stop_when_steady": True, "snapshots": [15_000]}
    folder = run_jobs(tmp_path, **keys, sweep={"psi0": [0.2, 0.45]})
    table, study = summary(folder), open_study(folder)
    assert table.status.tolist() == ["steady", "steady"]
    assert table.energy.notna().all()
    assert study.phi.notnull().all()
    np.testing.assert_array_equal(study.phi.sel(t=15_000), study.phi.sel(t=20_000))
    assert (folder / "figures" / "energy.png").exists()
