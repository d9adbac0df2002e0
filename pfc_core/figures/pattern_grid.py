"""The fields of a sweep, side by side over one or two keys."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pydantic import Field as Key

from pfc_core.figures.base import OverTwoKeys, Page, check_times
from pfc_core.figures.labels import PHI, describe, rounded, symbol
from pfc_core.settings.strict import NonNegative
from pfc_core.settings.study import Study
from pfc_core.settings.sweep import CASE, Value

if TYPE_CHECKING:
    from matplotlib.axis import Axis

    from pfc_core.figures.render import Sheet

GUTTER = 0.05


class PatternGrid(OverTwoKeys):
    t: NonNegative | None = Key(None, description="The snapshot to show.")

    def suits(self, study: Study, few_pages: bool) -> bool:
        return len(study.runs) > 1

    def check_page(self, page: Page, study: Study) -> None:
        check_times([] if self.t is None else [self.t], page, study, "t")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures import panels

        x, y = sheet.page.keys
        xs, ys = (sorted({run.values.get(key, "") for run in sheet.runs}) for key in (x, y))
        mesh = sheet.runs[0].mesh
        ratio = min(panels.aspect(run.mesh) for run in sheet.runs)
        pitch = (1 + GUTTER, ratio + GUTTER)
        inches = min(1.8 / min(1, ratio), 5.8 / (len(xs) * pitch[0]), 7.5 / (len(ys) * pitch[1]))
        ends = {run.t_final for run in sheet.runs}
        t = self.t if self.t is not None else ends.pop() if len(ends) == 1 else None
        size = inches * len(xs) * pitch[0] + 1.2, inches * len(ys) * pitch[1] + 0.75
        figure = sheet.figure(*size, **({} if t is None else {"t": t}))
        ax = figure.add_subplot()

        # Fields are cut down to the pixels that they get, so memory does not follow the study.
        fields = [panels.plane(run.field(self.t), math.ceil(400 * inches)) for run in sheet.runs]
        scale = panels.colours(fields)
        for run, phi in zip(sheet.runs, fields, strict=True):
            across = pitch[0] * xs.index(run.values.get(x, ""))
            up = pitch[1] * ys.index(run.values.get(y, ""))
            half = ratio / panels.aspect(run.mesh) / 2
            box = (across - half, across + half, up - ratio / 2, up + ratio / 2)
            if phi is None:
                panels.gap(ax, run, box, words=inches * min(1, 2 * ratio) > 0.6)
            else:
                panels.paint(ax, phi, scale, box)

        ax.set_xlim(-pitch[0] / 2, (len(xs) - 0.5) * pitch[0])
        ax.set_ylim(-pitch[1] / 2, (len(ys) - 0.5) * pitch[1])
        ax.set_aspect("equal")
        ax.spines[:].set_visible(False)
        mark(ax.xaxis, sheet, x, xs, pitch[0], every=math.ceil(0.45 / inches))
        mark(ax.yaxis, sheet, y, ys, pitch[1], every=math.ceil(0.16 / (inches * pitch[1])))
        notes = []
        if len(mesh.shape) == 1:
            low, high = (rounded(end, 3) for end in scale.get_clim())
            notes.append(f"each panel: {PHI} from {low} to {high}, against $x$")
        else:
            margin = GUTTER / 2 / (len(ys) * pitch[1])
            strip = (1 + 0.06 / (size[0] - 1.2), margin, 0.11 / (size[0] - 1.2), 1 - 2 * margin)
            figure.colorbar(scale, cax=ax.inset_axes(strip), label=panels.bar_label(mesh))
        if any(line.get_marker() == "x" for line in ax.lines):
            notes.append("× diverged")
        ax.set_title("; ".join(notes), loc="right", fontsize=8)
        sheet.save(figure)


def mark(axis: Axis, sheet: Sheet, key: str, values: list[Value], pitch: float, every: int) -> None:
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
