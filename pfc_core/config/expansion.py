"""A study's `sweep` and `cases`, expanded into checked runs."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pfc_core.config.cases import read_case_table
from pfc_core.config.chains import Links, Studies
from pfc_core.config.checks.cautions import spelling_cautions
from pfc_core.config.columns import BY_AXIS, ONE_FOR_ALL, case_columns, column, first_repeat
from pfc_core.config.keys.base import Keys, check_keys
from pfc_core.config.keys.dotted import (
    RUN_KEYS,
    Given,
    dotted,
    flat_key,
    is_field_key,
    run_keys,
    without_field,
)
from pfc_core.config.keys.mesh import is_auto
from pfc_core.config.keys.overlay import fields_of
from pfc_core.config.keys.parameters import PREFIX, is_parameter
from pfc_core.config.keys.ranges import expand_range
from pfc_core.config.keys.run import Snapshots
from pfc_core.config.matching import Written
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.ranks import RankKeys
from pfc_core.config.run import RunSettings
from pfc_core.config.study import Study
from pfc_core.config.sweep import CASE, NAME, Sweep, Value, group
from pfc_core.errors import KeyProblem, inside
from pfc_core.methods import METHODS
from pfc_core.spelling import as_list
from pfc_core.times import MAX_SNAPSHOTS, Times

MAX_RUNS = 100_000


_NOT_SCALAR: tuple[str, ...] = (
    "snapshots",
    "initial",
    "strain",
    "applied_stress",
    "initial.centres",
    "initial.angles",
)
_NOT_SCALAR += ("initial.dislocations", "parameters")
_FOR_EXAMPLE = {
    "initial": "initial.amplitude",
    "towards": "towards.radius",
    "strain": "strain.xy",
    "applied_stress": "applied_stress.xx",
    "parameters": "parameters.rate",
}


class _Snapshots(Keys):
    snapshots: Snapshots


def with_case_table(given: Any) -> Any:
    """A study whose `cases` name a file, with that file's cases in their place."""
    if isinstance(given, Mapping) and isinstance(given.get("cases"), str):
        return {**given, "cases": read_case_table(given["cases"], [*RUN_KEYS, NAME])}
    return given


def _no_others(name: str) -> Study:
    raise KeyProblem("", f"there is no study '{name}'. Put both studies under `studies`.")


def read_study(name: str, given: Given, others: Studies = _no_others) -> Study:
    """`others` gives the studies that its runs may start from."""
    table = given.get("cases") if isinstance(given, Mapping) else None
    given = with_case_table(given)
    known = run_keys(given)
    check_keys(given, [*known, "sweep", "cases", "figures", "ranks", *MeasureKeys.model_fields])
    base = _expanded({key: value for key, value in given.items() if key in known})
    swept = _read_sweep(given["sweep"]) if "sweep" in given else {}
    cases, names = _read_cases(given["cases"], swept) if "cases" in given else ([], {})
    shape = [*map(len, swept.values()), max(1, len(cases))]
    if math.prod(shape) > MAX_RUNS:
        raise KeyProblem("sweep", f"gives {math.prod(shape):,} runs. Keep to {MAX_RUNS:,} a study.")

    lists = [{**base, **case}.get("snapshots") for case in cases or [{}]]
    each = sum(len(times) for times in lists if isinstance(times, Times))
    if (count := each * math.prod(shape[:-1])) > MAX_SNAPSHOTS:
        limit = f"Keep to the limit of {MAX_SNAPSHOTS:,} in a study."
        raise KeyProblem("snapshots", f"come to {count:,} in all runs together. {limit}")

    as_written = Written(base, swept, cases, names.get(NAME, []))
    links = Links(as_written, others)
    runs = [_read_run(as_written, links, *each) for each in as_written.each_run()]
    _check_spellings(runs[: shape[-1]], swept, cases)
    # Labels come from the checked runs, where 1, 1.0 and "1e0" have become one value.
    axes: dict[str, Sequence[Value]] = {}
    for axis, key in enumerate(swept):
        stride = math.prod(shape[axis + 1 :])
        axes[key] = column(along := runs[: stride * shape[axis] : stride], key)
        if key == "shape" and all(len(set(r.shape)) == 1 and not r.auto_shape for r in along):
            axes[key] = [run.shape[0] for run in along]
        if all(flat_key(key, run.fields) in run.chosen_by for run in along):
            axes[key] = [run.chosen_by[flat_key(key, run.fields)] for run in along]
        if (twice := first_repeat(axes[key])) is not None:
            raise KeyProblem(f"sweep.{key}", f"lists {axes[key][twice]} twice. Remove one.")
    if cases:
        axes[CASE] = list(range(len(cases)))
    measures = MeasureKeys.read(given)
    for run in runs if measures.measures or measures.atoms_at else ():
        measures.check(run)
    measures |= MeasureKeys.parse({"measures": [*{m for r in runs for m in r.model.measures}]})
    sweep = Sweep(axes, names | case_columns(runs[: len(cases)], swept))
    remarks = list(map(str, spelling_cautions(given)))
    written = [given.get("shape"), given.get("length"), *swept.get("shape", ())]
    if (
        "shape" in swept
        and len(runs[0].shape) == 1
        and not any(isinstance(w, list) for w in written)
    ):
        remarks.append(
            "sweep.shape: these meshes have one dimension. For more, list the sides in `length`."
        )
    (split := RankKeys.parse({"ranks": given.get("ranks", 1)})).check(runs)
    table = table if isinstance(table, str) else None
    study = Study(name, sweep, runs, measures, remarks, split.ranks, table, written=as_written)
    _check_together(study)
    split.check((study := study.verified()).refined)
    return study


