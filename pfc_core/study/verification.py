"""Gives each number of a study its error, from the refined repeats of its runs."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pfc_core.config.measures import MeasureKeys
from pfc_core.config.refinements import Repeat
from pfc_core.config.sweep import Sweep
from pfc_core.grid import Array
from pfc_core.initial.resampled import resampled
from pfc_core.measures.catalogue import STANDING, all_variables
from pfc_core.measures.doubts import DOUBTS, PREMISES
from pfc_core.measures.record import IN_TIME, Variable
from pfc_core.methods import SEARCHES
from pfc_core.store.run import snapshot_times
from pfc_core.study.comparison import Comparison, Verdict, compare, to_own_box
from pfc_core.study.ensembles import SEED, with_ending
from pfc_core.study.lazy import computed
from pfc_core.study.measure import measures
from pfc_core.study.measured import Measured
from pfc_core.study.numbers import ENERGY, OF_THE_OUTCOME, has_ended_well, single_numbers

SAME_WAY = 0.9
"""Two final fields from one random start are two realisations if they correlate less than this."""
PAIRS_IN_A_TASK = 16
LABEL = "phase"


class Verification:
    def __init__(
        self,
        sweep: Sweep,
        runs: Sequence[Measured],
        measured: Mapping[str, xr.Variable],
        keys: MeasureKeys,
        repeats: Mapping[str, Sequence[Repeat]],
        refined: Mapping[str, Measured],
    ) -> None:
        """It measures the `refined` runs, which are given by their ids."""
        self.sweep, self.runs, self.repeats = sweep, runs, repeats
        self.times = snapshot_times(runs)
        order = np.arange(len(runs)).reshape(sweep.shape)
        if SEED in sweep.axes:
            order = np.moveaxis(order, list(sweep.axes).index(SEED), -1)
        self.order = order.reshape(-1, len(sweep.axes.get(SEED, [0])))
        """The runs' numbers, indexed [group, seed]."""
        self.shows_fractions = STANDING in keys.measures
        """Whether the phases' fractions were asked for. They jump as a pattern orders, so a warning
        of them would otherwise only hide the others."""
        self._numbers = single_numbers(sweep, runs, measured)
        self._moments = 1 + len(self.times) * (keys.measure_at == "snapshots")
        self.declared: dict[str, Variable] = dict(OF_THE_OUTCOME)
        for fields in dict.fromkeys(run.fields for run in runs):
            self.declared |= all_variables(fields)
        self._own = self._by_moment(self._numbers)
        self._doubts = measured[DOUBTS].values.ravel() if DOUBTS in measured else [""] * len(runs)
        self._theirs: dict[str, dict[str, Array]] = {}
        self.labels = {"": measured[LABEL].values.ravel()}
        """The runs' phases, and under each refinement's name those of their repeats."""
        self.by_chance: dict[str, Array] = {}
        """Whether each group's repeats are other realisations."""
        self.failed: dict[str, dict[int, str]] = {}
        """The status of each repeat that ended badly, by the number of its run."""
        self.comparisons: dict[str, dict[str, Comparison]] = {}
        """By refinement and variable."""
        for name, each in repeats.items():
            others = [refined[r.run] if r.run else run for r, run in zip(each, runs, strict=True)]
            self._compare(name, others, keys)

    def _each(self, values: Sequence[Any] | Array) -> Array:
        """A value for each run, laid out as a comparison's arrays are."""
        return np.asarray(values)[self.order, None]

    def _by_moment(self, numbers: Mapping[str, xr.Variable]) -> dict[str, Array]:
        """A minimisation's snapshots are iterations, which mean nothing to another."""
        found, in_time = {}, [run.attributes["scheme"] not in SEARCHES for run in self.runs]
        for name in (name for name in numbers if not name.endswith(IN_TIME)):
            table = np.full((len(self.runs), self._moments), np.nan)
            table[:, 0] = numbers[name].values.ravel()
            if name + IN_TIME in numbers:
                table[in_time, 1:] = numbers[name + IN_TIME].values.reshape(len(table), -1)[in_time]
            found[name] = table[self.order]
        return found

    def _compare(self, name: str, others: Sequence[Measured], keys: MeasureKeys) -> None:
        each = self.repeats[name]
        made = [n for n, repeat in enumerate(each) if repeat.run and has_ended_well(self.runs[n])]
        self.failed[name] = {
            n: others[n].attributes["status"] for n in made if not has_ended_well(others[n])
        }
        made = [n for n in made if n not in self.failed[name]]
        measured = measures(self.sweep, others, keys, only=made, numbers_only=True)
        theirs = self._theirs[name] = self._by_moment(single_numbers(self.sweep, others, measured))
        self.labels[name] = measured[LABEL].values.ravel()

        chance = np.array([repeat.is_redrawn for repeat in each])
        alike = [n for n in made if each[n].is_random and not each[n].is_redrawn]
        chance[alike] = _have_parted([(self.runs[n], others[n]) for n in alike])
        self.by_chance[name] = by_chance = np.asarray(self._each(chance).any(axis=1, keepdims=True))
        is_made = np.where(self._each(np.isin(range(len(each)), made)), 1, np.nan)
        volumes = self._each([run.grid.volume for run in self.runs])
        ratios = [
            np.divide(b.grid.length, a.grid.length) for a, b in zip(self.runs, others, strict=True)
        ]
        sides = np.array([self._each(along) for along in np.transpose(ratios)])
        rounding = self._each([np.finfo(run.attributes["precision"]).eps for run in self.runs])
        localised = self._each([repeat.is_localised for repeat in each])
        self.comparisons[name] = {}
        for variable, own in self._own.items():
            declared, values = self.declared.get(variable), theirs.get(variable, own * np.nan)
            if name == "box":
                values = to_own_box(own, values, declared, sides, localised)
            least = declared and declared.small
            small = np.asarray(
                least(self._own | {"volume": volumes, "rounding": rounding})
                if least
                else 100 * rounding
            )
            found = compare(own * is_made, values * is_made, small, by_chance, name == "box")
            error, verdict = found.error.copy(), found.verdict.copy()
            error[
                self._each([n in self.failed[name] for n in range(len(each))]) & np.isfinite(own)
            ] = np.inf
            if name == "box" and (words := variable in PREMISES and PREMISES[variable].metastable):
                holds = self._each([words in text for text in self._doubts])
                holds = holds & (verdict == Verdict.AGREES)
                error[holds], verdict[holds] = np.inf, Verdict.METASTABLE
            self.comparisons[name][variable] = found._replace(error=error, verdict=verdict)

    def variables(self) -> dict[str, xr.Variable]:
        """The errors, which are the root of the sum of the squares of the refinements' own.

        One is inf if a repeat shows that no bound is known, and NaN if nothing was compared.
        """
        found: dict[str, xr.Variable] = {}
        asked = [self._each([bool(r.run) for r in each]) for each in self.repeats.values()]
        for name in self._own:
            errors = (each[name].error for each in self.comparisons.values())
            squares = sum(np.where(has, e**2, 0) for has, e in zip(asked, errors, strict=True))
            total = np.where(np.any(asked, axis=0), np.sqrt(squares), np.nan)
            changes = np.stack([each[name].counted for each in self.comparisons.values()], axis=-1)
            found |= self._as_variables(name, "error", total)
            found |= self._as_variables(name, "change", changes, "refinement")
        ids = np.array([[r.run or "" for r in each] for each in self.repeats.values()], object)
        dims = (*self.sweep.axes, "refinement")
        found["refined_run"] = xr.Variable(dims, ids.T.reshape(*self.sweep.shape, -1))
        return found | {"refinement": xr.Variable("refinement", np.array([*self.repeats], object))}

    def _as_variables(
        self, name: str, ending: str, values: Array, *more: str
    ) -> dict[str, xr.Variable]:
        """For the end and for the snapshots, from values that are laid out as a comparison's."""
        by_run = values.reshape(-1, *values.shape[2:])[np.argsort(self.order.ravel())]
        found = {}
        for own, part in (name, by_run[:, 0]), (name + IN_TIME, by_run[:, 1:]):
            if (like := self._numbers.get(own)) is not None:
                shaped = part.reshape(like.shape + values.shape[3:])
                found[with_ending(own, ending)] = xr.Variable((*like.dims, *more), shaped)
        return found

    def label_verdicts(self, name: str) -> Array:
        """Indexed [group, seed]. Other realisations disagree only if they share no phase."""
        own, other = (self.labels[each][self.order] for each in ("", name))
        by_chance, alone = self.by_chance[name][..., 0], own.shape[1] == 1
        shared = (own[:, :, None] == other[:, None]).any(axis=(1, 2))[:, None]
        return np.select(
            [other == "", np.where(by_chance, shared, own == other), by_chance & alone],
            [Verdict.NO_VALUE, Verdict.AGREES, Verdict.MOVED_OR_CHANCE],
            Verdict.MOVED,
        )

    def table(self) -> pd.DataFrame:
        """A row for each run, refinement and number, at the run's end."""
        points = (self.sweep.points[n].values for n in self.order.ravel())
        keys = pd.DataFrame(points, columns=self.sweep.keys, index=self.order.ravel())
        keys["run"] = [self.runs[n].attributes["run"] for n in keys.index]
        parts = []
        for name, each in self.repeats.items():
            rows = keys.assign(refinement=name, refined_run=[each[n].run for n in keys.index])
            parts += [rows.assign(**columns) for columns in self._columns(name)]
        return pd.concat(parts).sort_index(kind="stable")

    def _columns(self, name: str) -> Iterator[dict[str, Any]]:
        order, texts = self.order.ravel(), np.array([verdict.text for verdict in Verdict], object)
        lacking = ["not repeated" * (not repeat.run) for repeat in self.repeats[name]]
        why = np.array([self.failed[name].get(n, lacking[n]) for n in order.tolist()], object)
        for variable, found in self.comparisons[name].items():
            raw = self._theirs[name].get(variable, found.own * np.nan)
            end = Comparison(*(values[..., 0].ravel() for values in found))
            yield {
                "measure": "energy" if variable == ENERGY else variable,
                "value": self._own[variable][..., 0].ravel(),
                "refined_value": np.where(why == "", raw[..., 0].ravel(), np.nan),
                "in_own_box": end.refined,
                "compared": np.where(end.by_means, "means", "runs"),
                "change": end.change,
                "change_margin": end.margin,
                "relative_change": end.relative,
                "error": end.error,
                "verdict": np.where(why == "", texts[end.verdict], why),
            }
        yield {
            "measure": LABEL,
            "value": self.labels[""][order],
            "refined_value": self.labels[name][order],
            "verdict": np.where(why == "", texts[self.label_verdicts(name).ravel()], why),
        }


def _have_parted(pairs: Sequence[tuple[Measured, Measured]]) -> list[bool]:
    starts = range(0, len(pairs), PAIRS_IN_A_TASK)
    tasks = (functools.partial(_parted, pairs[n : n + PAIRS_IN_A_TASK]) for n in starts)
    return list(computed(tasks))


def _parted(pairs: Sequence[tuple[Measured, Measured]]) -> list[bool]:
    """Whether each run and its repeat have gone different ways, as competing grains do."""
    found = []
    for run, repeat in pairs:
        own, other = itertools.chain(*(each.snapshots(each.times[-1:]) for each in (run, repeat)))
        assert own is not None and other is not None
        fields = zip(own, (resampled(run.grid, field) for field in other), strict=True)
        found.append(any(_correlation(*both) < SAME_WAY for both in fields))
    return found


def _correlation(one: Array, other: Array) -> float:
    """1 if either is flat, as nothing is then left of its random start."""
    if min(one.std(), other.std()) < 1e-5 * max(abs(one).max(), 1e-3):
        return 1.0
    return float(np.corrcoef(one.ravel(), other.ravel())[0, 1])
