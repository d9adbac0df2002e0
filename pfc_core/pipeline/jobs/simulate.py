"""Computes a batch of runs. Each store appears under its name only when it is whole."""

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from pfc_core.config.attributes import run_attributes
from pfc_core.config.build import PATIENT_SECONDS, build_solver
from pfc_core.engine.compiling import while_compiling
from pfc_core.engine.ranks.communicator import ALONE, Communicator
from pfc_core.errors import PFCError, StoppedError, StoreError, explain
from pfc_core.pipeline import locks
from pfc_core.pipeline.parents import NoStartError, inherited_doubt, with_parents
from pfc_core.pipeline.progress import Reporter
from pfc_core.pipeline.signals import STOPS, handled
from pfc_core.pipeline.tasks import Batch
from pfc_core.stepping.observers import Observer, Record
from pfc_core.stepping.solve import Solver
from pfc_core.store.run import StoredRun
from pfc_core.store.unfinished import UnfinishedRun
from pfc_core.study.suspects import suspicion


class Checkpointer(Observer):
    """Saves a run every so many seconds, and when its job is told to stop."""

    def __init__(
        self, run: UnfinishedRun, solver: Solver, every: float, told_to_stop: Callable[[], bool]
    ) -> None:
        self._run, self._solver, self._every, self._told_to_stop = run, solver, every, told_to_stop
        self._next = time.monotonic() + every

    def step(self, record: Record) -> None:
        stopping, due = self._told_to_stop(), time.monotonic() >= self._next
        if (
            communicator := self._solver.recording.communicator
        ).size > 1:  # one rank's reason is every rank's
            stopping, due = communicator.gather(np.array([stopping, due])).max(axis=0).tolist()
        if not (stopping or due):
            return
        with self._solver.paused():
            self._run.save(self._solver.state())
        self._next = time.monotonic() + self._every
        if stopping:
            saved = f"Stopped, with run {self._run.name} saved at t = {record.time:g}"
            raise StoppedError(f"{saved}. The same command carries on from there.")


def main(description: Path, threads: int) -> None:
    batch = Batch.load(description)
    if batch.ranks > 1:
        _on_ranks(batch, threads)
        return
    layout, reporter, failures = batch.layout, Reporter(batch), []
    layout.runs.mkdir(parents=True, exist_ok=True)
    with _stop_signals() as stop, while_compiling(reporter.compiling):
        for run_id, settings in batch.runs.items():
            reporter.begin(settings)
            lock_file, error_file = (layout.unfinished(run_id, end) for end in (".lock", ".error"))
            lock = locks.take(lock_file, f"the job that is computing run {run_id}", 0, stop.is_set)
            try:
                if not layout.is_stored(run_id):
                    error_file.unlink(missing_ok=True)
                    _compute(batch, run_id, threads, reporter, stop)
                # Safe while others wait on it, because all that they will do is find the store.
                lock_file.unlink(missing_ok=True)
            except StoppedError:
                raise
            except Exception as error:
                with contextlib.suppress(OSError):
                    error_file.write_text(str(error), encoding="utf-8")
                if not isinstance(error, PFCError | MemoryError):
                    raise
                if _is_left_to_assembly(batch, error):
                    print(f"{run_id}: failed. {error}", flush=True)
                else:
                    failures.append(f"run {run_id}: {error}")  # the others may well succeed
            finally:
                lock.release()
    if failures:
        raise PFCError("\n".join(failures))
    batch.stamp.touch()


def _is_left_to_assembly(batch: Batch, error: Exception) -> bool:
    """Whether the job ends well all the same, and the run's study reports the failure. A failed
    job would hold back the children of all its runs, and a cluster would send it again."""
    return isinstance(error, NoStartError) or (batch.is_awaited and isinstance(error, PFCError))


def _on_ranks(batch: Batch, threads: int) -> None:
    """The first rank holds the locks, and speaks for all. Any failure ends them all at once."""
    from pfc_core.engine.ranks.mpi import Ranks

    communicator, layout, error_file = Ranks(), batch.layout, None
    first = communicator.rank == 0
    reporter = Reporter(batch, writes=first)
    try:
        if communicator.size != batch.ranks:
            joined = communicator.size
            problem = f"ranks: {batch.ranks} were started, but MPI has joined {joined} of them."
            raise PFCError(
                f"{problem} The launcher must suit the MPI library: see docs/cluster.md."
            )
        layout.runs.mkdir(parents=True, exist_ok=True)
        with _stop_signals() as stop, while_compiling(reporter.compiling):
            for run_id, settings in batch.runs.items():
                reporter.begin(settings)
                lock_file, error_file = (
                    layout.unfinished(run_id, end) for end in (".lock", ".error")
                )
                lock = first and locks.take(
                    lock_file, f"the job that is computing run {run_id}", 0, stop.is_set
                )
                if not communicator.each(first and layout.is_stored(run_id))[0]:
                    error_file.unlink(missing_ok=True)
                    try:
                        _compute(batch, run_id, threads, reporter, stop, communicator)
                    except NoStartError as error:  # which every rank finds alike
                        communicator.each(None)  # so that none is still to remove the cause
                        layout.record_failure([run_id] * first, str(error))
                if lock:
                    lock_file.unlink(missing_ok=True)
                    lock.release()
    except BaseException as error:
        stopped = isinstance(error, StoppedError)
        if not isinstance(error, PFCError | OSError | MemoryError):
            traceback.print_exc()
        with contextlib.suppress(OSError):
            if error_file and not stopped:
                error_file.write_text(str(error), encoding="utf-8")
        message = (
            explain(error) if isinstance(error, PFCError | OSError | MemoryError) else repr(error)
        )
        for stream in (sys.stdout, sys.stderr) if first or not stopped else ():
            # In one piece: Open MPI joins an unfinished line to the next, even of the other stream.
            stream.write(f"Error: {message}\n")
            stream.flush()
        time.sleep(0.2 if first else 1)  # so that the launcher passes that on
        communicator.abort()
    if first:
        batch.stamp.touch()


def _compute(
    batch: Batch,
    run_id: str,
    threads: int,
    reporter: Reporter,
    stop: threading.Event,
    communicator: Communicator = ALONE,
) -> None:
    settings, layout, began = batch.runs[run_id], batch.layout, time.perf_counter()
    if any(communicator.each(stop.is_set())):
        raise StoppedError("Stopped between two runs. The same command carries on from there.")
    if settings.id != run_id:
        changed = "The initial file or the model's code changed after the start."
        raise PFCError(f"{changed} Run the study again.")
    settings, doubt = with_parents(settings, layout), inherited_doubt(settings, layout)
    solver = build_solver(settings, threads, batch.seconds > PATIENT_SECONDS, communicator)
    run = UnfinishedRun(layout.unfinished(run_id), solver.recording)
    if (
        state := run.begin(communicator.each(_shorter(batch, run_id))[0])
    ) and communicator.rank == 0:
        print(f"{run_id}: carrying on from t = {state.outcome.t_reached:g}", flush=True)
    checkpointer = Checkpointer(run, solver, batch.checkpoint_seconds, stop.is_set)
    outcome = solver.run([run.writer, reporter], state, checkpointer)
    run.finish(run_attributes(settings, outcome) | doubt, layout.run(run_id))
    took = time.perf_counter() - began
    if communicator.rank == 0:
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
    with handled(lambda *_: stop.set(), *STOPS):
        yield stop
