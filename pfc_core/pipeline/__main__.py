"""The command behind every rule: python -m pfc_core.pipeline STAGE TASK.json THREADS."""

import contextlib
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

from pfc_core.errors import PFCError, explain
from pfc_core.pipeline import tuning
from pfc_core.pipeline.launch import LAUNCHER, LaunchError, launch
from pfc_core.pipeline.layout import Layout


def run(stage: str, description: Path, threads: int) -> None:
    task = json.loads(description.read_bytes())
    ranks, launcher = task.get("ranks", 1), os.environ.get(LAUNCHER, "mpiexec")
    if ranks > 1 and launcher:
        try:
            launch(
                launcher, ranks, description, threads if task["queued"] else threads // ranks or 1
            )
        except LaunchError as error:
            Layout(Path(task["results"])).record_failure(task["runs"], str(error))
            raise
        return
    tuning.skip_optional_imports(bool(task.get("dask")))
    with tuning.importing():
        job = importlib.import_module(f"pfc_core.pipeline.jobs.{stage}")
    job.main(description, threads)


if __name__ == "__main__":
    stage, description, threads = sys.argv[1:]
    try:
        run(stage, Path(description), int(threads))
    except (PFCError, OSError, MemoryError, KeyboardInterrupt) as error:
        # Both to the log and past it, because a full disk has no room for the log.
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), f"Error: {explain(error)}\n".encode())
        sys.exit(f"Error: {explain(error)}")
    except Exception as error:  # without a line of its own, the job would pass for a killed one
        traceback.print_exc()
        problem = f"Error: pfc-core itself failed ({type(error).__name__}). The job's log has more."
        print(problem, flush=True)
        sys.exit(problem)
