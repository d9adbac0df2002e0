"""How each field of a run starts: from `psi0` and `initial`, given alone or by field."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfc_core.config.keys.base import Keys, Number
from pfc_core.config.keys.crystals import Crystalline
from pfc_core.config.keys.fields import ByField, field_named, read_by_field
from pfc_core.config.keys.imported import File, GivenArray, GivenDataset, Imported
from pfc_core.config.keys.initial import Initial, Noise
from pfc_core.config.keys.initial_kinds import INITIAL_KEYS, read_initial
from pfc_core.config.keys.placing import with_sides
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Field, Grid
from pfc_core.models.model import PHI

UNIFORM = Noise(kind="noise", amplitude=0, spacing=None)
"""The `initial` of a field that is given none."""


@dataclass(frozen=True)
class Start:
    """The density and the initial state of one field."""

    field: str
    is_first: bool
    psi0: float
    initial: Initial
    crystal: Crystalline | None = None
    """For a further field without an `initial`, its part of the first field's built crystal."""
    top: str = "initial"
    """The key that it comes from, which may also be `towards`."""

    def key(self, top: str) -> str:
        """The name of this field's `psi0` or `initial` in messages and attributes."""
        top = self.top if top == "initial" else top
        return top if self.is_first else f"{top}.{self.field}"

    def with_initial(self, initial: Initial) -> "Start":
        return dataclasses.replace(self, initial=initial)

    def mean(self, grid: Grid) -> float:
        """The field's mean, roughly. For a seed in a liquid it is that of the liquid."""
        return self.initial.mean_density(grid, self.psi0)

    def least_points(self, grid: Grid) -> list[int]:
        """The points along each axis that the initial state needs."""
        with inside(self.key("initial")):
            return self.initial.least_points(grid, self.psi0)

    def velocity(self, name: str) -> Imported | None:
        """The field's initial velocity, which has this name, if its file or dataset has one."""
        with inside(self.key("initial")):
            return self.initial.velocity(name) if isinstance(self.initial, Imported) else None

    def own_seed(self, seed: int) -> int:
        """The first field has the run's seed, and each other one a stream of its own."""
        if self.is_first:
            return seed
        return int(hashlib.sha256(f"{seed} {self.field.lower()}".encode()).hexdigest(), 16)

    def values(self, grid: Grid, seed: int) -> Field:
        """A new array with the grid's rows of the field, in a run with this seed."""
        if self.crystal:
            return self.crystal.field(grid, self.psi0, seed)
        if self.initial == UNIFORM and not self.is_first:
            return np.full(grid.held, self.psi0)
        return self.initial.field(grid, self.psi0, self.own_seed(seed))


class _Density(Keys):
    psi0: Number


def read_densities(given: Mapping[Any, Any], fields: Sequence[str]) -> ByField[float]:
    """The `psi0` of each field that has one."""

    def read(value: object) -> float:
        try:
            return _Density.parse({"psi0": value}).psi0
        except KeyProblem as problem:
            raise KeyProblem("", problem.problem) from None

    return read_by_field({k: v for k, v in given.items() if v is not None}, fields, read)


def names_a_field(name: object, value: object, fields: Sequence[str]) -> bool:
    """Whether an entry under `initial` is meant as a field's own `initial`, and not as a key."""
    if field_named(name, fields):
        return True
    is_whole = isinstance(value, Mapping | Initial | GivenDataset | os.PathLike)
    return name not in INITIAL_KEYS and (is_whole or len(fields) > 1)


def read_initials(given: Any, fields: Sequence[str], length: object) -> ByField[Initial]:
    """The `initial` of every field, in the model's order. `length` is not yet checked."""

    def read(keys: object) -> Initial | GivenDataset:
        return keys if isinstance(keys, GivenDataset) else read_initial(with_sides(keys, length))

    entries = given.items() if isinstance(given, Mapping) and "kind" not in given else ()
    if by_field := any(names_a_field(name, value, fields) for name, value in entries):
        found = dict(read_by_field(given, fields, read))
    else:
        found = {fields[0]: read(given)}
    first = found.get(fields[0])
    if len(fields) == 1 and isinstance(first, Initial) and not isinstance(first, File):
        return ByField({fields[0]: first})  # the usual case, which a sweep repeats many times
    initials: dict[str, Initial] = {}
    for field in fields:
        own = found.get(field)
        if own is None:
            initials[field] = _brought_by(first, field, fields) or UNIFORM
            continue
        with inside(field if by_field else ""):
            initials[field] = _for_field(own, field, fields)
            if isinstance(own, Crystalline) and field != fields[0]:
                problem = f"'{own.kind}' builds only the first field, {fields[0]}."
                raise KeyProblem("kind", f"{problem} Use another kind, such as `expression`.")
    return ByField(initials)


def _for_field(initial: Initial | GivenDataset, field: str, fields: Sequence[str]) -> Initial:
    """Of a file or a dataset with several arrays, a field takes the one that has its name."""
    if isinstance(initial, GivenDataset):
        variable = field_named(field, initial.variables)
        if not variable and len(fields) > 1:
            raise KeyProblem("", f"is a dataset without `{field}`. Give one of its variables.")
        return GivenArray.of(initial.dataset, variable)
    if not isinstance(initial, File) or initial.variable or tuple(fields) == (PHI,):
        return initial
    if variable := field_named(field, initial.variables):
        return initial.model_copy(update={"variable": variable})
    if len(initial.variables) > 1:
        problem = f"missing, and '{initial.path}' has no field '{field}'."
        raise KeyProblem("variable", f"{problem} Name one: {', '.join(initial.variables[:12])}.")
    return initial


def _brought_by(first: object, field: str, fields: Sequence[str]) -> Initial | None:
    """What the first field's file or dataset holds for a field that has no `initial` of its own."""
    if isinstance(first, GivenDataset):
        source, names = "the dataset", first.variables
    elif isinstance(first, File) and first.holds_fields:
        source, names = f"'{first.path}'", first.variables
    else:
        return None
    if not field_named(field, names):
        problem = f"{source} lacks the field '{field}', and has only: {', '.join(names[:12])}."
        fix = f"Give that field its own, as in {{{fields[0]}: …, {field}: {{kind: noise}}}}."
        raise KeyProblem("", f"{problem} {fix}")
    return _for_field(first, field, fields)
