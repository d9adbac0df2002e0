"""Work that other processes begin at once, and that this one joins when it has done its own."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Helpers(NamedTuple):
    executor: Executor | None = None
    remote: bool = False
    """Then all of the work is theirs, as the memory for it is."""

    def begin(
        self, function: Callable[[Any], Result], parts: Sequence[Any]
    ) -> Callable[[], list[Result]]:
        """Returns the call that finishes the work, and gives the results in order."""
        if self.executor is None:
            return lambda: list(map(function, parts))
        futures = [self.executor.submit(function, part) for part in parts]

        def finish() -> list[Result]:
            own = {}
            for n in () if self.remote else reversed(range(len(parts))):
                if futures[n].cancel():
                    own[n] = function(parts[n])
            return [own[n] if n in own else future.result() for n, future in enumerate(futures)]

        return finish


@contextlib.contextmanager
def local_helpers(count: int) -> Iterator[Helpers]:
    """Processes, because small fields are measured mostly in Python, where threads take turns.

    A fork needs no second import. It is safe on Linux if work begins before any thread does.
    """
    if count < 1:
        yield Helpers()
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, initializer=_follow_parent)
    try:
        yield Helpers(pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to it, and end when it does. A pool's workers outlive one that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
