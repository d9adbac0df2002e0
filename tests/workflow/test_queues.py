"""The generic profile, against stand-ins for the commands of PBS, SGE and LSF."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner
from support import CAPTURE, ROOT, SMALL, assert_same_run, summary, write_study

from pfc_core.cli import main

PROFILE = ROOT / "workflow" / "profiles" / "generic"

# A job has finished by the time that it has its id, which is 7.
SUBMIT = {
    "pbs": ("qsub", 'bash "${@: -1}" >&2; echo 7.server', "select=1:ncpus=1:mem=500"),
    "sge": ("qsub", 'bash "${@: -1}" >&2; echo 7', "mem_free=500M,s_rt=360,h_rt=420"),
    "lsf": ("bsub", 'bash >&2; echo "Job <7> is submitted to queue <normal>."', "rusage[mem=500"),
}
# Job 8 is running, and about job 9 the queue cannot be reached.
STATUS = {
    "pbs": ("qstat", "job_state = R", "qstat: Unknown Job Id 7.server", "cannot connect to server"),
    "sge": (
        "qstat",
        "job_number: 8",
        "Following jobs do not exist: 7",
        "unable to contact qmaster",
    ),
    "lsf": ("bjobs", "RUN", "Job <7> is not found", "LSF is down. Please wait"),
}


def install(folder, name, script):
    (folder / "bin").mkdir(exist_ok=True)
    (folder / "bin" / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
    (folder / "bin" / name).chmod(0o755)


@pytest.fixture
def queue(request, tmp_path, monkeypatch):
    name, action, _ = SUBMIT[request.param]
    install(tmp_path, name, f'echo "$@" >>"{tmp_path}/asked"; {action}')
    name, running, unknown, down = STATUS[request.param]
    answers = (
        f'8) echo "{running}";; 9) echo "{down}" >&2; exit 1;; *) echo "{unknown}" >&2; exit 1'
    )
    install(tmp_path, name, f'case "${{@: -1}}" in {answers};; esac')
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("PFC_QUEUE", request.param)
    return request.param


@pytest.mark.parametrize("queue", SUBMIT, indirect=True)
@pytest.mark.parametrize(
    ("ending", "status"), [("exit 0", "success"), ("exit 1", "failed"), ("kill -9 $$", "failed")]
)
def test_only_a_job_that_ended_well_is_a_success(queue, ending, status, tmp_path):
    def ask(action, argument):
        script = PROFILE / f"{action}.sh"
        return subprocess.check_output([script, argument], text=True, cwd=tmp_path).strip()

    properties = '{"threads": 1, "resources": {"mem_mb": 500, "runtime": 6}}'
    (tmp_path / "job").write_text(f"# properties = {properties}\ntouch ran\n{ending}\n")
    job = ask("submit", "job")
    assert (tmp_path / "ran").exists()
    assert SUBMIT[queue][2] in (tmp_path / "asked").read_text()
    assert [ask("status", number) for number in (job, "8", "9")] == [status, "running", "running"]


# It spoils the study file before any job starts, and warns the first job as LSF does.
TROUBLESOME = """
echo "studies: [" >{folder}/my.yaml
cat >{folder}/job.sh
set -m
bash {folder}/job.sh >&2 &
if [[ ! -e {folder}/warned ]]; then
    touch {folder}/warned
    for _ in $(seq 2000); do
        ls {folder}/away/results/.work/unfinished/*/phi/c.0.0.0 &>/dev/null && break
        sleep 0.05
    done
    kill -USR2 -- -$!
fi
wait
echo "Job <$!> is submitted to queue <normal>."
"""


@pytest.mark.slow
@pytest.mark.parametrize("queue", ["lsf"], indirect=True)
def test_a_study_through_a_troublesome_queue(queue, tmp_path):
    install(tmp_path, "bsub", TROUBLESOME.format(folder=tmp_path))
    shutil.copytree(PROFILE, tmp_path / "my profile")
    keys = SMALL | {"shape": [64, 64], "length": 64, "t_end": 2000, "snapshots": [1]}
    arguments = write_study(tmp_path, {"s": keys | {"figures": [], "seed": 5}})
    start = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", *arguments]
    start += ["--profile", "my profile", "--directory", "away", "--config", "seed=0"]
    start += ["--seconds-between-status-checks", "1"]
    done = subprocess.run(start, cwd=tmp_path, timeout=280, **CAPTURE)
    assert done.returncode == 0, done.stdout
    results = tmp_path / "away" / "results"
    (log,) = results.glob("logs/simulate*")
    assert "carrying on from t = " in log.read_text()
    assert_same_run(results / "runs" / f"{summary(results / 's').run[0]}.zarr", keys)
    assert (results / "report.html").exists()


def submit(folder, *flags):
    start = [sys.executable, "-m", "pfc_core.cli", "run", "my.yaml", "--profile", PROFILE, *flags]
    start += ["--seconds-between-status-checks", "1", "--retries", "0"]
    return subprocess.run(start, cwd=folder, timeout=280, **CAPTURE)


@pytest.mark.slow
@pytest.mark.parametrize("queue", ["pbs"], indirect=True)
def test_a_path_stays_text(queue, tmp_path):
    results = "a'$(touch MARK)'b\" `touch MARK`\\c"
    write_study(tmp_path, {"s": SMALL | {"figures": []}})
    done = submit(tmp_path, "--config", f"results={results}")
    assert done.returncode == 0, done.stdout
    assert (tmp_path / results / "report.html").exists()
    (folder := tmp_path / "$(touch MARK)").mkdir()
    write_study(folder, {"s": SMALL})
    assert "Rename it" in submit(folder).stdout
    assert not list(tmp_path.rglob("MARK"))


@pytest.mark.slow
@pytest.mark.parametrize("queue", ["sge"], indirect=True)
@pytest.mark.parametrize("when", ["submitted", "queued"])
def test_a_queues_error_is_shown_and_the_run_has_failed(queue, when, tmp_path):
    refusal = "echo 'no such project' >&2; exit 1"
    install(tmp_path, "qsub", refusal if when == "submitted" else "echo 7")
    install(tmp_path, "qstat", "echo 'job_number: 7\nerror reason    1: no such project'")
    install(tmp_path, "qdel", f"touch {tmp_path}/deleted")
    write_study(tmp_path, {"s": SMALL})
    assert re.search("^Error: .*no such project", submit(tmp_path).stdout, re.MULTILINE)
    status = CliRunner().invoke(main, ["status", "--results", str(tmp_path / "results")]).output
    assert re.search(" failed .*no such project", status)
    assert (tmp_path / "deleted").exists() == (when == "queued")


@pytest.mark.parametrize("queue", ["lsf"], indirect=True)
def test_lsf_is_asked_for_memory_by_the_task(queue, tmp_path):
    properties = '{"threads": 2, "resources": {"mem_mb": 3000, "tasks": 64}}'
    (tmp_path / "job").write_text(f"# properties = {properties}\n")
    subprocess.run([PROFILE / "submit.sh", "job"], cwd=tmp_path, check=True, **CAPTURE)
    assert "-n 128 -R span[block=2] rusage[mem=1500MB/task]" in (tmp_path / "asked").read_text()
