"""Errors and rates of a sweep over τ, as a table and a log-log plot."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field as Key

from pfc_core.config.keys import Keys, Positive
from pfc_core.config.study import Study
from pfc_core.config.sweep import Point, distinct, group
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, check_varies

MOST_CURVES = 7
MOST_PANELS = 3


class Reference(Keys):
    label: str = Key("Reference", description="Where the values come from.")
    errors: tuple[tuple[Positive, ...], ...] = Key(
        description="A row for each τ after the largest, and a column for each value of `along`."
    )


class Convergence(FigureKind):
    outputs: ClassVar = (".png", ".pdf", "_table.png", "_table.pdf", "_table.csv")

    along: str | None = Key(None, description="The key that gives the curves and columns.")
    beside: str | None = Key(None, description="The key that gives the panels.")
    reference: Reference | None = Key(None, description="Errors to compare with.")

    def suits(self, study: Study, few_pages: bool) -> bool:
        return few_pages and len(study.sweep.axes.get("tau", ())) >= 3

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        """τ, then the keys of the curves and of the panels, each empty if there is none."""
        if "tau" not in points[0].values:
            raise KeyProblem("kind", "'convergence' compares step sizes. Add `tau` to `sweep`.")
        keys = ["tau"]
        free = [key for key in varying if key not in ("tau", self.along, self.beside)]
        if "tau" not in points[0].place:  # the cases give τ, and so cannot give curves too
            free = [key for key in free if key != "case"]
        for option, key, most in (
            ("along", self.along, MOST_CURVES),
            ("beside", self.beside, MOST_PANELS),
        ):
            if key is None:
                key = next(
                    (k for k in free if k not in keys and len(distinct(points, k)) <= most), ""
                )
            elif key in keys or len(distinct(points, check_varies(key, points, option))) > most:
                raise KeyProblem(option, f"needs a further key with at most {most} values.")
            keys.append(key)
        return keys

    def check_page(self, page: Page, study: Study) -> None:
        _, along, beside = page.keys
        curves = group(page.points, [key for key in (along, beside) if key])
        if min(map(len, curves)) < 2:
            raise KeyProblem("kind", "'convergence' needs two or more values of `tau`. Add some.")
        if self.reference is not None:
            rows = len(distinct(page.points, "tau")) - 1
            columns = len(distinct(page.points, along)) if along else 1
            if [len(row) for row in self.reference.errors] != [columns] * rows:
                raise KeyProblem("reference.errors", f"needs {rows} rows of {columns} numbers.")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import error_table

        given = self.reference
        error_table.draw(sheet, given.errors if given else (), given.label if given else "")
