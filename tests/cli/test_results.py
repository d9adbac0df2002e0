"""pfc status and pfc clean."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from support import SMALL, plan_for, run_jobs, summary, write_study

from pfc_core import StoreError
from pfc_core.pipeline import locks

SWEEP = SMALL | {"sweep": {"r": [0, 0.1]}, "figures": []}


def test_status(pfc, tmp_path):
    results = tmp_path / "results"
    run_jobs(results, **SWEEP)
    assert pfc("status").endswith("s 2 0 0 0 0 0")
    study = SWEEP | {"sweep": {"r": [0, 0.1, 0.2, 0.3, 0.4]}}
    plan = plan_for(results, study)
    layout, ids = plan.layout, plan.assemblies[0].runs
    (layout.run(ids[1]) / "energy" / "c.0").unlink()
    lock = locks.take(layout.unfinished(ids[2], ".lock"), "")
    layout.unfinished(ids[3], ".error").write_text("no room")
    printed = pfc("status", write_study(tmp_path, {"s": study})[1], "--verify")
    lock.release()
    assert "s 1 1 0 1 0 2" in printed
    assert f"Delete results/runs/{ids[1]}.zarr and run the study again" in printed
    assert f"{ids[3]} failed no room" in printed


def test_clean_deletes_only_unused_runs_and_only_when_told_to(pfc, tmp_path):
    results = tmp_path / "results"
    first, _, wanted = summary(run_jobs(results, **SWEEP | {"sweep": {"r": [0, 1, 2]}})).run
    start = {"kind": "file", "path": str(results / "runs" / f"{first}.zarr")}
    last = summary(run_jobs(results, **SMALL | {"initial": start}, figures=[])).run[0]
    assert "2 unused runs" in pfc("clean")
    assert len(list(results.glob("runs/*"))) == 4
    lock = locks.take(results / ".work" / "lock", "")
    assert "at work" in pfc("clean", "--delete", succeeds=False)
    lock.release()
    write_study(tmp_path, {"next": SMALL | {"r": 2}})
    assert "Deleted 1 unused run " in pfc("clean", "my.yaml", "--delete")
    assert {path.stem for path in results.glob("runs/*")} == {first, wanted, last}


def test_clean_deletes_only_what_the_workflow_named(pfc, tmp_path):
    results = tmp_path / "results"
    _, old = summary(run_jobs(results, **SWEEP)).run
    run_jobs(results, **SMALL, figures=[])
    copies = ["keep.zarr", f"{old} copy.zarr", f"{old}.bak.zarr", "0123456789abcdef.zarr"]
    for name in copies:
        shutil.copytree(results / "runs" / f"{old}.zarr", results / "runs" / name)
    (results / ".work" / "unfinished" / "notes.txt").touch()
    assert "Deleted 1 unused run " in pfc("clean", "--delete")
    assert all((results / "runs" / name / "zarr.json").exists() for name in copies)
    assert (results / ".work" / "unfinished" / "notes.txt").exists()


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    "path", ["results/runs/{}.zarr/", "$HERE/results/runs/{}.zarr/phi/..", "link.zarr"]
)
@pytest.mark.slow
def test_clean_keeps_the_run_that_another_starts_from(path, finished, pfc, tmp_path, monkeypatch):
    results = tmp_path / "results"
    parent, _ = summary(run_jobs(results, **SWEEP)).run
    run_jobs(results, **SMALL, seed=1, figures=[])
    monkeypatch.setenv("HERE", str(tmp_path))
    (tmp_path / "link.zarr").symlink_to(results / "runs" / f"{parent}.zarr")
    child = {"initial": path.format(parent), "eps": 0.3, "t_end": 1, "figures": []}
    run_jobs(results, **child) if finished else plan_for(results, child).describe_jobs()
    (tmp_path / "link.zarr").unlink()
    monkeypatch.chdir(results)
    assert f"Deleted {1 + finished} unused" in pfc("clean", "--results", ".", "--delete")
    assert (results / "runs" / f"{parent}.zarr" / "zarr.json").exists()


@pytest.mark.parametrize("work", ["kept", "deleted"])
def test_a_summary_that_a_spreadsheet_has_saved_again(work, pfc, tmp_path):
    folder = run_jobs(tmp_path / "results", **SWEEP)
    summary(folder).assign(run="1,2E+15").to_csv(folder / "summary.csv", sep=";", decimal=",")
    if work == "deleted":
        shutil.rmtree(tmp_path / "results" / ".work")
    assert pfc("status").endswith("s 2 0 0 0 0 0")
    assert "Deleted 0 unused" in pfc("clean", "--delete")


def test_a_store_under_the_name_of_another_is_not_used(pfc, tmp_path):
    one, other = summary(run_jobs(tmp_path / "results", **SWEEP)).run
    shutil.copytree(f"results/runs/{one}.zarr", f"results/runs/{other}.zarr", dirs_exist_ok=True)
    assert f"is a copy of run {one}" in pfc("status")
    with pytest.raises(StoreError, match="is a copy"):
        run_jobs(tmp_path / "results", **SWEEP)


def test_status_says_when_a_studys_tables_are_of_other_runs(pfc, tmp_path):
    run_jobs(tmp_path / "results", **SWEEP)
    for values, is_stale in (([0, 0.1], False), ([0], True)):
        file = write_study(tmp_path, {"s": SWEEP | {"sweep": {"r": values}}})[1]
        assert ("earlier version" in pfc("status", file)) == is_stale


def test_status_only_reads(pfc, tmp_path, monkeypatch):
    layout = plan_for(run_jobs(tmp_path / "results", **SWEEP).parent, SMALL).layout
    locks.take(layout.lock, "").release()
    layout.lock.touch()
    opened = os.open

    def read_only(path, flags, *more, **keys):
        if flags & (os.O_WRONLY | os.O_RDWR) and "results" in str(path):
            raise OSError(errno.EROFS, "Read-only file system")
        return opened(path, flags, *more, **keys)

    monkeypatch.setattr(os, "open", read_only)
    assert pfc("status", "--verify").endswith("s 2 0 0 0 0 0")


@pytest.mark.parametrize("variable", ["phi", "phase", "r"])
@pytest.mark.parametrize("damage", [os.unlink, lambda path: path.write_bytes(b"other")])
def test_a_damaged_study_is_found_and_assembled_again(variable, damage, pfc, tmp_path):
    store = run_jobs(tmp_path / "results", **SWEEP) / "study.zarr"
    assert not plan_for("results", SWEEP).outdated
    damage(next(path for path in (store / variable / "c").rglob("*") if path.is_file()))
    assert f"study.zarr/{variable}/c" in pfc("status", "--verify")
    assert [task.stage for task in plan_for("results", SWEEP).outdated] == ["assemble", "report"]


def test_status_goes_on_past_a_folder_that_it_cannot_read(pfc, tmp_path, monkeypatch):
    run_jobs(tmp_path / "results", **SMALL, figures=[])
    (tmp_path / "results" / "private").mkdir()
    listing = Path.iterdir

    def refusing(folder):
        if folder.name == "private":
            raise PermissionError(13, "Permission denied", str(folder))
        return listing(folder)

    monkeypatch.setattr(Path, "iterdir", refusing)
    said = pfc("status")
    assert " s 1 0" in said and "results/private was passed over" in said
    assert "Permission denied" in pfc("clean", succeeds=False)  # it may hold a study
