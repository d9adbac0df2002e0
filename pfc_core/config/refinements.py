"""The runs with which `verify` repeats a run. Each is an ordinary run, with its own id."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pfc_core.config.changing import NotRefined, changed
from pfc_core.config.checks.cautions import short_waves_doubt
from pfc_core.config.keys.imported import Imported
from pfc_core.config.keys.initial import Initial, Sampled
from pfc_core.config.larger_box import (
    has_other_random_numbers,
    in_a_larger_box,
    is_localised,
    is_seeded,
)
from pfc_core.config.run import RunSettings
from pfc_core.errors import SettingsError
from pfc_core.grid import Grid

FINER = 1.5
TIGHT, TIGHTEST = 1e-5, 1e-12
"""The tolerance of `adaptive` in a repeat is at most the first."""
SHORTER = 4
"""Where `adaptive` is not allowed, τ is divided by this."""


def with_better_steps(run: RunSettings) -> RunSettings:
    keys: dict[str, Any] = {"precision": "float64"}
    if run.minimises:
        return changed(run, **keys, tolerance=_tighter(run.tolerance / 10, 1e-8))
    if "steady_rate" not in run.unused:
        keys["steady_rate"] = _tidy(run.steady_rate / 10)
    if run.noise or (run.M0 and "M0" in run.method.keys):  # which only its own scheme solves
        return changed(run, **keys, tau=run.tau / SHORTER)
    tolerance = _tighter(run.tolerance / 100 if run.adaptive else TIGHT, TIGHT)
    return changed(run, **keys, scheme="adaptive", tolerance=tolerance)


def _tighter(tolerance: float, most: float) -> float:
    return max(TIGHTEST, min(_tidy(tolerance), most))


def _tidy(number: float) -> float:
    """As a user would write it, so that a run of theirs is the same run."""
    return float(f"{number:.12g}")


def on_a_finer_mesh(run: RunSettings) -> RunSettings:
    shape = [math.ceil(FINER * points) if points > 1 else 1 for points in run.shape]
    initials = [_as_on(run.unstrained, initial) for initial in run.every_initial]
    return changed(run, initials, shape=shape)


def _as_on(grid: Grid, initial: Initial) -> Initial:
    """The initial state that is on any mesh what this one is on `grid`."""
    if isinstance(initial, Imported) and initial.source.length is None:
        return initial.model_copy(update={"resample": True})
    if not isinstance(initial, Sampled) or not initial.is_random or initial.spacing:
        return initial
    spacings = tuple(side / points for side, points in zip(grid.length, grid.shape, strict=True))
    one = initial.model_copy(update={"spacing": spacings[0]})
    fits = one.own_grid(grid).shape == grid.shape
    return one if fits else initial.model_copy(update={"spacing": spacings})


class Refinement(NamedTuple):
    make: Callable[[RunSettings], RunSettings]
    under: str
    """It follows "moved", as in "moved on a finer mesh"."""


REFINEMENTS = {
    "time": Refinement(with_better_steps, "with better time steps"),
    "mesh": Refinement(on_a_finer_mesh, "on a finer mesh"),
    "box": Refinement(in_a_larger_box, "in a larger box"),
}


class Repeat(NamedTuple):
    """One refinement of one run, as far as comparing the two needs it."""

    run: str | None
    """Its id. It is None if the run cannot be refined so."""
    remark: str
    """What to change if the numbers move, or else why there is no such run."""
    is_random: bool = False
    """Whether the seed matters."""
    is_redrawn: bool = False
    """Whether it has other random numbers than the run, and so is another realisation."""
    is_localised: bool = False
    """Whether it has the same few crystals or defects, with more room around them."""
    is_seeded: bool = False
    """Whether those grow in a liquid."""


def repeat(run: RunSettings, name: str) -> tuple[RunSettings | None, Repeat]:
    try:
        refined = REFINEMENTS[name].make(run)
    except NotRefined as reason:
        return None, Repeat(None, str(reason))
    except SettingsError as problem:
        return None, Repeat(None, f"that run would be refused ({problem})")
    if refined.id == run.id:
        return None, Repeat(None, "its `tolerance` is the tightest that there is")
    is_redrawn = bool(run.noise) or (name == "box" and has_other_random_numbers(run))
    room = (is_localised(run), is_seeded(run)) if name == "box" else (False, False)
    by_chance = not run.towards  # a saddle is no matter of chance, whatever its search began with
    flags = run.reads_seed and by_chance, is_redrawn and by_chance, *room
    return refined, Repeat(refined.id, _advice(run, refined, name), *flags)


def unrefined(repeats: Mapping[str, Sequence[Repeat]]) -> Iterator[str]:
    """The cautions for the refinements that cannot be made."""
    for name, each in repeats.items():
        for reason, count in Counter(one.remark for one in each if not one.run).items():
            runs = "the run is" if len(each) == 1 else f"{count} of {len(each)} runs are"
            yield (
                f"verify: {runs} not repeated {REFINEMENTS[name].under}, as {reason}. "
                "The errors leave that out."
            )


def _advice(run: RunSettings, refined: RunSettings, name: str) -> str:
    if name == "mesh":
        shaken = (short_waves_doubt(run, "the result") or "").replace("thermal_noise:", "The noise")
        return shaken or f"Set `shape: {list(refined.shape)}`."
    if name == "box":
        return f"Use a larger box than `length: {_sides(run.length)}`, until they stop moving."
    keys = ("scheme", "tau", "tolerance", "precision", "steady_rate")
    new = {key: getattr(refined, key) for key in keys if key not in refined.unused}
    new = {key: v for key, v in new.items() if key in run.unused or v != getattr(run, key)}
    return f"Set {' and '.join(f'`{key}: {value}`' for key, value in new.items())}."


def _sides(length: Sequence[float]) -> str:
    return f"[{', '.join(f'{side:.4g}' for side in length)}]"
