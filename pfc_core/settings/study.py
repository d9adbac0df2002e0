"""A study's `sweep` and `cases`, expanded into checked runs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pfc_core.settings.initial import KINDS
from pfc_core.settings.measures import Measuring
from pfc_core.settings.models import MODELS
from pfc_core.settings.ranges import expand_range
from pfc_core.settings.run import RunSettings
from pfc_core.settings.schemes import SCHEMES
from pfc_core.settings.strict import (
    KeyProblem,
    Keys,
    as_list,
    check_keys,
    inside,
)
from pfc_core.settings.sweep import CASE, Sweep, Value, as_text

MAX_RUNS = 100_000

Given = Mapping[str, Any]
"""Keys as the study file has them, not yet checked."""

_NESTED: dict[str, Mapping[str, type[Keys]]] = {"initial": KINDS, "model": MODELS}
_INNER_KEYS = {
    f"{top}.{key}"
    for top, kinds in _NESTED.items()
    for k in kinds.values()
    for key in k.model_fields
}
_RUN_KEYS = [*RunSettings.model_fields, *sorted(_INNER_KEYS - {"model.kind"})]
_NOT_SCALAR = ("shape", "snapshots", "initial", "initial.centres", "initial.angles")


@dataclass(frozen=True)
class Study:
    name: str
    sweep: Sweep
    runs: Sequence[RunSettings]
    """In the order of `sweep.points`."""
    measuring: Measuring

    @property
    def cautions(self) -> list[str]:
        return sorted({caution for run in self.runs for caution in run.cautions})


def read_study(name: str, given: Given) -> Study:
    check_keys(given, [*_RUN_KEYS, "sweep", "cases", "figures", *Measuring.model_fields])
    base = _overlay({}, {key: value for key, value in given.items() if key in _RUN_KEYS})
    swept = _read_sweep(given["sweep"]) if "sweep" in given else {}
    cases = _read_cases(given["cases"], swept) if "cases" in given else []
    shape = [*map(len, swept.values()), max(1, len(cases))]
    if math.prod(shape) > MAX_RUNS:
        raise KeyProblem("sweep", f"gives {math.prod(shape):,} runs. Keep to {MAX_RUNS:,} a study.")

    runs = [
        _read_run(base, dict(zip(swept, values, strict=True)), case, number)
        for values in itertools.product(*swept.values())
        for number, case in enumerate(cases or [{}])
    ]
    # Labels come from the checked runs, where 1, 1.0 and "1e0" have become one value.
    axes: dict[str, Sequence[Value]] = {}
    for axis, key in enumerate(swept):
        stride = math.prod(shape[axis + 1 :])
        axes[key] = _column(runs[: stride * shape[axis] : stride], key)
        if (twice := _first_repeat(axes[key])) is not None:
            raise KeyProblem(f"sweep.{key}", f"lists {axes[key][twice]} twice. Remove one.")
    if cases:
        axes[CASE] = list(range(len(cases)))
    measuring = Measuring.parse({key: given[key] for key in Measuring.model_fields if key in given})
    measuring.check(runs[0].mesh)
    study = Study(name, Sweep(axes, _case_columns(runs[: len(cases)], swept)), runs, measuring)
    _check_together(study)
    return study


def _read_sweep(given: Any) -> dict[str, list[Any]]:
    with inside("sweep"):
        check_keys(given, _RUN_KEYS)
        if not given:
            raise KeyProblem("", "is empty. List values, as in `eps: [0.1, 0.25]`, or remove it.")
        swept = {}
        for key, values in given.items():
            with inside(key):
                if key in _NOT_SCALAR:
                    example = "sweep one of its keys, such as `initial.amplitude`, or "
                    advice = example if key == "initial" else ""
                    raise KeyProblem("", f"is not a single value: {advice}vary it under `cases`.")
                swept[key] = _read_values(values)
        return swept


def _read_values(given: Any) -> list[Any]:
    values = list(as_list(expand_range(given)))
    if not values or given is None:
        raise KeyProblem("", "has no values. List some, or remove it.")
    if any(isinstance(value, list | Mapping) for value in values):
        raise KeyProblem("", "takes single values. Vary lists under `cases`.")
    return values


def _read_cases(given: Any, swept: Given) -> list[Given]:
    given = [given] if isinstance(given, Mapping) and given else given
    if not isinstance(given, list) or not given:
        raise KeyProblem("cases", "needs a list, such as [{beta: 1}, {alpha: 1, beta: 5}].")
    for number, case in enumerate(given):
        with inside(f"cases[{number}]"):
            check_keys(case, _RUN_KEYS)
            nested = [top for top in _NESTED if isinstance(case.get(top), Mapping)]
            for key in [*case, *(f"{top}.{key}" for top in nested for key in case[top])]:
                if key in swept:
                    raise KeyProblem(key, "is also under `sweep`. Keep one of the two.")
    return list(given)


def _overlay(base: Given, changes: Given) -> Given:
    """A nested key with a kind replaces the one below it. Without one, it changes single keys."""
    keys, nested = dict(base), {top: dict[str, Any]() for top in _NESTED}
    for key, value in changes.items():
        top, _, inner = key.partition(".")
        if inner:
            nested[top][inner] = value
        elif top in nested and isinstance(value, Mapping) and "kind" not in value:
            nested[top] |= value
        else:
            keys[key] = value
    for top, inner_keys in nested.items():
        if inner_keys:
            below = keys.get(top)
            keys[top] = {**(below if isinstance(below, Mapping) else {"kind": below}), **inner_keys}
    return keys


def _read_run(base: Given, values: Given, case: Given, number: int) -> RunSettings:
    try:
        return RunSettings.parse(_overlay(_overlay(base, case), values))
    except KeyProblem as problem:
        key = problem.key.split("[")[0]
        if key in values:
            raise KeyProblem(f"sweep.{key}", problem.problem) from None
        if key in case or key.split(".")[0] in case:
            raise problem.under(f"cases[{number}]") from None
        raise


def _column(runs: Sequence[RunSettings], key: str) -> list[Value]:
    """A key's value in each run: all numbers, or else all text."""
    values = [_label(key, run.flat().get(key)) for run in runs]
    if any(isinstance(value, str) for value in values):
        return [as_text(value) for value in values]
    return values


