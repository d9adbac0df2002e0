"""Reads the places and orientations of crystals, and doubts those that look like a slip."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pfc_core.config.keys.base import Positive, Several
from pfc_core.formula import with_values
from pfc_core.grid import AXES, Field, Grid

Rows = Sequence[Sequence[float]]
SMALL_BOX = 8.0
"""In a box with a shorter side, places below 1 are ordinary."""


def with_sides(initial: Any, length: Any) -> Any:
    """The unchecked keys of an initial field, with numbers for Lx, Ly and Lz in its places."""
    if not isinstance(initial, Mapping) or initial.keys().isdisjoint(["centres", "dislocations"]):
        return initial
    try:
        sides = TypeAdapter(Several[Positive]).validate_python(length)
    except (ValidationError, ValueError):
        return initial  # `length` has its own error
    values = {f"l{axis}": side for axis, side in zip(AXES, sides * 3, strict=False)}
    values = dict(list(values.items())[: len(sides) if len(sides) > 1 else 3])

    def replaced(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: replaced(entry) for key, entry in value.items()}
        if type(value) in (list, tuple):
            return [replaced(entry) for entry in value]
        return with_values(value, values) if isinstance(value, str) else value

    return {k: replaced(v) if k in ("centres", "dislocations") else v for k, v in initial.items()}


def doubt_of_places(key: str, places: Rows, grid: Grid) -> Iterator[str]:
    if len(places) and 0 < np.max(places) <= 1 and max(grid.length) > SMALL_BOX:
        meant = ", ".join(f"{x:g}*L{axis}" for x, axis in zip(places[-1], AXES, strict=False))
        yield (
            f"initial.{key}: every place lies within 1 of the box's corner. They are lengths, "
            f"not fractions. For parts of a given `length`, write them as [{meant}]."
        )


def doubt_of_orientations(key: str, given: Rows, axes: int, counted: bool) -> Iterator[str]:
    """`counted` says whether another key gives the number of crystals."""
    if not given or len(set(map(len, given))) > 1:
        return
    rows, start = np.array(given), f"initial.{key}:"
    if rows.shape == (3, 3) and np.allclose(rows @ rows.T, np.eye(3), atol=0.02):
        meant = _as_euler_angles(rows) if np.linalg.det(rows) > 0 else "[[φ₁, Φ, φ₂]]"
        yield (
            f"{start} looks like a rotation matrix, but is read as three crystals, each with "
            f"three angles in degrees. For that one rotation, write {meant}, or put it under "
            "`matrix`."
        )
    elif rows.shape[1] == 3 and _are_axes(rows):
        yield (
            f"{start} looks like Miller indices or rotation matrices, but is read as Euler angles "
            "in degrees. For those, write `{miller: …}` or `{matrix: …}`."
        )
    elif axes == 3 and rows.shape == (4, 1) and abs(np.linalg.norm(rows) - 1) < 0.01:
        yield (
            f"{start} looks like a quaternion, but is read as four crystals, each turned about z. "
            "For one crystal, write its Euler angles in degrees, as in [[20, 35, 50]]."
        )
    elif _are_radians(rows):
        meant = np.degrees(rows[:, 0] if rows.shape[1] == 1 else rows).round(4).tolist()
        yield f"{start} look like radians, but are read as degrees. For radians, write {meant}."
    elif axes == 3 and rows.shape == (3, 1) and not counted:
        meant = ", ".join(f"{angle:g}" for angle in rows[:, 0])
        yield (
            f"{start} gives three crystals, each turned about z. For one with these Euler angles, "
            f"write [[{meant}]]. For three, give their number or their `centres` too."
        )


def _are_axes(rows: Field) -> bool:
    """Whether they are directions such as [1, 1, 0], or come in threes at right angles."""
    if (rows == rows.round()).all() and abs(rows).max() <= 2 and (abs(rows) == 1).any(axis=1).all():
        return True
    if len(rows) % 3 or abs(rows).max() > 9 or not rows.any(axis=1).all():
        return False
    units = (rows / np.linalg.norm(rows, axis=1)[:, None]).reshape(-1, 3, 3)
    return np.allclose(units @ units.transpose(0, 2, 1), np.eye(3), atol=0.02)


def _are_radians(angles: Field) -> bool:
    """Whether all are small, and some have more decimals than anyone gives to degrees."""
    return bool(
        abs(angles).max() <= 2 * np.pi + 1e-9 and abs(angles - angles.round(2)).max() > 1e-9
    )


def _as_euler_angles(matrix: Field) -> str:
    from scipy.spatial.transform import Rotation

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a turn about z alone leaves the third angle free
        angles = Rotation.from_matrix(matrix).as_euler("ZXZ", degrees=True)
    return f"[[{', '.join(f'{angle + 0:g}' for angle in angles.round(3))}]]"
