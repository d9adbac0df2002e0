"""Locks that the system frees when their holder dies, so that none is ever left stale."""

import sys
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def take(path: Path, holder: str, quiet_seconds: float = 0) -> BaseFileLock:
    """Acquire a lock, and say so if that means waiting for longer than `quiet_seconds`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=quiet_seconds, poll_interval=0.01)
    except Timeout:
        print(f"Waiting for {holder} to finish.", file=sys.stderr, flush=True)
        lock.acquire(poll_interval=0.2)
    return lock


def take_if_free(path: Path) -> BaseFileLock | None:
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    return lock


def is_held(path: Path) -> bool:
    if not path.exists():
        return False
    if lock := take_if_free(path):
        lock.release()
    return lock is None
