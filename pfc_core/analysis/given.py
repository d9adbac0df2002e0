"""A field and its box as a user hands them over from Python."""

from numpy.typing import ArrayLike

from pfc_core.settings.initial.base import as_field
from pfc_core.settings.mesh import Field, Mesh, every_side
from pfc_core.settings.strict import KeyProblem, Keys, Positive, Several


class _Box(Keys):
    length: Several[Positive]


def read_field(phi: ArrayLike, length: ArrayLike) -> tuple[Field, Mesh]:
    field = as_field(phi, "phi")
    if not field.size:
        raise KeyProblem("phi", "is empty. Give a field.")
    given = _Box.parse({"length": getattr(length, "values", length)}).length
    try:
        return field, Mesh(field.shape, every_side(given, field.ndim))
    except ValueError as error:
        raise KeyProblem("length", str(error)) from None
