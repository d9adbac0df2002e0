"""Any measure against any key that varies, against another measure, or against time."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field as Key

from pfc_core.config.keys.base import AnyCase, Number, Several
from pfc_core.config.keys.dotted import RUN_KEYS
from pfc_core.config.keys.parameters import PREFIX
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.study import Study
from pfc_core.config.sweep import CASE, Point, distinct
from pfc_core.errors import KeyProblem, inside
from pfc_core.figures.draw.quantities import Quantity
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, check_varies
from pfc_core.measures.catalogue import STANDING, single_values
from pfc_core.measures.variables import (
    EACH_STEP,
    FRACTIONS,
    NUCLEATION,
    elastic_constants,
    is_a_history,
    loading_histories,
    of_each_field,
    split_field,
)
from pfc_core.models.inertia import KINETIC
from pfc_core.spelling import spelt
from pfc_core.stepping.outcome import NUMBERS, PATH_NUMBERS
from pfc_core.store.boxes import box_names
from pfc_core.store.reserved import newer_names, reserved_names

MOST_MEASURES = 7
SOURCES = {name: measure for measure, names in single_values(3).items() for name in names}
SOURCES |= dict.fromkeys(single_values(3)["grains"], "grains")
"""The measure that gives each variable."""
SPEEDS = {"glide_speed", "climb_speed"}
BETWEEN_SNAPSHOTS = {*SPEEDS, "dislocation_births", "dislocation_annihilations"}
"""Even their final values need the snapshot before."""
SETTINGS = ("eps", "r", "psi0", "tau", "thermal_noise", "t_end")
"""A formula may use these even if they do not vary."""


class Measure(FigureKind):
    outputs: ClassVar = (".png", ".pdf", "_table.csv")

    y: Several[str] = Key(
        description="The variables to plot, for example stress_xy. Give up to seven numeric "
        "columns of `summary.csv`, as in `[C11, C12]`, or formulas of them, of keys and of "
        "`volume`, as in `stress_xx - stress_yy`."
    )
    x: str | None = Key(
        None,
        description="A key that varies, a column of `summary.csv`, `t`, a strain in time such "
        "as `step_strain_xy`, or a formula of those. Without it, the key with most values.",
    )
    along: str | None = Key(
        None,
        description="The key that gives the curves. Without it, and with one `y`, the next key "
        "that varies.",
    )
    log: Annotated[Literal["x", "y", "xy", "none"], AnyCase] | None = Key(
        None,
        description="The axes that are logarithmic: `x`, `y`, `xy` or `none`. Without it, those "
        "on which the `fit` is straight.",
    )
    fit: Annotated[Literal["linear", "power", "exponential"], AnyCase] | None = Key(
        None, description="Fit each curve with a `linear`, `power` or `exponential` law."
    )
    between: tuple[Number, Number] | None = Key(
        None, description="The least and the greatest x of the fit. Without it, all points count."
    )
    one_mode: bool = Key(
        False, description="For elastic constants, add those of a one-mode crystal as lines."
    )

    @property
    def _x_names(self) -> tuple[str, ...]:
        return Quantity(self.x).names if self.x else ()

    @property
    def _y_names(self) -> list[str]:
        return [name for y in self.y for name in Quantity(y).names]

    @property
    def _by_step(self) -> bool:
        return any(name.startswith(EACH_STEP) for name in self._x_names)

    @property
    def _in_time(self) -> bool:
        return "t" in self._x_names or self._by_step

    @property
    def endings(self) -> tuple[str, ...]:
        return (*self.outputs, *["_fit.csv"] * bool(self.fit))

    @property
    def needs(self) -> MeasureKeys:
        names = [*self._y_names, *self._x_names]
        asked = {SOURCES.get(split_field(name)[0], STANDING) for name in names} - {STANDING}
        asked |= {STANDING for name in names if name in FRACTIONS}
        unmeasured = {"t", "volume", *RUN_KEYS, *box_names(3)}
        measured = [n for n in names if not (n in unmeasured or "." in n or is_a_history(n))]
        at = "snapshots" if self._in_time and measured else "end"
        at = at if BETWEEN_SNAPSHOTS.isdisjoint(names) else "snapshots"
        return MeasureKeys.parse({"measures": [*asked], "measure_at": at})

    def with_parameters(self, study: Study) -> "Measure":
        names: dict[str, str] = {}
        for name, value in study.runs[0].parameters:
            key = PREFIX + name
            names[name] = key if key in study.sweep.keys else f"({value!r})"
        for name in names.keys() & reserved_names(study.fields) - newer_names():
            del names[name]
        x = self.x and Quantity(self.x).renamed(names)
        ys = tuple(Quantity(y).renamed(names) for y in self.y)
        return self.model_copy(update={"x": x, "y": ys})

    def users_variables(self, study: Study) -> list[str]:
        ours = {*study.sweep.keys, *SETTINGS, *reserved_names(study.fields), *study.fields}
        others = [n for n in (*self._y_names, *self._x_names) if n not in ours and n.isidentifier()]
        return others if study.measure_keys.users else [n for n in others if n in study.held]

    def layout_keys(self, points: Sequence[Point], varying: Sequence[str]) -> Sequence[str]:
        """The key that runs along a curve, that of the curves, and the seed. Each may be empty."""
        named = [name for name in self._x_names if name in points[0].values]
        named.sort(key=lambda key: -len(distinct(points, key)))
        taken = ("seed", self.along, *named[: not self._in_time])
        free = [key for key in varying if key not in taken]
        free.sort(key=lambda key: -len(distinct(points, key)))
        if self._in_time:
            first = ""
        elif named:
            first = named[0]
            free = [key for key in free if key != CASE or first in points[0].place]
        elif free or "seed" in varying:
            first = free.pop(0) if free else "seed"
        else:
            raise KeyProblem("x", "no key varies. Add one to `sweep`, or give `x: t`.")
        along = check_varies(self.along, points, "along") if self.along else [*free, ""][0]
        if along and along == first:
            raise KeyProblem("along", "is the same as x. Name another key.")
        along = along if self.along or len(self.y) == 1 else ""
        return [first, along, "seed" if "seed" in varying and "seed" not in (first, along) else ""]

    def check_page(self, page: Page, study: Study) -> None:
        runs = [study.runs[point.number] for point in page.points]
        if not 1 <= len(self.y) <= MOST_MEASURES:
            raise KeyProblem("y", f"needs 1 to {MOST_MEASURES} variables, such as stress_xy.")
        known, values = self._known(study, runs[0].minimises), page.points[0].values
        numeric = [key for key, value in values.items() if not isinstance(value, str)]
        numeric += [key for key in SETTINGS if isinstance(getattr(runs[0], key), float)]
        numeric += ["volume"]
        for option, text in [*(("y", text) for text in self.y), ("x", self.x or "t")]:
            if (quantity := Quantity(text)).is_plain:
                choices = known + ["t", *values] * (option == "x")
            else:
                choices = known + numeric + ["t"] * self._in_time
            _check_names(quantity, choices, option)
        for run in runs:
            self.needs.check(run, "y")
            if run.minimises and (speeds := SPEEDS & {*self._y_names, *self._x_names}):
                problem = f"`{min(speeds)}` needs a time, and `{run.scheme}` follows none."
                raise KeyProblem("y", f"{problem} Choose another scheme.")
            if self.needs.measure_at == "snapshots" and len(run.times) < 2:
                example = f"snapshots: {{start: 0, stop: {run.t_end:g}, num: 21}}"
                raise KeyProblem(
                    "x" if self._in_time else "y", f"needs several times. Add `{example}`."
                )
        if self.one_mode and any(len(run.fields) > 1 for run in runs):
            raise KeyProblem("one_mode", "is for a model with one field. Remove it.")
        moduli = elastic_constants(len(runs[0].shape)).keys()
        if self.one_mode and (self._in_time or not moduli >= set(self.y)):
            raise KeyProblem("one_mode", "is for elastic constants against a key. Remove it.")
        if self.between and not self.fit:
            raise KeyProblem("between", "is the range of a fit. Add `fit: power`, or remove it.")
        x = self.x or page.keys[0]
        if self.fit and (x == CASE or isinstance(values.get(x), str)):
            raise KeyProblem("fit", f"needs numbers along x, and `{x}` has none. Give another `x`.")

    def _known(self, study: Study, minimises: bool) -> list[str]:
        """The variables that it can draw of this study."""
        axes, models = len(study.runs[0].shape), dict.fromkeys(run.fields for run in study.runs)
        histories = ["energy", "mass", *["rms_mu"] * minimises]
        histories += [name for fields in models for name in of_each_field("mass", fields)]
        histories += ["work"] * any(run.protocols or run.loading for run in study.runs)
        histories += [KINETIC] * any(run.moves_with for run in study.runs)
        if loadings := [run.loading for run in study.runs if run.loading]:
            strains = {name for loading in loadings for name in loading.names}
            histories += loading_histories(axes, sorted(strains))
        if self._by_step:
            return histories
        known = [n for own in models for names in single_values(axes, own).values() for n in names]
        known += box_names(axes) * any(run.deformed for run in study.runs)
        known += histories if self._in_time else ["energy", *NUMBERS]
        known += PATH_NUMBERS * (not self._in_time and any(run.towards for run in study.runs))
        known += self.users_variables(study)
        of_whole_runs = [*NUCLEATION, *single_values(axes)["stress_strain"]]
        return [n for n in dict.fromkeys(known) if not (self._in_time and n in of_whole_runs)]

    def draw(self, sheet: Sheet) -> None:
        from pfc_core.figures.draw import measure_curves
        from pfc_core.study.fits import LOGARITHMIC

        log = (self.log or LOGARITHMIC.get(self.fit or "", "")).replace("none", "")
        options = measure_curves.Options(log, self.one_mode, self.fit, self.between)
        x = Quantity(self.x or sheet.page.keys[0])
        measure_curves.draw(sheet, x, list(map(Quantity, self.y)), options)


def _check_names(quantity: Quantity, choices: Sequence[str], option: str) -> None:
    for name in quantity.names:
        if (meant := spelt(name, choices, "variable", option)) != name:
            raise KeyProblem(option, f"unknown variable {name!r}. Did you mean '{meant}'?")
    if not quantity.names:
        raise KeyProblem(option, "names no variable. Give one, such as stress_xy.")
    with inside(option):
        quantity.value(dict.fromkeys(quantity.names, 1.0))
