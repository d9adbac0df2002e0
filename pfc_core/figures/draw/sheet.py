"""The sheet on which a kind of figure draws one page. It loads matplotlib only as it draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pfc_core.config.attributes import model_keys
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS
from pfc_core.config.run import RunSettings
from pfc_core.config.sweep import CASE, NAME, Point, Sweep, Value, distinct
from pfc_core.figures.draw.labels import describe, with_powers_of_ten, wrap
from pfc_core.store.field_names import OWN_FIELDS
from pfc_core.study.view import Pair, RunView

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox


@dataclass(frozen=True)
class Page:
    suffix: str
    """Tells its files from those of the figure's other pages."""
    points: Sequence[Point]
    keys: Sequence[str]
    """The keys that the page lays out. Every other key has one value on it."""


class Drawn(NamedTuple):
    """What is left of a `Sheet` once its page is saved."""

    page: Page
    told: Sequence[str]
    shown: Sequence[str]


class Sheet:
    def __init__(self, study: xr.Dataset, sweep: Sweep, page: Page, stem: Path) -> None:
        self.page = page
        self.runs = [RunView(study, point) for point in page.points]
        self._sweep, self._stem = sweep, stem
        self.told: list[str] = []
        """Sentences for the caption, about the parts that are only sometimes drawn."""
        self.shown: tuple[str, ...] = ()
        """The fields that the page shows, for its caption."""
        fixed = [key for key in sweep.keys if len(distinct(page.points, key)) == 1]
        means = sorted(key for key in study.attrs if key.startswith("psi0."))
        titled = ("eps", "r", "psi0", *means, "thermal_noise")
        self.settings = {k: study.attrs[k] for k in titled if k in study.attrs}
        """The keys that go in the title: the model's, and those that tell this page from others."""
        if len(fields := self.runs[0].fields) > 1 and OWN_FIELDS not in study:
            named = {"psi0": f"psi0.{fields[0]}"}  # like the other fields' means beside it
            self.settings = {named.get(key, key): value for key, value in self.settings.items()}
        model = model_keys(study.attrs.get("model", "pfc"))
        found = {**study.attrs, "model": model.get("kind", "pfc")}
        for key in ("r", "model", "boundary"):
            usual = RunSettings.model_fields[key].default
            usual = getattr(usual, "kind", usual)
            self.settings.pop(key, None)
            if found.get(key, usual) != usual:
                self.settings[key] = found[key]
        for key, field in MODELS.get(found["model"], ModelKind).model_fields.items():
            value = model.get(key, field.default)
            if (
                key != "kind"
                and value != field.default
                and (key == "lattice" or isinstance(value, float | bool))
            ):
                self.settings[f"model.{key}"] = str(value).lower() if value is False else value
        if found["model"] == "given":  # a Model from Python, which does not read eps
            self.settings = {k: v for k, v in self.settings.items() if k not in ("model", "eps")}
        self.settings |= {key: page.points[0].values[key] for key in fixed if key not in page.keys}

    def show(self, *fields: str) -> tuple[str, ...]:
        """Note that the page shows these fields, and return each of them once."""
        self.shown = tuple(dict.fromkeys(fields))
        return self.shown

    def show_together(self, field: str | None) -> str | Pair | None:
        """The same for one picture of each run: of this field, or else of the pair that all have,
        or else of each run's first. It returns that choice."""
        from pfc_core.figures.draw.blends import caption

        if field or len(pairs := {run.pair for run in self.runs}) > 1 or not (pair := pairs.pop()):
            self.show(*(field or run.fields[0] for run in self.runs))
            return field
        self.show(*pair.names)
        self.told.append(caption(pair))
        return pair

    def spelt_out(self, key: str) -> list[str]:
        """The keys whose values name a position along `key`."""
        if key != CASE:
            return [key]
        if NAME in self._sweep.cases:
            return [NAME]
        return [k for k in self._sweep.cases if len(distinct(self.page.points, k)) > 1]

    def figure(self, width: float, height: float, /, **more: Value) -> Figure:
        """A titled figure. Sizes are in inches, and a page of a journal is 7 wide."""
        figure = self.blank(width, height)
        title = with_powers_of_ten(wrap(describe(self.settings | more), round(22 * width)))
        sample = max(run.sample for run in self.runs)
        figure.suptitle(title + f"\nfields and measures: {sample}" * bool(sample))
        return figure

    def blank(self, width: float, height: float) -> Figure:
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height), layout="constrained")

    def path(self, ending: str) -> Path:
        return self._stem.with_name(self._stem.name + ending)

    def save(self, figure: Figure, ending: str = "") -> Bbox:
        """Returns the part of the figure that the files show, in inches."""
        figure.draw_without_rendering()
        figure.set_layout_engine(None)  # with any, even "none", each format is drawn twice
        box = figure.get_tightbbox().padded(0.05)
        figure.savefig(self.path(f"{ending}.png"), bbox_inches=box)
        figure.savefig(self.path(f"{ending}.pdf"), bbox_inches=box, metadata={"CreationDate": None})
        return box
