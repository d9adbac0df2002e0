"""Draws energy curves, their differences and their insets."""

import math
import re
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, MaxNLocator

from pfc_core.config.sweep import CASE, NAME
from pfc_core.figures.draw import panels
from pfc_core.figures.draw.grain_view import SHOWN, GrainView
from pfc_core.figures.draw.labels import describe, field_symbol, rounded, symbol
from pfc_core.grid import Field
from pfc_core.models.inertia import KINETIC
from pfc_core.study.view import RunView

# Okabe and Ito's palette for colour-blind readers. Dashes and markers carry over to grey print.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)), (0, (1, 2)))
MOST_POINTS = 4000
NARROW = 4


def line_style(index: int, count: int) -> dict[str, Any]:
    if count <= len(COLOURS):
        return {"color": COLOURS[index], "linestyle": DASHES[index]}
    return {"color": mpl.colormaps["viridis"](0.9 * index / (count - 1)), "linewidth": 0.9}


class _Decimals(LogFormatter):
    """0.3, where matplotlib would write 3 × 10⁻¹, which soon overlaps its neighbours."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        if high < NARROW * low:
            return rounded(float(x), 8)
        text = super().__call__(x, pos) and rounded(float(x))
        crowded = len(text) > 4 and text.lstrip("0.")[0] in "346"
        return "" if crowded else text


class _Rounds(LogLocator):
    """Within less than a factor of 4, evenly spaced round numbers. Decades would give too few."""

    def __init__(self, minor: bool) -> None:
        super().__init__(subs="auto" if minor else (1.0,))
        self._minor = minor

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if not 0 < vmin < vmax < NARROW * vmin:
            return super().tick_values(vmin, vmax)
        return [] if self._minor else MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)


def logarithmic(ax: Axes, axes: str) -> None:
    """Make "x" or "xy" so, with plain numbers."""
    for name in axes:
        getattr(ax, f"set_{name}scale")("log", nonpositive="mask")
        axis, crowded = getattr(ax, f"{name}axis"), (1.6, 0.3) if name == "x" else (2, 0.6)
        axis.set_major_locator(_Rounds(minor=False))
        axis.set_minor_locator(_Rounds(minor=True))
        axis.set_major_formatter(_Decimals(minor_thresholds=crowded))
        axis.set_minor_formatter(_Decimals(minor_thresholds=crowded))
        axis.set_tick_params(which="minor", pad=5)  # in line with the longer ticks' labels


def wrapped_notes(notes: Sequence[str], width: int = 85) -> str:
    """Joined into as few lines as fit above a plot."""
    lines: list[str] = []
    for note in notes:
        if lines and len(lines[-1]) + len(note) < width:
            lines[-1] += f"; {note}"
        else:
            lines.append(note)
    return "\n".join(lines)


def time_label(runs: Sequence[RunView]) -> str:
    kinds = {"iteration" if run.minimised else "$t$" for run in runs}
    return ", or ".join(sorted(kinds))


def energies(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> None:
    ends = (run.t_diverged if run.diverged else run.history("time")[-1] for run in runs)
    end = max(ends) or 1.0
    relaxing = any(run.minimised and run.has_history("volume") for run in runs)
    starts, lows, highs = [], [], []
    for index, run in enumerate(runs):
        time, energy = run.history("time"), run.history("energy")
        if relaxing:  # a box that grows gains energy, but E/V falls
            energy = energy / (run.history("volume") if run.has_history("volume") else run.volume)
        if run.diverged:  # stop before the blow-up, which would flatten every other curve
            calm = np.cumprod(energy <= energy[0] + abs(energy[0]), dtype=bool)
            time, energy = time[calm], energy[calm]
        style = line_style(index, len(runs))
        if run.diverged:
            style |= {"marker": "x", "markevery": [-1] if time.size else None, "markersize": 6}
        notes = [describe(run.values, keys)] if keys else []
        if run.diverged or run.energy_rises:
            notes.append(
                f"diverged at $t$ = {run.t_diverged:g}" if run.diverged else "energy rises"
            )
        notes += ["not converged"] * run.not_converged
        shown = thin(time.size)
        ax.plot(time[shown], energy[shown], label=": ".join(notes), **style)
        for name, falling in {} if relaxing else _falling(run).items():
            name = ": ".join([*notes[: bool(keys)], name])
            faint = {"color": style["color"], "linewidth": 0.6, "marker": "o", "markevery": 0.08}
            ax.plot(time[shown], falling[shown], label=name, markerfacecolor="w", **faint)
            lows += [] if run.diverged else [falling.min()]
            highs += (
                [] if run.diverged else [falling[np.searchsorted(time, min(end / 100, time[-1]))]]
            )
        if time.size and not (run.diverged and any(not other.diverged for other in runs)):
            starts.append(energy.max())
            lows.append(energy.min())
            highs.append(energy[min(np.searchsorted(time, end / 100), time.size - 1) :].max())

    ax.set(xlabel=time_label(runs), ylabel="$E/V$" if relaxing else "$E$", xlim=(0, end))
    if starts:
        low, high, start = min(lows), max(highs), max(starts)
        # Noise holds much energy for an instant. On its scale, the rest would be a flat line.
        clipped = start - high > high - low > 1e-6 * (start - low)
        clipped = clipped and start - high > 1e-5 * abs(high)  # or it is flat as a whole
        high = high + 0.1 * (high - low) if clipped else start
        margin = max(0.05 * (high - low), 1e-6 * abs(high), 1e-300)
        ax.set_ylim(low - margin, high + margin)
        if clipped:
            bound = "≤" if len(runs) > 1 else "="
            ax.set_title(f"$E(0)$ {bound} {rounded(start)} is off scale", loc="left", fontsize=7)
    if not keys and len(ax.lines) > 1:
        place: Any = "best" if runs[0].has_history(KINETIC) else "lower left"
        ax.legend(handles=ax.lines[1:], loc=place)
    if not keys and (runs[0].diverged or runs[0].energy_rises or runs[0].not_converged):
        ax.set_title(str(ax.lines[0].get_label()), loc="right", fontsize=8)


def _falling(run: RunView) -> dict[str, Field]:
    """What is meant to fall in a run, if its energy itself need not."""
    if run.has_history(KINETIC) or run.has_history("work"):
        name, falling = "$E$", run.history("energy")
        if run.has_history(KINETIC):
            name, falling = f"{name} + kinetic energy", falling + run.history(KINETIC)
        if run.has_history("work"):
            name, falling = f"{name} less the work done", falling - run.history("work")
        return {name: falling}
    name = "modified_energy"
    return {"modified energy": run.history(name)} if run.has_history(name) else {}


def differences(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> None:
    """Each curve's distance from the first that finished, at its own times."""
    reference = next(run for run in runs if not run.diverged)
    known = reference.history("time"), reference.history("energy")
    floor = 1e-13 * np.abs(known[1][-1]) or 1e-300
    for index, run in enumerate(runs):
        if run is not reference and not run.diverged:
            time = run.history("time")[1:]
            distance = np.abs(run.history("energy")[1:] - np.interp(time, *known, right=np.nan))
            shown = thin(time.size)
            ax.plot(time[shown], np.maximum(distance[shown], floor), **line_style(index, len(runs)))
    ax.set(xlabel="$t$", ylabel=r"$|E - E_\mathrm{ref}|$", yscale="log", xlim=(0, known[0][-1]))
    ax.set_title(f"reference: {describe(reference.values, keys)}", loc="right", fontsize=7)


