"""The same problem in a larger box.

What is random gets more of the same, at the same density. What is placed keeps its place and its
size, so Lx in a formula keeps its value.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pfc_core.config.changing import NotRefined, changed
from pfc_core.config.keys.bicrystal import Bicrystal
from pfc_core.config.keys.crystals import Crystal, FilledBox
from pfc_core.config.keys.custom import Given
from pfc_core.config.keys.grains import Nuclei, SeveralCrystals
from pfc_core.config.keys.inclusion import Inclusion
from pfc_core.config.keys.initial import Crystallites, Expression, Hexagon, Initial, Noise
from pfc_core.config.keys.slab import CrystalSlab
from pfc_core.config.keys.starts import Start
from pfc_core.config.run import RunSettings
from pfc_core.formula import Formula, with_values
from pfc_core.grid import Field
from pfc_core.methods import MINIMISE

LARGER = (1.5, 2.0)
"""A side takes the second factor if its formulas do not fit the first."""
PLACED = Bicrystal | CrystalSlab | Inclusion | Hexagon | Crystallites
FITS, PROBES = 0.01, 4096
"""A formula fits if it is right to this part of its range, at so many places by the new face."""


def is_localised(run: RunSettings) -> bool:
    """Whether a larger box has the same few crystals or defects."""
    first = run.initial
    if run.towards and is_localised(_one_end(run, run.ends)):
        return True
    if isinstance(first, SeveralCrystals):
        return not _is_scattered(first)
    if isinstance(first, Crystal) and first.dislocations:
        return True
    placed = any(isinstance(i, PLACED) for i in run.initials)
    return placed or any(not formula.names.isdisjoint("xyz") for formula in _formulas(run))


def is_seeded(run: RunSettings) -> bool:
    """Whether a few crystals start to grow in a liquid, of which a larger box has more."""
    return isinstance(run.initial, Nuclei | Hexagon | Crystallites) and is_localised(run)


def has_other_random_numbers(run: RunSettings) -> bool:
    """In a larger box. A few crystals that stay in their places also keep their orientations."""
    return any(
        _is_scattered(each) if isinstance(each, SeveralCrystals) else each.is_random
        for each in run.initials
    )


def in_a_larger_box(run: RunSettings) -> RunSettings:
    if run.box_from:
        raise NotRefined(f"its box is that of study '{run.box_from.name}'")
    if run.imported:
        raise NotRefined("its initial field is given, and has no larger version")
    if run.towards:
        return _with_both_ends(run)
    first, factors = _fitting_start(run)
    shape = [math.ceil(round(f * n, 6)) for f, n in zip(factors, run.shape, strict=True)]
    length = [f * side for f, side in zip(factors, run.length, strict=True)]
    initials = [_in_place(run, each, factors) for each in (first, *run.initials[1:])]
    return changed(run, initials, shape=shape, length=length, **_with_fixed_sides(run))


def _one_end(run: RunSettings, starts: Sequence[Start]) -> RunSettings:
    """The minimisation from one end of a path."""
    densities = {start.field: start.psi0 for start in starts}
    initials = [start.initial for start in starts]
    return changed(run, initials, scheme=MINIMISE, towards=None, psi0=densities)


def _with_both_ends(run: RunSettings) -> RunSettings:
    """Noise fits any box, so then the other end chooses."""
    near, far = (in_a_larger_box(_one_end(run, starts)) for starts in (run.starts, run.ends))
    box = far if isinstance(run.initial, Noise) else near
    if not (isinstance(run.towards, Noise) or np.allclose(far.length, box.length)):
        raise NotRefined("`initial` and `towards` would need different boxes")
    keys = {"shape": box.shape, "length": box.length, **_with_fixed_sides(run)}
    return changed(run, near.initials + far.initials, **keys)


def _fitting_start(run: RunSettings) -> tuple[Initial, list[float]]:
    """The first field's start, and the factor of each side. A built one needs its own factors."""
    for wanted in LARGER:
        first, choices = _larger_start(run, wanted)
        factors = [
            next((factor for factor in own if _fits(run, axis, factor)), 1.0) if points > 1 else 1.0
            for axis, (own, points) in enumerate(zip(choices, run.shape, strict=True))
        ]
        if max(factors) > 1 and (first is run.initial or factors == [own[0] for own in choices]):
            return first, factors
    raise NotRefined("a formula in x, y or z would not fit one")


