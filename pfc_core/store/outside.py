"""A field from outside, with what is known of its dimensions, box and boundary."""

import json
import re
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pfc_core.crystals.lattices import ATOMS_AT, SIGNS
from pfc_core.errors import KeyProblem
from pfc_core.grid import AXES, SHEARS, Field, components
from pfc_core.spelling import spelt
from pfc_core.store.field_names import field_names, fields_in, is_marked
from pfc_core.store.ripples import RIPPLES, ripples_at

TIMES = ("t", "time", "step", "frame")
NOT_SPACE = (*TIMES, "case", "seed", "eps", "r", "psi0", "tau")
"""Dimensions that are never read as axes of the box."""
SAME_LENGTH = 1e-5
"""Coordinates may have been saved in single precision."""
UNEVEN = "the field's points are not evenly spaced, but are read as if they were. Interpolate it."


class Outside(NamedTuple):
    """A field indexed [x, y, z], and what its source says about it."""

    values: Field
    length: tuple[float, ...] | None = None
    boundary: str | None = None
    run: str | None = None
    """The id of the run that it comes from."""
    doubt: str | None = None
    """What its user should be warned of."""
    shear: tuple[float, ...] = ()
    liquid_rms: float = 0.0
    """Of a run with thermal noise."""
    noise_seeds: tuple[int, ...] | None = None
    """The seeds whose kicks went into it, if all of them are known."""
    from_zero: bool = False
    """Whether it has coordinates, and those start at 0."""
    atoms_at: str = ""
    """Which of its extremes are atoms, if its run said so."""


def axis_named(name: object) -> str | None:
    """The axis that a dimension or a column stands for: y for Y, ny, y_nm, ydim or "y (nm)"."""
    found = re.fullmatch(r"(?:n_?|dim_?)?([xyz])(?:dim|_[a-zµå]+| *[(\[/].*)?", str(name).lower())
    return found[1] if found else None


def with_named_axes(data: Any) -> Any:
    """An xarray object, with x, y and z as the dimensions along which it has such coordinates."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    lines = {name: each.dims[0] for name, each in variables.items() if each.ndim == 1}
    for name, dim in lines.items():
        is_own = list(lines.values()).count(dim) <= 2 and dim in data.dims
        # The field itself may be called z, as the height of a film is.
        is_field = list(getattr(data, "data_vars", ())) == [name]
        axis = None if is_field or str(dim).lower() in NOT_SPACE else axis_named(name)
        if axis and dim != name and is_own and axis_named(dim) in (None, axis):
            data = data.swap_dims({dim: name})
    axes = {dim: axis for dim in data.dims if (axis := axis_named(dim))}
    free = all(axis == dim or axis not in variables for dim, axis in axes.items())
    if not free or len(set(axes.values())) < len(axes):
        return data
    return data.rename({dim: axis for dim, axis in axes.items() if dim != axis})


def noise_seeds(attributes: Mapping[Any, Any]) -> tuple[int, ...] | None:
    """From the attributes of a run, or of one of its fields."""
    if "noise_seed" in attributes:
        return (int(attributes["noise_seed"]),)
    if "run" not in attributes or "format_version" not in attributes:
        return None
    if json.loads(attributes["initial"])["kind"] in ("file", "array", "study"):
        return None
    return (int(attributes["seed"]),) if attributes.get("thermal_noise") else ()


def from_object(source: Any, variable: str | None = None) -> Outside:
    """From an array or an xarray object. `field_files.read_file` does the same for a path.

    Of a dataset it reads `variable`, or else the first field.
    """
    xarray = sys.modules.get("xarray")  # slow to import, and loaded if `source` is one of its own
    if xarray and isinstance(source, xarray.Dataset):
        name = variable or [*fields_in(source), *field_names(source.attrs)][0]
        if variable is None and name not in source:
            raise KeyProblem("", f"is a dataset without `{name}`. Give one of its variables.")
        name = spelt(name, list(map(str, source.data_vars)), "field", key="variable")
        return from_labelled(source[name], source.attrs)
    if variable is not None:
        raise KeyProblem("variable", "only a dataset or a file has several fields. Remove the key.")
    if xarray and isinstance(source, xarray.DataArray):
        return from_labelled(source, source.attrs)
    return Outside(as_field(source))


def as_field(values: Any) -> Field:
    """A user's array as a new float64 field."""
    if np.ma.is_masked(values):
        raise KeyProblem("", "has masked points. Give them values, as with .filled(0.2).")
    try:
        array = np.asarray(values)
    except ValueError:
        raise KeyProblem("", "has rows of different lengths. Give a rectangular array.") from None
    if array.dtype.kind not in "fiu":
        raise KeyProblem("", f"holds values of type {array.dtype}. Give real numbers.")
    if not 1 <= array.ndim <= 3:
        raise KeyProblem("", f"has {array.ndim} dimensions. Give one, two or three.")
    if not array.size:
        raise KeyProblem("", "is empty. Give a field.")
    if not np.isfinite(array).all():
        raise KeyProblem("", "holds NaN or infinite values. Give a finite field.")
    return np.array(array, dtype=np.float64, order="C")


