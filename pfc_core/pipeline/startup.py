"""Shortens the start of a job, which in a sweep of small runs is much of the waiting."""

import contextlib
import gc
import sys
import types
from collections.abc import Iterator


def slim_pyfftw() -> None:
    """Its imitations of other libraries import dask and SciPy, which would add more than half a
    second to every job. Nothing here uses them, so an empty module takes their place."""
    sys.modules["pyfftw.interfaces"] = types.ModuleType("pyfftw.interfaces")


def reuse_memory() -> None:
    """Until a block this large has been freed, glibc returns a small field's memory to the system,
    only to fault it in again for the next. See M_MMAP_THRESHOLD in mallopt(3)."""
    bytes(2**24)


def do_without(module: str) -> None:
    """Make an optional package look absent to the libraries that would import it just in case."""
    sys.modules.setdefault(module, None)  # type: ignore[arg-type]


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Imports leave nothing to collect, and looking through them takes a fifth of their time."""
    loaded = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:
            gc.freeze()
        gc.enable()
