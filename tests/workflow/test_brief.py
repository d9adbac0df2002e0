"""pfc run and run_study, from a folder that holds no project."""

import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from support import CAPTURE, SMALL, plan_for, run_jobs, write_study

from pfc_core import SettingsError, run_study

QUICK = SMALL | {"figures": []}
PFC = [sys.executable, "-m", "pfc_core.cli"]


def pfc(folder, *arguments, succeeds=True):
    done = subprocess.run([*PFC, *arguments], cwd=folder, **CAPTURE)
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


@pytest.mark.slow
def test_it_ends_in_a_short_table_and_its_flags_pass_through(tmp_path):
    write_study(tmp_path, {"melt": QUICK | {"sweep": {"psi0": [0.1, 0.2, 300]}}})
    said = pfc(tmp_path, "run", "my.yaml", "--config", "results=out")
    assert len(said.splitlines()) <= 25
    assert ["melt", "3", "3", "2", "ok,", "1", "diverged", "0", "out/melt"] in map(
        str.split, said.splitlines()
    )
    assert "1 of 3 runs diverged" in said
    assert "out/report.html" in said
    assert "jobid" not in said
    assert "jobid" in (tmp_path / "out" / "logs" / "snakemake.log").read_text()
    assert "Job stats" in pfc(tmp_path, "run", "-n", "my.yaml")


def test_bad_input_gets_one_line(tmp_path):
    assert "needs a study file" in pfc(tmp_path, "run", succeeds=False)
    write_study(tmp_path, {"melt": QUICK | {"tau": -1}})
    for name, message in ("my.yaml", "studies.melt.tau: should be"), ("typo.yaml", "typo.yaml"):
        (line,) = pfc(tmp_path, "run", name, succeeds=False).splitlines()
        assert message in line


@pytest.mark.slow
def test_a_terminal_gets_one_line_that_names_the_compiling(tmp_path):
    write_study(tmp_path, {"melt": QUICK | {"scheme": "imex1"}})
    (main, side), said = pty.openpty(), b""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen([*PFC, "run", "my.yaml"], cwd=tmp_path, stderr=side, env=env):
        os.close(side)
        while b"Results are in" not in said:
            said += os.read(main, 4096)
    os.close(main)
    progress = said.decode().split("Study ")[0]
    assert "\rCompiling the solver" in progress
    assert "\n" not in progress.split("\rSim")[-1]
    assert "jobid" in pfc(tmp_path, "run", "my.yaml", "--verbose", "--forceall")


@pytest.mark.slow
def test_a_job_that_fails_says_why(tmp_path):
    write_study(tmp_path, {"melt": QUICK})
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "runs").write_text("in the way")
    said = pfc(tmp_path, "run", "my.yaml", succeeds=False)
    assert "not finished" in said
    assert "Error: " in said
    assert len(said.splitlines()) <= 25


@pytest.mark.slow
def test_run_study_takes_a_dict_or_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Snakefile").write_text("raise SystemExit('not this one')")
    study = run_study(QUICK | {"sweep": {"psi0": np.linspace(0, 0.4, 3)}}, results="1e3", cores=1)
    assert study.psi0.values.tolist() == [0, 0.2, 0.4]
    write_study(tmp_path, {"one": QUICK, "two": QUICK | {"seed": 1}})
    both = run_study("my.yaml", results="1e3")
    assert list(both) == ["one", "two"]
    np.testing.assert_array_equal(both["one"].phi, study.phi.sel(psi0=0.2))
    assert len(list((tmp_path / "1e3" / "runs").iterdir())) == 4


@pytest.mark.parametrize(
    ("study", "more", "message"),
    [
        (QUICK | {"dt": -1}, {"name": "mine"}, r"studies\.mine\.tau: should be"),
        (QUICK | {"initial": np.zeros((4, 4))}, {}, "study: holds a ndarray"),
        (QUICK, {"cores": 0}, "cores: should be"),
        ("nowhere.yaml", {}, r"nowhere\.yaml"),
    ],
)
def test_run_study_refuses_bad_input_before_any_work(study, more, message, tmp_path):
    with pytest.raises(SettingsError, match=message):
        run_study(study, results=tmp_path / "results", **more)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_study_without_figures_never_loads_matplotlib(tmp_path):
    code = "import sys, pathlib, pfc_core.pipeline.jobs.figures as job\n"
    code += "job.main(pathlib.Path(sys.argv[1]), 1); assert 'matplotlib' not in sys.modules"
    run_jobs(tmp_path, **QUICK)
    description = plan_for(tmp_path, QUICK).drawings[0].description
    assert subprocess.run([sys.executable, "-c", code, description]).returncode == 0
