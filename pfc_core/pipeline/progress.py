"""One progress line for all jobs. They report through files, which also works on a cluster."""

import contextlib
import sys
import threading
import time
from collections.abc import Sequence

from tqdm import tqdm

from pfc_core.config import costs
from pfc_core.config.run import RunSettings
from pfc_core.pipeline.tasks import Batch
from pfc_core.stepping.observers import Observer, Record

WRITE_EVERY = 1.0
SHOW_EVERY = 5.0
UNDER_WAY = 1.0
"""Until this many estimated seconds are done, jobs queue or compile, and that sets no pace."""


class Reporter(Observer):
    """Writes how many of a batch's runs, and of its estimated seconds, are done."""

    def __init__(self, batch: Batch) -> None:
        self._file = batch.progress
        self._runs, self._seconds, self._rate = -1, 0.0, 0.0
        self._upcoming = 0.0
        self._due = time.monotonic()

    def begin(self, run: RunSettings) -> None:
        self._runs += 1
        self._seconds += self._upcoming
        self._upcoming = costs.seconds(run)
        self._rate = self._upcoming / run.t_end

    def step(self, record: Record) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + WRITE_EVERY
            with contextlib.suppress(OSError):
                self._file.write_text(f"{self._runs} {self._seconds + self._rate * record.time}")


class Monitor:
    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        self._done = {batch.name: (0, 0.0) for batch in batches}
        self._waited = 0.0
        self._stopped = threading.Event()

    def start(self) -> None:
        if self._batches:
            threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def line(self, elapsed: float) -> str | None:
        """None once every run is done."""
        for batch in self._batches:
            if batch.stamp.exists():
                self._done[batch.name] = (len(batch.runs), batch.seconds)
                continue
            with contextlib.suppress(OSError, ValueError):  # not started, or being written
                count, work = batch.progress.read_text().split()
                self._done[batch.name] = (int(count), float(work))
        runs, seconds = map(sum, zip(*self._done.values(), strict=True))
        all_runs = sum(len(batch.runs) for batch in self._batches)
        if runs == all_runs:
            return None
        shown = f"Simulating {{percentage:3.0f}}% |{{bar:20}}| {runs} of {all_runs} runs done, "
        shown += "{elapsed} gone"
        if seconds < UNDER_WAY:
            self._waited, rate = elapsed, None
        else:
            shown, rate = shown + ", {remaining} left", seconds / (elapsed - self._waited)
        total = sum(batch.seconds for batch in self._batches)
        done = min(seconds, total)
        return str(tqdm.format_meter(done, total, elapsed, rate=rate, bar_format=shown))

    def _watch(self) -> None:
        began = time.monotonic()
        # Lines come further apart as time passes, to keep an overnight log short.
        while not self._stopped.wait(min(60, SHOW_EVERY + (time.monotonic() - began) / 30)):
            line = self.line(time.monotonic() - began)
            if line is None:
                return
            print(line, file=sys.stderr, flush=True)
