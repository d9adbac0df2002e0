"""Computes a batch of runs. Each store appears under its name only when it is whole."""

import contextlib
import functools
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock

from pfc_core.errors import PFCError, StoppedError, StoreError
from pfc_core.pipeline import locks, startup
from pfc_core.pipeline.batches import ALONE
from pfc_core.pipeline.progress import Reporter
from pfc_core.pipeline.tasks import Batch
from pfc_core.solver.integrate import PATIENT_SECONDS, integrate, make_stepper
from pfc_core.solver.outcome import Observer
from pfc_core.solver.spectral import Spectral
from pfc_core.store.draft import Draft
from pfc_core.store.run import StoredRun
from pfc_core.study.suspects import suspicion

WARNINGS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
"""What Ctrl-C sends, and what SLURM, PBS, SGE and LSF send before they kill a job."""

_last_plans = functools.lru_cache(maxsize=1)(Spectral)
"""A job's runs come one after another, and mostly on one mesh."""


def main(description: Path, threads: int) -> None:
    startup.reuse_memory()
    batch = Batch.load(description)
    with _stop_signals() as stop:
        _own_runs(batch, threads, stop)
        _help_peers(batch, threads, stop)
    batch.stamp.touch()


def _own_runs(batch: Batch, threads: int, stop: threading.Event) -> None:
    reporter, failures = Reporter(batch), []
    batch.layout.runs.mkdir(parents=True, exist_ok=True)
    for run_id, settings in batch.runs.items():
        reporter.begin(settings)
        path = batch.layout.draft(run_id, ".lock")
        lock = locks.take(path, f"the job that is computing run {run_id}", ALONE, stop.is_set)
        if problem := _attempt(batch, run_id, lock, threads, [reporter], stop):
            failures.append(f"run {run_id}: {problem}")  # the others may well succeed
    if failures:
        raise PFCError("\n".join(failures))


def _help_peers(batch: Batch, threads: int, stop: threading.Event) -> None:
    """Take runs from the end of batches that are still under way, so that no core waits for them.

    A run stays its own batch's duty: that job waits for it, and repeats and reports a failure.
    """
    layout = batch.layout
    for name in batch.peers:
        if not layout.batch(name, "progress").exists() or layout.batch(name, "done").exists():
            continue
        peer = Batch.load(layout.batch(name, "json"))
        for run_id in reversed(peer.runs):
            if layout.is_stored(run_id) or layout.draft(run_id, ".error").exists():
                continue
            lock = locks.take_if_free(layout.draft(run_id, ".lock"))
            if lock and _attempt(peer, run_id, lock, threads, [], stop):
                return


def _attempt(
    batch: Batch,
    run_id: str,
    lock: BaseFileLock,
    threads: int,
    observers: list[Observer],
    stop: threading.Event,
) -> Exception | None:
    """See that a run is stored, and release its lock. Returns what went wrong with this run."""
    layout = batch.layout
    try:
        if not layout.is_stored(run_id):
            layout.draft(run_id, ".error").unlink(missing_ok=True)
            _compute(batch, run_id, threads, observers, stop)
        # Safe while others wait on it, because all that they will do is find the store.
        layout.draft(run_id, ".lock").unlink(missing_ok=True)
    except StoppedError:
        raise
    except Exception as error:
        with contextlib.suppress(OSError):
            layout.draft(run_id, ".error").write_text(str(error), encoding="utf-8")
        if not isinstance(error, PFCError | MemoryError):
            raise
        return error
    finally:
        lock.release()
    return None


def _compute(
    batch: Batch, run_id: str, threads: int, observers: list[Observer], stop: threading.Event
) -> None:
    settings, layout, began = batch.runs[run_id], batch.layout, time.perf_counter()
    if stop.is_set():
        raise StoppedError("Stopped between two runs. The same command carries on from there.")
    if settings.id != run_id:
        changed = "The initial file or the model's code changed after the start."
        raise PFCError(f"{changed} Run snakemake again.")
    stepper = make_stepper(settings, threads, batch.seconds > PATIENT_SECONDS, _last_plans)
    draft = Draft(layout.draft(run_id), settings, batch.checkpoint_seconds, stop.is_set)
    state = draft.begin(_shorter(batch, run_id))
    if state:
        print(f"{run_id}: carrying on from t = {state.outcome.t_reached:g}", flush=True)
    outcome = integrate(settings, stepper, [draft.writer, *observers], draft, state)
    draft.finish(outcome, layout.run(run_id))
    took = time.perf_counter() - began
    print(f"{run_id}: {outcome.status}, {outcome.steps} steps, {took:.2f} s", flush=True)


def _shorter(batch: Batch, run_id: str) -> Path | None:
    if run_id in batch.shorter:
        with contextlib.suppress(StoreError):
            if not suspicion(StoredRun(path := batch.layout.run(batch.shorter[run_id]))):
                return path
    return None


@contextlib.contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    """Inside, those signals only ask for a stop, however often they come."""
    stop = threading.Event()
    hang_up = [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # not in nohup
    earlier = {s: signal.signal(s, lambda *_: stop.set()) for s in (*WARNINGS, *hang_up)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
