"""The paths of a 2D crystal's dislocations, and their glide and climb against time."""

from pydantic import Field as Key

from pfc_core.config.measures import MeasureKeys
from pfc_core.config.study import Study
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, check_plane


class DislocationTracks(FigureKind):
    velocities: bool = Key(
        True, description="Add each one's glide and climb against time. A minimisation has none."
    )

    @property
    def needs(self) -> MeasureKeys:
        return MeasureKeys.parse({"measures": ["dislocation_table"], "measure_at": "snapshots"})

    def suits(self, study: Study, few_pages: bool) -> bool:
        keys = study.measure_keys
        return few_pages and "dislocation_table" in keys.measures and keys.measure_at == "snapshots"

    def check_page(self, page: Page, study: Study) -> None:
        check_plane(study)
        run = study.runs[page.points[0].number]
        self.needs.check(run, "kind")
        if len(run.times) < 2:
            example = f"snapshots: {{start: 0, stop: {run.t_end:g}, num: 21}}"
            raise KeyProblem("kind", f"needs several times. Add `{example}`.")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import tracks

        tracks.draw(sheet, self.velocities)
