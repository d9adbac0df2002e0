"""Reads the orientations of crystals from a table in a text file."""

import functools
import os
import re
from pathlib import Path

import numpy as np

from pfc_core.config.keys.paths import expand_path, version_of
from pfc_core.errors import KeyProblem, SettingsError
from pfc_core.grid import Field
from pfc_core.store.table import Row, Table, read_table

ANGLES = (
    ("euler_phi1", "euler_phi", "euler_phi2"),
    ("phi1", "phi", "phi2"),
    ("grain_orientation",),
)
"""Columns that are taken from among any others. The first and last are those of `grains.csv`."""
COUNTERS = ("id", "grain", "grain_id", "index", "n", "no", "number")
NO_ANGLES = ("x", "y", "z", "h", "k", "l", "u", "v", "w", "roll", "pitch", "yaw")
WIDTHS = {"matrix": (3,), "miller": (3, 4)}
"""The numbers in a row of a matrix, and in a direction."""

_SUFFIX = re.compile(r"\.(?![eE][0-9]+$)[A-Za-z]\w*$")
_UNIT = re.compile(r"[ _]*[(\[]?(?<![a-z])(deg|degrees?|°|rad|radians?)[)\]]?$")


def as_path(given: object) -> str | None:
    """The path, if this is one: text that has a suffix, and is no number such as 2.e1."""
    if isinstance(given, os.PathLike):
        return str(os.fspath(given))
    return given if isinstance(given, str) and _SUFFIX.search(given) else None


def read_orientations(path: str, form: str = "") -> Field:
    """Indexed [crystal, angle] in degrees, or for `matrix` and `miller` [crystal, row, column]."""
    location = expand_path(path)
    try:
        version = version_of(location)
    except OSError:
        version = None  # reading the file says why
    try:
        return _read(location, form, version)
    except SettingsError as error:
        raise KeyProblem("", f"{path}: {error}") from None


@functools.lru_cache(maxsize=64)
def _read(path: Path, form: str, version: object) -> Field:
    table = read_table(path)
    rows = [Row(line, own) for line, cells in table.rows if (own := _without_remark(cells))]
    comment = [word for word in table.comment if _name(word)]
    in_radians = re.search(r"(?<![a-z])rad(ians?)?\b", " ".join(_heading(table)).lower())
    names, values = _columns(Table(rows, comment), () if form else ANGLES)
    if not np.isfinite(values).all():
        raise SettingsError("has a number that is not finite. Mend or remove its row.")
    if form:
        return _blocks(values, form)
    if wrong := [name for name in names if name in NO_ANGLES]:
        raise SettingsError(f"its column {wrong[0]!r} is no Euler angle. Keep only the angles.")
    if values.shape[1] not in (1, 3):
        raise SettingsError(
            f"has {values.shape[1]} columns. Give one angle or three in each row, or else name "
            "the form, as in `{matrix: path}` or `{miller: path}`."
        )
    return np.degrees(values) if in_radians else values


def _without_remark(cells: list[str]) -> list[str]:
    """A row without a comment at its end. One that is a single cell is parted at its spaces."""
    cells = re.split(r"(?:^|\s|\0)#(?![A-Z/0]+[!?]|N/A)", "\0".join(cells))[0].split("\0")
    cells = cells[0].split() if len(cells) == 1 else [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if _name(cell) or not cell]  # a unit is no column


def _heading(table: Table) -> list[str]:
    return [*table.comment, *(cell for row in table.rows[:2] for cell in row.cells)]


def _name(cell: str) -> str:
    """A column's, in lower case and without its unit."""
    plain = cell.lower().translate({ord("φ"): "phi", ord("ϕ"): "phi", 0x2081: "1", 0x2082: "2"})
    return re.sub(r"phi_(?=[12])", "phi", _UNIT.sub("", plain))


def _columns(table: Table, wanted: tuple[tuple[str, ...], ...]) -> tuple[list[str], Field]:
    """Those that are wanted if it has them, or else all but one that counts the rows."""
    heads = [(0, table.comment), *((n + 1, row.cells) for n, row in enumerate(table.rows[:5]))]
    for below, head in heads:
        names, rows = list(map(_name, head)), table.rows[below:]
        own = next((each for each in wanted if set(each) <= set(names)), None)
        if own and all(len(row.cells) == len(names) for row in rows):
            picked = [Row(line, [cells[names.index(n)] for n in own]) for line, cells in rows]
            return Table(picked, list(own)).numbers()
    head, values = table.numbers()
    names = list(map(_name, head))
    if len(names) > 1 and names[0] in COUNTERS:
        return names[1:], values[:, 1:]
    return names, values


def _blocks(values: Field, form: str) -> Field:
    """Each crystal has three rows, or those side by side in one."""
    count, columns = values.shape
    for width in WIDTHS[form]:
        if columns == 3 * width or (columns == width and count % 3 == 0):
            return values.reshape(-1, 3, width)
    what = "the matrix's rows" if form == "matrix" else "the directions along x, y and z"
    raise SettingsError(
        f"has {count} rows of {columns} numbers. For each crystal, give {what} in three rows, or "
        "side by side in one."
    )
