"""Where in τ × β the energy really rises, beside the β that the theorem asks for."""

from collections.abc import Sequence
from typing import Any

from pfc_core.config.study import Study
from pfc_core.config.sweep import Point
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind
from pfc_core.study.view import RunView

LOOKS: dict[str, dict[str, Any]] = {
    "certified": {"marker": "o", "color": "#0072B2"},
    "no rise, but not certified": {"marker": "o", "color": "#0072B2", "markerfacecolor": "w"},
    "energy rises": {"marker": "^", "color": "#D55E00"},
    "diverged": {"marker": "x", "color": "k"},
}


class StabilityMap(FigureKind):
    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        return ["tau", "beta"]

    def check_page(self, page: Page, study: Study) -> None:
        values = page.points[0].values
        if not all(isinstance(values.get(key), float) for key in page.keys):
            raise KeyProblem("kind", "needs numbers for `tau` and `beta` under `sweep`. Add them.")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw.phase_marks import Scale

        figure = sheet.figure(6, 3.6)
        ax = figure.add_subplot()
        x, y = Scale(sheet, "tau", ax.xaxis), Scale(sheet, "beta", ax.yaxis)
        for name, look in LOOKS.items():
            if runs := [run for run in sheet.runs if _kind(run) == name]:
                places = [[run.values[key] for run in runs] for key in ("tau", "beta")]
                ax.plot(*places, linestyle="", markersize=4.5, label=name, **look)

        # The range of φ depends on β, so take that of the calm run which is nearest to its line.
        calm = [run for run in sheet.runs if not (run.diverged or run.energy_rises)]
        calm = [run for run in calm if run.value("beta_needed") > 0]
        calm.sort(key=lambda run: -abs(run.values["beta"] - run.value("beta_needed")))
        if line := {run.values["tau"]: run.value("beta_needed") for run in calm}:
            name = r"theorem: $\beta = L/2\lambda$"
            ax.plot(*zip(*sorted(line.items()), strict=True), "k", linewidth=0.9, label=name)
        ax.set(xlim=x.limits, ylim=y.limits)
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
        sheet.save(figure)


def _kind(run: RunView) -> str:
    if run.diverged or run.energy_rises:
        return "diverged" if run.diverged else "energy rises"
    return "certified" if run.value("certified") else "no rise, but not certified"
