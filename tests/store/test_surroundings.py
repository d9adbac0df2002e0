"""File systems that refuse, go stale, or lose what was never synced."""

import builtins
import errno
import io
import os
from pathlib import Path

import pytest
from support import SMALL, assert_same_run, attempt, plan_for, run_jobs

from pfc_core.store import run as store
from pfc_core.store.unfinished import CHECKPOINT

KEYS = SMALL | {"tau": 0.5, "t_end": 20, "snapshots": [0, 1]}
errors = pytest.mark.parametrize("number", [errno.EACCES, errno.ESTALE, errno.EIO])


def refuse(monkeypatch, ending, number):
    def guarded(original):
        def call(path, *arguments, **keys):
            if str(path).endswith(ending):
                raise OSError(number, os.strerror(number), str(path))
            return original(path, *arguments, **keys)

        return call

    for module, name in (builtins, "open"), (io, "open"), (os, "stat"):
        monkeypatch.setattr(module, name, guarded(getattr(module, name)))


@errors
@pytest.mark.parametrize("file", [CHECKPOINT, "phi/c.1.0.0"])
def test_a_checkpoint_that_cannot_be_read_is_kept(file, number, tmp_path, monkeypatch):
    attempt(tmp_path, KEYS, 30)
    with monkeypatch.context() as patch, pytest.raises(OSError, match=os.strerror(number)):
        refuse(patch, file, number)
        attempt(tmp_path, KEYS, 1000)
    assert attempt(tmp_path, KEYS, 12)  # too few steps to start again
    assert_same_run(tmp_path / "run", KEYS)


def test_so_is_one_whose_handle_goes_stale_after_it_was_opened(tmp_path, monkeypatch):
    class Stale(io.BytesIO):
        def read(self, size=-1):
            if self.tell():
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().read(size)

    attempt(tmp_path, KEYS, 30)
    data = (tmp_path / "draft" / CHECKPOINT).read_bytes()
    monkeypatch.setattr(Path, "open", lambda *_: Stale(data))
    with pytest.raises(OSError, match="Stale"):
        attempt(tmp_path, KEYS, 1000)


@errors
@pytest.mark.parametrize("file", [".zarr/zarr.json", "phi/c.0.0.0"])
def test_a_store_that_cannot_be_read_is_not_called_damaged(file, number, tmp_path, monkeypatch):
    run_jobs(tmp_path, **KEYS, figures=[])
    (path,) = (tmp_path / "runs").iterdir()
    refuse(monkeypatch, file, number)
    with pytest.raises(OSError, match=os.strerror(number)):
        store.StoredRun(path).verify()
    if file.endswith("json"):
        with pytest.raises(OSError, match=os.strerror(number)):
            plan_for(tmp_path, KEYS)


def test_all_that_a_checkpoint_relies_on_is_synced_before_it(tmp_path, monkeypatch):
    synced, replace = set(), Path.replace

    def check(source, target):
        files = [tmp_path, source.parent, *source.parent.rglob("*")]
        assert {path.stat().st_ino for path in files} <= synced
        return replace(source, target)

    monkeypatch.setattr("pfc_core.store.writer.HISTORY_CHUNK", 16)
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino))
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "replace", lambda s, t: check(s, t) if CHECKPOINT in s.name else replace(s, t)
        )
        assert not attempt(tmp_path, KEYS, 20)
    assert (tmp_path / "draft" / "energy" / "c.0").exists()
    assert attempt(tmp_path, KEYS, 1000)  # and the store, before the checkpoint goes
    assert {path.stat().st_ino for path in (tmp_path / "run").rglob("*")} <= synced
