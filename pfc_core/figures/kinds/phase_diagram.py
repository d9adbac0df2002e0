"""The simulated phases over two keys, with the equilibrium boundaries over them."""

import json
from collections import Counter
from collections.abc import Sequence

from pydantic import Field as Key

from pfc_core.config.keys.dotted import without_field
from pfc_core.config.study import Study
from pfc_core.config.sweep import Point, as_text, group
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.labels import PREFERRED
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.figures.kinds.base import OverTwoKeys


class PhaseDiagram(OverTwoKeys):
    outputs = (".png", ".pdf", ".json")

    equilibrium: bool = Key(
        True,
        description="Draw the stable phases, their coexistence bands and the spinodal, where the "
        "model and the axes allow it. An alloy gets its liquidus, solidus, solvus and eutectic.",
    )

    def suits(self, study: Study, few_pages: bool) -> bool:
        keys = self.pages(study.sweep)[0].keys[:2]
        return few_pages and {*PREFERRED, "model.sigma"}.issuperset(map(without_field, keys))

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        keys = super().layout_keys(points, [key for key in varying if key != "seed"])
        if not all(keys):
            raise KeyProblem("kind", "needs two keys that vary. Add one to `sweep`.")
        return [*keys, *(["seed"] if "seed" in points[0].values and "seed" not in keys else [])]

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import boundaries, phase_marks

        figure = sheet.figure(6.6, 4.4)
        ax = figure.add_subplot()
        keys = sheet.page.keys[:2]
        x, y = (
            phase_marks.Scale(sheet, k, a) for k, a in zip(keys, (ax.xaxis, ax.yaxis), strict=True)
        )
        ax.set(xlim=x.limits, ylim=y.limits)
        runs = {point.number: run for point, run in zip(sheet.page.points, sheet.runs, strict=True)}
        marks = []
        for points in group(sheet.page.points, keys):
            votes = Counter(phase_marks.label(runs[point.number]) for point in points)
            label, count = votes.most_common(1)[0]
            place = x.place(points[0]), y.place(points[0])
            faults = {fault for point in points if (fault := runs[point.number].fault)}
            marks.append(phase_marks.Mark(*place, label, count / len(points), points, faults))

        # In points. On an uneven sweep, the closest two must not cover one another.
        size = max(2.5, min(10, 320 * x.room, 260 * y.room))
        handles = phase_marks.draw(ax, marks, size)
        equilibria = boundaries.draw(ax, sheet.runs, keys) if self.equilibrium else []
        if any(handle.get_visible() for handle in equilibria):
            sheet.told.append("Behind the points are the phases of equilibrium.")
        handles += equilibria
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
        box = sheet.save(figure)

        spots = []
        for mark in marks:
            across, up = ax.transData.transform((mark.x, mark.y)) / figure.dpi
            values = ", ".join(f"{key} = {as_text(mark.points[0].values[key])}" for key in keys)
            agree = f" ({mark.share:.0%} of seeds)" if len(mark.points) > 1 else ""
            spots.append(
                {
                    "title": f"{values}: {mark.label}{agree}",
                    "runs": [point.number for point in mark.points],
                    "left": (across - box.x0) / box.width,
                    "top": (box.y1 - up) / box.height,
                    "width": 1.25 * size / 72 / box.width,
                    "height": 1.25 * size / 72 / box.height,
                }
            )
        sheet.path(".json").write_text(json.dumps(spots))
