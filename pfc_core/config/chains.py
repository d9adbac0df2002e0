"""Links each start of `kind: study` to its parent: the run of that study that it starts from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pfc_core.config.keys.base import Keys, Positive, Several
from pfc_core.config.keys.chained import STUDY, Chained, FromStudy, Parent
from pfc_core.config.keys.dotted import Given, flat_key, without_field
from pfc_core.config.keys.fields import field_named
from pfc_core.config.keys.initial_kinds import INITIAL_KEYS, START_KEYS
from pfc_core.config.keys.mesh import is_auto
from pfc_core.config.keys.overlay import fields_of, overlay
from pfc_core.config.keys.parameters import with_parameters
from pfc_core.config.matching import Matcher, Values, Written
from pfc_core.config.run import RunSettings
from pfc_core.config.study import Study
from pfc_core.config.sweep import as_text
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import SHEARS
from pfc_core.spelling import as_list, suggest
from pfc_core.store.outside import SAME_LENGTH
from pfc_core.times import find_time

Studies = Callable[[str], Study]
"""Gives a study of the same file by its name, or raises a `KeyProblem`."""


class _Box(Keys):
    length: Several[Positive]


class Links:
    """Those of one study's runs."""

    def __init__(self, written: Written, studies: Studies) -> None:
        self._written, self._studies = written, studies
        self._matchers: dict[str, Matcher] = {}
        layers = (written.base, *written.cases)
        starts = [v for each in layers for k, v in each.items() if k.split(".")[0] in START_KEYS]
        self._may_have_any = STUDY in str(starts).lower()

    def keys(self, swept: Given, number: int) -> Given:
        """The keys of the run with these swept values and this case, with `Chained` starts."""
        below = self._written.base, *self._written.cases[number : number + 1]
        if not self._may_have_any:
            return overlay(*below, swept)
        # A swept kind can only be that of the parent's own start.
        own = {key: value for key, value in swept.items() if without_field(key) != "initial.kind"}
        keys, fields = dict(overlay(*below, own)), fields_of(*below, own)
        values = self._written.values(swept, number, fields)
        values = {key: value for key, value in values.items() if not _names_the_study(key, value)}
        linked = {top: self._linked(keys, top, fields, values) for top in START_KEYS}
        if not any(linked.values()):
            return overlay(*below, swept)
        keys |= {top: starts for top, starts in linked.items() if starts}
        first = (s for starts in linked.values() for s in starts.values() if isinstance(s, Chained))
        return _in_box_of(start, keys) if (start := next(first, None)) else keys

    def _linked(self, keys: Given, top: str, fields: Sequence[str], values: Values) -> Given:
        """The start of each field under the key `top`, or nothing if none names a study."""
        given = keys.get(top)
        is_by_field = isinstance(given, Mapping) and "kind" not in given
        starts: dict[str, Any] = dict(keys[top]) if is_by_field else {fields[0]: given}
        asking = [field for field in fields if _is_study(starts.get(field))]
        if not asking:
            return {}
        for field in asking:
            place = top if field == fields[0] else f"{top}.{field}"
            name = self._name_in(starts[field], place)
            study, matcher = self._study(name, place)
            number, shared = matcher.find(values)
            own = {"kind": STUDY, "name": name}
            if "t" in starts[field] and f"{place}.t" not in shared:
                own["t"] = starts[field]["t"]
            for key in starts[field].keys() - FromStudy.model_fields.keys():
                _check_only_chooses(f"{place}.{key}", starts[field][key], name, matcher, values)
            brought = [other for other in fields[1:] if other not in starts and field == fields[0]]
            with inside(place):
                asked = FromStudy.parse(_with_parameters(own, keys))
                for each in (field, *brought):
                    starts[each] = _chained(asked, study, number, shared, each, fields)
        if len({(starts[field].parent.run, starts[field].t) for field in asking}) > 1:
            problem = "takes its fields from different runs or times, whose boxes may differ."
            raise KeyProblem(top, f"{problem} Give each the same `name` and `t`.")
        return starts

    @staticmethod
    def _name_in(start: Any, place: str) -> str:
        if not isinstance(start, Mapping) or type(start.get("name")) not in (str, int, float):
            fix = "Write {kind: study, name: relaxed}, with the name of one study of this file."
            raise KeyProblem(f"{place}.name", f"needs a study's name. {fix}")
        return str(start["name"])

    def _study(self, name: str, place: str) -> tuple[Study, Matcher]:
        with inside(f"{place}.name"):
            study = self._studies(name)
        if name not in self._matchers:
            assert study.written
            self._matchers[name] = Matcher(name, study.written, [run.fields for run in study.runs])
        return study, self._matchers[name]


def _is_study(start: object) -> bool:
    kind = start.get("kind") if isinstance(start, Mapping) else start
    return isinstance(kind, str) and kind.strip().lower() == STUDY


