"""Finds the run of another study that shares a run's swept values."""

import contextlib
import functools
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pfc_core.config.keys.dotted import Given, dotted, flat_key, without_field
from pfc_core.config.keys.imported import as_keys
from pfc_core.config.keys.initial_kinds import START_KEYS
from pfc_core.config.sweep import NAME, as_text
from pfc_core.errors import KeyProblem
from pfc_core.formula import read_number

LISTED = 8

Values = Mapping[str, Hashable]
"""A run's values of the keys that its study sweeps or its cases set, in one spelling."""


@dataclass(frozen=True, eq=False)
class Written:
    """A study's keys as its file has them, with every range spelt out."""

    base: Given
    swept: Mapping[str, Sequence[Any]]
    cases: Sequence[Given]
    names: Sequence[Hashable]
    """Those of the cases, if they have any."""

    def values(self, swept: Given, number: int, fields: Sequence[str]) -> Values:
        """For the run with these swept values and the case of this number."""
        found = {NAME: self.names[number]} if self.names else {}
        if self.cases:
            own = _flat(self.base, fields) | _flat(self.cases[number], fields)
            found |= {key: own.get(key) for key in _set_by(self, tuple(fields))}
        return found | _flat(swept, fields)

    def each_run(self) -> Iterator[tuple[Given, int]]:
        """The swept values and the case's number, in the order of the study's runs."""
        for values in itertools.product(*self.swept.values()):
            for number in range(max(1, len(self.cases))):
                yield dict(zip(self.swept, values, strict=True)), number


@functools.lru_cache(maxsize=16)
def _set_by(written: Written, fields: tuple[str, ...]) -> list[str]:
    """The keys that any case sets."""
    return list(dict.fromkeys(key for case in written.cases for key in _flat(case, fields)))


def _flat(keys: Given, fields: Sequence[str]) -> dict[str, Hashable]:
    found: dict[str, Hashable] = {}
    for key, value in keys.items():
        if key in (*START_KEYS, "model") and isinstance(value, str):
            value = as_keys(value) if key in START_KEYS else {"kind": value}
        if isinstance(value, Mapping) and dotted({key: value}) != [key]:
            found |= _flat({f"{key}.{inner}": each for inner, each in value.items()}, fields)
        else:
            found[flat_key(key, fields).replace("model.kind", "model")] = _plain(key, value)
    return found


def _plain(key: str, value: Any) -> Hashable:
    """So that 0.25, "1/4" and an entry of a range are equal."""
    if isinstance(value, Mapping):
        return tuple((name, _plain("", each)) for name, each in sorted(value.items(), key=str))
    if isinstance(value, list | tuple):
        entries = tuple(_plain("", each) for each in value)
        is_one = len(entries) == 1 or (key in ("shape", "length") and len(set(entries)) == 1)
        return entries[0] if is_one else entries
    if type(value) is int:
        return value
    with contextlib.suppress(ValueError):
        number = read_number(value)
        return int(number) if number.is_integer() else float(f"{number:.12g}")
    return str(value).strip() if key.endswith("path") else "".join(str(value).lower().split())


class Matcher:
    """The runs of one study, to be looked up by another's values."""

    def __init__(self, name: str, written: Written, fields: Sequence[Sequence[str]]) -> None:
        """`fields` are those of each run."""
        each = zip(written.each_run(), fields, strict=True)
        self._runs = [written.values(*run, own) for run, own in each]
        self._name, self._names = name, set(written.names)
        self._axes = {flat_key(key, fields[0]) for key in written.swept}
        self.keys = list(dict.fromkeys(key for run in self._runs for key in run))
        """All that it sweeps, or that its cases set."""
        self._fixed = _flat(written.base, fields[0])
        self._indexes: dict[tuple[str, ...], dict[tuple[Hashable, ...], list[int]]] = {}

    def always_has(self, key: str, value: object) -> bool:
        return key not in self.keys and self._fixed.get(key) == _plain(key, value)

    def find(self, values: Values) -> tuple[int, tuple[str, ...]]:
        """The number of the one run that has these values, and the keys that the two share.

        A case with the name of one of this study's cases belongs to it, whatever else it sets.
        """
        shared = tuple(key for key in self.keys if key in values and key != NAME)
        if values.get(NAME) in self._names:
            shared = (NAME, *(key for key in shared if key in self._axes))
        if shared not in self._indexes:
            index = self._indexes[shared] = {}
            for number, run in enumerate(self._runs):
                index.setdefault(tuple(map(run.get, shared)), []).append(number)
        numbers = self._indexes[shared].get(tuple(map(values.get, shared)))
        if not numbers:
            raise self._no_run({key: values[key] for key in shared})
        if len(numbers) > 1:
            raise self._several_runs([self._runs[number] for number in numbers])
        return numbers[0], shared

    def _no_run(self, values: Values) -> KeyProblem:
        lacks = f"study '{self._name}' has no run with"
        for key, value in values.items():
            if all(run.get(key) != value for run in self._runs):
                fix = f"Add it there, or choose from {_listed(key, self._runs)}."
                fix += " Or give each case the `name` of one there." * (key not in self._axes)
                return KeyProblem(key, f"{lacks} {key} = {_shown(value)}. {fix}")
        both = " and ".join(f"{key} = {_shown(value)}" for key, value in values.items())
        return KeyProblem(next(iter(values)), f"{lacks} {both}. Add that case there.")

    def _several_runs(self, runs: Sequence[Values]) -> KeyProblem:
        varying = [key for key in self.keys if len({run.get(key) for run in runs}) > 1]
        open_choice = "so it is not clear which of its runs to start from"
        if key := next((key for key in varying if key in self._axes), None):
            fix = f"Sweep it here too, over any of {_listed(key, runs)}."
            if key.startswith("strain."):  # which would be applied again
                fix = "Write it there with a parameter, and sweep that in both studies."
            if without_field(key) == "initial.name":
                fix = "Vary it there under `cases`, and give the cases here the same `name`s."
            problem = f"missing. Study '{self._name}' sweeps it, {open_choice}."
            return KeyProblem(f"sweep.{key}", f"{problem} {fix}")
        problem = f"study '{self._name}' has cases that differ in `{varying[0]}`, {open_choice}."
        if NAME in varying:
            fix = f"Give each case here the `name` of one: {_listed(NAME, runs)}."
        else:
            fix = "Vary that key here too, or give the cases of both studies the same `name`s."
        return KeyProblem("cases", f"{problem} {fix}")


def _listed(key: str, runs: Sequence[Values]) -> str:
    values = [_shown(value) for value in dict.fromkeys(run.get(key) for run in runs)]
    return f"[{', '.join(values[:LISTED] + ['…'] * (len(values) > LISTED))}]"


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return "its default" if value is None else as_text(value)