def _larger_start(run: RunSettings, wanted: float) -> tuple[Initial, list[Sequence[float]]]:
    """The first field's start, and the factors that it allows along each axis."""
    first, grid = run.initial, run.unstrained
    axes = [points > 1 for points in grid.shape]
    if isinstance(first, Inclusion | CrystalSlab) and min(grid.shape) == 1:
        raise NotRefined("its mesh has a single point along one axis")
    if isinstance(first, CrystalSlab):  # only its width matters, and its periods must stay
        wider_slab = first.model_copy(update={"width": wanted * grid.length[0]})
        return wider_slab, [[wanted], *[[1.0]] * (len(axes) - 1)]
    if isinstance(first, Crystal) and first.orientation and not (first.cells or grid.walls):
        return first, [[wanted]] * len(axes)  # it may have no period, and is fitted anew
    if isinstance(first, FilledBox):
        counts = first.counts(grid)
        more = [
            math.ceil(wanted * n) if grows else n for n, grows in zip(counts, axes, strict=True)
        ]
        larger, factors = first.model_copy(update={"cells": tuple(more)}), np.divide(more, counts)
        if not first.cells:  # its strain is the box's doing, and the larger box has none
            factors = np.divide(larger.box(len(axes)) or (), grid.length)
        return larger, [
            [f if grows else 1.0] for f, grows in zip(factors.tolist(), axes, strict=True)
        ]
    if isinstance(first, Bicrystal):  # only its width matters, and its period must stay
        height = first.height or first.width or 1.01 * grid.length[1]
        wider = first.model_copy(update={"width": wanted * grid.length[0], "height": height})
        width = changed(run, [wider, *run.initials[1:]], length=None).length[0]
        return wider, [[width / grid.length[0]], *[[1.0]] * (len(axes) - 1)]
    if isinstance(first, SeveralCrystals) and _is_scattered(first):
        if len(first.orientations or "1") > 1:
            raise NotRefined("more crystals would need more `orientations`")
        count = round(first.number * wanted ** sum(axes))
        factor = (count / first.number) ** (1 / sum(axes))
        key = "count" if isinstance(first, Nuclei) else "grains"
        return first.model_copy(update={key: count}), [[factor if a else 1.0] for a in axes]
    if isinstance(first, SeveralCrystals) and not isinstance(first, Nuclei):
        raise NotRefined("its grains are placed by hand, and would only be larger in one")
    if sum(axes) == 1 and run.landscape.preferred and not is_localised(run):
        # Otherwise four strained waves would become six, and the strain would not show.
        wave = (1 if grid.walls else 2) * math.pi / run.landscape.preferred[0]
        return first, [[wave * math.ceil(wanted * side / wave) / side] for side in grid.length]
    # Whole points, so that the spacing stays and only the box changes.
    return first, [[math.ceil(factor * n) / n for factor in LARGER] for n in grid.shape]


def _is_scattered(crystals: SeveralCrystals) -> bool:
    return crystals.centres is None and crystals.number > 1


def _sides(run: RunSettings) -> dict[str, float]:
    return {f"l{axis}": side for axis, side in zip(run.grid.axes, run.length, strict=True)}


def _in_place(run: RunSettings, initial: Initial, factors: Sequence[float]) -> Initial:
    if isinstance(initial, Nuclei) and not _is_scattered(initial):
        return _on_their_sites(run, initial, factors)
    if isinstance(initial, Expression):
        return initial.model_copy(
            update={"expression": with_values(initial.expression, _sides(run))}
        )
    if isinstance(initial, Crystallites):
        return initial.model_copy(update={"centres": initial.places(run.unstrained)})
    return initial


def _on_their_sites(run: RunSettings, nuclei: Nuclei, factors: Sequence[float]) -> Nuclei:
    """One on a formula's site stays there, and one that touches a far wall moves with that."""
    is_uneven = any(not each.formula.names.isdisjoint("xyz") for each in run.formulas.values())
    if not (nuclei.centres or is_uneven):
        return nuclei
    sides = np.array(run.length)
    centres = np.array(nuclei.centres or [sides / 2])
    is_cut = (centres + nuclei.radius > sides) & (sides - centres < centres / 2)
    moves = is_cut * (np.array(factors) - 1) * sides * run.grid.walls
    if is_uneven and moves.any():
        raise NotRefined("a nucleus would leave either its wall or its place in a formula")
    places = np.minimum(centres + moves, np.multiply(factors, sides))
    return nuclei.model_copy(update={"centres": tuple(map(tuple, places.tolist()))})


def _with_fixed_sides(run: RunSettings) -> dict[str, Any]:
    """The keys of the equation, with numbers for Lx, Ly and Lz."""

    def fixed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: fixed(entry) for key, entry in value.items()}
        return with_values(value, _sides(run)) if isinstance(value, str) else value

    varying = {"eps", "r", "potential", "thermal_noise", "strain", "applied_stress"}
    keys = fixed(run.model_dump(include=varying))
    if isinstance(run.model, Given):
        if any(not formula.names.isdisjoint(_sides(run)) for formula in _formulas(run)):
            raise NotRefined("its `Model` may name a side of the box")
        return dict(keys)
    formulas = {key: value for key, value in vars(run.model).items() if key not in run.model.tables}
    news = {
        key: new
        for key, old in formulas.items()
        if isinstance(old, str) and (new := fixed(old)) != old
    }
    model = run.model.model_dump(exclude_unset=True, exclude_none=True) | news
    return {**keys, "model": model if news else run.model}


def _formulas(run: RunSettings) -> Iterator[Formula]:
    yield from (protocol.formula for protocol in run.formulas.values())
    yield from (Formula.parse(i.expression) for i in run.initials if isinstance(i, Expression))


def _fits(run: RunSettings, axis: int, factor: float) -> bool:
    """Whether each formula looks at the new far face as it did at the old, or a wall mirrors it."""
    name, side = run.grid.axes[axis], run.length[axis]
    formulas = [formula for formula in _formulas(run) if name in formula.names]
    if not formulas or factor == 1:
        return True
    random = np.random.default_rng(0)
    values: dict[str, Any] = {"psi0": run.psi0 or 0.0, "rand": 0.0, **_sides(run)}
    values |= {
        a: random.uniform(0, n, PROBES) for a, n in zip(run.grid.axes, run.length, strict=True)
    }
    values["t"] = random.uniform(0, run.t_end, PROBES)
    depth = random.uniform(0, min(side / 10, 2 * math.pi), PROBES)

    def is_right(formula: Formula) -> bool:
        def at(places: Field) -> Field:
            return formula.evaluate(values | {name: places})

        allowed, new = FITS * np.ptp(at(values[name])), at(factor * side - depth)
        images = [at(side - depth), *[at(factor * side + depth)] * run.grid.walls]
        return any((abs(new - image) <= allowed).all() for image in images)

    return all(map(is_right, formulas))
