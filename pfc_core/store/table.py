"""Tables in text files, as spreadsheets, NumPy and pandas save them."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pfc_core.errors import SettingsError
from pfc_core.grid import Field
from pfc_core.store.text import read_text

MAX_BYTES = 2**30

_REMARK = re.compile(r" *(#(?![A-Z/0]+[!?]|N/A)|%|sep=|```)")
"""A comment, but not a spreadsheet's error such as #DIV/0!."""
_WITH_COMMA = re.compile(r"[-+−]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    rows: list[Row]
    """Without empty rows, comments, and the empty columns at either side."""
    comment: list[str]
    """The words of the last comment above the rows, which is where NumPy puts a header."""

    def numbers(self) -> tuple[list[str], Field]:
        """The names of the columns, if they have any, and the values."""
        rows = self.rows
        first = next((i for i, row in enumerate(rows) if all(map(_is_number, row.cells))), None)
        if first is None:
            words = [cell for row in rows[1:][-1:] for cell in row.cells if not _is_number(cell)]
            advice = f"Remove the column with {words[0][:30]!r}." if words else "Give some."
            raise SettingsError(f"has no row of numbers alone. {advice}")
        above = [row for row in rows[:first] if any(map(_is_number, row.cells))]
        above = [row for row in above if not _are_labels(row.cells)]
        for line, cells in [*above, *rows[first:]]:
            if wrong := [cell for cell in cells if not _is_number(cell)]:
                raise SettingsError(f"line {line}: {wrong[0][:30]!r} is not a number. Give one.")
            if len(cells) != len(rows[first].cells):
                counts = f"has {len(cells)} values, and line {rows[first].line} has"
                raise SettingsError(f"line {line}: {counts} {len(rows[first].cells)}. Mend it.")
        values = np.array([row.cells for row in rows[first:]], float)
        head = rows[first - 1].cells if first else self.comment
        head = head if len(head) == values.shape[1] else []
        if head and not head[0]:  # pandas' index, or the labels of a spreadsheet's rows
            return head[1:], values[:, 1:]
        if not head and values.shape[1] > 2 and (values[0] == range(values.shape[1])).all():
            return [], values[1:] if len(values) > 1 else values  # pandas' numbers for the columns
        return head, values


def read_table(path: Path) -> Table:
    """Cells are parted by tabs, semicolons, commas or spaces. If not by commas, a comma inside
    a number is its decimal point."""
    lines = read_text(path, MAX_BYTES).replace("−", "-").split("\n")
    remarks = [bool(_REMARK.match(line)) for line in lines]
    above = lines[: remarks.index(False)] if False in remarks else []
    lines = ["" if remark else line for line, remark in zip(lines, remarks, strict=True)]
    separator = _separator([line for line in lines if line.strip()][:200])
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise SettingsError(f"line {reader.line_num}: {error}. Check the quotes.") from None
    rows = [row for row in rows if any(row.cells)]
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell} or {0}
    kept = slice(min(used), max(used) + 1)
    rows = [Row(line, list(map(_with_point, cells[kept]))) for line, cells in rows]
    return Table(rows, re.findall(r"[^\s,;#%]+", above[-1]) if above else [])


def _separator(lines: list[str]) -> str:
    """The first that most lines have, outside quotes and brackets."""
    bare = [re.sub(r'"[^"]*"|\[[^]]*\]|\([^)]*\)', "_", line).strip(" ") for line in lines]
    counts = Counter(mark for line in bare for mark in "\t;|," if mark in line)
    found = next((mark for mark in "\t;|," if 2 * counts[mark] > len(bare)), None)
    words = [word for line in bare[-3:] for word in line.split()]
    if found == "," and len(words) > 3 and all(map(_WITH_COMMA.fullmatch, words)):
        return " "
    return found or (" " if all(map(_is_number, words)) else ",")


def _are_labels(cells: list[str]) -> bool:
    """An empty corner and then evenly spaced numbers, as pandas writes above its columns."""
    if cells[0] or not all(map(_is_number, cells[1:])):
        return False
    steps = np.diff(np.array(cells[1:], float))
    return not steps.size or bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02))


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if "," in cell and _WITH_COMMA.fullmatch(cell) else cell


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
