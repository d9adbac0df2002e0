"""The keys that deform a run's box, or put a stress on it."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator
from pydantic import Field as Key

from pfc_core.config.keys.base import Keys
from pfc_core.config.keys.varying import Varying, checked, names_of
from pfc_core.driving.loading import Loading
from pfc_core.driving.protocol import Protocol
from pfc_core.errors import KeyProblem
from pfc_core.grid import AXES, COMPONENTS, SHEARS, Grid, components
from pfc_core.spelling import as_list, spelt

MOST_SHEAR = 2.0


class Strain(Keys):
    xx: Varying = Key(0.0, description="The stretch along x.")
    yy: Varying = Key(0.0, description="The stretch along y.")
    zz: Varying = Key(0.0, description="The stretch along z.")
    xy: Varying = Key(0.0, description="The shear x = X + xy·Y.")
    xz: Varying = Key(0.0, description="The shear x = X + xz·Z.")
    yz: Varying = Key(0.0, description="The shear y = Y + yz·Z.")

    @property
    def given(self) -> dict[str, float | str]:
        return {name: value for name, value in vars(self).items() if value}

    @property
    def driven(self) -> bool:
        return any("t" in names_of(value) for value in self.given.values())

    def loading(self, box: Grid, until: float) -> Loading:
        for name, value in self.given.items():
            if not names_of(value).isdisjoint(AXES):
                raise KeyProblem(name, "deforms the whole box alike. Give a formula in t alone.")
        return Loading(box, {k: checked(v, box, until, k) for k, v in self.given.items()})

    def largest(self, box: Grid, until: float) -> dict[str, float]:
        """The most that each edge is lengthened in the run. It checks them too."""
        found = {}
        for name, value in self.given.items():
            _check_component(name, len(box.shape), key=name)
            low, high = (
                (value, value) if isinstance(value, float) else self._range(name, box, until)
            )
            verb = "is" if low == high else "reaches"
            if name not in SHEARS and low <= -1:
                raise KeyProblem(name, f"{verb} {low:g}, which folds the box. Keep it above −1.")
            found[name] = most = max(low, high, key=abs) if name in SHEARS else high
            if name in SHEARS and abs(most) > MOST_SHEAR:
                limit = f"Keep it within ±{MOST_SHEAR:g}, where 0.01 is 1%."
                raise KeyProblem(name, f"{verb} {most:g}, which no mesh resolves. {limit}")
        return found

    def _range(self, name: str, box: Grid, until: float) -> tuple[float, float]:
        return self.loading(box, until).parts[name].survey

    def apply(self, grid: Grid) -> Grid:
        """At t = 0."""
        if not (given := self.given):
            return grid
        numbers = {name: value for name, value in given.items() if isinstance(value, float)}
        return grid.strained(numbers if numbers == given else self.loading(grid, 0).strain(0))


class AppliedStress(Keys):
    xx: Varying | None = Key(None, description="The tension along x. Below 0 it is a compression.")
    yy: Varying | None = Key(None, description="The tension along y.")
    zz: Varying | None = Key(None, description="The tension along z.")
    xy: Varying | None = Key(None, description="The shear stress that drives `xy`.")
    xz: Varying | None = Key(None, description="The shear stress that drives `xz`.")
    yz: Varying | None = Key(None, description="The shear stress that drives `yz`.")

    @property
    def given(self) -> dict[str, float | str]:
        """Those that are not 0."""
        return {name: value for name, value in vars(self).items() if value}

    def protocols(self, free: Sequence[str], box: Grid, until: float) -> dict[str, Protocol]:
        """One for each free component. It checks them too."""
        for name, value in ((n, v) for n, v in vars(self).items() if v is not None):
            _check_component(name, len(box.shape), key=name)
            if name not in free:
                sides = ", ".join(each if each in SHEARS else each[0] for each in (*free, name))
                raise KeyProblem(
                    name, f"needs a box that can follow it. Set `relax_box: [{sides}]`."
                )
            if not names_of(value).isdisjoint(AXES):
                raise KeyProblem(name, "loads the whole box alike. Give a formula in t alone.")
        return {name: checked(self.given.get(name, 0.0), box, until, name) for name in free}


def _check_component(name: str, axes: int, key: str) -> None:
    if name not in components(axes):
        raise KeyProblem(key, f"the box has no {name[1]} axis. Remove it, or add an axis.")


def _free_parts(given: object) -> bool | tuple[str, ...]:
    if isinstance(given, str) and given.strip().lower() in ("true", "false", "all"):
        return given.strip().lower() != "false"
    if isinstance(given, int) and given in (0, 1):  # as a store's attribute has it
        return bool(given)
    known = [*AXES, *COMPONENTS]
    asked = {spelt(name, known, "axis") for name in as_list(given)}
    asked = {name if name in SHEARS else name[0] for name in asked}
    return tuple(name for name in known if name in asked) or False


RelaxBox = Annotated[bool | tuple[str, ...], BeforeValidator(_free_parts)]


def free_strains(relax_box: bool | tuple[str, ...], axes: int) -> list[str]:
    """The components of the strain that follow from their stress."""
    names = AXES[: axes * relax_box] if isinstance(relax_box, bool) else relax_box
    free = [(name * 2)[:2] for name in names]
    for name in free:
        _check_component(name, axes, key="relax_box")
    return free
