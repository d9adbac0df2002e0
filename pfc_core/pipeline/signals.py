"""The signals that ask a process to end."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def handled(handler: Callable[[int, FrameType | None], object], *numbers: int) -> Iterator[None]:
    """Inside, these signals go to `handler`. Under nohup, a hang-up stays ignored."""
    nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    heeded = [number for number in numbers if not (nohup and number == signal.SIGHUP)]
    earlier = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before)


def as_interrupt(*numbers: int) -> contextlib.AbstractContextManager[None]:
    """Inside, these signals act as Ctrl-C does, so that everything is tidied up."""
    return handled(signal.default_int_handler, *numbers)
