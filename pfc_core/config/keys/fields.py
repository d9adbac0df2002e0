"""The names of a model's fields, and keys that have one value for each field."""

import keyword
import re
from collections.abc import Callable, ItemsView, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pfc_core.algebra.operators import OPERATOR_NAMES
from pfc_core.config.keys.initial_kinds import ALSO_FIELDS, INITIAL_KEYS
from pfc_core.config.keys.parameters import TAKEN
from pfc_core.errors import KeyProblem, inside
from pfc_core.models.model import PHI
from pfc_core.spelling import spelt

T = TypeVar("T")


class ByField(Mapping[str, T]):
    """Values by the names of their fields. Unlike a dict it can be hashed, and its order counts."""

    def __init__(self, values: Mapping[str, T]) -> None:
        self._values = dict(values)

    def __getitem__(self, field: str) -> T:
        return self._values[field]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def items(self) -> ItemsView[str, T]:
        return self._values.items()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByField) and list(self.items()) == list(other.items())

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return f"ByField({self._values!r})"


def check_field_names(names: Sequence[object]) -> None:
    """Refuse a name that a formula or a dotted key could take for something else."""
    earlier: dict[str, str] = {}
    for name in names:
        plain = isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)
        name, lower = str(name), str(name).lower()
        if not plain or keyword.iskeyword(name) or keyword.iskeyword(lower):
            advice = "Start with a letter, and use Latin letters, digits and _."
            raise KeyProblem(name, f"cannot name a field in a formula. {advice}")
        if lower in OPERATOR_NAMES or (lower in TAKEN and lower != PHI):
            raise KeyProblem(name, "already has a meaning in formulas. Rename the field.")
        if lower in INITIAL_KEYS - ALSO_FIELDS:
            raise KeyProblem(name, "is a key of `initial`. Rename the field.")
        if earlier.setdefault(lower, name) != name:
            problem = f"is the same as '{earlier[lower]}' in formulas, which ignore case."
            raise KeyProblem(name, f"{problem} Rename one of the two.")


def field_named(name: object, fields: Sequence[str]) -> str | None:
    """The field that `name` stands for in any letter case, if there is one."""
    return next((field for field in fields if field.lower() == str(name).lower()), None)


def known_field(name: object, fields: Sequence[str]) -> str:
    """The field that `name` stands for. The key of the error is that name."""
    try:
        return spelt(name, fields, "field", key=str(name))
    except KeyProblem as problem:
        listed = f" The model has: {', '.join(fields)}." * ("Did you mean" in problem.problem)
        raise KeyProblem(problem.key, problem.problem + listed) from None


def read_by_field(
    given: Mapping[Any, Any], fields: Sequence[str], read: Callable[[Any], T]
) -> ByField[T]:
    """Each entry is checked by `read`, and kept under the model's own spelling of its field."""
    values: dict[str, T] = {}
    for name, value in given.items():
        if (field := known_field(name, fields)) in values:
            raise KeyProblem(name, f"gives the field '{field}' a second time. Keep one of the two.")
        with inside(name):
            values[field] = read(value)
    return ByField(values)
