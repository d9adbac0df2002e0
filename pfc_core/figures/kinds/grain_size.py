"""Coarsening: the mean grain size and the dislocation density against time."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field as Key

from pfc_core.config.measures import MeasureKeys
from pfc_core.config.study import Study
from pfc_core.config.sweep import Point, Value
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.labels import describe
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, along_and_seeds
from pfc_core.study.view import RunView


class GrainSize(FigureKind):
    along: str | None = Key(
        None, description="The key whose values are compared. Without it, the first that varies."
    )

    @property
    def needs(self) -> MeasureKeys:
        return MeasureKeys.parse({"measures": "grains", "measure_at": "snapshots"})

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        return along_and_seeds(self.along, points, varying)

    def check_page(self, page: Page, study: Study) -> None:
        if len(study.runs[0].shape) == 1:
            raise KeyProblem("kind", "needs two or three dimensions. Choose another figure.")
        if any(len(study.runs[point.number].snapshots) < 2 for point in page.points):
            example = "snapshots: {start: 10, stop: 1000, num: 9, scale: log}"
            raise KeyProblem("kind", f"needs several times. Add `{example}`.")

    def draw(self, sheet: Sheet) -> None:
        import pandas as pd

        from pfc_core.figures.draw import curves
        from pfc_core.figures.draw.measure_curves import ERRORS, draw_errors
        from pfc_core.figures.draw.quantities import Quantity
        from pfc_core.figures.draw.series import Series, in_time

        keys = [key for key in sheet.page.keys if key != "seed" or self.along == "seed"]
        figure = sheet.figure(7, 3)
        axes = figure.subplots(1, 2, sharex=True)
        names = {"grain_size": "mean grain diameter", "grains": "grains"}
        lengths = (
            [len(run.measure(m)[0]) for m in ("grains", "dislocations")] for run in sheet.runs
        )
        # The count leaves out inversion boundaries, which are half of those of two species.
        of_species = any(run.pair and run.pair.are_species for run in sheet.runs)
        if not of_species and all(grains == dislocations for grains, dislocations in lengths):
            del names["grains"]
            names["dislocations"] = "dislocations in an area of $100^2$"
        right = "number of grains" if "grains" in names else "density of dislocations"
        sheet.told.append(f"On the right is the {right}.")
        groups: dict[Value, list[RunView]] = {}
        for run in sorted(sheet.runs, key=lambda run: [run.values[key] for key in keys]):
            groups.setdefault(run.values[keys[0]] if keys else "", []).append(run)
        for index, runs in enumerate(groups.values()):
            name = describe(runs[0].values, sheet.spelt_out(keys[0])) if keys else ""
            name += " (diverged)" * any(run.diverged for run in runs)
            style = curves.line_style(index, len(groups))
            for ax, measure in zip(axes, names, strict=True):
                series = in_time(runs, Quantity("t"), Quantity(measure))
                factor = 1e4 / runs[0].grid.volume if measure == "dislocations" else 1
                series = Series(series.x, *(factor * values for values in series[1:]))
                table = series.table().query("x > 0")
                ax.plot(table["x"], table["mean"], marker="o", markersize=2.5, label=name, **style)
                seeds = pd.DataFrame(series.y)[table.index]
                band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                ax.fill_between(table["x"], seeds.min(), seeds.max(), **band)
                draw_errors(ax, table, style["color"])
                if "error" in table:
                    axes[0].set_title(ERRORS, loc="right", fontsize=7)
        for ax, name in zip(axes, names.values(), strict=True):
            ax.set(xlabel="$t$", ylabel=name)
            if any(np.any(np.asarray(line.get_ydata()) > 0) for line in ax.lines):
                curves.logarithmic(ax, "xy")
        if len(sheet.runs) > len(groups):
            axes[1].set_title("mean and range of the seeds", loc="right", fontsize=7)
        if keys or any(run.diverged for run in sheet.runs):
            curves.legend(figure, axes[0], [runs[0] for runs in groups.values()], "".join(keys))
        sheet.save(figure)
