"""Computes a batch of runs. Each store appears under its name only when it is whole."""

import shutil
import time
from pathlib import Path

from filelock import FileLock

from pfc_core.pipeline.progress import Reporter
from pfc_core.pipeline.tasks import Batch
from pfc_core.settings.strict import KeyProblem
from pfc_core.solver.integrate import PATIENT_SECONDS, integrate, make_stepper
from pfc_core.store.run import RunWriter


def main(description: Path, threads: int) -> None:
    batch = Batch.load(description)
    layout, reporter = batch.layout, Reporter(batch)
    unfinished = layout.work / "unfinished"
    for folder in (layout.runs, unfinished):
        folder.mkdir(parents=True, exist_ok=True)

    for run_id, settings in batch.runs.items():
        if settings.id != run_id:
            raise KeyProblem(
                "initial.path", "the file changed after the start. Run snakemake again."
            )
        reporter.begin(settings)
        store, draft, lock = layout.run(run_id), unfinished / run_id, unfinished / f"{run_id}.lock"
        with FileLock(lock):
            if not (store / "zarr.json").exists():
                began = time.perf_counter()
                shutil.rmtree(draft, ignore_errors=True)
                writer = RunWriter(draft, settings)
                stepper = make_stepper(settings, threads, patient=batch.seconds > PATIENT_SECONDS)
                outcome = integrate(settings, stepper, [writer, reporter])
                del stepper  # or its arrays would outlive the making of the next run's
                writer.close(outcome)
                shutil.rmtree(store, ignore_errors=True)  # what a cut-off deletion left behind
                draft.rename(store)
                took = time.perf_counter() - began
                print(
                    f"{run_id}: {outcome.status}, {outcome.steps} steps, {took:.2f} s", flush=True
                )
            # Safe while others wait on it, because all that they will do is find the store.
            lock.unlink(missing_ok=True)
