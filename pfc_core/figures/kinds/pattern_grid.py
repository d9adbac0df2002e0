"""The fields of a sweep, side by side over one or two keys."""

import math
import textwrap
from collections.abc import Sequence

from pydantic import Field as Key

from pfc_core.config.keys.base import NonNegative
from pfc_core.config.study import Study
from pfc_core.config.sweep import CASE, NAME, Value
from pfc_core.figures.draw.labels import by_size, describe, field_symbol, rounded, wrap
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import OneFieldOrBoth, OverTwoKeys, check_times
from pfc_core.grid import Field, Grid
from pfc_core.study.view import Pair, RunView

GUTTER = 0.05
LONGEST_ROW = 7
"""Past this many panels, a single row is wrapped."""


class PatternGrid(OverTwoKeys):
    t: NonNegative | None = Key(
        None, description="The snapshot to show. Without it, each run's last."
    )
    field: OneFieldOrBoth = None

    def suits(self, study: Study, few_pages: bool) -> bool:
        return len(study.runs) > 1

    def check_page(self, page: Page, study: Study) -> None:
        check_times([] if self.t is None else [self.t], page, study, "t")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import panels

        x, y = sheet.page.keys
        view = sheet.show_together(self.field)
        xs, ys = (
            sorted({run.values.get(key, "") for run in sheet.runs}, key=by_size) for key in (x, y)
        )
        if not y and len(xs) > LONGEST_ROW:
            self._draw_wrapped(sheet, x, view)
            return
        grid = sheet.runs[0].grid
        ratio = min(panels.aspect(self._grid(run)) for run in sheet.runs)
        pitch = (1 + GUTTER, ratio + GUTTER)
        inches = min(1.8 / min(1, ratio), 5.8 / (len(xs) * pitch[0]), 7.5 / (len(ys) * pitch[1]))
        size = inches * len(xs) * pitch[0] + 1.2, inches * len(ys) * pitch[1] + 0.75
        figure = sheet.figure(*size, **self._time(sheet))
        ax = figure.add_subplot()

        # Fields are cut down to the pixels that they get, so memory does not follow the study.
        fields = [panels.cut(run, self.t, view, math.ceil(400 * inches)) for run in sheet.runs]
        scale = panels.scale_of(fields, view)
        for run, phi in zip(sheet.runs, fields, strict=True):
            across = pitch[0] * xs.index(run.values.get(x, ""))
            up = pitch[1] * ys.index(run.values.get(y, ""))
            half = ratio / panels.aspect(self._grid(run)) / 2
            box = (across - half, across + half, up - ratio / 2, up + ratio / 2)
            if phi is None:
                panels.gap(ax, run, box, words=inches * min(1, 2 * ratio) > 0.6)
            else:
                panels.paint(ax, phi, self._grid(run), scale, box)
                panels.flag(ax, run, box)

        ax.set_xlim(-pitch[0] / 2, (len(xs) - 0.5) * pitch[0])
        ax.set_ylim(-pitch[1] / 2, (len(ys) - 0.5) * pitch[1])
        ax.set_aspect("equal")
        ax.spines[:].set_visible(False)
        panels.mark(ax.xaxis, sheet, x, xs, pitch[0], every=math.ceil(0.45 / inches))
        panels.mark(ax.yaxis, sheet, y, ys, pitch[1], every=math.ceil(0.16 / (inches * pitch[1])))
        notes = []
        if len(grid.shape) == 1:
            notes.append(_range_note(fields, sheet.shown))
        else:
            margin = GUTTER / 2 / (len(ys) * pitch[1])
            strip = (1 + 0.06 / (size[0] - 1.2), margin, 0.11 / (size[0] - 1.2), 1 - 2 * margin)
            panels.key_beside(ax, scale, panels.bar_label(grid, *sheet.shown), strip)
        if any(line.get_marker() == "x" for line in ax.lines):
            notes.append("× diverged")
        notes += _flag_note(sheet.runs, fields)
        ax.set_title("; ".join(notes), loc="right", fontsize=8)
        sheet.save(figure)

    def _grid(self, run: RunView) -> Grid:
        return run.grid if self.t is None else run.grid_at(self.t)

    def _time(self, sheet: Sheet) -> dict[str, Value]:
        """For the title, if all the panels show the same."""
        first, *others = (run.when(run.t_final if self.t is None else self.t) for run in sheet.runs)
        return first if all(other == first for other in others) else {}

    def _draw_wrapped(self, sheet: Sheet, key: str, view: str | Pair | None) -> None:
        """In reading order, with each panel under its own title."""
        from pfc_core.figures.draw import panels
        from pfc_core.figures.draw.blends import Blend

        by = CASE if key == NAME else key
        runs, grid = sorted(sheet.runs, key=lambda run: by_size(run.values[by])), sheet.runs[0].grid
        ratio = min(panels.aspect(run.grid) for run in runs)
        rows = math.ceil(len(runs) / math.ceil(math.sqrt(1.5 * len(runs) * min(ratio, 2))))
        columns = math.ceil(len(runs) / rows)
        inches = min(1.5, 6.1 / columns)
        size = max(5, min(8, 7 * inches))
        titles = [describe(run.values, sheet.spelt_out(key)) for run in runs]
        letters = max(4, round(inches * 125 / size))
        titles = [
            textwrap.fill(title, letters)
            if sheet.spelt_out(key) == [NAME] and "$" not in title
            else wrap(title, 2 * letters)
            for title in titles
        ]
        above = (1 + max(title.count("\n") for title in titles)) * size / 60 + 0.1
        height = rows * (0.93 * inches * ratio + above) + 0.4
        figure = sheet.figure(columns * inches + 0.9, height, **self._time(sheet))
        figure.get_layout_engine().set(w_pad=0.03, h_pad=0.03, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]

        fields = [panels.cut(run, self.t, view, math.ceil(400 * inches)) for run in runs]
        scale, places = panels.scale_of(fields, view), figure.add_gridspec(rows, columns)
        for place, (run, phi, title) in enumerate(zip(runs, fields, titles, strict=True)):
            ax = figure.add_subplot(places[divmod(place, columns)])
            box = (0, 1, 0, panels.aspect(self._grid(run)))
            if phi is None:
                panels.gap(ax, run, box, words=inches > 0.6)
            else:
                panels.paint(ax, phi, self._grid(run), scale, box)
                panels.flag(ax, run, box)
            ax.set(xlim=box[:2], ylim=box[2:], aspect="equal")
            ax.set_title(title, fontsize=size, pad=3)
            ax.set_axis_off()
        notes = [_range_note(fields, sheet.shown)] if len(grid.shape) == 1 else []
        if notes := notes + _flag_note(runs, fields):
            figure.supxlabel("; ".join(notes), fontsize=8)
        if isinstance(scale, Blend):
            panels.key_beside(figure.axes[columns - 1], scale, "", (1.03, 0, 0.08, 1))
        elif len(grid.shape) > 1:
            label = panels.bar_label(grid, *sheet.shown)
            figure.colorbar(scale, ax=figure.axes, label=label, aspect=35, pad=0.02)
        sheet.save(figure)


def _range_note(lines: Sequence[Field | None], fields: Sequence[str]) -> str:
    from pfc_core.figures.draw.planes import limits

    low, high = (rounded(end, 3) for end in limits(lines))
    label = " or ".join(map(field_symbol, fields))
    return f"each panel: {label} from {low} to {high}, against $x$"


def _flag_note(runs: Sequence[RunView], fields: Sequence[Field | None]) -> list[str]:
    faults = {run.fault for run, phi in zip(runs, fields, strict=True) if phi is not None} - {""}
    return ["! " + " or ".join(sorted(faults))] if faults else []
