"""Shares tasks among copies of this process. Threads gain nothing where Python does the work."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_inherited: list[Callable[[], Any]] = []
"""In a worker, the tasks."""


def in_processes(tasks: Sequence[Callable[[], T]], workers: int) -> Iterator[T]:
    """What the tasks give, in their order. It forks, so only a job may ask for several workers.

    A task that fails in a worker is done again here. Its error is then raised as it was made, and
    one that was killed for want of memory gets another chance.
    """
    if (workers := min(workers, len(tasks))) < 2 or sys.platform != "linux":
        yield from (task() for task in tasks)
        return
    others = multiprocessing.active_children()
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (tasks,))
    try:
        futures = [pool.submit(_do, number) for number in range(len(tasks))]
        for task in tasks:
            future = futures.pop(0)
            yield task() if future.exception() else future.result()
    finally:
        for worker in set(multiprocessing.active_children()).difference(others):
            worker.kill()
        pool.shutdown()


def _begin(tasks: Sequence[Callable[[], Any]]) -> None:
    _inherited[:] = tasks
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is for the job to explain
    threading.Thread(target=_end_with_the_job, daemon=True).start()


def _end_with_the_job() -> None:
    """An orphan would hold the job's lock for ever."""
    if job := multiprocessing.parent_process():
        job.join()
        os._exit(1)


def _do(number: int) -> Any:
    try:
        return _inherited[number]()
    except Exception:  # which might not survive being pickled
        raise RuntimeError from None
    finally:
        sys.stdout.flush()
