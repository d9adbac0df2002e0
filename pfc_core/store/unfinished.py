"""A run on its way to a store: its checkpoints, and where it can start other than at t = 0."""

import dataclasses
import json
import math
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pfc_core import __version__
from pfc_core.errors import StoreError, system_error
from pfc_core.grid import Array, Arrays
from pfc_core.stepping.observers import Recording
from pfc_core.stepping.outcome import Outcome, State
from pfc_core.store.arrays import Metadata, sync, sync_one
from pfc_core.store.history import as_records
from pfc_core.store.parts import COLUMNS, read_spectra, spectra_in
from pfc_core.store.run import StoredRun
from pfc_core.store.writer import RunWriter
from pfc_core.times import find_time

CHECKPOINT = "checkpoint.npz"
PART = "checkpoint-"
LAYOUT = "0.1.0"
"""The release that last changed what a saved array means. Checkpoints outlive other upgrades."""
WORTH_SYNCING = 2.0
"""A run that took fewer seconds, and has no checkpoint, is left to the system to put on disk."""
_DAMAGED = (StoreError, OSError, ValueError, KeyError, EOFError, RuntimeError, zlib.error)


class UnfinishedRun:
    """Only the holder of the run's lock may make one.

    A checkpoint replaces the one before in a single rename. Chunks that were written after it,
    whole or not, are written again when the run gets there. In a team, each rank first saves its
    spectra under a new name, and then the first rank's checkpoint names those files.
    """

    def __init__(self, path: Path, recording: Recording) -> None:
        self._path, self._recording, self.name = path, recording, path.name
        self.writer = RunWriter(path, recording)
        self._synced: set[str] = set()
        self._communicator = recording.communicator

    def begin(self, shorter: Path | None) -> State | None:
        """From the checkpoint, or else the end of a shorter run. What is damaged is passed over,
        but not what the system refuses to read: that may well be whole."""
        starts: list[Callable[[], State | None]] = [self._from_checkpoint]
        starts += [lambda: self._from_run(StoredRun(shorter))] if shorter else []
        for start in starts:
            state, damage = None, ""
            try:
                state = start()
            except (*_DAMAGED, zipfile.BadZipFile) as error:
                if cause := system_error(error):
                    raise cause from None
                damage = str(error) or type(error).__name__
            if damage := max(self._communicator.each(damage)):  # if one rank cannot, none does
                if self._communicator.rank == 0:
                    print(
                        f"{self.name}: starting again, as its saved data are damaged: {damage}",
                        flush=True,
                    )
                self.writer = RunWriter(self._path, self._recording)
            elif state:
                return state
        return None

    def save(self, state: State) -> None:
        arrays: dict[str, Any] = {f"solver.{name}": a for name, a in state.arrays.items()}
        arrays |= self.writer.state() | {"snapshots": state.snapshots, "version": LAYOUT}
        arrays["outcome"] = json.dumps(dataclasses.asdict(state.outcome))
        arrays["begun_by"] = self.writer.begun_by or __version__
        parts = []
        if (held := self._recording.columns_held) is not None:
            arrays["spectra"] = np.array(self._spectra_among(arrays, held), str)
            if self._communicator.size > 1:
                parts = self._save_part(arrays, held)
            else:
                arrays[COLUMNS] = held
        if self._communicator.rank == 0:
            sync(self._path, self._synced)  # the checkpoint is useless without the chunks before it
            sync_one(self._path.parent)
            _write_whole(self._path / CHECKPOINT, arrays)
            _remove_parts(self._path, but=parts)
        self._communicator.each(None)  # no rank may end, or save again, before that

    def _spectra_among(self, arrays: dict[str, Any], held: Array) -> list[str]:
        """The names of the arrays that are indexed [block, …, column, entry]."""
        shapes = {name: np.shape(array) for name, array in arrays.items()}
        layout = (*held.shape, self._entries)
        return [name for name, s in shapes.items() if len(s) > 2 and (s[0], *s[-2:]) == layout]

    def _save_part(self, arrays: dict[str, Any], held: Array) -> list[str]:
        """Takes the spectra out of `arrays`, and leaves the names of all the ranks' parts."""
        communicator, names = self._communicator, arrays["spectra"].tolist()
        tag = communicator.each(secrets.token_hex(4))[0]
        parts = [f"{PART}{tag}-{rank}.npz" for rank in range(communicator.size)]
        _write_whole(
            self._path / parts[communicator.rank],
            {n: arrays.pop(n) for n in names} | {COLUMNS: held},
        )
        communicator.each(None)
        # A release that knows no parts then finds the checkpoint unreadable, and starts again.
        arrays |= {"parts": parts, "version": f"{LAYOUT} in parts"}
        return parts

    @property
    def _entries(self) -> int:
        """The numbers in a column of a spectrum. A line is a mesh of one row."""
        grid = self._recording.grid
        return (grid.shape[0] if grid.shape[1:] else 1) * (1 if grid.walls else 2)

    def finish(self, attributes: Metadata, store: Path) -> None:
        self._communicator.each(None)
        if self._communicator.rank == 0:
            self._put_in_place(attributes, store)
        self._communicator.each(None)

    def _put_in_place(self, attributes: Metadata, store: Path) -> None:
        self.writer.close(attributes)
        valuable = attributes["seconds"] > WORTH_SYNCING or (self._path / CHECKPOINT).exists()
        if valuable:
            sync(self._path, self._synced)
        if store.exists() and not (store / "zarr.json").exists():
            shutil.rmtree(store)  # what a cut-off deletion left behind
        self._path.rename(store)
        if valuable:
            sync_one(store.parent)
        for name in (CHECKPOINT, f"{CHECKPOINT}.new"):
            (store / name).unlink(missing_ok=True)
        _remove_parts(store, but=[])

    def _from_checkpoint(self) -> State | None:
        try:
            file = (self._path / CHECKPOINT).open("rb")
        except FileNotFoundError:
            return None
        with file, np.load(file) as saved:  # the zip format checks each array against its CRC
            parts = [self._path / name for name in saved.get("parts", [CHECKPOINT])]
            spectra = self._laid_out_otherwise(saved)
            arrays = {name: saved[name] for name in saved if name not in spectra}
        if spectra and (held := self._recording.columns_held) is not None:
            arrays |= read_spectra(parts, spectra, held)
        outcome = Outcome(**json.loads(str(arrays["outcome"])))
        due = sum(t <= outcome.t_reached for t in self._recording.times)
        if "begun_by" not in arrays and arrays["snapshots"] > due:
            raise StoreError("Its release kept two snapshots that are now one.")
        release = _release_behind(arrays, outcome)
        self.writer.begun_by = None if release == __version__ else release
        if str(arrays["version"]).removesuffix(" in parts") != LAYOUT:
            raise StoreError("The solver's arrays may be laid out differently.")
        self.writer.resume(arrays, int(arrays["snapshots"]))
        own = {k.removeprefix("solver."): a for k, a in arrays.items() if k.startswith("solver.")}
        return State(outcome, int(arrays["snapshots"]), own)

    def _laid_out_otherwise(self, saved: Mapping[str, Array]) -> list[str]:
        """The names of a checkpoint's spectra, unless they are in this process's own blocks."""
        held = self._recording.columns_held
        if held is None or (COLUMNS in saved and np.array_equal(saved[COLUMNS], held)):
            return []
        if "spectra" in saved:
            return list(saved["spectra"].tolist())
        waves = self._recording.grid.wavenumbers()
        columns = math.prod(k.size for k in waves[1:] or waves)
        shapes = spectra_in(self._path / CHECKPOINT, self._entries, columns)
        fits = any((shape[0], shape[-2]) == held.shape for shape in shapes.values())
        return [] if fits and self._communicator.size == 1 else list(shapes)

    def _from_run(self, run: StoredRun) -> State:
        times, rows = run.read("t").tolist(), self._recording.rows
        own = (
            [slice(rows[self._communicator.rank].start, rows[self._communicator.rank].stop)]
            if rows[1:]
            else []
        )
        for record in as_records({n: run.read(n) for n in run.histories}, self._recording.columns):
            self.writer.step(record)
        shared = [t for t in self._recording.times if t <= times[-1]]
        for t in shared:
            if (row := find_time(times, t)) is None:
                raise StoreError(f"The shorter run has no snapshot at t = {t:g}.")
            self.writer.snapshot(t, run.read_state(row, own), run.grid_at(t))
        outcome = dataclasses.replace(run.outcome, final_energy=None, t_continued=times[-1])
        last = np.asarray(run.read_state(len(times) - 1, own), float)
        return State(outcome, len(shared), {}, last, float(run.read("energy", 0)))


def _release_behind(checkpoint: Arrays, outcome: Outcome) -> str:
    """The release by whose faults `study/suspects` must judge the run. Checkpoints name it from
    0.6.0 on. Those of 0.3.0 to 0.5.0 have an empty name, and older ones have none."""
    if "begun_by" not in checkpoint and (outcome.stabilised_steps or outcome.energy_rises):
        return "0.2.0"
    return str(checkpoint.get("begun_by", "")) or "0.5.0"


def _write_whole(path: Path, arrays: dict[str, Any]) -> None:
    new = path.with_name(f"{path.name}.new")
    try:
        with new.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        new.replace(path)
        sync_one(path.parent)
    finally:
        new.unlink(missing_ok=True)


def _remove_parts(folder: Path, but: list[str]) -> None:
    for path in folder.glob(f"{PART}*"):
        if path.name not in but:
            path.unlink()
