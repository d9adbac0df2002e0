"""Fields as pictures, and the gaps that diverged runs leave."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from pfc_core.config.sweep import CASE, Value
from pfc_core.figures.draw.blends import Blend
from pfc_core.figures.draw.labels import describe, field_symbol, rounded, symbol
from pfc_core.figures.draw.planes import limits as limits
from pfc_core.figures.draw.planes import plane as plane
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import Field, Grid
from pfc_core.study.view import Pair, RunView

Box = tuple[float, float, float, float]
"""Left, right, bottom, top."""


def bar_label(grid: Grid, *fields: str) -> str:
    """For a scale that these fields share."""
    return " or ".join(map(field_symbol, fields)) + (
        r" at $z = L_z/2$" if len(grid.shape) == 3 else ""
    )


def aspect(grid: Grid) -> float:
    """The height of a field's picture over its width."""
    return grid.length[1] / (grid.length[0] + abs(_tilt(grid))) if len(grid.shape) > 1 else 0.6


def _tilt(grid: Grid) -> float:
    """How far the top of the box lies to the right of its bottom."""
    return grid.shear[0] * grid.length[1] if grid.shear else 0.0


def extent(*grids: Grid) -> Box:
    """Of pictures in which each pixel is centred on its point. It holds those of all the boxes."""
    boxes = []
    for grid in grids:
        dx, dy = (grid.length[axis] / grid.shape[axis] * (0.5 - grid.offset) for axis in (0, 1))
        left, right = min(_tilt(grid), 0), grid.length[0] + max(_tilt(grid), 0)
        boxes.append((left - dx, right - dx, -dy, grid.length[1] - dy))
    lefts, rights, bottoms, tops = zip(*boxes, strict=True)
    return min(lefts), max(rights), min(bottoms), max(tops)


def picture(ax: Axes, values: Field, grid: Grid, box: Box | None = None, **look: Any) -> None:
    """An array indexed [x, y], with x running right and y up, and leaning as its box does."""
    left, right, bottom, top = box or extent(grid)
    tilt = _tilt(grid) / (grid.length[0] + abs(_tilt(grid))) * (right - left)
    inner, slant = (left - min(tilt, 0), right - max(tilt, 0), bottom, top), tilt / (top - bottom)
    limits = ax.get_xlim(), ax.get_ylim()
    image = ax.imshow(values.swapaxes(0, 1), origin="lower", extent=inner, **look)
    if tilt:
        image.set_transform(Affine2D.from_values(1, 0, slant, 1, -slant * bottom, 0) + ax.transData)
        ax.set(xlim=limits[0], ylim=limits[1])


Scale = ScalarMappable | Blend


def cut(
    run: RunView, t: float | None, shown: str | Pair | None, pixels: int = 1024
) -> Field | None:
    """The `plane` of a field, by default the first. That of a pair is indexed [x, y, field]."""
    if not isinstance(shown, Pair):
        return plane(run.field(t, shown), pixels)
    first, second = (plane(run.field(t, name), pixels) for name in shown.names)
    return None if first is None or second is None else np.stack([first, second], axis=-1)


def colours(fields: Iterable[Field | None]) -> ScalarMappable:
    return ScalarMappable(Normalize(*limits(fields)))


def scale_of(cuts: Iterable[Field | None], shown: str | Pair | None) -> Scale:
    """One for all these."""
    if isinstance(shown, Pair):  # of each, only its least and its largest values are kept
        ends = [np.array([c.min((0, 1)), c.max((0, 1))]) for c in cuts if c is not None]
        return Blend(shown, ends)
    return colours(cuts)


def key_beside(ax: Axes, scale: Scale, label: str, strip: Box) -> None:
    """A colour bar. `strip` is its left, bottom, width and height, as parts of `ax`."""
    if isinstance(scale, Blend):
        left, bottom, width, height = strip
        scale.draw_key(ax.inset_axes((left + width / 2, bottom, 2.5 * width, height)))
    else:
        ax.figure.colorbar(scale, cax=ax.inset_axes(strip), label=label)


def paint(ax: Axes, phi: Field, grid: Grid, scale: Scale, box: Box) -> None:
    """Fill a box with a field. A 1D field is drawn as a curve."""
    if isinstance(scale, Blend):
        picture(ax, scale.colours(phi), grid, box, interpolation="spline16")
        return
    left, right, bottom, top = box
    low, high = scale.get_clim()
    if phi.ndim == 1:
        _frame(ax, box, facecolor="none")
        heights = bottom + (top - bottom) * (0.05 + 0.9 * (phi - low) / (high - low))
        ax.plot(np.linspace(left, right, phi.size, endpoint=False), heights, "k", linewidth=0.6)
    else:
        picture(ax, phi, grid, box, vmin=low, vmax=high, cmap=scale.cmap, interpolation="spline16")


def gap(ax: Axes, run: RunView, box: Box, words: bool = True) -> None:
    """Mark where a field would have been."""
    _frame(ax, box, facecolor="0.92")
    x, y = (box[0] + box[1]) / 2, (box[2] + box[3]) / 2
    if words:
        ax.text(x, y, why_missing(run), ha="center", va="center", fontsize=7)
    else:
        ax.plot(x, y, "kx", markersize=3, markeredgewidth=0.6)


def flag(ax: Axes, run: RunView, box: Box) -> None:
    """Put a "!" in the corner of a field whose run had a fault."""
    if run.fault:
        look: Any = {"ha": "left", "va": "top", "color": "w", "weight": "bold", "fontsize": 7}
        plate = {"boxstyle": "square,pad=0.2", "color": "#B00020", "linewidth": 0}
        ax.annotate("!", (box[0], box[3]), (2, -2), textcoords="offset points", bbox=plate, **look)


def mark(axis: Axis, sheet: Sheet, key: str, values: list[Value], pitch: float, every: int) -> None:
    """Label an axis along which the values of a key stand `pitch` apart."""
    if not key:
        axis.set_ticks([])
        return
    if key == CASE:
        cases = {point.values[CASE]: point.values for point in sheet.page.points}
        names = [describe(cases[v], sheet.spelt_out(CASE)).replace(", ", "\n") for v in values]
    else:
        names = [rounded(v) for v in values]
        axis.set_label_text(symbol(key))
    axis.set_ticks([pitch * i for i in range(len(values))][::every], names[::every])
    if axis.axis_name == "x" and key != CASE and max(map(len, names)) > 12:  # type: ignore[attr-defined]
        axis.set_tick_params(labelrotation=90)


def why_missing(run: RunView) -> str:
    return "no snapshot" if math.isnan(run.t_diverged) else f"diverged\nat $t$ = {run.t_diverged:g}"


def _frame(ax: Axes, box: Box, facecolor: str) -> None:
    size = box[1] - box[0], box[3] - box[2]
    ax.add_patch(Rectangle(box[::2], *size, facecolor=facecolor, edgecolor="0.6", linewidth=0.4))