def _expanded(keys: Given) -> Given:
    """With the snapshots checked once, for all the runs that share them."""
    given = {key: keys[key] for key in _Snapshots.model_fields if key in keys}
    try:
        return {**keys, "snapshots": Times(_Snapshots.parse(given).snapshots)} if given else keys
    except KeyProblem:  # they may name a parameter. If not, each run raises this again.
        return keys


def _read_sweep(given: Any) -> dict[str, list[Any]]:
    with inside("sweep"):
        if isinstance(given, Mapping) and "ranks" in given:
            raise KeyProblem(
                "ranks", "does not change a run, so it cannot be swept. Give one number."
            )
        check_keys(given, run_keys(given))
        if not given:
            raise KeyProblem("", "is empty. List values, as in `eps: [0.1, 0.25]`, or remove it.")
        swept = {}
        for key, values in given.items():
            with inside(key):
                if (plain := without_field(key)) in _NOT_SCALAR:
                    example = f"sweep one of its keys, such as `{_FOR_EXAMPLE.get(key)}`, or "
                    advice = example if key in _FOR_EXAMPLE else ""
                    raise KeyProblem("", f"is not a single value: {advice}vary it under `cases`.")
                swept[key] = _read_values(values, list if plain in (*BY_AXIS, *ONE_FOR_ALL) else ())
        return swept


def _read_values(given: Any, allowed: type | tuple[()]) -> list[Any]:
    values = list(as_list(expand_range(given)))
    if not values or given is None:
        raise KeyProblem("", "has no values. List some, or remove it.")
    if any(
        isinstance(value, list | Mapping) and not isinstance(value, allowed) for value in values
    ):
        raise KeyProblem("", "takes single values. Vary lists under `cases`.")
    return values


def _read_cases(given: Any, swept: Given) -> tuple[list[Given], dict[str, list[Value]]]:
    """Their keys, and if they have names, the column of those."""
    given = [given] if isinstance(given, Mapping) and given else given
    if not isinstance(given, list) or not given:
        example = "[{beta: 1}, {alpha: 1, beta: 5}]"
        raise KeyProblem("cases", f"needs a list, such as {example}, or the path of a CSV file.")
    cases, names = [], list[Value]()
    for number, case in enumerate(given):
        with inside(f"cases[{number}]"):
            check_keys(case, [*run_keys(case), NAME])
            for key in dotted(case):
                if key in swept:
                    raise KeyProblem(key, "is also under `sweep`. Keep one of the two.")
            name = case.get(NAME, f"case {number}")
            if not isinstance(name, str | int | float) or not (name := " ".join(str(name).split())):
                raise KeyProblem(NAME, "needs some text.")
            if re.search(r"[\x00-\x1f]", name):
                raise KeyProblem(NAME, f"{name!r} has a control character. Remove it.")
            if name in names:
                raise KeyProblem(NAME, f"{name!r} is also that of an earlier case. Change one.")
            names.append(name)
            cases.append(_expanded({key: value for key, value in case.items() if key != NAME}))
    return cases, {NAME: names} if any(NAME in case for case in given) else {}


def _read_run(written: Written, links: Links, values: Given, number: int) -> RunSettings:
    base, case = written.base, written.cases[number] if written.cases else {}
    try:
        keys = links.keys(values, number)
        return RunSettings.parse(_on_every_axis(keys, [{**base, **case}, base], "shape" in values))
    except KeyProblem as problem:
        key = problem.key.split("[")[0]
        fields: Sequence[str] = ()
        with contextlib.suppress(KeyProblem):  # the fault may be in the model
            fields = fields_of(base, case, values)
        if swept := _written_as(key, values, fields):
            raise KeyProblem(f"sweep.{swept}", problem.problem) from None
        if _written_as(key, case, fields) or key.split(".")[0] in case:
            raise problem.under(f"cases[{number}]") from None
        raise


