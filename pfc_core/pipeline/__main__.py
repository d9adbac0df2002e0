"""The command behind every rule: python -m pfc_core.pipeline STAGE TASK.json THREADS."""

import contextlib
import gc
import importlib
import os
import sys
import types
from pathlib import Path

from pfc_core.errors import PFCError, explain

if __name__ == "__main__":
    # pyFFTW's imitations of other libraries import dask and SciPy, which would add more than half
    # a second to every job. Nothing here uses them, so an empty module takes their place.
    sys.modules["pyfftw.interfaces"] = types.ModuleType("pyfftw.interfaces")

    # glibc hands freed memory back to the system, only to fault it in again for the next small
    # field, until it has seen a block this large freed (mallopt(3), M_MMAP_THRESHOLD).
    bytes(2**24)

    stage, description, threads = sys.argv[1:]
    # Imports leave nothing to collect, and looking through them takes a fifth of a job's start.
    gc.disable()
    job = importlib.import_module(f"pfc_core.pipeline.jobs.{stage}")
    gc.freeze()
    gc.enable()
    try:
        job.main(Path(description), int(threads))
    except (PFCError, OSError, MemoryError, KeyboardInterrupt) as error:
        # Both to the log and past it, because a full disk has no room for the log.
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), f"Error: {explain(error)}\n".encode())
        sys.exit(f"Error: {explain(error)}")
    gc.freeze()  # or Python would look through everything once more as it exits
