"""Names that a study defines for its formulas. Each is replaced by its value before any check."""

import keyword
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from pfc_core.config.keys.base import check_keys
from pfc_core.config.keys.orientation_files import as_path
from pfc_core.errors import KeyProblem, inside
from pfc_core.formula import CONSTANTS, FUNCTIONS, read_numbers, with_values

PREFIX = "parameters."
DERIVED = "derived"
"""The attribute of a study that lists the keys which vary only through its parameters."""
TAKEN = {*"xyztkr", "lx", "ly", "lz", "phi", "eps", "psi0", "rand", "auto", *CONSTANTS, *FUNCTIONS}
TAKEN -= {"heaviside"}  # older study files may have a parameter of that name
_NO_FORMULAS = {"kind", "lattice", "path", "variable", "scheme", "boundary", "precision"}
_NO_FORMULAS |= {"relax_box", "parameters", "scale", "name", "parent"}
_OF_KINDS = ("initial", "towards", "model")


def read_parameters(given: Any) -> dict[str, float]:
    check_keys(given, given if isinstance(given, Mapping) else ())
    for name in given:
        plain = isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)
        if not plain or keyword.iskeyword(name):
            raise KeyProblem(str(name), "cannot stand in a formula. Use letters, digits and _.")
        if name.lower() in TAKEN or [other.lower() for other in given].count(name.lower()) > 1:
            raise KeyProblem(name, "already has a meaning in formulas, in any case. Rename it.")
    return {name: value + 0.0 for name, value in zip(given, read_numbers(**given), strict=True)}


Parameters = Annotated[
    tuple[tuple[str, float], ...],
    BeforeValidator(lambda given: tuple(read_parameters(given).items())),
    PlainSerializer(lambda pairs: dict(pairs)),
]
"""Pairs, so that settings can be hashed."""


def is_parameter(key: object) -> bool:
    return isinstance(key, str) and key.startswith(PREFIX)


def _is_by_field(key: str, value: Mapping[str, Any]) -> bool:
    """Whether the names under a key are those of fields, which say nothing of their values."""
    if key in ("initial", "towards"):
        return "kind" not in value
    return key == "psi0" or (key == "mobility" and "values" not in value)


def with_parameters(keys: Mapping[str, Any]) -> dict[str, Any]:
    if "parameters" not in keys:
        return dict(keys)
    with inside("parameters"):
        values = {k.lower(): v for k, v in read_parameters(keys["parameters"]).items()}

    def replace(key: str, value: Any) -> Any:
        if key in _NO_FORMULAS or (key in _OF_KINDS and isinstance(value, str)):
            return value
        if isinstance(value, Mapping) and _is_by_field(key, value):
            return {name: replace(key, entry) for name, entry in value.items()}
        if isinstance(value, Mapping):
            return {name: replace(name, entry) for name, entry in value.items()}
        if type(value) in (list, tuple):
            return [replace(key, entry) for entry in value]
        is_formula = isinstance(value, str) and not as_path(value)
        return with_values(value, values) if is_formula else value

    return {key: replace(key, value) if values else value for key, value in keys.items()}
