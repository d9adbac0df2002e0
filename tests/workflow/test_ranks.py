"""Studies with `ranks`, through the real Snakemake, and fields that are too large to analyse."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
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
    words,
    write_study,
)

from pfc_core import SettingsError, open_study, plot, simulate
from pfc_core.cli import main
from pfc_core.config import costs
from pfc_core.pipeline import launch
from pfc_core.study import lazy

SETTLING = SMALL | {
    "shape": [64, 64],
    "length": 64,
    "psi0": 0.45,
    "thermal_noise": 1e-4,
    "t_end": 1500,
    "snapshots": [5],
}


def ranks_in(folder):
    """The processes of this test's job, by their folder."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            words, here = (
                (process / "cmdline").read_bytes().split(b"\0"),
                (process / "cwd").resolve(),
            )
        except OSError:
            continue
        if here == folder.resolve() and words[1:4] == [b"-m", b"pfc_core.pipeline", b"simulate"]:
            if b"PFC_LAUNCHER=\0" not in (process / "environ").read_bytes():
                continue  # it only watches the launcher
            found.append(int(process.name))
    return sorted(found)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ranks": 8}, r"ranks: is 8, but a mesh of \[16, 12\] allows 7 at most"),
        ({"ranks": 2, "shape": [16]}, "ranks: cannot split a mesh of one dimension"),
        ({"ranks": 0}, "ranks: should be greater"),
        ({"sweep": {"ranks": [1, 2]}}, "sweep.ranks: does not change a run"),
        ({"ranks": 2, "initial": "field.csv"}, "ranks: each reads only its own rows"),
    ],
)
def test_bad_input_is_refused_before_any_work(keys, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("field.csv", np.full((16, 12), 0.2))
    with pytest.raises(SettingsError, match=message):
        plan_for(tmp_path, SMALL | keys)
    with pytest.raises(SettingsError, match="ranks: simulate returns the whole field"):
        simulate(**SMALL, ranks=2)


def test_ranks_have_no_part_in_an_id_and_share_the_memory(tmp_path, monkeypatch):
    large = SMALL | {"shape": [1024] * 3, "length": 1024}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(costs, "machine_memory", lambda: 32e9)
    write_study(tmp_path, {"one": large, "many": large | {"ranks": 64}})
    one, many = CliRunner().invoke(main, ["check", "my.yaml"]).output.split("many: ")
    assert re.search(r"does not fit this machine. On a cluster, set `ranks: 64`", one)
    assert re.search(r"memory of a rank.*\n.*\n.* 1\.9 GB", many)
    assert "does not fit" not in many
    assert re.findall("[0-9a-f]{16}", one) == re.findall("[0-9a-f]{16}", many)


@pytest.mark.slow
def test_without_mpi_there_is_a_message_before_any_work(tmp_path, monkeypatch):
    assert launch.what_is_lacking(queued=False) is None
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "none.so"))
    said = snakemake(tmp_path, *write_study(tmp_path, {"s": SMALL | {"ranks": 2}}), succeeds=False)
    assert "studies.s.ranks: needs MPI" in said
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_killed_rank_ends_the_job_and_a_rerun_carries_on(each_mpi, tmp_path):
    arguments = write_study(
        tmp_path, {"s": SETTLING | {"ranks": 2, "figures": []}}, checkpoint_seconds=0.3
    )

    def cut_off(signal_number, ready):
        with subprocess.Popen(command(*arguments), cwd=tmp_path, **CAPTURE) as process:
            wait_for(lambda: process.poll() or ready())
            ranks = ranks_in(tmp_path)
            os.kill(ranks[1], signal_number)
            said = process.communicate(timeout=120)[0]
        assert process.returncode and len(ranks) == 2 and not ranks_in(tmp_path)
        return said

    def logs():
        return " ".join(log.read_text() for log in tmp_path.glob("results/logs/simulate*"))

    cut_off(
        signal.SIGKILL, lambda: list(tmp_path.glob("results/.work/unfinished/*/checkpoint.npz"))
    )
    said = cut_off(signal.SIGTERM, lambda: "carrying on" in logs())
    (saved,) = set(re.findall(r"saved at t = ([0-9.]+[0-9]|[0-9])", said))
    snakemake(tmp_path, *arguments, "--config", "ranks=1")
    assert f"carrying on from t = {saved}\n" in logs()
    results = tmp_path / "results"
    assert_same_run(results / "runs" / f"{summary(results / 's').run[0]}.zarr", SETTLING, 1e-9)


