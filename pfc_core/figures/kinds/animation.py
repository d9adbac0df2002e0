"""One run's snapshots as a film, beside its energy."""

from typing import Annotated

from pydantic import Field as Key

from pfc_core.config.keys.base import Positive
from pfc_core.config.study import Study
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.labels import describe, field_symbol
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, OneFieldOrBoth, spread

MOST_FRAMES = 300


class Animation(FigureKind):
    outputs = (".gif",)

    fps: Annotated[Positive, Key(ge=0.1, le=50)] = Key(8.0, description="Frames in a second.")
    field: OneFieldOrBoth = None

    def check_page(self, page: Page, study: Study) -> None:
        if len(study.runs[page.points[0].number].snapshots) < 2:
            example = "snapshots: {start: 0, stop: 100, num: 41}"
            raise KeyProblem("kind", f"needs several frames. Add `{example}`.")

    def draw(self, sheet: Sheet) -> None:
        from matplotlib.animation import PillowWriter

        from pfc_core.figures.draw import curves, panels

        (run,) = sheet.runs
        grid, times = run.grid, spread(run.moments, MOST_FRAMES)
        view, name = sheet.show_together(self.field), sheet.shown[0]
        figure = sheet.figure(7, 3.3)
        picture, energy = figure.subplots(1, 2, width_ratios=(1.1, 1))
        curves.energies(energy, [run], keys=[])
        now = energy.axvline(0, color=curves.COLOURS[2], linewidth=0.8)
        scale = panels.scale_of((panels.cut(run, t, view, 512) for t in times), view)
        flat = len(grid.shape) == 1
        grids = list(map(run.grid_at, times))
        ends = panels.limits(run.field(t, name) for t in times if flat)
        box = (0, grid.length[0], *ends) if flat else panels.extent(*grids)
        picture.set(
            xlim=box[:2], ylim=box[2:], xlabel="$x$", ylabel=field_symbol(name) if flat else "$y$"
        )
        if not flat:
            picture.set_aspect("equal")
            panels.key_beside(picture, scale, panels.bar_label(grid, name), (1.03, 0, 0.04, 1))

        writer = PillowWriter(fps=self.fps)  # type: ignore[arg-type]
        with writer.saving(figure, str(sheet.path(".gif")), dpi=120):
            for t, grid in zip(times, grids, strict=True):
                for shown in [*picture.images, *picture.lines]:
                    shown.remove()
                picture.set_title(describe(run.when(t if run.minimised else float(f"{t:.4g}"))))
                now.set_xdata([min(t, energy.get_xlim()[1])] * 2)
                if (phi := panels.cut(run, t, view, 512)) is None:
                    panels.gap(picture, run, box)
                elif flat:
                    picture.plot(grid.points()[0], phi, "k", linewidth=0.9)
                else:
                    panels.paint(picture, phi, grid, scale, panels.extent(grid))
                writer.grab_frame()
                figure.set_layout_engine("none")  # or the frames would jitter
