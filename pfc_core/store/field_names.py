"""How a store or a dataset says which of its variables are the fields."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pfc_core.models.inertia import velocity_names

FIELDS = "fields"
"""The attribute that lists the fields in order, with commas. A lone `phi` goes without it."""
USUAL = ("phi",)
OWN_FIELDS = "run_fields"
"""The variable of a study that lists each run's fields, if its runs differ in them."""
MARK = "pfc_field"
"""The attribute by which a variable that is not called `phi` is known to be a run's field."""


def field_names(attributes: Mapping[Any, Any]) -> tuple[str, ...]:
    """The fields of the run or the study that has these attributes."""
    return tuple(str(attributes[FIELDS]).split(",")) if FIELDS in attributes else USUAL


def velocities_of(attributes: Mapping[Any, Any]) -> tuple[str, ...]:
    """The names of the velocities of the run that has these attributes, if it has inertia."""
    return velocity_names(field_names(attributes)) if attributes.get("inertia") else ()


def velocity_in(
    attributes: Mapping[Any, Any], arrays: Collection[Any], variable: str | None, usual: str
) -> str | None:
    """Which of the `arrays` is the velocity of `variable`. Outside our results, the `usual` one."""
    if "format_version" in attributes:
        fields = field_names(attributes)
        own = dict(zip(map(str.lower, fields), velocity_names(fields), strict=True))
        usual = own.get((variable or fields[0]).lower(), "")
        arrays = set(arrays).difference(fields)
    return usual if usual in arrays and usual != variable else None


def fields_attribute(names: Sequence[str]) -> dict[str, str]:
    """The attribute from which `field_names` gives these names back."""
    return {} if tuple(names) == USUAL else {FIELDS: ",".join(names)}


def field_mark(name: str) -> dict[str, str]:
    """The attribute of a field's own variable, which outlasts a selection from its dataset."""
    return {} if name in USUAL else {MARK: name}


def fields_in(dataset: Any) -> tuple[str, ...]:
    """The fields that a run's or a study's dataset still holds. Its user may have dropped some."""
    return tuple(name for name in field_names(dataset.attrs) if name in dataset.data_vars)


def is_marked(array: Any) -> bool:
    """Whether a `DataArray` may be a run's field, and so carry that run's box and boundary."""
    return array.name in USUAL or MARK in array.attrs
