"""Computes a batch of runs. Each store appears under its name only when it is whole."""

import contextlib
import functools
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from pfc_core.errors import PFCError, StoppedError
from pfc_core.pipeline import locks
from pfc_core.pipeline.progress import Reporter
from pfc_core.pipeline.tasks import Batch
from pfc_core.settings.strict import KeyProblem
from pfc_core.solver.integrate import PATIENT_SECONDS, integrate, make_stepper
from pfc_core.solver.spectral import Spectral
from pfc_core.store.draft import Draft

_last_plans = functools.lru_cache(maxsize=1)(Spectral)
"""A job's runs come one after another, and mostly on one mesh."""


def main(description: Path, threads: int) -> None:
    batch = Batch.load(description)
    layout, reporter, failures = batch.layout, Reporter(batch), []
    layout.runs.mkdir(parents=True, exist_ok=True)
    for run_id, settings in batch.runs.items():
        reporter.begin(settings)
        lock = locks.take(layout.draft(run_id, ".lock"), f"the job that is computing run {run_id}")
        try:
            if not (layout.run(run_id) / "zarr.json").exists():
                layout.draft(run_id, ".error").unlink(missing_ok=True)
                with _stop_signals() as stop:
                    _compute(batch, run_id, threads, reporter, stop)
            # Safe while others wait on it, because all that they will do is find the store.
            layout.draft(run_id, ".lock").unlink(missing_ok=True)
        except StoppedError:
            raise
        except Exception as error:
            with contextlib.suppress(OSError):
                layout.draft(run_id, ".error").write_text(str(error), encoding="utf-8")
            if not isinstance(error, PFCError | MemoryError):
                raise
            failures.append(f"run {run_id}: {error}")  # the others may well succeed
        finally:
            lock.release()
    if failures:
        raise PFCError("\n".join(failures))


def _compute(
    batch: Batch, run_id: str, threads: int, reporter: Reporter, stop: threading.Event
) -> None:
    settings, layout, began = batch.runs[run_id], batch.layout, time.perf_counter()
    if settings.id != run_id:
        raise KeyProblem("initial.path", "the file changed after the start. Run snakemake again.")
    stepper = make_stepper(settings, threads, batch.seconds > PATIENT_SECONDS, _last_plans)
    draft = Draft(layout.draft(run_id), settings, batch.checkpoint_seconds, stop.is_set)
    state = draft.begin(layout.run(batch.shorter[run_id]) if run_id in batch.shorter else None)
    if state:
        print(f"{run_id}: carrying on from t = {state.outcome.t_reached:g}", flush=True)
    outcome = integrate(settings, stepper, [draft.writer, reporter], draft, state)
    draft.finish(outcome, layout.run(run_id))
    took = time.perf_counter() - began
    print(f"{run_id}: {outcome.status}, {outcome.steps} steps, {took:.2f} s", flush=True)
    if stop.is_set():
        raise StoppedError("Stopped between two runs. The same command carries on from there.")


@contextlib.contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    """Inside, SIGTERM and Ctrl-C only ask for a stop, however often they come."""
    stop = threading.Event()
    earlier = {s: signal.signal(s, lambda *_: stop.set()) for s in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