def _written_as(key: str, given: Given, fields: Sequence[str]) -> str | None:
    """The key of `given` that an error about `key` concerns, in any of its spellings."""
    for written in given:
        is_of_unknown_field = is_field_key(written) and written.rpartition(".")[0] == key
        if flat_key(written, fields) == flat_key(key, fields):
            return written
        if is_of_unknown_field and key.rpartition(".")[2] not in (*fields, "psi0", "mobility"):
            return written
    return None


def _on_every_axis(keys: Given, below: Sequence[Given], swept_shape: bool) -> Given:
    """One number that replaces a list keeps the box's dimension, where nothing else gives it."""
    key = "length" if is_auto(keys.get("shape", "auto")) else "shape" if swept_shape else ""
    lists = [given.get(k) for given in (keys, *below) for k in BY_AXIS] if key else []
    if key in keys and not isinstance(keys[key], list | tuple):
        for sides in lists:
            if isinstance(sides, list | tuple) and sides:
                return {**keys, key: [keys[key]] * len(sides)}
    return keys


def _check_spellings(runs: Sequence[RunSettings], swept: Given, cases: Sequence[Given]) -> None:
    """`psi0` and `psi0.n` are one key if n is the first field. `runs` has one run of each case."""
    for number, run in enumerate(runs):
        axes: dict[str, str] = {}
        for key in swept:
            if (first := axes.setdefault(flat_key(key, run.fields), key)) != key:
                raise KeyProblem(f"sweep.{key}", f"is the same key as `{first}`. Keep one.")
        for key in dotted(cases[number]) if cases else ():
            if axis := axes.get(flat_key(key, run.fields)):
                problem = f"is also under `sweep`, as `{axis}`. Keep one of the two."
                raise KeyProblem(f"cases[{number}].{key}", problem)


def _reads_density(run: RunSettings, key: str) -> bool:
    """Whether the initial state of the field that a key such as `psi0.c` is for reads it."""
    key = flat_key(key, run.fields)
    return any(s.key("psi0") == key and s.initial.uses_psi0 for s in run.every_start)


def _check_together(study: Study) -> None:
    if len({len(run.shape) for run in study.runs}) > 1:
        key = "sweep" if study.sweep.axes.keys() & BY_AXIS else "cases"
        mix = "mixes" if key == "sweep" else "mix"
        raise KeyProblem(key, f"{mix} meshes of different dimensions. Give each its own study.")
    swept = {key for key, values in study.sweep.axes.items() if len(values) > 1}
    choosing = {key for run in study.runs for key in run.chosen_by}
    swept = {key for key in swept if flat_key(key, study.runs[0].fields) not in choosing}
    for key in sorted(key for key in swept if without_field(key) == "psi0"):
        if not any(_reads_density(run, key) for run in study.runs):
            advice = "Write psi0 in the expression, or use a kind such as `noise`."
            if study.starts_from:
                advice = f"Sweep it in study '{study.starts_from[0]}' too."
            raise KeyProblem(f"sweep.{key}", f"has no effect on this initial field. {advice}")
    for key in filter(is_parameter, sorted(swept)):
        others = [other for other in study.sweep.axes if other != key]
        lines = group(study.sweep.points, others)
        if all(len({study.runs[point.number].id for point in line}) == 1 for line in lines):
            name = key.removeprefix(PREFIX)
            raise KeyProblem(
                f"sweep.{key}", f"has no effect. Use {name} in a formula, or remove it."
            )
    for key in sorted(swept):
        if all(key in run.unused for run in study.runs):
            users = " or ".join(name for name, scheme in METHODS.items() if key in scheme.keys)
            if study.runs[0].minimises and not users:
                problem = f"has no effect, as `{study.runs[0].scheme}` follows no time."
                raise KeyProblem(f"sweep.{key}", problem)
            if key in study.runs[0].model.unread:
                raise KeyProblem(f"sweep.{key}", f"has no effect. {study.runs[0].model.if_unread}")
            if study.runs[0].noise and not users:
                raise KeyProblem(f"sweep.{key}", "has no effect with `thermal_noise`.")
            needs = f"scheme: {users}" if users else "stop_when_steady"
            needs = "thermal_noise" if key == "noise_cutoff" else needs
            raise KeyProblem(f"sweep.{key}", f"has no effect without `{needs}`.")