@pytest.mark.slow
def test_a_sweep_on_ranks_carries_on_from_shorter_runs_and_a_failure_says_why(each_mpi, tmp_path):
    keys = SMALL | {
        "shape": [16, 12, 10],
        "snapshots": [1],
        "sweep": {"seed": [0, 1]},
        "figures": [],
    }
    run_jobs(tmp_path / "results", **keys)
    longer = keys | {"t_end": 3, "ranks": 3}
    arguments = write_study(tmp_path, {"s": longer})
    (
        blocked := tmp_path
        / "results/.work/unfinished"
        / plan_for(tmp_path, longer).assemblies[0].runs[0]
    ).mkdir()
    (blocked / "phi").write_text("in the way")
    assert "Error: " in snakemake(tmp_path, *arguments, succeeds=False)
    (blocked / "phi").unlink()
    snakemake(tmp_path, *arguments)
    study = open_study(tmp_path / "results" / "s")
    assert (study.t_continued == 2).all()
    alone = simulate(**SMALL | {"shape": [16, 12, 10], "snapshots": [1], "t_end": 3, "seed": 1})
    np.testing.assert_allclose(study.phi.sel(seed=1), alone.phi, atol=1e-12)


@pytest.mark.slurm
@pytest.mark.xdist_group("slurm")
@pytest.mark.skipif("PFC_TEST_SLURM" not in os.environ, reason="run it through .ci/slurm")
def test_slurm_starts_the_ranks_and_warns_them_of_the_time_limit(tmp_path):
    """With overrides, which replace the profile's."""
    keys = SETTLING | {"t_end": 500}
    arguments = write_study(tmp_path, {"s": keys | {"ranks": 2, "figures": []}})
    quick = [
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "2",
    ]
    quick += ["--verbose"]  # which shows the call of sbatch
    quick += ["--set-resources", "simulate:runtime=240", "simulate:mem_mb=700"]
    quick += ["simulate_on_ranks:tasks_per_node=2"]
    start, results = (
        command("--profile", ROOT / "workflow/profiles/slurm", *quick, *arguments),
        tmp_path / "results",
    )
    log = tmp_path / "printed"  # too long for a pipe that is read only at the end
    with (
        log.open("w") as file,
        subprocess.Popen(start, cwd=tmp_path, stdout=file, stderr=file) as process,
    ):
        wait_for(
            lambda: process.poll() or list(results.glob(".work/unfinished/*/phi/c.0.1.0")), 240
        )
        job = subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).strip()
        asked = subprocess.check_output(["scontrol", "show", "job", job], text=True)
        subprocess.run(["scancel", "--signal=USR1", job], check=True)  # as --signal does
        process.wait(timeout=400)
    printed = log.read_text()
    assert process.returncode == 0, printed
    for each in "NumTasks=2", "MinMemoryCPU=700M", "TimeLimit=04:00:00", "NtasksPerN:B:S:C=2:":
        assert each in asked
    assert "--signal=USR1@120" in printed
    (log,) = results.glob("logs/simulate*")
    assert "carrying on from t = " in log.read_text()
    assert_same_run(results / "runs" / f"{summary(results / 's').run[0]}.zarr", keys, 1e-9)


def test_a_field_that_is_too_large_is_stored_whole_and_analysed_in_a_corner(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "SLAB", 2**12)
    initial = {"kind": "crystal", "lattice": "triangular", "cells": [24, 14]}
    keys = {"eps": 0.25, "psi0": 0.25, "initial": initial, "t_end": 1, "snapshots": [0]}
    top = {"analysis_gb": 0.003}
    folder = run_jobs(tmp_path, top, page=True, **keys, measures="grains", figures=[])
    study, (row,) = open_study(folder), summary(folder).itertuples()
    np.testing.assert_array_equal(
        study.phi, xr.open_zarr(tmp_path / "runs" / f"{row.run}.zarr").phi
    )
    assert len(study.phi.chunksizes["x"]) > 4
    assert 4 * study.sample.prod() <= 30_000 < study.points.prod()
    assert row.phase == "triangular"
    assert row.spectral_tail < 0.01
    assert row.atoms == pytest.approx(2 * 24 * 14 * row.sampled_part, rel=0.15)
    assert "too large to analyse whole" in (tmp_path / "report.html").read_text()
    figure = plot(study, "snapshots")
    assert "a corner of" in words(figure)
    assert figure.axes[0].images[0].get_array().shape == tuple(study.sample.values[::-1])
    with pytest.raises(SettingsError, match="'stress' needs the whole field"):
        plan_for(tmp_path, keys | {"measures": "stress"}, **top)


