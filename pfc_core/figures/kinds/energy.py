"""Energy against time: one run with its fields inset, or several runs compared."""

from collections.abc import Sequence

from pydantic import Field as Key

from pfc_core.config.keys.base import NonNegative, Several
from pfc_core.config.study import Study
from pfc_core.config.sweep import Point, distinct
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, Grains, check_times, check_varies, spread

MOST_INSETS = 6
NUMERICAL = {"tau", "a", "alpha", "beta", "scheme", "tolerance", "precision", "shape"}
"""Keys that leave the equation as it is, so that the gap between two curves is an error."""


class Energy(FigureKind):
    along: str | None = Key(
        None,
        description="The key to compare along. Without it, τ or else the key with most values.",
    )
    difference: bool | None = Key(
        None,
        description="Add a panel with each curve's distance from the first. "
        "Without it, that is added if only numerical settings differ.",
    )
    insets: Several[NonNegative] | None = Key(
        None,
        description="Up to six snapshots to inset, on a page for each run. "
        "Without it, a lone run gets up to four.",
    )
    grains: Grains = None
    field: str | None = Key(None, description="The field in the insets. Without it, the first.")

    def suits(self, study: Study, few_pages: bool) -> bool:
        return few_pages and not study.runs[0].towards  # whose iterations go hither and thither

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        if self.along is not None:
            return [check_varies(self.along, points, "along")]
        if self.insets or not varying:
            return []
        return ["tau" if "tau" in varying else max(varying, key=lambda k: len(distinct(points, k)))]

    def compares_steps(self, study: Study) -> bool:
        def stepping(point: Point) -> tuple[object, ...]:
            run = study.runs[point.number]
            return run.method[:2], run.method.tableau, run.tau, run.a, run.alpha, run.beta

        pages = self.pages(study.sweep)
        return any(stepping(p) != stepping(page.points[0]) for page in pages for p in page.points)

    def check_page(self, page: Page, study: Study) -> None:
        if self.insets and self.along:
            raise KeyProblem("insets", "belong to a single run. Use two figures, or drop `along`.")
        if len(self.insets or ()) > MOST_INSETS:
            raise KeyProblem("insets", f"at most {MOST_INSETS} fit. Remove some.")
        check_times(self.insets or (), page, study, "insets")

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import curves

        if not sheet.page.keys:
            (run,) = sheet.runs
            figure = sheet.figure(5.5, 3.6)
            ax = figure.add_subplot()
            curves.energies(ax, [run], keys=[])
            times = spread(run.times, most=4) if self.insets is None else sorted(self.insets)
            sheet.told += curves.insets(ax, run, self.field or run.fields[0], times, self.grains)
        else:
            (along,) = sheet.page.keys
            keys = sheet.spelt_out(along)
            runs = sorted(sheet.runs, key=lambda run: run.values[along])
            if along == "shape":  # the first is the reference
                runs.sort(key=lambda run: -run.grid.size)
            usual = NUMERICAL.issuperset(keys) and not any(
                run.minimised or run.noisy for run in runs
            )
            wanted = usual if self.difference is None else self.difference
            difference = wanted and sum(not run.diverged for run in runs) > 1
            sheet.told += ["On the right is each curve's distance from the reference."] * difference
            figure = sheet.figure(7 if difference else 4.8, 3.2)
            axes = figure.subplots(1, 1 + difference, squeeze=False)[0]
            curves.energies(axes[0], runs, keys)
            if difference:
                curves.differences(axes[1], runs, keys)
            curves.legend(figure, axes[0], runs, along)
        sheet.save(figure)
