"""What every kind of figure shares: choosing runs, and splitting them into pages."""

import contextlib
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, ClassVar

from pydantic import Field as Key
from pydantic import field_validator

from pfc_core.config.keys.base import Keys, Several, Text
from pfc_core.config.keys.dotted import without_field
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.study import Study
from pfc_core.config.sweep import CASE, NAME, Point, Sweep, Value, as_text, distinct, group
from pfc_core.errors import KeyProblem
from pfc_core.figures.draw.labels import PREFERRED
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.formula import read_number
from pfc_core.spelling import spelt, suggest
from pfc_core.times import find_time

_PLAIN = re.compile(r"\w[\w.-]{0,63}")


Grains = Annotated[
    bool | None,
    Key(
        description="Under each 2D field, add its grains' orientations and its dislocations. "
        "Without it, a crystal that is over 50 wavelengths across gets them."
    ),
]
OneField = Annotated[str | None, Key(description="The field to show. Without it, the first.")]
OneFieldOrBoth = Annotated[
    str | None,
    Key(
        description="The field to show. Without it, an alloy's density and concentration together, "
        "or two species together, or else the first."
    ),
]


class FigureKind(Keys):
    outputs: ClassVar[tuple[str, ...]] = (".png", ".pdf")
    """What follows a page's name in the names of its files."""

    kind: str
    name: str | None = Key(None, description="The start of the file names. Without it, the kind.")
    caption: Text | None = Key(
        None, description="Its text in the report. Without it, what the kind shows."
    )
    where: dict[str, Several[bool | Value]] = Key(
        {}, description="Only the runs with these values, such as `{tau: 0.1, r: [0, 0.5]}`."
    )

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str | None) -> str | None:
        if name is not None and not _PLAIN.fullmatch(name):
            raise ValueError(f"{name!r} cannot name a file. Use up to 64 letters, digits, _ and -.")
        return name

    @property
    def endings(self) -> tuple[str, ...]:
        """Its `outputs`, and any that only some of its keys add."""
        return self.outputs

    @property
    def needs(self) -> MeasureKeys:
        """The measures that it draws, which the study then gets without asking."""
        return MeasureKeys.parse({})

    def with_parameters(self, study: Study) -> "FigureKind":
        """With the study's parameters put into any formulas that it has."""
        return self

    def users_variables(self, study: Study) -> list[str]:
        """Those that it draws and that only a user's measure can give."""
        return []

    @property
    def named_fields(self) -> tuple[str, ...]:
        """The fields that its key `field` names, if it has that key."""
        given: str | tuple[str, ...] | None = getattr(self, "field", None)
        return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given or ()))

    def check_fields(self, of_runs: Iterable[tuple[str, ...]]) -> None:
        """Raise a `KeyProblem` unless each of the runs to draw has the `named_fields`."""
        each = list(dict.fromkeys(of_runs))
        known = list(dict.fromkeys(name for fields in each for name in fields))
        for name in self.named_fields:
            if (meant := spelt(name, known, "field", "field")) != name:
                raise KeyProblem("field", f"unknown field {name!r}. Did you mean '{meant}'?")
            if not all(name in fields for fields in each):
                problem = f"only some of the runs have `{name}`."
                raise KeyProblem("field", f"{problem} Choose those with `where`.")

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        """The keys that one page lays out. `varying` lists the axes that have several values."""
        return ()

    def check_page(self, page: Page, study: Study) -> None:
        """Raise a `KeyProblem` if the page cannot be drawn."""

    def suits(self, study: Study, few_pages: bool) -> bool:
        """Whether a study without `figures` gets this one."""
        return False

    def compares_steps(self, study: Study) -> bool:
        """Whether it shows how the result depends on the time step."""
        return self.kind in ("convergence", "work_precision", "stability_map")

    @abstractmethod
    def draw(self, sheet: Sheet) -> None:
        """Draw one page, and save each of its `outputs`."""

    def check(self, study: Study) -> None:
        pages = self.pages(study.sweep)
        if self.named_fields:
            self.check_fields(study.runs[p.number].fields for page in pages for p in page.points)
        for page in pages:
            self.check_page(page, study)

    def stem(self, page: Page) -> str:
        return (self.name or self.kind) + page.suffix

    def files(self, sweep: Sweep) -> list[str]:
        return [self.stem(page) + end for page in self.pages(sweep) for end in self.endings]

    def pages(self, sweep: Sweep) -> list[Page]:
        """One page for each value of the keys that the figure does not lay out."""
        points = _select(sweep, self.where)
        varying = [key for key in sweep.axes if len(distinct(points, key)) > 1]
        keys = self.layout_keys(points, varying)
        others = [key for key in varying if key not in keys]
        if CASE in others and not sweep.cases.keys().isdisjoint(keys):
            others.remove(CASE)
            rest = [key for key in sweep.cases if key not in (*keys, NAME) and NAME not in keys]
            others += [key for key in rest if len(distinct(points, key)) > 1]
        elif CASE in others and NAME in sweep.cases:
            others[others.index(CASE)] = NAME
        return [
            Page(_suffix(sweep, chosen[0], others), chosen, keys)
            for chosen in group(points, others)
        ]


