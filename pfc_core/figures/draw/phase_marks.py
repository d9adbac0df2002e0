"""A marker for each label, and the axes on which a phase diagram puts them."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from pfc_core.config.sweep import CASE, Point, distinct
from pfc_core.crystals.lattices import IN_A_LABEL
from pfc_core.figures.draw.labels import symbol
from pfc_core.figures.draw.panels import mark
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.study.view import RunView

# Shapes repeat what the colours say, for grey print and for colour-blind readers.
LOOKS = {
    "stripes": ("#0072B2", "s"),
    "triangular": ("#E69F00", "^"),
    "honeycomb": ("#F0E442", "H"),
    "square": ("#56B4E9", "d"),
    "bcc": ("#009E73", "h"),
    "fcc": ("#D55E00", "v"),
    "hcp": ("#6A3D9A", "*"),
    "liquid": ("#FFFFFF", "o"),
    "gyroid": ("#8C510A", "8"),
    "disordered": ("#CC79A7", "P"),
    "unknown": ("#999999", "<"),
}
OTHER = ("#000000", "X")


class Mark(NamedTuple):
    x: float
    y: float
    label: str
    share: float
    """The part of the seeds that agree on the label."""
    points: Sequence[Point]
    faults: set[str]
    """What went wrong in any of its runs."""


class Scale:
    """Numbers lie on a linear axis, or a logarithmic one if they are spaced so. Text is listed."""

    def __init__(self, sheet: Sheet, key: str, axis: Axis) -> None:
        self._key, values = key, sorted(distinct(sheet.page.points, key))
        listed = key == CASE or isinstance(values[0], str)
        places = np.arange(len(values), dtype=float) if listed else np.array(values, float)
        self._places = dict(zip(values, places.tolist(), strict=True))
        if listed:
            mark(axis, sheet, key, values, pitch=1, every=1)
        else:
            axis.set_label_text(symbol(key))
        log = len(values) > 2 and places[0] > 0 and places[-1] > 10 * places[0]
        log = log and _unevenness(np.log(places)) < _unevenness(places)
        if log:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        even = np.log(places) if log else places
        gaps = np.diff(even) if len(values) > 1 else np.ones(1)
        ends = np.array([even[0] - 0.6 * gaps[0], even[-1] + 0.6 * gaps[-1]])
        self.limits = tuple(np.exp(ends) if log else ends)
        self.room = float(min(0.66 * np.median(gaps), 0.78 * gaps.min()) / np.ptp(ends))
        """The width that a marker may take, as a part of the axis."""

    def place(self, point: Point) -> float:
        return float(self._places[point.values[self._key]])


def label(run: RunView) -> str:
    return str(run.value("phase") or run.value("status"))


def style(name: str, size: float) -> dict[str, Any]:
    """A mixture is a diamond, with a half in the colour of its first and of its last phase."""
    parts = [LOOKS.get(part, OTHER) for part in name.split("+")]
    look = {"marker": parts[0][1], "markerfacecolor": parts[0][0], "markersize": size}
    if len(parts) > 1:
        look |= {"marker": "D" if len(parts) == 2 else "p", "markersize": 0.85 * size}
        look |= {"fillstyle": "left", "markerfacecoloralt": parts[-1][0]}
    return look | {
        "linestyle": "",
        "markeredgecolor": "0.15",
        "markeredgewidth": min(0.4, size / 15),
    }


def in_order(labels: set[str]) -> list[str]:
    def rank(name: str) -> float:
        return float(
            np.mean([IN_A_LABEL.index(p) if p in IN_A_LABEL else 9 for p in name.split("+")])
        )

    return sorted(sorted(labels), key=rank)


def draw(ax: Axes, marks: Sequence[Mark], size: float) -> list[Artist]:
    """A marker's width is the share of seeds that agree. Returns the legend's entries."""
    handles: list[Artist] = []
    for name in in_order({each.label for each in marks}):
        handles.append(Line2D([], [], label=name.replace("+", " + "), **style(name, 6)))
        for share in {each.share for each in marks if each.label == name}:
            xs, ys = zip(
                *(m[:2] for m in marks if (m.label, m.share) == (name, share)), strict=True
            )
            ax.plot(xs, ys, label=name, zorder=3, **style(name, size * share))
    if faulty := [each for each in marks if each.faults - {each.label}]:
        name = " or ".join(sorted({fault for each in faulty for fault in each.faults}))
        cross = {"marker": "x", "linestyle": "", "color": "#B00020", "markeredgewidth": 0.8}
        ax.plot(*zip(*(m[:2] for m in faulty), strict=True), markersize=size, zorder=5, **cross)  # type: ignore[arg-type]
        handles.append(Line2D([], [], label=textwrap.fill(f"a run {name}", 26), **cross))  # type: ignore[arg-type]
    if any(len(each.points) > 1 for each in marks):
        for share in sorted({1.0, min(each.share for each in marks)}, reverse=True):
            look = style("stripes", size * share)
            look["markerfacecolor"] = "0.6"
            handles.append(Line2D([], [], label=f"{share:.0%} of seeds agree", **look))
    return handles


def _unevenness(places: np.ndarray[Any, Any]) -> float:
    return float(np.diff(places).max() / np.diff(places).min())


def full_name(phase: str) -> str:
    return "double gyroid" if phase == "gyroid" else phase