def _names_the_study(key: str, value: object) -> bool:
    top, inner = key.split(".")[0], key.split(".")[-1]
    return top in START_KEYS and (inner == "name" or (inner, value) == ("kind", STUDY))


def _check_only_chooses(key: str, value: Any, name: str, matcher: Matcher, values: Values) -> None:
    """A key of the parent's own start may choose the parent. It may also repeat the parent's
    value, as it does when --config sets it for every study."""
    if key in matcher.keys if key in values else matcher.always_has(key, value):
        return
    if (inner := key.rpartition(".")[2]) not in INITIAL_KEYS:
        raise KeyProblem(key, f"unknown key. {suggest(inner, FromStudy.model_fields)}")
    problem = f"has no effect, as the field comes from study '{name}'."
    raise KeyProblem(key, f"{problem} Set it there, or sweep it in both studies.")


def _with_parameters(given: Given, keys: Given) -> Given:
    parameters = {key: keys[key] for key in keys.keys() & {"parameters"}}
    return {k: v for k, v in with_parameters({**given, **parameters}).items() if k in given}


def _chained(
    asked: FromStudy,
    study: Study,
    number: int,
    shared: Sequence[str],
    field: str,
    fields: Sequence[str],
) -> Chained:
    """The start of `field`, from the study's run of this number. `shared` are the keys that chose
    it."""
    run = study.runs[number]
    is_only_one = len(fields) == len(run.fields) == 1
    if not (variable := run.fields[0] if is_only_one else field_named(field, run.fields)):
        problem = f"study '{study.name}' has no field '{field}', only: {', '.join(run.fields)}."
        fix = f"Use the same `model`, or give it its own start, as in `{field}: {{kind: noise}}`."
        raise KeyProblem("", f"{problem} {fix}")
    labels = {flat_key(k, run.fields): v for k, v in study.sweep.points[number].values.items()}
    earlier = run.box_from.parent if run.box_from else None
    leans = not {*run.strain.given, *run.free_strains}.isdisjoint(SHEARS)
    parent = Parent(
        run=run.id,
        shape=run.shape,
        length=run.length,
        boundary=run.boundary,
        model=run.model.kind,
        equation_keys=run.changed_equation_keys,
        is_deformed=run.deformed or bool(earlier and earlier.is_deformed),
        is_sheared=leans or bool(earlier and earlier.is_sheared),
        is_random=run.reads_seed and "seed" in shared,
        chosen_by=tuple((key, labels[key]) for key in shared if key in labels),
    )
    mean = run.starts[run.fields.index(variable)].mean(run.unstrained)
    t = _snapshot(asked, run)
    times = {"t": t, "label_t": asked.t if t is None else t}
    own = {"parent": parent, "variable": variable, "mean": mean}
    return Chained.parse(asked.model_dump() | times | own)


def _snapshot(asked: FromStudy, run: RunSettings) -> float | None:
    """The time as the parent has it. The last is None, however it was asked for."""
    if asked.t is None:
        return None
    if (row := find_time(run.times, asked.t)) is None:
        kept = ", ".join(map(as_text, run.times[:12])) + ", …" * (len(run.times) > 12)
        problem = f"study '{asked.name}' keeps no snapshot at {as_text(asked.t)}."
        raise KeyProblem("t", f"{problem} Add it to `snapshots` there, or choose from: {kept}.")
    return run.times[row] if row < len(run.times) - 1 else None


def _in_box_of(start: Chained, keys: Given) -> Given:
    """With the parent's sides, and with its mesh and boundary unless the keys have their own."""
    parent, of_study = start.parent, f"study '{start.name}'"
    given = _with_parameters({k: keys[k] for k in keys.keys() & {"length", "shape"}}, keys)
    if "length" in given:
        sides = _Box.parse({"length": given["length"]}).length
        fits = len(sides) in (1, len(parent.length))
        if not (fits and np.allclose(sides, parent.length, rtol=SAME_LENGTH)):
            problem = f"is not that of {of_study}, whose box this run takes."
            raise KeyProblem("length", f"{problem} Remove it. To stretch the box, use `strain`.")
    shape = [] if is_auto(given.get("shape")) else list(as_list(given.get("shape", [])))
    shape = shape * len(parent.shape) if len(shape) == 1 else shape or list(parent.shape)
    if len(shape) != len(parent.shape):
        problem = f"has {len(shape)} axes, and the mesh of {of_study} has {len(parent.shape)}."
        raise KeyProblem("shape", f"{problem} Make them agree, or remove it.")
    if parent.is_sheared and str(keys.get("boundary")).strip().lower() == "neumann":
        problem = f"walls need an upright box, and {of_study} leaves a sheared one."
        raise KeyProblem("boundary", f"{problem} Remove it.")
    return {"boundary": parent.boundary, **keys, "shape": shape, "length": parent.length}
