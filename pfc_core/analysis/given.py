"""A field and its box as a user hands them over from Python."""

import warnings
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from pfc_core.errors import SettingsWarning
from pfc_core.settings.mesh import Field, Mesh, every_side
from pfc_core.settings.strict import AnyCase, KeyProblem, Keys, Positive, Several, inside
from pfc_core.store.outside import SAME_LENGTH, read_outside


class _Box(Keys):
    length: Several[Positive]
    boundary: Annotated[Literal["periodic", "neumann"], AnyCase]


def read_field(
    phi: object, length: ArrayLike | None, boundary: str | None = None
) -> tuple[Field, Mesh]:
    with inside("phi"):
        field = read_outside(phi)
    if length is None and field.length is None:
        raise KeyProblem("length", "missing. This field does not say how large its box is.")
    length = field.length if length is None else getattr(length, "values", length)
    box = _Box.parse({"length": length, "boundary": boundary or field.boundary or "periodic"})
    try:
        sides = every_side(box.length, field.values.ndim)
    except ValueError as error:
        raise KeyProblem("length", str(error)) from None
    if field.length and not np.allclose(field.length, sides, rtol=SAME_LENGTH):
        problem = f"is {list(sides)}, but the field's own box is {list(field.length)}."
        warnings.warn(f"length: {problem} Leave it out to use that.", SettingsWarning, stacklevel=3)
    if field.doubt:
        warnings.warn(f"phi: {field.doubt}", SettingsWarning, stacklevel=3)
    return field.values, Mesh(field.values.shape, sides, box.boundary)
