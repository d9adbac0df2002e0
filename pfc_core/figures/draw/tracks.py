"""Draws dislocations' tracks in their box, and their velocities."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.path import Path

from pfc_core.figures.draw import panels
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import Array, Field, Grid
from pfc_core.study.view import RunView

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^vDP"
"""Up to so many dislocations each have a look of their own, and their id."""
TEE = np.array([(-1, 0), (1, 0), (0, 0), (0, 1.5)]) @ (1, 1j)
BORN: dict[str, Any] = {"marker": "o", "color": "k", "markerfacecolor": "none"}
GONE: dict[str, Any] = {"marker": "x", "color": "k"}
SYMBOLS = (
    "Each ⊥ is a dislocation. Its bar lies along the Burgers vector b, and its stem "
    "points to the extra half row."
)
VELOCITIES = "Glide is positive along b, and climb towards the extra half row."
IN_THE_LAST_BOX = "Earlier places are carried along with the box, into its final shape."


class Rows(NamedTuple):
    """One for each dislocation and snapshot, in the order of the ids and then of time."""

    ids: Array
    t: Field
    parts: Field
    """Its place, in parts of the box's edges."""
    burgers: Field
    glide: Field
    climb: Field
    born: Array
    annihilated: Array


def read_rows(run: RunView) -> Rows:
    ids, times = run.value("dislocation_id_t"), run.study_times
    moments, entries = np.nonzero(np.isfinite(ids))
    order = np.argsort(ids[moments, entries], kind="stable")
    at = moments[order], entries[order]
    names = ("position", "burgers", "glide", "climb", "born", "annihilated")
    places, burgers, glide, climb, born, gone = (run.value(f"dislocation_{n}_t")[at] for n in names)
    parts = np.empty(places.shape)
    for row in np.unique(moments):
        own = at[0] == row
        parts[own] = places[own] @ np.linalg.inv(run.grid_at(times[row]).edges).T
    return Rows(ids[at].astype(int), times[at[0]], parts, burgers, glide, climb, born > 0, gone > 0)


def draw(sheet: Sheet, with_velocities: bool) -> None:
    (run,) = sheet.runs
    rows, times = read_rows(run), run.times or [0.0]
    grid, ids = run.grid_at(times[-1]) if run.times else run.grid, np.unique(rows.ids).tolist()
    named = ids if len(ids) <= len(COLOURS) else []
    with_velocities &= bool(np.isfinite(rows.glide).any())
    ratio = panels.aspect(grid)
    if not with_velocities:
        figure = sheet.figure(5, min(6, 3.8 * ratio) + 1.3)
        axes = figure.subplot_mosaic([["box"]])
    elif ratio < 0.5:
        figure = sheet.figure(7, 5.8 * ratio + 3.4)
        layout: Any = [["box", "box"], ["glide", "climb"]]
        axes = figure.subplot_mosaic(layout, height_ratios=[5.8 * ratio + 0.2, 1.7])
    else:
        figure = sheet.figure(7, np.clip(3.2 * ratio, 2.6, 5) + 1.1)
        layout = [["box", "glide"], ["box", "climb"]]
        axes = figure.subplot_mosaic(layout, width_ratios=[1.5, 1])

    ax, clock = axes["box"], ScalarMappable(Normalize(times[0], times[-1]), "viridis")
    handles = _tracks(ax, rows, grid, clock, is_in_time=not run.minimised)
    handles += _events(ax, rows, grid, times[-1], named)
    strip = ax.inset_axes((1.03, 0, 0.015 if ratio < 0.5 else 0.04, 1))
    figure.colorbar(clock, cax=strip, label="iteration" if run.minimised else "$t$")
    if run.diverged or not ids:
        ax.set_title(panels.why_missing(run).replace("\n", " ") if run.diverged else "none listed")
    sheet.told += [SYMBOLS, *[IN_THE_LAST_BOX] * (run.grid_at(times[0]) != grid)]
    if with_velocities:
        handles += _velocities(axes["glide"], axes["climb"], rows, np.array(times), named)
        sheet.told.append(VELOCITIES)
    if handles:
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=len(handles) if len(handles) <= 6 else 5,
        )
    sheet.save(figure)


