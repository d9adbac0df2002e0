"""A run on its way to a store: its checkpoints, and where it can start other than at t = 0."""

import contextlib
import dataclasses
import json
import os
import shutil
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pfc_core.errors import StoppedError, StoreError
from pfc_core.settings.run import RunSettings
from pfc_core.solver.outcome import Outcome
from pfc_core.solver.state import State
from pfc_core.store import history
from pfc_core.store.run import RunWriter, StoredRun

CHECKPOINT = "checkpoint.npz"
LAYOUT = "0.1.0"
"""The release that last changed what a saved array means. Checkpoints outlive other upgrades."""


class Draft:
    """Only the holder of the run's lock may make one.

    A checkpoint replaces the one before in a single rename. Chunks that were written after it,
    whole or not, are written again when the run gets there.
    """

    def __init__(
        self, path: Path, settings: RunSettings, every: float, told_to_stop: Callable[[], bool]
    ) -> None:
        self._path, self._settings = path, settings
        self._every, self._told_to_stop = every, told_to_stop
        self._next = time.monotonic() + every
        self.writer = RunWriter(path, settings)

    def begin(self, shorter: Path | None) -> State | None:
        """From the checkpoint, or else the end of a shorter run. What is damaged is passed over."""
        unreadable = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile)
        with contextlib.suppress(StoreError, *unreadable):
            return self._from_checkpoint()
        if shorter:
            with contextlib.suppress(StoreError):
                return self._from_run(StoredRun(shorter))
        self.writer = RunWriter(self._path, self._settings)
        return None

    def due(self) -> bool:
        return time.monotonic() >= self._next or self._told_to_stop()

    def save(self, state: State) -> None:
        arrays: dict[str, Any] = {f"solver.{name}": a for name, a in state.arrays.items()}
        arrays |= self.writer.state() | {"snapshots": state.snapshots, "version": LAYOUT}
        arrays["outcome"] = json.dumps(dataclasses.asdict(state.outcome))
        new = self._path / f"{CHECKPOINT}.new"
        try:
            with new.open("wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            new.replace(self._path / CHECKPOINT)
        finally:
            new.unlink(missing_ok=True)
        self._next = time.monotonic() + self._every
        if self._told_to_stop():
            saved = (
                f"Stopped, with run {self._settings.id} saved at t = {state.outcome.t_reached:g}"
            )
            raise StoppedError(f"{saved}. The same command carries on from there.")

    def finish(self, outcome: Outcome, store: Path) -> None:
        self.writer.close(outcome)
        shutil.rmtree(store, ignore_errors=True)  # what a cut-off deletion left behind
        self._path.rename(store)
        for name in (CHECKPOINT, f"{CHECKPOINT}.new"):
            (store / name).unlink(missing_ok=True)

    def _from_checkpoint(self) -> State:
        # The zip format checks each array against its CRC.
        with (self._path / CHECKPOINT).open("rb") as file, np.load(file) as saved:
            arrays = dict(saved)
        if arrays["version"] != LAYOUT:
            raise StoreError("The solver's arrays may be laid out differently.")
        self.writer.resume(arrays, int(arrays["snapshots"]))
        own = {k.removeprefix("solver."): a for k, a in arrays.items() if k.startswith("solver.")}
        return State(Outcome(**json.loads(str(arrays["outcome"]))), int(arrays["snapshots"]), own)

    def _from_run(self, run: StoredRun) -> State:
        times = run.read("t").tolist()
        for record in history.records({name: run.read(name) for name in run.histories}):
            self.writer.step(record)
        shared = [t for t in self._settings.snapshots if t <= times[-1]]
        for t in shared:
            self.writer.snapshot(t, run.read("phi", times.index(t)))
        outcome = dataclasses.replace(run.outcome, final_energy=None, t_continued=times[-1])
        return State(outcome, len(shared), phi=np.array(run.read("phi", len(times) - 1), float))
