"""Locks that the system frees when their holder dies, so that none is ever left stale."""

import contextlib
import fcntl
import sys
from collections.abc import Callable
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pfc_core.errors import StoppedError


def take(
    path: Path, holder: str, quiet_seconds: float = 0, give_up: Callable[[], bool] = bool
) -> BaseFileLock:
    """Acquire a lock, and say so if that means waiting for longer than `quiet_seconds`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=quiet_seconds, poll_interval=0.01)
    except Timeout:
        print(f"Waiting for {holder} to finish.", file=sys.stderr, flush=True)
    while not lock.is_locked:
        if give_up():
            raise StoppedError(f"Stopped while waiting for {holder}.")
        with contextlib.suppress(Timeout):
            lock.acquire(timeout=1, poll_interval=0.2)
    return lock


def take_if_free(path: Path) -> BaseFileLock | None:
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    return lock


def is_held(path: Path) -> bool:
    """Only reads, so that it works on results that belong to someone else."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False
