"""Queues and dask schedulers, all on this machine."""

import os
import re
import subprocess

import pytest
import xarray as xr
from distributed import LocalCluster
from support import (
    CAPTURE,
    ROOT,
    SMALL,
    assert_same_run,
    command,
    plan_for,
    run_jobs,
    snakemake,
    summary,
    wait_for,
    write_study,
)

from pfc_core import open_study
from pfc_core.pipeline import resources

PROFILES = ROOT / "workflow" / "profiles"


def test_resources_follow_the_run_and_rise_on_a_retry(tmp_path):
    def needs(attempt=1, **keys):
        plan = plan_for(tmp_path, SMALL | keys)
        batch = plan.batch(plan.awaited(plan.assemblies[0])[0].stem)
        return resources.megabytes(batch, attempt), resources.minutes(batch, attempt)

    large = {"shape": [256] * 3, "t_end": 100}
    small, first, second = needs(), needs(**large), needs(2, **large)
    assert small[0] < 1000 < 8 * 256**3 * 7 / 1e6 * 1.25 < first[0] < second[0]
    assert small[1] < first[1] < second[1]
    assert needs(**large | {"t_end": 1e6}) == (first[0], 24 * 60)


@pytest.mark.slurm
@pytest.mark.skipif("PFC_TEST_SLURM" not in os.environ, reason="run it through .ci/slurm")
def test_a_slurm_job_that_is_cut_off_is_resubmitted_and_finishes(tmp_path):
    keys = SMALL | {"shape": [64, 64], "length": 64, "t_end": 6000, "snapshots": [100]}
    arguments = write_study(tmp_path, {"s": keys | {"figures": ["energy"]}})
    quick = [
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "2",
    ]
    start = command("--profile", PROFILES / "slurm", *quick, *arguments)
    results = tmp_path / "results"
    with subprocess.Popen(start, cwd=tmp_path, **CAPTURE) as process:
        wait_for(lambda: process.poll() or list(results.glob(".work/unfinished/*/phi/c.0.0.0")))
        job = subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).strip()
        subprocess.run(["scancel", job], check=True)  # SIGTERM, as at the time limit
        printed = process.communicate(timeout=400)[0]
    assert process.returncode == 0, printed
    (log,) = results.glob("logs/simulate*")
    assert "carrying on from t = " in log.read_text()
    listing = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%m %l"]
    first, second = (
        list(map(int, re.findall(r"\d+", line)))
        for line in subprocess.check_output(listing, text=True).splitlines()[:2]
    )
    assert first[0] < second[0] and first[1] < second[1]
    assert_same_run(results / "runs" / f"{summary(results / 's').run[0]}.zarr", keys)
    assert (results / "s" / "figures" / "energy.png").exists()
    assert (results / "report.html").exists()


# Stand-ins for each queue's commands. A job has finished by the time that it has its id.
SUBMIT = {
    "pbs": ("qsub", 'bash "${@: -1}" >&2; echo 7.server', "select=1:ncpus=1:mem="),
    "sge": ("qsub", 'bash "${@: -1}" >&2; echo 7', "-pe smp 1 -l mem_free="),
    "lsf": ("bsub", 'bash >&2; echo "Job <7> is submitted to queue <normal>."', "rusage[mem="),
}


@pytest.fixture
def queue(request, tmp_path, monkeypatch):
    name, action, _ = SUBMIT[request.param]
    scripts = {name: f'echo "$@" >>"{tmp_path}/asked"; {action}'}
    scripts["qstat"] = '[[ $2 == 8 ]] && echo "job_state = R"'
    scripts["bjobs"] = "[[ $4 == 8 ]] && echo RUN || echo DONE"
    (tmp_path / "bin").mkdir()
    for name, script in scripts.items():
        (tmp_path / "bin" / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("PFC_QUEUE", request.param)
    return request.param


@pytest.mark.parametrize("queue", SUBMIT, indirect=True)
def test_the_generic_profile_speaks_to_each_queue(queue, tmp_path):
    def ask(action, argument):
        script = PROFILES / "generic" / f"{action}.sh"
        return subprocess.check_output([script, argument], text=True, cwd=tmp_path).strip()

    (tmp_path / "job").write_text(
        '# properties = {"threads": 1, "resources": {"mem_mb": 500, "runtime": 6}}\ntouch ran\n'
    )
    assert ask("submit", "job").split(".")[0] == "7"
    assert (tmp_path / "ran").exists()
    assert SUBMIT[queue][2] + "500" in (tmp_path / "asked").read_text()
    assert (ask("status", "7"), ask("status", "8")) == ("success", "running")


@pytest.mark.slow
@pytest.mark.parametrize("queue", ["pbs"], indirect=True)
def test_a_study_through_the_generic_profile(queue, tmp_path):
    arguments = write_study(tmp_path, {"s": SMALL | {"figures": []}})
    quick = ["--seconds-between-status-checks", "1", "--config", "t_end=3"]
    snakemake(tmp_path, "--profile", PROFILES / "generic", *quick, *arguments)
    assert len((tmp_path / "asked").read_text().splitlines()) == 3
    (store,) = (tmp_path / "results" / "runs").iterdir()
    assert_same_run(store, SMALL | {"t_end": 3})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask_distributed_assembles_the_same_study(tmp_path):
    study = SMALL | {"sweep": {"r": [0, 0.1, 0.2]}, "measures": "structure_factor", "figures": []}
    expected = open_study(run_jobs(tmp_path / "results", **study)).load()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with LocalCluster(**local) as cluster:
        for name, keys in {
            "a": {"workers": 2},
            "b": {"scheduler": cluster.scheduler_address},
        }.items():
            snakemake(tmp_path, *write_study(tmp_path, {name: study}, dask=keys))
            xr.testing.assert_identical(open_study(tmp_path / "results" / name).load(), expected)
        assert cluster.scheduler.n_tasks > 0