def _tracks(
    ax: Axes, rows: Rows, grid: Grid, clock: ScalarMappable, is_in_time: bool
) -> list[Artist]:
    """A step across a side is drawn from each of its ends, and cut off at the box."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) @ grid.edges.T
    outline = ax.add_patch(Polygon(corners, fill=False, edgecolor="0.6", linewidth=0.6))
    margin = 0.03 * max(grid.length)
    (left, bottom), (right, top) = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="$x$", ylabel="$y$")
    later = 1 + np.flatnonzero(np.diff(rows.ids) == 0)
    starts, ends = rows.parts[later - 1], rows.parts[later]
    jumps = np.round(ends - starts) * (not grid.walls)
    crosses = jumps.any(axis=1)
    lines = np.concatenate(
        [np.stack([starts, ends - jumps], axis=1), np.stack([starts + jumps, ends], 1)[crosses]]
    )
    later = np.append(later, later[crosses])
    is_a_guess = np.isnan(rows.glide[later]) & is_in_time
    for chosen, style in ((~is_a_guess, "-"), (is_a_guess, ":")):
        colours = clock.to_rgba((rows.t[later[chosen]] + rows.t[later[chosen] - 1]) / 2)
        look: Any = {"colors": colours, "linestyles": style, "linewidths": 1.6}
        look |= {"capstyle": "round" if style == "-" else "butt", "rasterized": len(lines) > 20000}
        drawn = ax.add_collection(LineCollection(list(lines[chosen] @ grid.edges.T), **look))
        drawn.set_clip_path(outline)
    guess = Line2D([], [], color="k", linestyle=":", label="uncertain step")
    return [guess] if is_a_guess.any() else []


def _tee(burgers: complex) -> Path:
    points = TEE * burgers / abs(burgers)
    return Path(np.column_stack([points.real, points.imag]), [Path.MOVETO, Path.LINETO] * 2)


def _events(ax: Axes, rows: Rows, grid: Grid, end: float, named: list[int]) -> list[Artist]:
    """Where each began, where it is at the `end`, and the births and annihilations."""
    places, remains = rows.parts @ grid.edges.T, rows.t == end
    size = float(np.clip(70 / np.sqrt(max(len(np.unique(rows.ids)), 1)), 3, 12))
    line: Any = {"linestyle": "", "markeredgewidth": min(0.9, size / 9)}
    handles: list[Artist] = []
    # Among many, a second mark for each would hide the tracks.
    first = (np.diff(rows.ids, prepend=0) > 0) & ~remains & bool(named)
    for label, chosen, colour in (("first seen", first, "0.6"), ("at the end", remains, "k")):
        if chosen.any():
            look: Any = {"facecolors": "none", "edgecolors": colour, "linewidths": size / 10}
            x, y = places[chosen].T
            tees = ax.scatter(x, y, s=(size / 3) ** 2, clip_on=False, zorder=3, **look)
            tees.set_paths([_tee(b) for b in rows.burgers[chosen] @ (1, 1j)])
            key: Any = {"marker": _tee(1), "color": colour, "markersize": 9, "linestyle": ""}
            handles.append(Line2D([], [], label=label, **key))
    for label, chosen, look in (("born", rows.born, BORN), ("annihilated", rows.annihilated, GONE)):
        if chosen.any():
            handles += ax.plot(*places[chosen].T, label=label, markersize=size / 2, **line, **look)
    for number, colour in zip(named, COLOURS, strict=False):
        start = places[rows.ids == number][0]
        words: Any = {"textcoords": "offset points", "color": colour, "weight": "bold"}
        ax.annotate(str(number), start, (-8, 6), ha="right", fontsize=8, **words)
    return handles


def _velocities(
    glide: Axes, climb: Axes, rows: Rows, times: Field, named: list[int]
) -> list[Artist]:
    """Each is drawn in the middle of the interval over which it was taken."""
    middles = (rows.t + times[np.searchsorted(times, rows.t).clip(1, len(times) - 1) - 1]) / 2
    handles: list[Artist] = []
    for ax, name, values in ((glide, "glide", rows.glide), (climb, "climb", rows.climb)):
        ax.set(xlabel="$t$", ylabel=f"{name} velocity", xlim=(times[0], times[-1]))
        ax.axhline(0, color="0.7", linewidth=0.5)
        handles = []
        for number, colour, marker in zip(named, COLOURS, MARKERS, strict=False):
            look: Any = {"color": colour, "marker": marker, "markersize": 3, "linewidth": 0.9}
            own, look["markerfacecolor"] = rows.ids == number, "none"
            handles += ax.plot(middles[own], values[own], label=f"id {number}", **look)
        if not named:  # the first row of each has no velocity, which breaks the line
            look = {"color": "0.55", "marker": ".", "markersize": 1.5, "linewidth": 0.3}
            handles += ax.plot(middles, values, label="each", rasterized=len(values) > 5000, **look)
            known = np.isfinite(values)
            moments, groups = np.unique(middles[known], return_inverse=True)
            means = np.bincount(groups, abs(values[known])) / np.bincount(groups)
            handles += ax.plot(moments, means, color=COLOURS[1], label="mean speed")
    climb.sharey(glide)
    climb.autoscale(axis="y")
    return handles