class OverTwoKeys(FigureKind):
    x: str | None = Key(None, description="The key that runs to the right.")
    y: str | None = Key(None, description="The key that runs upward.")

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        """Those for x and y. One is empty if too few keys vary."""
        given = [check_varies(k, points, axis) for axis, k in (("x", self.x), ("y", self.y)) if k]
        if len(set(given)) < len(given):
            raise KeyProblem("y", "is the same as x. Name another key.")
        from_cases = any(key not in points[0].place for key in given)
        free = [key for key in varying if key not in given and not (key == CASE and from_cases)]
        ranks = {key: rank for rank, key in enumerate(PREFERRED)}
        free.sort(key=lambda k: (ranks.get(without_field(k), 9), -len(distinct(points, k))))
        x = self.x or (free.pop(0) if free else "")
        y = self.y or (free.pop(0) if free else "")
        return [x, y]


def check_plane(study: Study) -> None:
    if len(study.runs[0].shape) != 2:
        raise KeyProblem("kind", "needs a two-dimensional mesh. Choose another figure.")


def check_same_fields(page: Page, study: Study) -> None:
    """For a figure that subtracts one run's fields from another's."""
    if len({study.runs[point.number].fields for point in page.points}) > 1:
        problem = "compares runs whose models have different fields."
        raise KeyProblem("kind", f"{problem} Choose one model with `where`, or name a `field`.")


def check_varies(key: str, points: Sequence[Point], option: str) -> str:
    if key not in points[0].values:
        problem = f"{key!r} is not under `sweep` or `cases`."
        raise KeyProblem(option, f"{problem} {suggest(key, points[0].values)}")
    return key


def along_and_seeds(
    along: str | None, points: Sequence[Point], varying: Sequence[str]
) -> list[str]:
    """For a page that compares the values of one key, each with all its seeds."""
    others = [key for key in varying if key != "seed"]
    keys = [check_varies(along, points, "along")] if along else others[:1]
    return keys + (["seed"] if "seed" in varying and "seed" not in keys else [])


def check_times(times: Iterable[float], page: Page, study: Study, option: str) -> None:
    for t in times:
        if any(find_time(study.runs[point.number].times, t) is None for point in page.points):
            raise KeyProblem(option, f"there is no snapshot at {t:g}. Add it to `snapshots`.")


def spread(times: Sequence[float], most: int) -> Sequence[float]:
    """Up to `most` of the times, evenly picked and ending with the last."""
    if len(times) <= most:
        return times
    return [times[round(i * (len(times) - 1) / (most - 1))] for i in range(most)]


def _select(sweep: Sweep, where: Mapping[str, Sequence[Value]]) -> Sequence[Point]:
    points = sweep.points
    for key, wanted in where.items():
        known = distinct(points, check_varies(key, points, "where"))
        spellings = {as_text(value).lower(): value for value in known}
        values = [_like(value, known[0]) for value in wanted]
        values = [v if v in known else spellings.get(as_text(v).lower(), v) for v in values]
        if not values or any(value not in known for value in values):
            choices = ", ".join(map(as_text, known))
            raise KeyProblem(f"where.{key}", f"matches no run. Choose from: {choices}.")
        points = [point for point in points if point.values[key] in values]
    return points


def _like(value: Value, example: Value) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and not isinstance(example, str):
        with contextlib.suppress(ValueError):
            return read_number(value)
    return as_text(value) if isinstance(example, str) else value


def _suffix(sweep: Sweep, point: Point, keys: Sequence[str]) -> str:
    parts = []
    for key in keys:
        text = as_text(point.values[key])
        if not _PLAIN.fullmatch(text.removeprefix("-")):
            text = f"no{list({**sweep.axes, **sweep.cases}[key]).index(point.values[key])}"
        parts.append(f"_{key}={text}")
    return "".join(parts)
