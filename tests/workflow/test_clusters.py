"""Queues and dask schedulers, all on this machine."""

import os
import re
import shutil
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
@pytest.mark.xdist_group("slurm")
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
    listing.append(f"--jobs={job},{int(job) + 1}")  # other tests' jobs are listed too
    first, second = (
        list(map(int, re.findall(r"\d+", line)))
        for line in subprocess.check_output(listing, text=True).splitlines()[:2]
    )
    assert first[0] < second[0] and first[1] < second[1]
    assert_same_run(results / "runs" / f"{summary(results / 's').run[0]}.zarr", keys)
    assert (results / "s" / "figures" / "energy.png").exists()
    assert (results / "report.html").exists()


@pytest.mark.slurm
@pytest.mark.xdist_group("slurm")
@pytest.mark.skipif("PFC_TEST_SLURM" not in os.environ, reason="run it through .ci/slurm")
def test_slurm_jobs_that_vanish_from_squeue_are_not_awaited_for_ever(tmp_path, monkeypatch):
    """This squeue forgets a job as soon as it ends. The first is cancelled, and so tried again."""
    (tmp_path / "bin").mkdir()
    forgetful = (
        f'#!/usr/bin/env bash\nexec {shutil.which("squeue")} "${{@/--states=all/--noheader}}"\n'
    )
    (tmp_path / "bin" / "squeue").write_text(forgetful)
    (tmp_path / "bin" / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    quick = ["--slurm-init-seconds-before-status-checks", "2", "--slurm-status-attempts", "1"]
    arguments = write_study(tmp_path, {"s": SMALL | {"figures": []}})
    start = command("--profile", PROFILES / "slurm", *quick, *arguments, "--until", "assemble_s")
    with subprocess.Popen(start, cwd=tmp_path, **CAPTURE) as process:
        listing = ["squeue", "--noheader", "--format=%i"]
        job = wait_for(lambda: subprocess.check_output(listing, text=True).strip())
        subprocess.run(["scancel", job], check=True)
        try:
            printed = process.communicate(timeout=400)[0]
        finally:
            process.kill()
    assert process.returncode == 0, printed
    assert f"SLURM no longer knows job {job}" in printed
    assert summary(tmp_path / "results" / "s").status.tolist() == ["ok"]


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


@pytest.mark.slurm
@pytest.mark.xdist_group("slurm")
@pytest.mark.skipif("PFC_TEST_SLURM" not in os.environ, reason="run it through .ci/slurm")
def test_a_job_that_slurm_refuses_has_failed(tmp_path):
    arguments = write_study(tmp_path, {"s": SMALL})
    flags = ["--retries", "0", "--default-resources", "slurm_partition=nowhere"]
    said = snakemake(tmp_path, "--profile", PROFILES / "slurm", *flags, *arguments, succeeds=False)
    assert re.search("^Error: .*invalid partition", said, re.MULTILINE)
    (error,) = tmp_path.glob("results/.work/unfinished/*.error")
    assert "invalid partition" in error.read_text()
