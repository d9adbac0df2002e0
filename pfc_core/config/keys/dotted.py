"""Dotted keys, such as `initial.amplitude` and `psi0.c`: which there are, and what each means."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pfc_core.config.keys.base import Keys
from pfc_core.config.keys.fields import field_named
from pfc_core.config.keys.imported import GivenDataset, as_keys
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.initial_kinds import ALSO_FIELDS, INITIAL_KEYS, KINDS, START_KEYS
from pfc_core.config.keys.models import MODELS
from pfc_core.config.keys.parameters import is_parameter
from pfc_core.config.keys.run import NESTED, RunKeys
from pfc_core.config.keys.strain import AppliedStress, Strain
from pfc_core.models.model import PHI

Given = Mapping[str, Any]
"""Keys as the study file has them, not yet checked."""

_GROUPS: dict[str, list[type[Keys]]] = {
    **{top: [*KINDS.values()] for top in START_KEYS},
    "model": [*MODELS.values()],
    "strain": [Strain],
    "applied_stress": [AppliedStress],
}
_INNER_KEYS = {
    f"{top}.{key}" for top, kinds in _GROUPS.items() for kind in kinds for key in kind.model_fields
}
RUN_KEYS = [*RunKeys.model_fields, *sorted(_INNER_KEYS - {"model.kind"})]
"""The keys of a run, except those that hold the name of a parameter or of a field."""

_OF_A_FIELD = re.compile(r"(psi0|model\.mobility|initial|towards)\.(\w+)(\.\w+)?")


def is_field_key(key: object, value: object = None) -> bool:
    """Whether a dotted key names a field, as `psi0.c` and `initial.c.amplitude` do.

    `initial.c` looks like a misspelt key, so it counts only if its value is an initial state.
    """
    found = _OF_A_FIELD.fullmatch(key) if isinstance(key, str) else None
    if not found:
        return False
    top, name, inner = found.groups()
    if top not in START_KEYS:
        return not inner
    return name not in INITIAL_KEYS - ALSO_FIELDS and bool(inner or _is_initial(value))


def _is_initial(value: object) -> bool:
    if isinstance(value, str):
        return as_keys(value)["kind"] in KINDS and not re.fullmatch(r"[-+0-9./e]+", value)
    return isinstance(value, Mapping | os.PathLike | Initial | GivenDataset)


def run_keys(given: object) -> list[str]:
    """`RUN_KEYS`, and those of `given` that hold the name of a parameter or of a field."""
    entries = given.items() if isinstance(given, Mapping) else ()
    return [*RUN_KEYS, *(k for k, value in entries if is_parameter(k) or is_field_key(k, value))]


def dotted(keys: Given) -> list[str]:
    """The keys, and those nested in them by their dotted names.

    A `psi0` by field sets only the fields that it names, so it is not listed itself.
    """
    found = []
    for key, value in keys.items():
        if not (key == "psi0" and isinstance(value, Mapping)):
            found.append(key)
        if not isinstance(value, Mapping):
            continue
        if key in (*NESTED, "psi0", "model.mobility") or is_field_key(key, value):
            found += dotted({f"{key}.{inner}": entry for inner, entry in value.items()})
    return found


def flat_key(key: str, fields: Sequence[str]) -> str:
    """The one spelling of a key, in which the first field's `psi0` and `initial` have no name."""
    found = _OF_A_FIELD.fullmatch(key)
    if not found or not (field := field_named(found[2], fields)):
        return key
    top, _, inner = found.groups("")
    unnamed = tuple(fields) == (PHI,) if top == "model.mobility" else field == fields[0]
    return top + inner if unnamed else f"{top}.{field}{inner}"


def without_field(key: str) -> str:
    """`initial.cells` for `initial.n.cells` or `towards.cells`, and `psi0` for `psi0.c`."""
    key = key.replace("towards", "initial", 1) if key.partition(".")[0] == "towards" else key
    found = _OF_A_FIELD.fullmatch(key)
    return found[1] + (found[3] or "") if found and is_field_key(key) else key
