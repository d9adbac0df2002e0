"""The workflow inside other workflows, and calls that meet one another."""

import shutil
import subprocess
import sys

import pytest
import yaml
from support import (
    CAPTURE,
    ROOT,
    SMALL,
    command,
    run_jobs,
    snakemake,
    summary,
    wait_for,
    write_study,
)

from pfc_core import open_study
from pfc_core.pipeline import locks

STUDY = SMALL | {"figures": []}
INCLUDE = f'include: "{ROOT}/Snakefile"\n'
MODULE = f'module pfc:\n    snakefile: "{ROOT}/Snakefile"\n'
COPY = """rule mine:
    input: "{}/s/summary.csv"
    output: "copy.csv"
    shell: "cp {{input}} {{output}}"
"""


def host(folder, text, *arguments, succeeds=True):
    (folder / "Snakefile").write_text(text)
    start = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    done = subprocess.run(start, cwd=folder, timeout=280, **CAPTURE)
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout
    return done.stdout


@pytest.mark.slow
def test_as_a_module_with_its_own_config_and_a_prefix(tmp_path):
    def text(t_end):
        return (
            COPY.format("pfc/results")
            + MODULE
            + f"    config: { {'studies': {'s': STUDY | {'t_end': t_end}}} }\n    prefix: 'pfc'\n"
            + "use rule * from pfc as pfc_*\n"
            + "use rule simulate from pfc as pfc_simulate with:\n    priority: 7\n"
        )

    host(tmp_path, text(1), "--config", "sample=A")
    assert "Nothing to be done" in host(tmp_path, text(1))
    shutil.rmtree(tmp_path / ".snakemake")
    host(tmp_path, text(2))  # only summary.csv is asked for, and it exists
    assert summary(tmp_path / "pfc" / "results" / "s").t_reached.tolist() == [2]
    assert (tmp_path / "copy.csv").read_text().count(",2.0,") == 1


@pytest.mark.slow
def test_included_beside_the_hosts_own_hooks_keys_and_configfile(tmp_path):
    write_study(tmp_path, {"s": STUDY}, samples=["a"])
    hooks = "onstart:\n    print('mine', config['sample'], config['samples'])\n"
    text = 'configfile: "my.yaml"\n' + COPY.format("results") + INCLUDE + hooks
    printed = host(tmp_path, text, "--config", "sample=A", "t_end=1")
    assert "mine A ['a']" in printed
    assert "Warning" not in printed
    assert summary(tmp_path / "results" / "s").t_reached.tolist() == [1]
    assert "Did you mean 't_end'" in host(tmp_path, text, "--config", "t_edn=1", succeeds=False)


@pytest.mark.slow
def test_a_config_that_python_changes_and_a_configfile_that_comes_too_late(tmp_path):
    write_study(tmp_path, {"s": STUDY})
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text(yaml.safe_dump({"studies": {"old": STUDY}}))
    changed = 'configfile: "my.yaml"\nconfig["studies"]["t"] = config["studies"].pop("s")\n'
    assert "Assembling t" in host(tmp_path, changed + INCLUDE, "-n", "all")
    late = INCLUDE + 'configfile: "my.yaml"\n'
    assert "Move that line above" in host(tmp_path, late, "-n", "all", succeeds=False)


@pytest.mark.slow
def test_nothing_stale_stays_without_hooks_working_files_or_the_same_folder(tmp_path):
    results, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    studies = {"s": SMALL | {"figures": ["energy"]}, "gone": STUDY}
    snakemake(tmp_path, "--no-hooks", *write_study(tmp_path, studies, results=str(results)))
    elsewhere.mkdir()
    del studies["gone"]
    snakemake(elsewhere, *write_study(elsewhere, studies, results=str(results)))
    assert '"gone"' in (results / "report.html").read_text()
    shutil.rmtree(results / "gone")
    snakemake(elsewhere, "--configfile", "my.yaml")
    assert '"gone"' not in (results / "report.html").read_text()

    shutil.rmtree(results / ".work")
    arguments = write_study(
        tmp_path, {"s": SMALL | {"figures": ["snapshots"]}}, results=str(results)
    )
    snakemake(tmp_path, *arguments)
    assert {path.stem for path in (results / "s" / "figures").iterdir()} == {"snapshots"}

    next(results.glob("s/study.zarr/phi/c/*/*/*")).unlink()
    assert "Simulating" not in snakemake(tmp_path, *arguments)
    assert open_study(results / "s").phi.notnull().all()


@pytest.mark.slow
def test_a_second_call_plans_once_it_has_the_lock(tmp_path):
    """It waits for a call that replaces the very study that it would have found up to date."""
    results = tmp_path / "results"
    arguments = write_study(tmp_path, {"s": STUDY | {"sweep": {"r": [0, 0.1]}}})
    snakemake(tmp_path, *arguments)
    expected = summary(results / "s").run.tolist()
    lock = locks.take(results / ".work" / "lock", "")
    with (tmp_path / "log").open("w") as log:
        second = subprocess.Popen(command(*arguments), cwd=tmp_path, stdout=log, stderr=log)
    with second:
        try:
            wait_for(lambda: "Waiting for the other call" in (tmp_path / "log").read_text())
            run_jobs(results, **STUDY, sweep={"r": [0.5, 0.6]})
        finally:
            lock.release()
    assert second.returncode == 0
    assert summary(results / "s").run.tolist() == expected


@pytest.mark.slow
def test_one_job_on_this_machine_is_no_cluster(tmp_path):
    arguments = write_study(tmp_path, {"s": STUDY | {"shape": [2048] * 3, "length": 2048}})
    printed = snakemake(tmp_path, "--jobs", "1", *arguments, succeeds=False)
    assert "my.yaml: studies.s.shape: needs about" in printed
    assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_dry_run_knows_the_difference_too(tmp_path, monkeypatch):
    arguments = write_study(tmp_path, {"s": STUDY | {"shape": [2048] * 3, "length": 2048}})
    assert "needs about" in snakemake(tmp_path, "-n", "--jobs", "1", *arguments, succeeds=False)
    snakemake(tmp_path, "-n", "--profile", ROOT / "workflow" / "profiles" / "generic", *arguments)


@pytest.mark.slow
def test_pfc_run_takes_any_key_and_warns_before_the_work(tmp_path):
    write_study(tmp_path, {"s": STUDY | {"sweep": {"r": [0, 1]}, "length": 400}})
    keys = ["--config", "r=0.2", "initial.amplitude=0.3", "--configfile", "my.yaml"]
    start = [ROOT / "envs" / "run", *command("-n", *keys)[2:]]
    printed = subprocess.run(start, cwd=tmp_path, check=True, **CAPTURE).stdout
    assert printed.index("The mesh holds no unstable mode") < printed.index("Simulating batch")
