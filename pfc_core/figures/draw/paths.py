"""Draws the path over a saddle: its energy, under a row of its fields."""

import string

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pfc_core.figures.draw import panels
from pfc_core.figures.draw.labels import field_symbol, field_tex
from pfc_core.figures.draw.planes import limits
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import Field
from pfc_core.study.summary import write_csv
from pfc_core.study.view import RunView

SMALL_CHANGE = 0.5
"""Of the first field's own standard deviation."""
TOP = "#D55E00"


def draw(sheet: Sheet, field: str | None, change: bool | None) -> None:
    (run,) = sheet.runs
    (name,) = sheet.show(field or run.fields[0])
    distances, energies = run.value("path_distance"), run.value("path_energy")
    rises = energies - energies[0]
    table = pd.DataFrame({"distance": distances, "energy": energies, "above_start": rises})
    write_csv(table, sheet.path("_table.csv"))

    ratio = min(panels.aspect(run.grid), 1.5)
    figure = sheet.figure(7, 3.2 + 1.25 * ratio)
    cells = figure.add_gridspec(2, 1, height_ratios=[1.25 * ratio + 0.25, 2.6])
    row, below = (figure.add_subfigure(cells[n]) for n in (0, 1))
    ax = below.add_subplot()
    ax.set(xlabel="distance along the path", ylabel="$E - E_0$")
    if run.diverged:
        ax.text(0.5, 0.5, panels.why_missing(run), transform=ax.transAxes, ha="center")
    else:
        shown = _chosen(distances, int(rises.argmax()))
        _curve(ax, run, distances, rises, shown)
        _fields(sheet, list(row.subplots(1, len(shown), squeeze=False)[0]), name, shown, change)
    sheet.save(figure)


def _chosen(distances: Field, top: int) -> list[int]:
    """The ends, the top, and the images half way between them."""
    halves = ((distances[top] + distances[end]) / 2 for end in (0, -1))
    between = (int(abs(distances - half).argmin()) for half in halves)
    return sorted({0, top, len(distances) - 1, *between})


def _curve(ax: Axes, run: RunView, distances: Field, rises: Field, shown: list[int]) -> None:
    ax.axhline(0, color="0.75", linewidth=0.6)
    ax.plot(distances, rises, "k.-", linewidth=0.9, markersize=3)
    ax.plot(distances[shown], rises[shown], "o", color="k", markerfacecolor="w", markersize=5)
    for letter, n in zip(string.ascii_lowercase, shown, strict=False):
        place = distances[n], rises[n]
        ax.annotate(letter, place, (0, 6), textcoords="offset points", ha="center")
    if run.not_converged:
        ax.plot([], [], " ", label="no saddle was found")
    else:
        top, label = rises.argmax(), f"saddle, with a barrier of {run.value('barrier'):.5g}"
        ax.plot(distances[top], rises[top], "o", color=TOP, markersize=5, label=label)
    ax.margins(y=0.14)
    ax.legend(frameon=False)


def _fields(
    sheet: Sheet, axes: list[Axes], name: str, shown: list[int], change: bool | None
) -> None:
    (run,) = sheet.runs
    first, last = (run.image(shown[n], name) for n in (0, -1))
    if change is None:
        change = bool(0 < (last - first).std() < SMALL_CHANGE * first.std())
    label = rf"${field_tex(name)} - {field_tex(name)}_0$" if change else field_symbol(name)
    sheet.told += ["The pictures show the change from the start."] * change
    cut: tuple[slice | int, ...] = ()
    if first.ndim == 3:  # through the place where the top differs most from the start
        top = run.image(int(run.value("path_energy").argmax()), name)
        cut = (slice(None), slice(None), layer := int(abs(top - first).max(axis=(0, 1)).argmax()))
        label += f" at $z$ = {run.grid.points()[2][layer]:.3g}"
    pictures = [panels.plane((run.image(n, name) - change * first)[cut].copy()) for n in shown]
    low, high = limits(pictures)
    reach = max(-low, high)
    scale = panels.colours(pictures)
    if change:
        scale = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    box = (0, run.grid.length[0], 0, 1) if first.ndim == 1 else panels.extent(run.grid)
    for letter, ax, picture in zip(string.ascii_lowercase, axes, pictures, strict=False):
        panels.paint(ax, picture, run.grid, scale, box)
        ax.set(xlim=box[:2], ylim=box[2:], xticks=[], yticks=[], title=letter)
        ax.set_aspect("auto" if first.ndim == 1 else "equal")
    if first.ndim == 1:
        axes[0].set_ylabel(label)
        axes[0].set_yticks([0.05, 0.95], [f"{end:.2g}" for end in scale.get_clim()])
    else:
        panels.key_beside(axes[-1], scale, label, (1.05, 0, 0.06, 1))
