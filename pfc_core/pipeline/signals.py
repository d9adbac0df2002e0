"""The signals that ask a process to end."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from types import FrameType

STOPS = (
    signal.SIGTERM,
    signal.SIGINT,
    signal.SIGHUP,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGXCPU,
)
"""What Ctrl-C and a closed terminal send, and SLURM, PBS, SGE and LSF before they kill a job."""


@contextlib.contextmanager
def handled(handler: Callable[[int, FrameType | None], object], *numbers: int) -> Iterator[None]:
    """Inside, these signals go to `handler`. Under nohup, a hang-up stays ignored."""
    nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    heeded = [number for number in numbers if not (nohup and number == signal.SIGHUP)]
    earlier = {number: signal.signal(number, handler) for number in heeded}
    signal.pthread_sigmask(signal.SIG_UNBLOCK, heeded)  # a rank inherits its launcher's mask
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before)


def as_interrupt(*numbers: int) -> contextlib.AbstractContextManager[None]:
    """Inside, these signals act as Ctrl-C does, so that everything is tidied up."""
    return handled(signal.default_int_handler, *numbers)
