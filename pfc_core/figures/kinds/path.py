"""The energy along the path over a saddle, with some of its fields."""

from typing import ClassVar

from pydantic import Field as Key

from pfc_core.config.study import Study
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, OneField


class PathOverSaddle(FigureKind):
    outputs: ClassVar = (".png", ".pdf", "_table.csv")

    field: OneField = None
    change: bool | None = Key(
        None,
        description="Show each field's change from the start. Without it, that is done if the "
        "change is small, as when a dislocation takes a step.",
    )

    def suits(self, study: Study, few_pages: bool) -> bool:
        return few_pages

    def check_page(self, page: Page, study: Study) -> None:
        if not study.runs[page.points[0].number].towards:
            raise KeyProblem("kind", "needs `scheme: saddle`. Choose such runs with `where`.")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import paths

        paths.draw(sheet, self.field, self.change)
