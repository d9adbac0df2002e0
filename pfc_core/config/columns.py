"""The values that label a study's runs, along its axes and in its table of cases."""

from collections.abc import Mapping, Sequence
from typing import Any

from pfc_core.config.keys.crystals import Crystalline
from pfc_core.config.keys.dotted import Given, flat_key, without_field
from pfc_core.config.keys.parameters import is_parameter
from pfc_core.config.run import RunSettings
from pfc_core.config.sweep import Value, as_text
from pfc_core.errors import KeyProblem

BY_AXIS = ("shape", "length")
ONE_FOR_ALL: tuple[str, ...] = (
    "initial.cells",
    "initial.orientations",
    "model.widths",
    "model.peaks",
)
ONE_FOR_ALL += ("initial.shift", "initial.axis", "initial.repeats", "relax_box")
ONE_FOR_ALL += ("initial.normal", "initial.angle", "initial.orientation")
"""Keys that take a list, or one number."""
ORIENTATIONS = ("initial.orientation", "initial.orientations", "initial.angle")


def column(runs: Sequence[RunSettings], key: str, cases: bool = False) -> list[Value]:
    """A key's value in each run: all numbers, or else all text. A case may have none."""
    lacks = [key in r.model.unread or (key == "t_end" and r.minimises) for r in runs]
    plain = without_field(key)
    both = zip(runs, lacks, strict=True)
    values = ["" if cases and lack else _label(plain, _value(r, key)) for r, lack in both]
    if any(isinstance(value, str) for value in values):
        return [as_text(value) for value in values]
    return values


def _value(run: RunSettings, key: str) -> Any:
    if type(number := vars(run).get(key)) in (int, float):
        return number  # much quicker, for a long axis of seeds or densities
    key, initial = flat_key(key, run.fields), run.initial
    if isinstance(initial, Crystalline) and key == f"initial.{initial.orientation_key}":
        return initial.orientation_file or run.flat().get(key)
    return run.flat().get(key)


def _label(key: str, value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping) and key in ORIENTATIONS:
        return " ".join(f"{name} {as_text(_label(key, entry))}" for name, entry in value.items())
    if isinstance(value, Mapping):
        return _label(key, tuple(value.values()))
    if not isinstance(value, tuple):
        return "" if value is None else value
    if (key == "length" and len(set(value)) == 1) or (key in ONE_FOR_ALL and len(value) == 1):
        return _label(key, value[0])
    between = "x" if key in (*BY_AXIS, "initial.cells") else " "
    inner = key if key in ORIENTATIONS else ""
    return between.join(as_text(_label(inner, entry)) for entry in value)


def case_columns(runs: Sequence[RunSettings], swept: Given) -> dict[str, list[Value]]:
    """`runs` has one run of each case."""
    if (twice := first_repeat([run.id for run in runs])) is not None:
        problem = "repeats an earlier case, in every key that its scheme reads. Remove it."
        raise KeyProblem(f"cases[{twice}]", problem)
    keys = dict.fromkeys(key for run in runs for key in run.flat())
    on_axes = {flat_key(key, run.fields) for key in swept for run in runs}
    columns = {key: column(runs, key, cases=True) for key in keys if key not in on_axes}
    if len({run.snapshots[:-1] for run in runs}) == 1 or any(map(is_parameter, columns)):
        columns.pop("snapshots")  # they differ by t_end at most
    return {key: values for key, values in columns.items() if len(set(values)) > 1}


def first_repeat(values: Sequence[Value]) -> int | None:
    firsts: dict[Value, int] = {}
    return next((i for i, value in enumerate(values) if firsts.setdefault(value, i) != i), None)
