"""Each dislocation of a run's snapshots, with its id, its velocity and what is in doubt."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pfc_core.grid import Grid
from pfc_core.measures.catalogue import SIGHTING
from pfc_core.measures.counts import listed_dislocations
from pfc_core.measures.dislocation_moves import Moves, find_moves
from pfc_core.measures.dislocations import Dislocations
from pfc_core.measures.doubts import Judged
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot

OTHER_LATTICE = 0.05
"""The part of the box from which a second lattice is worth a doubt."""
NO_LATTICE = "the pattern is no triangular, square or honeycomb crystal."
OVERLAP = (
    "some cores overlap, as in a high-angle boundary. There, trust the sum of the Burgers vectors, "
    "and not each one."
)
HIDDEN = "liquid, a wall or an inversion boundary may hold dislocations that are not listed."
MIXED = "the crystals have two lattices, and only the commoner one's dislocations are listed."
UNSURE = (
    "some had moved too far to tell which is which. Their ids are a guess, and they have no "
    "velocity. Take more `snapshots`."
)


@dataclass(frozen=True)
class Sighting:
    """What one snapshot shows."""

    found: Dislocations | None
    grid: Grid
    t: float
    is_in_time: bool
    """Otherwise `t` counts iterations."""
    doubts: tuple[str, ...]


def dislocation_table(snapshot: Snapshot) -> Values:
    """The count, and what `with_lasting_ids` makes the table from."""
    found, doubts = listed_dislocations(snapshot), {NO_LATTICE: True}
    if found:
        shares = snapshot.phases.fractions
        lesser = min(shares["square"], shares["triangular"] + shares["honeycomb"])
        doubts = {OVERLAP: bool(found.overlapping.any()), HIDDEN: found.may_be_hidden}
        doubts[MIXED] = lesser > OTHER_LATTICE
    held = tuple(doubt for doubt, holds in doubts.items() if holds)
    return {
        "dislocations": len(found.positions) if found else None,
        SIGHTING: Sighting(found, snapshot.setting.grid, snapshot.t, snapshot.is_in_time, held),
    }


def with_lasting_ids(snapshots: Iterator[Values]) -> Iterator[Values]:
    """The tables, in the order of the ids. The last has the doubts of them all.

    Each is held back until the next has shown which of its dislocations are gone.
    """
    tracker, held = _Tracker(), None
    for values in snapshots:
        table = tracker.table(values[SIGHTING].item() if SIGHTING in values else None)
        if held is not None:
            if "dislocation_id" in held and "dislocation_id" in table:
                is_gone = ~np.isin(held["dislocation_id"], table["dislocation_id"])
                held["dislocation_annihilated"] = is_gone
            yield held
        held = table
    if held is not None:
        yield Judged(held, tracker.reason()).as_values("dislocation_id")


class _Tracker:
    def __init__(self) -> None:
        self._last: Sighting | None = None
        self._ids, self._velocities = np.empty(0, int), np.empty((0, 2))
        """Those of the last sighting's dislocations."""
        self._used = 0
        self._doubted: dict[str, list[float]] = {}
        """The times at which each doubt holds."""
        self._clock = "t ="

    def table(self, now: Sighting | None) -> Values:
        """`now` is None once a run has diverged."""
        before, self._last = self._last, now
        if now:
            self._clock = "t =" if now.is_in_time else "iteration"
            self._doubt(now.t, *now.doubts)
        if not (now and now.found):
            return {}
        count = len(now.found.positions)
        ids, velocities = np.zeros(count, int), np.full((count, 2), np.nan)
        singles: Values = {}
        if before and before.found:
            moves = self._moves(before, now)
            ids[moves.later] = self._ids[moves.earlier]
            if now.is_in_time:
                velocities[moves.later[moves.sure]] = moves.steps[moves.sure] / (now.t - before.t)
            singles["dislocation_births"] = count - len(moves.later)
            singles["dislocation_annihilations"] = len(self._ids) - len(moves.earlier)
        is_new = ids == 0
        # From left to right, so that they do not depend on the order of the triangles.
        ids[is_new] = self._used + 1 + now.found.positions[is_new, 0].argsort().argsort()
        self._ids, self._velocities, self._used = ids, velocities, self._used + int(is_new.sum())

        directions = np.exp(1j * np.angle(now.found.burgers @ (1, 1j)))
        along = (velocities @ (1, 1j)) * directions.conj()
        if (known := along[np.isfinite(along)]).size:
            singles |= {
                "glide_speed": abs(known.real).mean(),
                "climb_speed": abs(known.imag).mean(),
            }
        columns = {
            "dislocation_id": ids,
            "dislocation_position": now.found.positions,
            "dislocation_burgers": now.found.burgers,
            "dislocation_glide": along.real,
            "dislocation_climb": along.imag,
            "dislocation_born": is_new & bool(before and before.found),
            "dislocation_annihilated": np.zeros(count),
        }
        return singles | {name: column[ids.argsort()] for name, column in columns.items()}

    def _moves(self, before: Sighting, now: Sighting) -> Moves:
        assert before.found and now.found
        expected = self._velocities * (now.t - before.t)
        moves = find_moves(before.found, before.grid, now.found, now.grid, expected)
        if moves.is_in_doubt:
            self._doubt(now.t, UNSURE)
        return moves

    def _doubt(self, t: float, *doubts: str) -> None:
        for doubt in doubts:
            self._doubted.setdefault(doubt, []).append(t)

    def reason(self) -> str:
        """Before a crystal forms, a pattern without a lattice is no surprise."""
        if self._last and self._last.found:
            self._doubted.pop(NO_LATTICE, None)
        return " ".join(f"{self._when(times)}, {doubt}" for doubt, times in self._doubted.items())

    def _when(self, times: list[float]) -> str:
        if len(times) == 1:
            return f"At {self._clock} {times[0]:g}"
        return f"In {len(times)} snapshots from {self._clock} {times[0]:g} to {times[-1]:g}"
