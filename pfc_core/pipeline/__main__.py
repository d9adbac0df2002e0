"""The command behind every rule: python -m pfc_core.pipeline STAGE TASK.json THREADS."""

import importlib
import sys
from pathlib import Path

from pfc_core.errors import PFCError

if __name__ == "__main__":
    stage, description, threads = sys.argv[1:]
    try:
        importlib.import_module(f"pfc_core.pipeline.jobs.{stage}").main(
            Path(description), int(threads)
        )
    except (PFCError, OSError, MemoryError) as error:
        sys.exit(f"Error: {error}")
