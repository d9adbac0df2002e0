"""FFTW's measured plans, kept between processes in the user's cache folder."""

import contextlib
import json
import os
import platform
import threading
from collections.abc import Hashable, Iterator
from pathlib import Path

import pyfftw
from numba.core.compiler_lock import global_compiler_lock

from pfc_core.cache import cache_folder, keep
from pfc_core.engine.forking import free_cached_properties

_planner = threading.RLock()
"""FFTW has one planner. Reading or writing its wisdom while another thread plans aborts."""
_in_file: dict[Path, set[bytes]] = {}
_planned: set[tuple[Path, Hashable]] = set()


# A process forked while another thread plans or compiles would wait for that thread for ever.
for _lock in (_planner, global_compiler_lock) if hasattr(os, "fork") else ():
    _free = _lock.release
    os.register_at_fork(before=_lock.acquire, after_in_parent=_free, after_in_child=_free)
if hasattr(os, "fork"):
    os.register_at_fork(after_in_child=free_cached_properties)


def wisdom_file() -> Path:
    # Timings hold for one kind of processor, and a cluster's nodes share a home folder.
    return cache_folder() / f"fftw-{pyfftw.__version__}-{platform.node()}.json"


@contextlib.contextmanager
def remembered(problem: Hashable) -> Iterator[None]:
    """Plan inside this block to start from stored wisdom, and to store what is new.

    Wisdom only saves time, so a damaged or read-only cache is passed over.
    """
    path = wisdom_file()
    with _planner:
        if path not in _in_file:
            _load(path)
            _in_file[path] = _entries()
        yield
        # Listing the wisdom takes longer than planning from it, and a sweep repeats one problem.
        if (path, problem) in _planned:
            return
        _planned.add((path, problem))
        if _entries() != _in_file[path]:
            _load(path)  # keep what other jobs have added meanwhile
            _save(path)
            _in_file[path] = _entries()


def _entries() -> set[bytes]:
    return {line for text in pyfftw.export_wisdom() for line in text.splitlines()}


def _load(path: Path) -> None:
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError, IndexError):
        pyfftw.import_wisdom([text.encode() for text in json.loads(path.read_bytes())])


def _save(path: Path) -> None:
    keep(path, json.dumps([text.decode() for text in pyfftw.export_wisdom()]))
