"""Locks that the system frees when their holder dies, so that none is ever left stale."""

import sys
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def take(path: Path, holder: str) -> BaseFileLock:
    """Acquire a lock, and say so if that means waiting."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for {holder} to finish.", file=sys.stderr, flush=True)
        lock.acquire(poll_interval=0.2)
    return lock


def is_held(path: Path) -> bool:
    try:
        if path.exists():
            with FileLock(path, timeout=0):
                pass
    except Timeout:
        return True
    return False