@pytest.mark.slow
def test_a_longer_float32_run_on_ranks_keeps_its_earlier_snapshots(tmp_path):
    """Three ranks share 17 rows, so one chunk of the store is made of rows from each."""
    keys = SMALL | {"shape": [17, 12], "precision": "float32", "snapshots": [0, 0.5], "t_end": 1}
    keys |= {"ranks": 3, "figures": []}
    snakemake(tmp_path, *write_study(tmp_path, {"s": keys}))
    shorter = open_study(tmp_path / "results/s").phi.load()
    keys |= {"t_end": 2, "snapshots": [0, 0.5, 1]}
    snakemake(tmp_path, *write_study(tmp_path, {"s": keys}))
    longer = open_study(tmp_path / "results/s")
    assert longer.t_continued == 1
    assert "suspect" not in longer
    np.testing.assert_array_equal(longer.phi.sel(t=shorter.t), shorter)


PFC = [sys.executable, "-m", "pfc_core.cli", "run", "my.yaml", "--cores=2"]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "terminate"])
def test_ranks_are_unbound_and_save_when_told_to_stop(how, each_mpi, tmp_path):
    write_study(tmp_path, {"s": SETTLING | {"ranks": 3, "t_end": 1e6, "figures": []}})
    with subprocess.Popen(PFC, cwd=tmp_path, start_new_session=True, **CAPTURE) as process:
        wait_for(lambda: process.poll() or list(tmp_path.glob("results/.work/unf*/*/phi/c.0.0.0")))
        cores = [os.sched_getaffinity(rank) for rank in ranks_in(tmp_path)]
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.terminate()
        said = process.communicate(timeout=120)[0]
    assert cores == [os.sched_getaffinity(0)] * 3, said
    assert "saved at t = " in said and process.returncode and not ranks_in(tmp_path)
    status = CliRunner().invoke(main, ["status", "--results", str(tmp_path / "results")]).output
    assert "interrupted will carry on" in status


@pytest.mark.slow
def test_a_launchers_error_is_shown_and_the_run_has_failed(each_mpi, tmp_path):
    write_study(tmp_path, {"s": SMALL | {"ranks": 2}})
    wrong = ["--set-resources", "simulate_on_ranks:mpi='mpiexec --no-such-flag'"]
    said = subprocess.run([*PFC, *wrong], cwd=tmp_path, **CAPTURE).stdout
    status = CliRunner().invoke(main, ["status", "--results", str(tmp_path / "results")]).output
    for text in said, status:
        assert re.search("mpiexec failed with status.*no-such-flag", text)
    assert " failed ranks: " in status


@pytest.mark.slow
def test_overrides_reach_runs_on_ranks_and_keep_the_warning(tmp_path):
    arguments = write_study(tmp_path, {"s": SMALL | {"ranks": 2}})
    changes = ["simulate:runtime=240", "simulate:mem=3GB", "simulate:slurm_extra='--nice=5'"]
    asked = "{resources.runtime} {resources.mem_mb_per_cpu} {resources.slurm_extra}"
    queue = ["--executor", "cluster-generic", "--jobs", "1", "--cluster-generic-submit-cmd"]
    queue.append(f"echo {asked} >asked; false")
    snakemake(tmp_path, *arguments, *queue, "--set-resources", *changes, succeeds=False)
    assert (tmp_path / "asked").read_text() == "240 3000 --nice=5 --signal=USR1@120\n"


@pytest.mark.slurm
@pytest.mark.xdist_group("slurm")
@pytest.mark.skipif("PFC_TEST_SLURM" not in os.environ, reason="run it through .ci/slurm")
def test_mpiexec_starts_inside_a_slurm_job_whatever_the_path(each_mpi, tmp_path):
    results = "a'$(touch MARK)'b\"`touch MARK`"
    arguments = write_study(tmp_path, {"s": SMALL | {"ranks": 2, "figures": []}}, results=results)
    flags = ["--slurm-init-seconds-before-status-checks", "2", "--retries", "0"]
    flags += ["--set-resources", "simulate_on_ranks:mpi=mpiexec", "--until", "assemble_s"]
    snakemake(tmp_path, "--profile", ROOT / "workflow/profiles/slurm", *flags, *arguments)
    assert list(summary(tmp_path / results / "s").status) == ["ok"]
    assert not (tmp_path / "MARK").exists()
