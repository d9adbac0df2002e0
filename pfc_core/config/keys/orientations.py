"""A crystal's orientation, as angles, Miller axes or a matrix, and the rotation that it is."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, WrapValidator, model_validator

from pfc_core.config.keys.base import Keys, Number, Several, check_keys
from pfc_core.config.keys.miller import Indices, check_notation
from pfc_core.config.keys.orientation_files import as_path, read_orientations
from pfc_core.crystals.lattices import Lattice
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import AXES, Field
from pfc_core.initial.grains import euler_rotations
from pfc_core.spelling import as_list

FORMS = ("miller", "matrix")
ROUNDED = 0.01
"""A matrix may be this far from a rotation, as one with two or three decimals is."""
CONVENTION = (
    "Angles are in degrees: one turns the lattice anticlockwise about z, and three are Bunge's "
    "Euler angles. `{miller: {x: [1, 1, 0], z: [0, 0, 1]}}` gives the lattice's directions along "
    "two or three of the box's axes, with four indices if it is hexagonal. `{matrix: [[…], […], "
    "[…]]}` gives the rows of the active rotation R, so that v(box) = R·v(lattice): its columns "
    "are the lattice's axes in the box, and Bunge's g is its transpose. The path of a table can "
    "stand for the angles, or for what follows `miller` or `matrix`."
)


class MillerAxes(Keys):
    """The lattice's directions along the box's axes."""

    x: Indices | None = None
    y: Indices | None = None
    z: Indices | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        """A list has them in order."""
        if not isinstance(given, Mapping | cls):
            rows = as_list(given)
            if not 2 <= len(rows) <= 3 or not all(isinstance(r, Sequence) for r in rows):
                raise KeyProblem("", "needs the box's axes, as in {x: [1, 1, 0], z: [0, 0, 1]}.")
            given = dict(zip(AXES, rows, strict=False))
        if isinstance(given, Mapping):
            check_keys(given, AXES)
        return given

    def rotation(self, lattice: Lattice) -> Field:
        given = {axis: indices for axis, indices in vars(self).items() if indices}
        units = {}
        for axis, indices in given.items():
            with inside(axis):
                check_notation(indices, lattice)
            direction = lattice.direction(indices)
            units[axis] = direction / np.linalg.norm(direction)
        if len(units) == 1 and "z" not in units and not next(iter(units.values()))[2]:
            units["z"] = np.array([0.0, 0.0, 1.0])
        if len(units) < 2:
            raise KeyProblem("", "leaves a turn open. Give the directions along two axes.")
        for one, other in ("xy", "yz", "xz"):
            if {one, other} <= units.keys() and abs(cosine := units[one] @ units[other]) > 1e-9:
                apart = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
                fix = "Give two that are. The third follows from them."
                problem = f"{one} and {other} are {apart:.4g}° apart, and not at a right angle."
                raise KeyProblem("", f"{problem} {fix}")
        for axis, one, other in ("xyz", "yzx", "zxy"):
            if axis not in units:
                units[axis] = np.cross(units[one], units[other])
        rows = np.array([units[axis] for axis in AXES])
        if np.linalg.det(rows) < 0:
            fix = f"Reverse one, as in z: {[-n for n in given['z']]}, or leave one out."
            raise KeyProblem("", f"x, y and z are left-handed. {fix}")
        return rows


def _as_a_rotation(rows: Sequence[Sequence[float]]) -> Field:
    """The nearest, in three dimensions."""
    if len(rows) not in (2, 3) or any(len(row) != len(rows) for row in rows):
        raise KeyProblem("", "needs three rows of three numbers, or in a plane two of two.")
    matrix = np.eye(3)
    matrix[: len(rows), : len(rows)] = rows
    left, stretches, right = np.linalg.svd(matrix)
    if not abs(stretches - 1).max() <= ROUNDED:
        raise KeyProblem(
            "",
            "is no rotation, whose rows have a length of 1 and are at right angles. Give more "
            "decimals, or give directions of any length under `miller`.",
        )
    if np.linalg.det(matrix) < 0:
        raise KeyProblem("", "is left-handed, so it mirrors the lattice. Reverse one row's signs.")
    return np.asarray(left @ right)


class Turn(Keys):
    """An orientation that is not given by angles."""

    miller: MillerAxes | None = None
    matrix: Several[Several[Number]] | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.miller is None) == (self.matrix is None):
            raise KeyProblem("", "needs either `miller` or `matrix`. Give one of the two.")
        if self.matrix is not None:
            with inside("matrix"):
                _as_a_rotation(self.matrix)
        return self


@functools.lru_cache(maxsize=2**14)
def _rotation(turn: Turn, lattice: Lattice) -> Field:
    if turn.miller is None:
        return _as_a_rotation(turn.matrix or ())
    with inside("miller"):
        return turn.miller.rotation(lattice)


def _form_of(given: object) -> tuple[str, object]:
    """The key that names the form, if there is one, and what it holds."""
    if isinstance(given, Mapping) and len(given) == 1 and (form := next(iter(given))) in FORMS:
        return form, given[form]
    return "", given


def file_of(given: object) -> str | None:
    """The path in the unchecked value of an orientation's key."""
    return as_path(_form_of(given)[1])


