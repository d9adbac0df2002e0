"""A field and its box as a user hands them over from Python."""

from typing import Literal

from numpy.typing import ArrayLike

from pfc_core.settings.initial.base import as_field
from pfc_core.settings.mesh import Field, Mesh, every_side
from pfc_core.settings.strict import KeyProblem, Keys, Positive, Several


class _Box(Keys):
    length: Several[Positive]
    boundary: Literal["periodic", "neumann"]


def read_field(phi: ArrayLike, length: ArrayLike, boundary: str = "periodic") -> tuple[Field, Mesh]:
    field = as_field(phi, "phi")
    if not field.size:
        raise KeyProblem("phi", "is empty. Give a field.")
    box = _Box.parse({"length": getattr(length, "values", length), "boundary": boundary})
    try:
        return field, Mesh(field.shape, every_side(box.length, field.ndim), box.boundary)
    except ValueError as error:
        raise KeyProblem("length", str(error)) from None
