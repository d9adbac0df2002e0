"""A 3D field as an isosurface, as slices, and on the faces of its box."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field as Key

from pfc_core.figures.base import FigureKind, Page, check_times, spread
from pfc_core.figures.labels import PHI, describe, rounded
from pfc_core.settings.strict import KeyProblem, NonNegative, Number, Several
from pfc_core.settings.study import Study

if TYPE_CHECKING:
    from pfc_core.figures.render import Sheet

View = Literal["isosurface", "slices", "surface"]


class Volume(FigureKind):
    times: Several[NonNegative] = Key((), description="The snapshots to show.")
    level: Number | None = Key(None, description="The value of φ on the isosurface.")
    views: Several[View] = Key(("isosurface", "slices", "surface"), description="The rows.")

    def suits(self, study: Study, few_pages: bool) -> bool:
        return len(study.runs) == 1

    def check_page(self, page: Page, study: Study) -> None:
        if len(study.runs[0].shape) != 3:
            raise KeyProblem("kind", "'volume' needs a 3D mesh. Use 'snapshots'.")
        if not self.views:
            raise KeyProblem("views", "is empty. Choose from: isosurface, slices, surface.")
        check_times(self.times, page, study, "times")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures import panels, solids

        (run,) = sheet.runs
        times = self.times or spread(run.times + [run.t_diverged] * run.diverged, most=4)
        side = min(2.4, 6.8 / len(times))
        figure = sheet.figure(side * len(times) + 0.3, side * len(self.views) + 0.9)
        heights = [*[1.0] * len(self.views), 0.06]
        grid = figure.add_gridspec(len(heights), len(times), height_ratios=heights)
        level = (
            float(run.history("mass")[0] / run.mesh.volume) if self.level is None else self.level
        )
        for column, t in enumerate(times):
            phi = run.field(t)
            scale = panels.colours([phi])
            for row, view in enumerate(self.views):
                ax = solids.add_box(figure, grid[row, column], run.mesh)
                if row == 0:
                    ax.set_title(describe({"t": t}), pad=0)
                if column == 0:
                    at = f" {PHI} = {rounded(level)}" if view == "isosurface" else ""
                    solids.name_row(ax, view + at)
                if phi is None:
                    solids.note(ax, panels.why_missing(run))
                elif view == "isosurface":
                    solids.isosurface(ax, phi, run.mesh, level)
                else:
                    solids.planes(ax, phi, run.mesh, scale, middle=view == "slices")
            if phi is not None and set(self.views) != {"isosurface"}:
                solids.colour_bar(figure, grid[-1, column], scale)
        sheet.save(figure)
