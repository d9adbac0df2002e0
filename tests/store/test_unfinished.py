"""Checkpoints, carrying on from a shorter run, and a disk that fills."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import SMALL, assert_same_run, attempt, final, run_jobs, summary

from pfc_core import StoreError, open_study, simulate
from pfc_core.errors import explain
from pfc_core.store import run as store
from pfc_core.store.unfinished import CHECKPOINT
from pfc_core.study.suspects import suspicion

KEYS = SMALL | {"tau": 0.5, "t_end": 20.2, "snapshots": [0, 1, 7.3]}


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize(
    "more",
    [
        {"scheme": "imex3", "beta": "auto", "stage_energies": True},
        {"scheme": "imex1", "boundary": "neumann", "precision": "float32"},
        {"scheme": "etdrk4"},
        {"scheme": "sav2", "tau": 0.25, "initial": {"kind": "expression", "expression": 0.1}},
        {"scheme": "adaptive", "t_end": 1e6},
        {"scheme": "adaptive", "t_end": 1e4, "stop_when_steady": True, "snapshots": [9e3]},
    ],
)
@pytest.mark.slow
def test_a_run_that_stops_again_and_again_is_the_same(more, steps, tmp_path, monkeypatch):
    monkeypatch.setattr("pfc_core.store.writer.HISTORY_CHUNK", 16)
    attempts = next(n for n in itertools.count() if attempt(tmp_path, KEYS | more, steps))
    assert attempts > 4
    assert_same_run(tmp_path / "run", KEYS | more)
    assert not list((tmp_path / "run").glob("check*"))


def test_a_checkpoint_of_release_0_1_is_carried_on(tmp_path):
    """The archive is what `attempt` left with these keys after five steps, in that release."""
    keys = KEYS | {"scheme": "adaptive"}
    shutil.unpack_archive(Path(__file__).with_name("draft-0.1.0.zip"), tmp_path)
    assert attempt(tmp_path, keys, 1000)
    run, exact = xr.open_zarr(tmp_path / "run"), simulate(**keys, tolerance=1e-8)
    assert run.step_size[1] == pytest.approx(0.1 * 1e-3**0.5)  # that release's first step
    np.testing.assert_allclose(run.phi, exact.phi, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "more", "left"),
    [
        ("imex", {"beta": "auto"}, 24),
        ("adaptive", {"scheme": "adaptive", "t_end": 1e4, "stop_when_steady": True}, 999),
    ],
)
def test_a_checkpoint_of_release_0_2_is_carried_on(name, more, left, tmp_path, capsys):
    """The archive is what `attempt` left with these keys after 20 and 30 steps, in that release."""
    shutil.unpack_archive(Path(__file__).with_name("drafts-0.2.0.zip"), tmp_path)
    assert attempt(tmp_path / name, KEYS | more, left)
    assert "starting again" not in capsys.readouterr().out
    run = xr.open_zarr(tmp_path / name / "run")
    # That release chose other adaptive steps, so the two agree only within their tolerance.
    allowed = 1e-4 if name == "adaptive" else 1e-6
    np.testing.assert_allclose(run.phi, simulate(**KEYS | more).phi, atol=allowed)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("plain", {}),
        ("noisy", {"thermal_noise": 1e-3}),
        ("cold", {"thermal_noise": 1e-3, "model": "allen_cahn", "eps": 1, "psi0": 1}),
        ("driven", {"scheme": "adaptive", "eps": "0.25 + 0.01*t"}),
        ("minimise", {"scheme": "minimise", "relax_box": True, "snapshots": [0]}),
    ],
)
def test_a_checkpoint_of_release_0_5_is_carried_on(name, more, tmp_path, capsys):
    """The archive is what `attempt` left with these keys after 12 steps, in that release."""
    shutil.unpack_archive(Path(__file__).with_name("drafts-0.5.0.zip"), tmp_path)
    keys = SMALL | {"tau": 0.5, "t_end": 20.2, "snapshots": [0, 1, 7.3]} | more
    idle = {"driven": ["tau"], "minimise": ["tau", "t_end"]}.get(name, [])
    keys = {key: value for key, value in keys.items() if key not in idle}
    assert attempt(tmp_path / name, keys, 9999)
    assert "starting again" not in capsys.readouterr().out
    path = tmp_path / name / "run"
    assert bool(suspicion(store.StoredRun(path))) == (name == "cold")
    if name != "cold":
        np.testing.assert_allclose(xr.open_zarr(path).phi, simulate(**keys).phi, atol=1e-5)


FILM = {"model": {"kind": "thin_film", "delta": 0.5}, "eps": 0}


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("pfc", {"beta": "auto"}),
        ("film", FILM | {"tau": 0.25}),
        ("film adaptive", FILM | {"scheme": "adaptive"}),
    ],
)
def test_a_checkpoint_of_release_0_6_is_carried_on(name, more, tmp_path):
    """The archive is what `attempt` left with these keys after 12 steps, in that release."""
    shutil.unpack_archive(Path(__file__).with_name("drafts-0.6.0.zip"), tmp_path)
    keys = {
        key: value for key, value in KEYS.items() if key != "tau" or "scheme" not in more
    } | more
    assert attempt(tmp_path / name, keys, simulate(**keys).steps - 10)  # too few to start again
    assert_same_run(tmp_path / name / "run", keys, close=1e-9)
    assert store.StoredRun(tmp_path / name / "run").release == (0, 6, 0)


def test_one_that_it_had_frozen_on_a_saddle_ends_as_a_suspect_run(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("drafts-0.2.0.zip"), tmp_path)
    keys = {"eps": 0.1, "shape": [256], "length": "40*pi/1.1", "scheme": "adaptive", "t_end": 1e4}
    keys["initial"] = {"kind": "expression", "expression": "0.27*cos(1.1*x) + 1e-8*rand"}
    assert not attempt(tmp_path / "frozen", keys, 3)
    assert attempt(tmp_path / "frozen", keys, 9999)
    assert suspicion(store.StoredRun(tmp_path / "frozen" / "run"))


@pytest.mark.parametrize("file", [CHECKPOINT, "phi/c.1.0.0", "energy/c.0"])
@pytest.mark.parametrize("damage", [lambda b: b[:70], lambda b: b[:99] + bytes(999) + b[1098:]])
def test_a_damaged_draft_starts_again(file, damage, tmp_path, monkeypatch):
    monkeypatch.setattr("pfc_core.store.writer.HISTORY_CHUNK", 16)
    assert not attempt(tmp_path, KEYS, 20)
    path = tmp_path / "draft" / file
    path.write_bytes(damage(path.read_bytes()))
    assert attempt(tmp_path, KEYS, 1000)
    assert_same_run(tmp_path / "run", KEYS)


@pytest.mark.parametrize("file", [f"{CHECKPOINT}.new", "phi/c.2.0.0"])
def test_a_full_disk_keeps_the_checkpoint(file, tmp_path):
    attempt(tmp_path, KEYS, 5)
    full = tmp_path / "draft" / file
    full.symlink_to("/dev/full")
    with pytest.raises(OSError) as caught:
        attempt(tmp_path, KEYS, 20)
    assert "full" in explain(caught.value)
    assert "make room, and run again" in explain(caught.value)
    full.unlink(missing_ok=True)
    assert attempt(tmp_path, KEYS, 38)  # fewer steps than the whole run has
    assert_same_run(tmp_path / "run", KEYS)


@pytest.mark.parametrize(("scheme", "close"), [("imex3", 1e-12), ("adaptive", 2e-3)])
def test_raising_t_end_carries_on(scheme, close, tmp_path):
    short = SMALL | {"scheme": scheme, "t_end": 10, "snapshots": [0, 4, 6], "figures": []}
    run_jobs(tmp_path, **short)
    longer = {"t_end": 30, "snapshots": [4, 20]}
    study = open_study(run_jobs(tmp_path, **short | longer)).load()
    expected = simulate(**SMALL | longer, scheme=scheme)
    assert (study.t_continued, study.t.values.tolist()) == (10, [4, 20, 30])
    np.testing.assert_allclose(study.phi, expected.phi, atol=close)
    assert study.time[0] == 0 < np.diff(study.time).min()
    assert study.steps == study.sizes["step"] - 1
    if scheme == "imex3":
        np.testing.assert_allclose(study.energy, expected.energy, rtol=1e-12)
    # No shorter run has the first's snapshot at 5, and the second is another problem.
    for changes in {"snapshots": [5]}, {"seed": 1}:
        assert (
            summary(run_jobs(tmp_path, **short | {"t_end": 40} | changes)).t_continued.isna().all()
        )


def test_a_steady_run_stays_steady_when_it_is_made_longer(tmp_path):
    keys = SMALL | {"psi0": 0.5, "stop_when_steady": True, "t_end": 500, "figures": []}
    first = open_study(run_jobs(tmp_path, **keys)).load()
    second = open_study(run_jobs(tmp_path, **keys | {"t_end": 5000})).load()
    assert (second.status, second.steps, second.t_continued) == ("steady", first.steps, 500)
    np.testing.assert_allclose(final(second), final(first), atol=1e-14)


@pytest.mark.parametrize("variable", ["phi", "steps", "status"])
@pytest.mark.parametrize("damage", [None, lambda b: b[:-3], lambda b: bytes([b[0] ^ 1]) + b[1:]])
def test_a_damaged_study_is_never_data(variable, damage, tmp_path):
    folder = run_jobs(tmp_path, **SMALL, sweep={"r": [0, 0.1]}, figures=[])
    (chunk,) = (p for p in (folder / "study.zarr" / variable / "c").rglob("*") if p.is_file())
    chunk.write_bytes(damage(chunk.read_bytes())) if damage else chunk.unlink()
    with pytest.raises(StoreError, match=r"Delete .*study.zarr and run the study again"):
        open_study(folder)[variable].load()


def test_a_typical_run_has_few_files(tmp_path):
    run_jobs(tmp_path, **SMALL | {"scheme": "adaptive", "snapshots": [0, 0.5, 1, 1.5]}, figures=[])
    (run,) = (tmp_path / "runs").iterdir()
    assert xr.open_zarr(run).sizes["t"] == 5
    assert sum(path.is_file() for path in run.rglob("*")) <= 30
