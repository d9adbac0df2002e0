"""The points of a curve, for each of its seeds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pfc_core.figures.draw import curves
from pfc_core.figures.draw.quantities import Errors, Quantity
from pfc_core.grid import Array
from pfc_core.measures.record import IN_TIME
from pfc_core.measures.variables import EACH_STEP, is_a_history
from pfc_core.models.inertia import KINETIC
from pfc_core.study.ensembles import over_seeds, with_ending
from pfc_core.study.view import RunView

HISTORY_POINTS = 2000


class Series(NamedTuple):
    """The arrays are indexed [seed, point]. Errors are those of `verify`, and else NaN."""

    x: Array
    y: Array
    y_error: Array
    x_error: Array

    def table(self) -> pd.DataFrame:
        """A row for each point, with the statistics over the seeds."""
        found, is_text = over_seeds(self.y), self.x.dtype == object
        agree = is_text or bool((self.x == self.x[:1]).all())
        x = self.x[0] if agree and len(self.x) else over_seeds(self.x).mean
        table = pd.DataFrame({"x": x, "mean": found.mean, "std": found.std, "count": found.seeds})
        for name, errors in ("error", self.y_error), ("x_error", self.x_error):
            if not np.isnan(errors).all():
                table[name] = np.where(
                    np.isinf(errors).any(axis=0), np.inf, over_seeds(errors).mean
                )
        return table


def final_value(run: RunView, name: str) -> float:
    """NaN for a run whose end means nothing."""
    name = "final_energy" if name == "energy" else name
    if run.diverged or run.not_converged or not run.has_number(name):
        return math.nan
    return float(np.ravel(run.value(name))[-1])


def _changes(run: RunView, name: str) -> Array:
    """Indexed [repeat] or [repeat, snapshot]. It is empty without `verify`."""
    return np.transpose(run.value(name)) if run.has(name) else np.empty(0)


def _constant(run: RunView, name: str) -> Any:
    """A key's value or the volume, and None for any other name."""
    if name == "volume":
        return run.volume
    return run.values.get(name) if name in run.values or run.has(name) else run.setting(name)


def at_the_end(run: RunView, quantity: Quantity) -> tuple[Any, float]:
    """Its value and its error."""
    values, errors = {}, {}
    for name in quantity.names:
        if (fixed := _constant(run, name)) is not None:
            values[name], errors[name] = fixed, Errors(0.0)
            continue
        values[name] = final_value(run, name)
        stored = "final_" * (name == "energy") + name
        errors[name] = Errors(
            final_value(run, f"{stored}_error"), _changes(run, f"{stored}_change")
        )
    if any(isinstance(value, str) for value in values.values()):
        return values[quantity.text] if quantity.is_plain else math.nan, math.nan
    value = quantity.value(values)
    return value if quantity.is_plain else float(value), float(
        quantity.error(values, errors)
    ) or math.nan


def by_run(runs: Sequence[RunView], key: str, rows: Sequence[Sequence[Any]]) -> Series:
    """A point for each value of `key`. Each run's row has the fields of a `Series`."""
    table = pd.DataFrame(rows, columns=Series._fields)
    table["point"] = pd.factorize(pd.Series([run.values[key] for run in runs]))[0]
    table["seed"] = table.groupby("point").cumcount()
    x, *others = (
        table.pivot(index="seed", columns="point", values=name) for name in Series._fields
    )
    is_number = pd.api.types.is_numeric_dtype(table["x"])
    return Series(x.to_numpy(None if is_number else object), *(a.to_numpy(float) for a in others))


def in_time(runs: Sequence[RunView], x: Quantity, y: Quantity, start: float = 0.0) -> Series:
    """At the snapshots if it shows any of their measures, and else at the first run's steps, as
    those of seeds may differ. Steps before `start` are left out."""
    names = list(dict.fromkeys([*x.names, *y.names]))
    measured = [
        n for n in names if not (n == "t" or is_a_history(n)) and _constant(runs[0], n) is None
    ]
    runs = [run for run in runs if records(run, names)]
    if measured:
        own = (run.measure(name)[0] for run in runs for name in measured if run.has_in_time(name))
        times = np.unique(np.concatenate([[], *own]))
    else:
        runs = [run for run in runs if not run.diverged]
        times = runs[0].history("time")[settling(runs[0], x) :] if runs else np.empty(0)
        times = times[times >= start]
        times = times[curves.thin(times.size, HISTORY_POINTS)]
    found = np.full((4, len(runs), times.size), np.nan)
    for seed, run in enumerate(runs):
        values = {name: _at(run, name, times) for name in names}
        errors = {name: _error_at(run, name, times, name in measured) for name in names}
        found[:, seed] = (
            x.value(values),
            y.value(values),
            y.error(values, errors),
            x.error(values, errors),
        )
    found[2:][found[2:] == 0] = np.nan
    return Series(*found)


def _at(run: RunView, name: str, times: Array) -> Array:
    if name == "t":
        return times
    if is_a_history(name) or (name == "volume" and run.has_history(name)):
        ends = math.nan if run.diverged else None
        return np.interp(times, run.history("time"), run.history(name), right=ends)
    if (fixed := _constant(run, name)) is not None:
        return np.full(times.shape, math.nan if isinstance(fixed, str) else fixed, float)
    if not run.has_in_time(name):
        return np.full(times.shape, np.nan)
    return np.asarray(pd.Series(*run.measure(name)[::-1]).reindex(times), float)


def _error_at(run: RunView, name: str, times: Array, is_measured: bool) -> Errors:
    """`verify` gives none for a history."""
    error = with_ending(name, "error")
    if is_measured and run.has(error + IN_TIME):
        changes = _changes(run, f"{name}_change{IN_TIME}")
        at_times = changes[:, np.searchsorted(run.study_times, times)] if changes.size else ()
        return Errors(_at(run, error, times), at_times)
    return Errors(np.full(times.shape, np.nan if is_measured or is_a_history(name) else 0.0))


def records(run: RunView, names: Sequence[str]) -> bool:
    """A run that is not driven has no work, and one that is not loaded no stress in each step.
    A field's mass is recorded only by the runs that have that field among several."""
    asked = (
        each for each in names if each in ("work", KINETIC) or each.startswith((EACH_STEP, "mass_"))
    )
    return all(map(run.has_history, asked))


def settling(run: RunView, x: Quantity) -> int:
    """The steps before a strain first changes. Against it, they would be a spike at its start."""
    name = next((name for name in x.names if name.startswith(EACH_STEP)), "")
    if not (name and run.has_history(name)):
        return 0
    changed = np.flatnonzero(run.history(name) != run.history(name)[0])
    return int(changed[0] if changed.size else run.history(name).size) - 1
