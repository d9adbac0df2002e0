"""One run's fields at several times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydantic import Field as Key

from pfc_core.config.keys.base import NonNegative, Several
from pfc_core.config.study import Study
from pfc_core.figures.draw.labels import describe, field_symbol
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, Grains, check_times, spread
from pfc_core.study.view import RunView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRAINS = ""
"""Stands for the view of the grains among the names of the fields."""
TOGETHER = "+"
"""And this for the picture of two fields together."""
GRAINS_OF_FIRST = "The grains are the first field's, by orientation, with dislocations as dots."
FLAT = 0.45
"""A picture with less height for its width gets a row to itself."""


class Snapshots(FigureKind):
    times: Several[NonNegative] = Key(
        (), description="The snapshots to show. Without it, up to 12, or of several fields up to 3."
    )
    grains: Grains = None
    field: Several[str] = Key(
        (),
        description="The fields to show, each in a row of its own. Without it, all, with an "
        "alloy's density and concentration in one picture, and so too two species.",
    )

    def suits(self, study: Study, few_pages: bool) -> bool:
        return len(study.runs) == 1 and len(study.runs[0].shape) < 3

    def check_page(self, page: Page, study: Study) -> None:
        check_times(self.times, page, study, "times")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import blends, grain_view, panels

        (run,) = sheet.runs
        views = list(sheet.show(*self.named_fields or run.fields))
        several = len(views) > 1
        pair = None if self.named_fields else run.pair
        times = self.times or spread(run.moments, most=3 if several else 12)
        # The grains are those of the first field, and lie under it.
        grains = grain_view.GrainView(run, times, self.grains if run.fields[0] in views else False)
        if grains:
            views.insert(views.index(run.fields[0]) + 1, GRAINS)
        if pair:
            views = [TOGETHER, *(view for view in views if view not in pair.names)]
            blend = panels.scale_of((panels.cut(run, t, pair) for t in times), pair)
            sheet.told.append(blends.caption(pair))
        elif several or len(times) > 1:
            sheet.told.append(f"Each {'panel' if several else 'time'} has its own scale.")
        sheet.told += [GRAINS_OF_FIRST if several else grain_view.SHOWN] * bool(grains)

        ratio, is_line = panels.aspect(run.grid), len(run.grid.shape) == 1
        table = _arrange(times, views, most_columns=1 if ratio < FLAT else 3, beside=several)
        columns, blocks = len(table[0]), max(1, len(table) // len(views))
        width = min(7, 4 * columns) if ratio >= FLAT else 7
        height = min(5, (width / columns - 0.85) * ratio) + (0.9 if is_line else 0.55)
        in_a_row = several and len(table) == len(times) == 1
        spared = 0.25 * blocks * (bool(grains) and not in_a_row)  # grains have no title
        when = run.when(times[0]) if in_a_row else {}
        figure = sheet.figure(width, len(table) * height - spared + 0.4, **when)
        cells = figure.add_gridspec(len(table), columns)

        box = None if is_line else panels.extent(*map(run.grid_at, times))
        above: dict[float, Axes] = {}
        for row, entries in enumerate(table):
            for column, (t, view) in enumerate(entries):
                partner = above.get(t)
                ax = figure.add_subplot(
                    cells[row, column], sharex=partner, sharey=None if is_line else partner
                )
                if partner is None and not in_a_row:
                    ax.set_title(describe(run.when(t)))
                above.setdefault(t, ax)
                if all(len(lower) <= column for lower in table[row + 1 :]):
                    ax.set_xlabel("$x$")
                if box is None:
                    _plot_line(ax, run, view, t, labelled=column == 0 or len(times) == 1)
                    continue
                has_key = column == len(entries) - 1 or len(times) == 1
                if view == TOGETHER:
                    if (both := panels.cut(run, t, pair)) is None:
                        panels.gap(ax, run, box)
                    else:
                        panels.paint(ax, both, run.grid_at(t), blend, panels.extent(run.grid_at(t)))
                    if has_key:
                        panels.key_beside(ax, blend, "", _strip(ratio))
                elif view != GRAINS:
                    _paint(ax, run, view, t, box)
                else:
                    grains.paint(ax, t, dot=2)
                    if has_key:
                        grains.draw_key(ax.inset_axes(_strip(ratio)))
                ax.set(xlim=box[:2], ylim=box[2:], aspect="equal", ylabel="" if column else "$y$")
                # Scales with many digits need the room between the columns.
                ax.tick_params(labelleft=not column)
        sheet.save(figure)


def _arrange(
    times: Sequence[float], views: Sequence[str], most_columns: int, beside: bool
) -> list[list[tuple[float, str]]]:
    """The time and the view of each panel, row by row.

    Times run across, and each view has a row. With `beside`, the views of a lone time share one,
    which the grains end, as the label of their scale needs the room.
    """
    if beside and len(times) == 1 and len(views) <= most_columns:
        return [[(times[0], view) for view in sorted(views, key=lambda view: view == GRAINS)]]
    columns = math.ceil(len(times) / math.ceil(len(times) / most_columns))
    blocks = (times[start : start + columns] for start in range(0, len(times), columns))
    return [[(t, view) for t in block] for block in blocks for view in views]


def _strip(ratio: float) -> tuple[float, float, float, float]:
    """The place of a panel's colour bar."""
    return 1.03, 0, 0.05 * min(1, ratio**0.5), 1


def _plot_line(ax: Axes, run: RunView, name: str, t: float, labelled: bool) -> None:
    from pfc_core.figures.draw import panels

    values, grid = run.field(t, name), run.grid_at(t)
    ax.set(xlim=(0, grid.length[0]), ylabel=field_symbol(name) if labelled else "")
    if values is None:
        panels.gap(ax, run, (0, grid.length[0], 0, 1))
        ax.set_yticks([])
    else:
        ax.plot(grid.points()[0], values, "k", linewidth=0.9)


def _paint(
    ax: Axes, run: RunView, name: str, t: float, box: tuple[float, float, float, float]
) -> None:
    from pfc_core.figures.draw import panels

    values, grid = panels.plane(run.field(t, name)), run.grid_at(t)
    if values is None:
        panels.gap(ax, run, box)
        return
    # A scale for each panel, because a pattern grows by orders of magnitude.
    scale = panels.colours([values])
    panels.paint(ax, values, grid, scale, panels.extent(grid))
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes(_strip(panels.aspect(run.grid))))
    if len(grid.shape) == 2:
        bar.ax.set_title(field_symbol(name), pad=4)
    else:
        bar.set_label(panels.bar_label(grid, name))