def _listed(given: Any) -> Any:
    """A file's orientations, or those of a stack of matrices, as a list with an entry for each."""
    form, held = _form_of(given)
    if path := as_path(held):
        with inside(form):
            entries = read_orientations(path, form).tolist()
        return [{form: each} for each in entries] if form else entries
    if form and _depth(held) == 3:
        return [{form: each} for each in as_list(held)]
    return given


def _depth(value: object) -> int:
    entries = as_list(value)
    is_single = len(entries) == 1 and entries[0] is value
    return 0 if is_single or not entries else 1 + _depth(entries[0])


def _entry(given: object, angles: Callable[[object], object]) -> object:
    if isinstance(given, Mapping) and not given.keys().isdisjoint(AXES):
        raise KeyProblem("", "put the axes under `miller`, as in {miller: {x: [1, 1, 0]}}.")
    return Turn.parse(given) if isinstance(given, Mapping) else angles(given)


def _only_entry(given: Any) -> Any:
    listed = _listed(given)
    if listed is given and _depth(given) < 2:
        return given
    if len(entries := as_list(listed)) == 1:
        return entries[0]
    raise KeyProblem(
        "",
        f"takes one orientation, and this has {len(entries)} entries. Give one. For a matrix or "
        "Miller axes, say so with `{matrix: …}` or `{miller: …}`.",
    )


def _dumped(entry: object) -> object:
    return entry.model_dump(exclude_none=True) if isinstance(entry, Turn) else entry


if TYPE_CHECKING:
    Entry = tuple[float, ...] | Turn
    Orientation = Entry
    Orientations = tuple[Entry, ...]
else:
    Entry = Annotated[Several[Number], WrapValidator(_entry), PlainSerializer(_dumped)]
    Orientation = Annotated[Entry, BeforeValidator(_only_entry)]
    Orientations = Annotated[Several[Entry], BeforeValidator(_listed)]


def rotation_of(entry: Entry, lattice: Lattice, axes: int) -> Field:
    """From the lattice's frame to that of a box with so many axes."""
    if isinstance(entry, Turn):
        rotation = _rotation(entry, lattice)
    elif len(entry) == 1 or len(entry) == axes == 3:
        (rotation,) = euler_rotations([entry])
    else:
        euler = ", or three Euler angles" * (axes == 3)
        raise KeyProblem("", f"has {len(entry)} entries. Give one angle{euler}.")
    if axes == 1 and not np.allclose(rotation, np.eye(3)):
        raise KeyProblem("", "a lattice cannot turn on a line. Remove it, or add an axis.")
    if axes == 2 and not np.allclose(rotation[2], (0, 0, 1), atol=1e-6):
        problem = "turns the lattice out of the plane of a 2D box."
        raise KeyProblem("", f"{problem} Keep z along [0, 0, 1], or add an axis.")
    return rotation


def angles_among(entries: Sequence[Entry]) -> list[tuple[float, ...]]:
    return [entry for entry in entries if not isinstance(entry, Turn)]