def _label(key: str, value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, tuple):
        return "" if value is None else value
    if key == "length" and len(set(value)) == 1:
        return _label(key, value[0])
    between = "x" if key in ("shape", "length") else " "
    return between.join(as_text(_label("", entry)) for entry in value)


def _case_columns(runs: Sequence[RunSettings], swept: Given) -> dict[str, list[Value]]:
    """`runs` has one run of each case."""
    if (twice := _first_repeat([run.id for run in runs])) is not None:
        problem = "repeats an earlier case, in every key that its scheme reads. Remove it."
        raise KeyProblem(f"cases[{twice}]", problem)
    keys = dict.fromkeys(key for run in runs for key in run.flat())
    columns = {key: _column(runs, key) for key in keys if key not in swept}
    if len({run.snapshots[:-1] for run in runs}) == 1:
        columns.pop("snapshots")  # they differ by t_end at most
    return {key: column for key, column in columns.items() if len(set(column)) > 1}


def _first_repeat(values: Sequence[Value]) -> int | None:
    firsts: dict[Value, int] = {}
    return next((i for i, value in enumerate(values) if firsts.setdefault(value, i) != i), None)


def _check_together(study: Study) -> None:
    if len({len(run.shape) for run in study.runs}) > 1:
        raise KeyProblem("cases", "mix meshes of different dimensions. Give each its own study.")
    swept = {key for key, values in study.sweep.axes.items() if len(values) > 1}
    if "psi0" in swept and not any(run.initial.uses_psi0 for run in study.runs):
        advice = "Write psi0 in the expression, or use a kind such as `noise`."
        raise KeyProblem("sweep.psi0", f"has no effect on this initial field. {advice}")
    for key in sorted(swept):
        if all(key in run.unused for run in study.runs):
            users = " or ".join(name for name, scheme in SCHEMES.items() if key in scheme.keys)
            needs = f"scheme: {users}" if users else "stop_when_steady"
            raise KeyProblem(f"sweep.{key}", f"has no effect without `{needs}`.")
