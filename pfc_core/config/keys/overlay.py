"""Lays sets of keys over one another: a study's own, then a case's, then the swept values."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pfc_core.config.keys.base import Keys
from pfc_core.config.keys.dotted import Given, is_field_key
from pfc_core.config.keys.fields import field_named, known_field
from pfc_core.config.keys.implied import model_of
from pfc_core.config.keys.imported import GivenDataset, as_keys
from pfc_core.config.keys.initial_kinds import INITIAL_KEYS, START_KEYS, is_by_field
from pfc_core.config.keys.mobility import names_fields
from pfc_core.config.keys.parameters import with_parameters
from pfc_core.config.keys.run import NESTED
from pfc_core.config.keys.starts import names_a_field
from pfc_core.errors import KeyProblem, inside
from pfc_core.models.model import PHI
from pfc_core.spelling import suggest

_BY_FIELD = ("psi0", *START_KEYS)
_MOBILITY = "mobility."


def overlay(*layers: Given) -> Given:
    """The keys of one run, with none dotted. Each layer changes those before it.

    A nested key with a kind replaces the one below it. Without one, it changes single keys.
    """
    if not any(map(_names_a_field, layers)):
        return _merged(layers)
    keys, fields = _shared(layers), fields_of(*layers)
    for field, own_layers in _split(layers, fields).items():
        for top, value in _merged(own_layers).items():
            keys[top] = {**keys.get(top, {}), field: value} if fields != (PHI,) else value
    return keys


def fields_of(*layers: Given) -> tuple[str, ...]:
    """The fields of the model that these layers give."""
    return model_of(with_parameters(_shared(layers))).fields


def _shared(layers: Sequence[Given]) -> dict[str, Any]:
    """The keys that hold for all fields."""
    return _merged([{k: v for k, v in layer.items() if not _takes_fields(k)} for layer in layers])


def _takes_fields(key: str) -> bool:
    return key.partition(".")[0] in _BY_FIELD


def _names_a_field(layer: Given) -> bool:
    """Whether a layer may give `psi0` or `initial` for a field by its name."""
    if any(is_by_field(layer.get(top)) for top in START_KEYS):
        return True
    if isinstance(layer.get("psi0"), Mapping):
        return True
    return any(is_field_key(key, value) for key, value in layer.items() if "." in key)


def _merged(layers: Sequence[Given]) -> dict[str, Any]:
    """For layers in which `psi0` and `initial` are those of a single field."""
    keys: dict[str, Any] = {}
    for layer in layers:
        nested: dict[str, dict[str, Any]] = {}
        for key, value in layer.items():
            if "." in key:
                top, _, inner = key.partition(".")
                nested.setdefault(top, {})[inner] = value
            elif key in NESTED and isinstance(value, Mapping) and "kind" not in value:
                nested.setdefault(key, {}).update(value)
            else:
                keys[key] = value
        for top, changes in nested.items():
            if changes:
                if isinstance(keys.get(top), Keys | GivenDataset):
                    problem = f"cannot change a `{top}` that is given as an object. Remove it."
                    raise KeyProblem(f"{top}.{next(iter(changes))}", problem)
                has_kinds = top in (*START_KEYS, "model")
                below = as_keys(keys.get(top)) if has_kinds else keys.get(top, {})
                keys[top] = _changed(below, changes) if isinstance(below, Mapping) else below
    return keys


def _changed(below: Given, changes: Given) -> dict[str, Any]:
    mobilities = [key for key in changes if str(key).startswith(_MOBILITY)]
    keys = {**below, **{key: value for key, value in changes.items() if key not in mobilities}}
    for key in mobilities:
        with inside("model.mobility"):
            keys["mobility"] = _with_mobility(keys, key.removeprefix(_MOBILITY), changes[key])
    return keys


def _with_mobility(model: Given, name: str, mobility: object) -> dict[str, Any]:
    """All the model's mobilities, with one set. It adds a field only if the energy names that."""
    given = model.get("mobility", {})
    mobilities = dict(given) if names_fields(given) or given == {} else {PHI: given}
    words = re.findall(r"\w+", str(model.get("energy", "")))
    if field_named(name, words) and not field_named(name, list(map(str, mobilities))):
        return mobilities | {name: mobility}
    return mobilities | {known_field(name, list(map(str, mobilities)) or [PHI]): mobility}


def _split(layers: Sequence[Given], fields: Sequence[str]) -> dict[str, list[Given]]:
    """Each field's layers of `psi0` and `initial`, as a run of that field alone would have them."""
    split: dict[str, list[Given]] = {field: [] for field in fields}
    for layer in layers:
        entries: list[tuple[str, str, Any]] = []
        for key in filter(_takes_fields, layer):
            with inside(key.partition(".")[0]):
                entries += _by_field(key, layer[key], fields)
        # A single key changes the whole `initial` of its layer, wherever it is written.
        for field, key, value in sorted(entries, key=lambda entry: "." in entry[1]):
            split[field].append({key: value})
    return split


def _by_field(key: str, value: Any, fields: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    """The field that each part of an entry is for, with that part's key and value."""
    top, _, rest = key.partition(".")
    name, _, inner = rest.partition(".")
    if not rest and isinstance(value, Mapping):
        named = [n for n in value if top == "psi0" or names_a_field(n, value[n], fields)]
        unnamed = {n: entry for n, entry in value.items() if n not in named}
        for each in value:
            if each in named:
                yield _field(each, value[each], top, fields), top, value[each]
            elif each == next(iter(unnamed)):
                yield fields[0], top, unnamed
    elif not rest or (top in START_KEYS and name in INITIAL_KEYS and not field_named(name, fields)):
        yield fields[0], key, value
    else:
        yield known_field(name, fields), f"{top}.{inner}" if inner else top, value


def _field(name: object, value: object, top: str, fields: Sequence[str]) -> str:
    """Under `initial`, an unknown name may be a misspelt key and not a misspelt field."""
    if top in START_KEYS and not field_named(name, fields):
        keys = sorted(INITIAL_KEYS)
        if isinstance(value, int | float | list) or difflib.get_close_matches(
            str(name), keys, 1, 0.8
        ):
            raise KeyProblem(str(name), f"unknown key. {suggest(name, [*fields, *keys])}")
    return known_field(name, fields)