def legend(figure: Figure, ax: Axes, runs: Sequence[RunView], along: str) -> None:
    """Below the axes, where it can cover nothing. Many curves get a colour bar instead."""
    if len(runs) <= len(COLOURS):
        longest = max(
            len(re.sub(r"\\[a-z]{2,}(?=[a-z])|[$_]", "", str(line.get_label())))
            for line in ax.lines
        )
        rows = math.ceil(len(ax.lines) / max(1, figure.get_figwidth() * 20 // (longest + 10)))
        columns = math.ceil(len(ax.lines) / rows)
        figure.legend(handles=ax.lines, loc="outside lower center", ncols=columns)
        return
    colours = ListedColormap([line_style(i, len(runs))["color"] for i in range(len(runs))])
    scale = ScalarMappable(BoundaryNorm(np.arange(len(runs) + 1) - 0.5, len(runs)), colours)
    bar = figure.colorbar(scale, ax=figure.axes, label=symbol(along))
    along = NAME if along == CASE and NAME in runs[0].values else along
    ticks = range(0, len(runs), math.ceil(len(runs) / (20 if along == NAME else 10)))
    bar.set_ticks(ticks, labels=[rounded(runs[i].values[along]) for i in ticks])
    bar.minorticks_off()
    if any(run.diverged for run in runs):
        ax.set_title("× diverged", loc="right", fontsize=7)


def insets(
    ax: Axes, run: RunView, name: str, times: Sequence[float], with_grains: bool | None
) -> list[str]:
    """A row of snapshots of the field `name` at the top right, with the energy axis stretched to
    keep the curve below. Returns sentences for the caption."""
    fields = {t: phi for t in times if (phi := panels.plane(run.field(t, name), 512)) is not None}
    if not fields:
        return []
    ratio, box_ratio = panels.aspect(run.grid), 0.62
    ax.set_box_aspect(box_ratio)
    width = min(max(0.17, 0.1 / ratio), 0.76 / len(fields) - 0.015, 0.35 * box_ratio / ratio)
    height, pitch = width * ratio / box_ratio, max(width + 0.015, 0.12)
    grains = GrainView(run, fields, with_grains)
    left, top_row = 0.87 - pitch * len(fields), 0.925 - height
    bottom = top_row - (height + 0.015) * bool(grains)
    bottom, grains_fit = (bottom, bool(grains)) if bottom > 0.3 else (top_row, False)

    time, energy = map(np.asarray, ax.lines[0].get_data())
    low, high = ax.get_ylim()
    first = max(0, int(np.searchsorted(time, (left - 0.03) * ax.get_xlim()[1])) - 1)
    below = min(high, energy[first:].max())
    ax.set_ylim(low, max(high, low + (below - low) / (min(bottom, 0.72) - 0.06)))

    scale = panels.colours(fields.values())
    for place, (t, phi) in enumerate(fields.items()):
        if grains_fit:
            lower = ax.inset_axes(
                (left + place * pitch, bottom, width, height), xticks=[], yticks=[]
            )
            grains.paint(lower, t, dot=1.1)
            box = panels.extent(run.grid_at(t))
            lower.set(xlim=box[:2], ylim=box[2:], aspect="auto")
        inset = ax.inset_axes((left + place * pitch, top_row, width, height), xticks=[], yticks=[])
        panels.paint(inset, phi, run.grid_at(t), scale, (0, 1, 0, ratio))
        inset.set(xlim=(0, 1), ylim=(0, ratio), aspect="auto")
        inset.set_title(describe(run.when(t)), fontsize=8, pad=2.5)
        t = min(t, ax.get_xlim()[1])
        point = (t, min(float(np.interp(t, time, energy)), ax.get_ylim()[1]))
        ax.plot(*point, "o", color=COLOURS[2], clip_on=False, zorder=3)
        ax.annotate(
            "",
            point,
            (left + place * pitch + width / 2, bottom),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "shrinkA": 0},
        )
    if len(run.grid.shape) > 1:
        tall = max(height, 0.2)  # room for its numbers
        strip = ax.inset_axes((0.87, top_row + height - tall, 0.015, tall))
        ax.figure.colorbar(scale, cax=strip, ticks=MaxNLocator(4))
        strip.set_title(field_symbol(name), fontsize=8, pad=2.5)
        strip.tick_params(labelsize=7, length=2, pad=1.5)
    if grains_fit and height >= 0.2:
        strip = ax.inset_axes((0.87, bottom, 0.015, 0.93 * height))
        ax.figure.colorbar(grains.scale, cax=strip, ticks=range(0, 91, 30))
        strip.set_ylabel("orientation (°)", fontsize=7, labelpad=1)
        strip.tick_params(labelsize=7, length=2, pad=1.5)
    return ["The insets show the field at the marked times.", *[SHOWN] * grains_fit]


def thin(count: int, most: int = MOST_POINTS) -> np.ndarray[Any, Any]:
    """Indices of the points to draw: dense at the start, where the energy falls fastest."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.rint(np.linspace(0, 1, most) ** 1.5 * (count - 1)).astype(int))
