"""Takes the measures of a study's runs, each snapshot once."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import xarray as xr

from pfc_core.config.measures import MeasureKeys
from pfc_core.config.sweep import Sweep
from pfc_core.measures.record import Variable
from pfc_core.measures.snapshot import shared_rings
from pfc_core.methods import SADDLE
from pfc_core.models.inertia import KINETIC, velocity_names
from pfc_core.store.path import path_names
from pfc_core.store.reserved import newer_names, reserved_names
from pfc_core.store.run import snapshot_times
from pfc_core.study.gathered import Gathered
from pfc_core.study.lazy import CHUNK, computed
from pfc_core.study.measured import Measured
from pfc_core.study.taking import Part, Taken, Taker
from pfc_core.times import find_time


def measures(
    sweep: Sweep,
    runs: Sequence[Measured],
    keys: MeasureKeys,
    folder: Path | None = None,
    *,
    only: Iterable[int] | None = None,
    numbers_only: bool = False,
) -> dict[str, xr.Variable]:
    """The variables of the measures, on the axes of the sweep. Those of snapshots end in _t.

    Arrays are lazy. They wait in `folder`, which must last until they are read, or else in memory.
    With `only`, the other runs have NaN.
    """
    asked, axes = keys.records, len(runs[0].grid.shape)
    if numbers_only:
        asked = [each for each in asked if each.source or each.gives_numbers(axes)]
    models = dict.fromkeys(run.fields for run in runs)
    declared: dict[str, Variable] = {}
    for measure, fields in itertools.product(asked, models):
        declared |= measure.variables(axes, fields)
    # One for each box and equation, as a sweep has thousands of runs and few of those.
    kinds = {(run.grid, *map(run.attributes.get, ("model", "eps", "r"))): run for run in runs}
    rings = shared_rings([run.setting(run.times[-1]) for run in kinds.values()])
    taker = Taker(asked, declared, rings, folder, keeps_arrays=not numbers_only)

    every = keys.measure_at == "snapshots"
    times = snapshot_times(runs) if every else None
    chosen = range(len(runs)) if only is None else only
    parts = [Part(number, runs[number], _rows(runs[number], times)) for number in chosen]
    reserved = {*sweep.keys}.union(*models, *map(reserved_names, models))
    reserved -= newer_names().difference(declared)
    for run in (run for run in runs if run.attributes.get("inertia")):
        reserved |= {KINETIC, *velocity_names(run.fields)}
    for run in (run for run in runs if run.attributes.get("scheme") == SADDLE):
        reserved |= path_names(run.fields)
    gathered = Gathered(asked, declared, runs, times, reserved)
    for taken in computed(functools.partial(taker.take, batch) for batch in _batches(parts)):
        gathered.add(taken)
    for taken in computed(_following(taker, parts, gathered)):
        gathered.add(taken)

    ends = [None if run.has_diverged else max(_rows(run, times)) for run in runs]
    found = gathered.variables(sweep, ends)
    return {k: v for k, v in found.items() if not numbers_only or {*v.dims} <= {*sweep.axes, "t"}}


def _rows(run: Measured, times: Sequence[float] | None) -> dict[int, float]:
    """The times at which a run is measured, by their rows in the study."""
    if times is None:
        return {} if run.has_diverged else {0: run.times[-1]}
    return {row: t for t in run.times if (row := find_time(times, t)) is not None}


def _batches(parts: Iterable[Part]) -> Iterator[list[Part]]:
    """Small snapshots share a task, and a large one has its own."""
    batch, room = list[Part](), CHUNK
    for part in parts:
        weight, rows = part.run.grid.size * len(part.run.fields), list(part.times.items())
        while rows:
            count = max(1, room // weight)
            batch.append(part._replace(times=dict(rows[:count])))
            rows, room = rows[count:], room - weight * len(batch[-1].times)
            if room < weight:
                yield batch
                batch, room = [], CHUNK
    yield batch


def _following(
    taker: Taker, parts: Sequence[Part], gathered: Gathered
) -> Iterator[Callable[[], list[Taken]]]:
    """A task for each run and each measure that follows things from one snapshot to the next."""
    for index, measure in enumerate(taker.measures):
        is_wanted = taker.keeps_arrays or measure.follow_gives_numbers
        for number, _, times in parts if measure.follow and is_wanted else ():
            shelves = gathered.shelves[index][number]
            earlier = [Taken(number, row, index, {}, shelves[row]) for row in times]
            yield functools.partial(taker.follow, index, earlier)