def from_labelled(array: Any, attributes: dict[Any, Any]) -> Outside:
    """From a `DataArray`. Dimensions that have no meaning here are taken in their order."""
    array = with_named_axes(array)
    names = {dim: str(dim).lower() for dim in array.dims}
    space = sorted((dim for dim in names if names[dim] in AXES), key=names.__getitem__)
    others = [dim for dim in names if dim not in space and (space or names[dim] in NOT_SPACE)]
    for dim in others:
        if array.sizes[dim] != 1:
            found = f"has {array.sizes[dim]} entries along `{dim}`, which is not x, y or z"
            raise KeyProblem("", f"{found}. Choose one, as with .isel({dim}=-1) in xarray.")
    array = array.squeeze(others)
    sides, shear = _own_box(array, space)
    if not space or any(dim not in array.indexes for dim in space):
        return Outside(as_field(array.transpose(*space, ...).values), sides, shear=shear)
    falling = [dim for dim in space if array.indexes[dim].is_monotonic_decreasing]
    array = array.transpose(*space).isel(dict.fromkeys(falling, slice(None, None, -1)))
    values, points = as_field(array.values), [array[dim].values for dim in space]
    # Coordinates that repeat, as those of a tiled field do, say nothing of the box.
    if any(p.dtype.kind not in "fiu" or (np.diff(p) <= 0).any() for p in points):
        return Outside(values)
    if any(p.size > 2 and np.ptp(np.diff(p)) > 0.02 * (p[1] - p[0]) for p in points):
        return Outside(values, doubt=UNEVEN)

    boundary: str | None = str(attributes.get("boundary"))
    boundary = boundary if boundary in ("periodic", "neumann") else None
    if boundary is None and is_marked(array) and "t" in array.coords:  # one of our own
        centred = all(p.size > 1 and np.isclose(3 * p[0], p[1]) for p in points)
        boundary = "neumann" if centred else "periodic" if not any(p[0] for p in points) else None
    last = array.attrs.get("box") if sides else None
    length = _box(points, np.atleast_1d(attributes.get("length", ()) if last is None else last))
    if sides and length and last is not None:  # the points are those of the last snapshot
        ends = (last[AXES.index(dim)] for dim in space)
        length = tuple(
            own * (span / end) for own, span, end in zip(sides, length, ends, strict=True)
        )
    run = attributes.get("run") if "format_version" in attributes else None
    ripple = array.coords.get(RIPPLES, ripples_at(array.attrs, array.coords.get("t")))
    noise, from_zero = (float(ripple), noise_seeds(attributes)), not any(p[0] for p in points)
    atoms_at = str(array.attrs.get(ATOMS_AT, attributes.get(ATOMS_AT, "")))
    atoms_at *= atoms_at in SIGNS
    return Outside(values, length, boundary, run, None, shear, *noise, from_zero, atoms_at)


def _own_box(array: Any, space: list[Any]) -> tuple[tuple[float, ...] | None, tuple[float, ...]]:
    """The sides and the shear that a snapshot of a deformed run carries as coordinates."""
    if not space or not is_marked(array) or any(f"L{dim}" not in array.coords for dim in space):
        return None, ()
    pairs = (place for name, place in components(len(space)).items() if name in SHEARS)
    shear = tuple(float(array.coords.get(f"shear_{space[i]}{space[j]}", 0)) for i, j in pairs)
    return tuple(float(array[f"L{dim}"]) for dim in space), shear if any(shear) else ()


def _box(points: list[Any], recorded: Any) -> tuple[float, ...] | None:
    """The sides that the coordinates span, with all their digits if those were recorded too."""
    known = recorded.dtype.kind in "fiu" and len(recorded) == len(points)
    sides = []
    for axis, along in enumerate(points):
        if along.size < 2 and not known:
            return None
        side = float(recorded[axis]) if known else np.nan
        if along.size > 1:
            spacing = (float(along[-1]) - float(along[0])) / (along.size - 1)
            if not np.isclose(side, spacing * along.size, rtol=SAME_LENGTH):
                side = float(f"{spacing * along.size:.14g}")
        sides.append(side)
    return tuple(sides)
