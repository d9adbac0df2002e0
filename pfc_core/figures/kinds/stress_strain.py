"""The stress against the strain of a loading in time, with what is read from that curve."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field as Key

from pfc_core.config.measures import NOT_LOADED, MeasureKeys
from pfc_core.config.study import Study
from pfc_core.config.sweep import Point, distinct
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.figures.kinds.base import FigureKind, along_and_seeds


class StressStrain(FigureKind):
    outputs: ClassVar = (".png", ".pdf", "_table.csv")

    along: str | None = Key(
        None, description="The key that gives the curves. Without it, the key with most values."
    )

    @property
    def needs(self) -> MeasureKeys:
        return MeasureKeys.parse({"measures": "stress_strain"})

    def suits(self, study: Study, few_pages: bool) -> bool:
        return few_pages

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        by_values = sorted(varying, key=lambda key: -len(distinct(points, key)))
        return along_and_seeds(self.along, points, by_values)

    def check(self, study: Study) -> None:
        super().check(study)
        runs = (
            study.runs[point.number] for page in self.pages(study.sweep) for point in page.points
        )
        if not any(run.is_ramped for run in runs):
            raise KeyProblem("kind", NOT_LOADED)

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import loading_curves

        along = next((key for key in sheet.page.keys if key != "seed" or self.along == "seed"), "")
        loading_curves.draw(sheet, along)
