"""Shortens the start of Snakemake and of each job, which is most of a small study's time.

Each of the two tricks saves about a tenth of it.
"""

import contextlib
import gc
import sys
import types
from collections.abc import Iterator


def skip_optional_imports(distributed: bool) -> None:
    """pyFFTW's imitations of other libraries import dask and SciPy, and dask imports `distributed`
    in case there is a cluster. Only a job that has one needs any of it."""
    sys.modules["pyfftw.interfaces"] = types.ModuleType("pyfftw.interfaces")
    if not distributed:
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Imports leave no garbage, so the collector need never look through what they make."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
