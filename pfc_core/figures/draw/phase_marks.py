"""A marker for each label, and the axes on which a phase diagram puts them."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pfc_core.config.sweep import CASE, Point, distinct
from pfc_core.crystals.lattices import HONEYCOMB, IN_A_LABEL, LEAN, RICH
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
RICH_COLOURS = {"liquid": "#8E7CC3"}
"""A phase's lean form has its usual colour. Its rich form has this one, or else a darker shade."""
TINT = 0.22
"""The strength of a phase's colour behind the markers."""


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


def without_ending(part: str) -> str:
    """The phase that a part of a label names, whether it is lean or rich."""
    return part.removesuffix(LEAN).removesuffix(RICH)


def phases_of(run: RunView) -> set[str]:
    return set(map(without_ending, label(run).split("+")))


def is_honeycomb(runs: Sequence[RunView]) -> bool:
    """Whether more of these runs call the triangular pattern a honeycomb than not."""
    phases = [phase for run in runs for phase in phases_of(run)]
    return phases.count(HONEYCOMB.name) > phases.count("triangular")


def in_words(name: str) -> str:
    """A label as the legend gives it, such as "lean and rich triangular + liquid"."""
    words = []
    for phase, parts in itertools.groupby(name.split("+"), without_ending):
        forms = " and ".join(part.removeprefix(phase).lstrip("_") for part in parts)
        words.append(f"{forms} {phase}".strip())
    return " + ".join(words)


def in_legend(text: str) -> str:
    return textwrap.fill(text, 26)


def remark(text: str) -> Artist:
    """An entry of the legend that has no symbol."""
    return Patch(label=in_legend(text), visible=False)


def _look(part: str) -> tuple[str, str]:
    colour, marker = LOOKS.get(phase := without_ending(part), OTHER)
    if part.endswith(RICH):
        colour = RICH_COLOURS.get(phase) or to_hex(tuple(0.5 * np.array(to_rgb(colour))))
    return colour, marker


def style(name: str, size: float) -> dict[str, Any]:
    """A mixture is a diamond, with a half in the colour of its first and of its last phase.
    The lean and the rich form of one phase share its own marker in the same way."""
    parts = [_look(part) for part in name.split("+")]
    look = {"marker": parts[0][1], "markerfacecolor": parts[0][0], "markersize": size}
    if len(parts) > 1:
        look |= {"fillstyle": "left", "markerfacecoloralt": parts[-1][0]}
    if len(set(map(without_ending, name.split("+")))) > 1:
        look |= {"marker": "D" if len(parts) == 2 else "p", "markersize": 0.85 * size}
    return look | {
        "linestyle": "",
        "markeredgecolor": "0.15",
        "markeredgewidth": min(0.4, size / 15),
    }


def in_order(labels: set[str]) -> list[str]:
    def rank(name: str) -> float:
        phases = map(without_ending, name.split("+"))
        return float(np.mean([IN_A_LABEL.index(p) if p in IN_A_LABEL else 9 for p in phases]))

    return sorted(sorted(labels), key=rank)


def draw(ax: Axes, marks: Sequence[Mark], size: float) -> list[Artist]:
    """A marker's width is the share of seeds that agree. Returns the legend's entries."""
    handles: list[Artist] = []
    for name in in_order({each.label for each in marks}):
        handles.append(Line2D([], [], label=_entry(name), **style(name, 6)))
        for share in {each.share for each in marks if each.label == name}:
            xs, ys = zip(
                *(m[:2] for m in marks if (m.label, m.share) == (name, share)), strict=True
            )
            ax.plot(xs, ys, label=name, zorder=3, **style(name, size * share))
    if faulty := [each for each in marks if each.faults - {each.label}]:
        name = " or ".join(sorted({fault for each in faulty for fault in each.faults}))
        cross = {"marker": "x", "linestyle": "", "color": "#B00020", "markeredgewidth": 0.8}
        ax.plot(*zip(*(m[:2] for m in faulty), strict=True), markersize=size, zorder=5, **cross)  # type: ignore[arg-type]
        handles.append(Line2D([], [], label=in_legend(f"a run {name}"), **cross))  # type: ignore[arg-type]
    if any(len(each.points) > 1 for each in marks):
        for share in sorted({1.0, min(each.share for each in marks)}, reverse=True):
            look = style("stripes", size * share)
            look["markerfacecolor"] = "0.6"
            handles.append(Line2D([], [], label=f"{share:.0%} of seeds agree", **look))
    return handles


def _entry(name: str) -> str:
    words = in_words(name)
    return in_legend(words) if LEAN in name or RICH in name else words


def _unevenness(places: np.ndarray[Any, Any]) -> float:
    return float(np.diff(places).max() / np.diff(places).min())


def full_name(phase: str) -> str:
    return "double gyroid" if phase == "gyroid" else phase
