"""Real processes, and real signals. Each test signals only the processes that it started."""

import os
import random
import shutil
import signal
import subprocess
import sys

import pytest
import yaml
from support import (
    CAPTURE,
    ROOT,
    SMALL,
    assert_same_run,
    command,
    plan_for,
    snakemake,
    summary,
    wait_for,
    write_study,
)

from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

LONG = SMALL | {"shape": [64, 64], "length": 64, "snapshots": {"start": 0, "stop": 1500, "num": 31}}
FIXED = LONG | {"t_end": 1500}
ADAPTIVE = LONG | {"scheme": "adaptive", "tolerance": 1e-9, "t_end": 1500}


@pytest.fixture(autouse=True)
def shared_wisdom():
    """With the same plans, processes round alike."""
    build_solver(RunSettings.parse(FIXED), patient=True)


def job(results, keys, **top):
    """The command of a study's only batch."""
    plan = plan_for(results, keys, **top)
    plan.describe_jobs()
    (description,) = results.glob(".work/batches/*.json")
    return [sys.executable, "-m", "pfc_core.pipeline", "simulate", description, "1"]


def saved(folder):
    """Changes with every checkpoint."""
    try:
        return [p.stat().st_mtime_ns for p in folder.glob(".work/unfinished/*/checkpoint.npz")]
    except FileNotFoundError:
        return []


def only_store(results):
    (store,) = (results / "runs").iterdir()
    return store


@pytest.mark.slow
@pytest.mark.parametrize("keys", [FIXED, ADAPTIVE], ids=["fixed", "adaptive"])
def test_kills_at_random_moments(keys, tmp_path):
    # With a checkpoint every 5 ms, many of the kills land in a write.
    start, dice = job(tmp_path, keys, checkpoint_seconds=0.005), random.Random(0)
    for _ in range(5):
        before = saved(tmp_path)
        with subprocess.Popen(start, **CAPTURE) as process:
            wait_for(lambda before=before: saved(tmp_path) not in ([], before))
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(dice.uniform(0, 0.1))
            process.kill()
    # An orphan and its replacement at once: one of them carries on, and the other waits.
    pair = [subprocess.Popen(start, **CAPTURE) for _ in range(2)]
    printed = "".join(process.communicate()[0] for process in pair)
    assert [process.returncode for process in pair] == [0, 0]
    assert printed.count("carrying on from t = ") == printed.count(": ok, ") == 1
    assert_same_run(only_store(tmp_path), keys)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_saves_the_run(number, tmp_path):
    start = job(tmp_path, FIXED)
    with subprocess.Popen(start, **CAPTURE) as process:
        wait_for(lambda: list(tmp_path.glob(".work/unfinished/*/phi/c.2.0.0")))
        process.send_signal(number)
        process.send_signal(number)  # as SLURM does
        printed = process.communicate()[0]
    assert process.returncode != 0
    assert "Traceback" not in printed
    assert saved(tmp_path)
    assert "carrying on" in subprocess.run(start, check=True, **CAPTURE).stdout
    assert_same_run(only_store(tmp_path), FIXED)


@pytest.mark.slow
@pytest.mark.parametrize("kill", [os.kill, os.killpg], ids=["with an orphan", "everything"])
def test_the_same_command_carries_on_after_snakemake_is_killed(kill, tmp_path):
    keys, results = FIXED | {"t_end": 2500}, tmp_path / "results"
    arguments = write_study(tmp_path, {"s": keys | {"figures": []}}, checkpoint_seconds=0.1)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        command(*arguments), cwd=tmp_path, start_new_session=True, **quiet
    ) as first:
        wait_for(lambda: saved(results))
        kill(first.pid, signal.SIGKILL)
    snakemake(tmp_path, *arguments)
    logs = "".join(path.read_text() for path in results.glob("logs/simulate*"))
    assert logs.count(": ok, ") == 1
    assert ("carrying on" in logs) == (kill is os.killpg)
    assert_same_run(only_store(results), keys)
    assert summary(results / "s").status.tolist() == ["ok"]


@pytest.mark.slow
def test_two_workflows_on_one_results_folder(tmp_path):
    study = FIXED | {"sweep": {"seed": [0, 1]}, "figures": []}
    arguments = write_study(tmp_path, {"s": study})
    pair = [subprocess.Popen(command(*arguments), cwd=tmp_path, **CAPTURE) for _ in range(2)]
    printed = "".join(process.communicate()[0] for process in pair)
    assert [process.returncode for process in pair] == [0, 0], printed
    assert "Waiting for the other call" in printed
    assert "".join(p.read_text() for p in tmp_path.glob("results/logs/sim*")).count(": ok, ") == 2
    assert summary(tmp_path / "results" / "s").status.tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_damaged_caches_and_an_unwritable_home_do_no_harm(tmp_path):
    (tmp_path / "file").touch()  # under which not even root can make a folder
    env = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PFC_CACHE_DIR": str(tmp_path / "cache"),
    }
    keys = SMALL | {"scheme": "imex1"}
    start = job(tmp_path / "results", keys)

    def check():
        subprocess.run(start, check=True, env=env)
        assert_same_run(only_store(tmp_path / "results"), keys)
        shutil.rmtree(only_store(tmp_path / "results"))

    check()
    for pattern in "*.nbc", "*.nbi", "*.json":
        files = list((tmp_path / "cache").rglob(pattern))
        assert files
        for number, file in enumerate(files):
            data, half = file.read_bytes(), file.stat().st_size // 2
            file.write_bytes(data[:half] + (bytes(64) + data[half + 64 :]) * (number % 2))
        check()

    env = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {
        "HOME": str(tmp_path / "file" / "home")
    }
    (tmp_path / "utf16.yaml").write_text(
        yaml.safe_dump({"studies": {"é": SMALL}}, allow_unicode=True), "utf-16"
    )
    whole = [ROOT / "envs" / "run", *command("--configfile", "utf16.yaml")[2:]]
    subprocess.run(whole, check=True, env=env, cwd=tmp_path)
    assert (tmp_path / "results" / "é" / "figures" / "energy.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_pfc_run_alone_saves_and_stops(number, tmp_path):
    write_study(tmp_path, {"s": SMALL | {"t_end": 1e6, "snapshots": [1]}})
    start = [sys.executable, "-m", "pfc_core.cli", "run", "my.yaml"]
    with subprocess.Popen(start, cwd=tmp_path, **CAPTURE) as process:
        wait_for(lambda: list(tmp_path.glob("results/.work/unfinished/*/phi/c.0.0.0")))
        process.send_signal(number)
        said = process.communicate(timeout=60)[0]
    assert "saved at t = " in said and saved(tmp_path / "results")
    assert process.returncode and "Traceback" not in said
