"""Passes a signal that only Snakemake's own process got on to its jobs, which then save."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

import psutil
from snakemake.scheduling.job_scheduler import JobScheduler

from pfc_core.pipeline.signals import STOPS, handled


@contextlib.contextmanager
def stopping_jobs(stands_alone: bool) -> Iterator[threading.Event]:
    """The event is set once a stop was asked for. A workflow that is ours alone then ends as on
    Ctrl-C. A host's own jobs keep Snakemake's rule, that SIGTERM lets them finish."""
    stopping, scheduler = threading.Event(), JobScheduler
    gracefully: Any = scheduler.exit_gracefully

    def tell_jobs() -> None:
        stopping.set()
        for child in psutil.Process().children():
            with contextlib.suppress(psutil.Error):
                if "pfc_core.pipeline" in " ".join(child.cmdline()):
                    child.send_signal(signal.SIGTERM)

    def interrupt(*_: object) -> None:
        is_first = not stopping.is_set()
        tell_jobs()
        if is_first:  # another would end the wait for the jobs that are saving
            raise KeyboardInterrupt

    def exit_gracefully(own: Any, *arguments: object) -> None:
        """The scheduler makes this its handler of SIGTERM."""
        if stands_alone:
            interrupt()
        tell_jobs()
        gracefully(own, *arguments)

    is_main = threading.current_thread() is threading.main_thread()
    scheduler.exit_gracefully = exit_gracefully
    try:
        with handled(interrupt, *STOPS * (is_main and stands_alone)):
            yield stopping
    finally:
        scheduler.exit_gracefully = gracefully
