"""Fills in what a run's keys leave open: the density, the relaxed cell, the box and the mesh."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pfc_core.config.keys.crystals import DIGITS, Crystalline
from pfc_core.config.keys.fields import ByField
from pfc_core.config.keys.grains import Polycrystal, SeveralCrystals
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.mesh import Chosen, choose_shape
from pfc_core.config.keys.run import RunKeys
from pfc_core.config.keys.slab import CrystalSlab
from pfc_core.config.keys.starts import UNIFORM, Start
from pfc_core.config.keys.varying import SIDES, at_time, names_of
from pfc_core.config.resolved import equation_on
from pfc_core.crystals.built import at_free_density
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import AXES, Grid
from pfc_core.models.roles import concentration_field


class Resolution(NamedTuple):
    """The values in which a `ResolvedRun` differs from its keys."""

    psi0: float | None
    initial: Initial
    starts: tuple[Start, ...]
    length: tuple[float, ...]
    shape: tuple[int, ...]
    towards: Initial | None
    ends: tuple[Start, ...]


def resolve(keys: RunKeys) -> Resolution:
    densities = _with_grains_mean(keys, _densities(keys))
    starts, length = _starts(keys, "initial", densities)
    ends, length = _ends(keys, starts, length) if keys.towards else ((), length)
    if not length:
        raise KeyProblem("length", "missing. Add the sides of the box, for example [64, 64].")
    with inside("strain"):
        strains = keys.strain.largest(_box(keys, length), keys.t_end)
    shape = keys.shape or _chosen_shape(keys, starts, length, strains, ends)
    first, towards = starts[0], ends[0].initial if ends else None
    return Resolution(
        densities.get(first.field), first.initial, starts, length, shape, towards, ends
    )


def _ends(
    keys: RunKeys, starts: Sequence[Start], length: tuple[float, ...]
) -> tuple[tuple[Start, ...], tuple[float, ...]]:
    """The fields of `towards`. Where a start has no `psi0`, they take its own mean."""
    densities = {start.field: start.psi0 for start in starts}
    without = [s for s in starts if not keys.psi0 or not (s.psi0 or s.initial.uses_psi0)]
    if length and without:
        box = _box(keys, length).with_shape((32,) * len(length))
        with inside("initial"):
            densities |= {start.field: round(start.mean(box), DIGITS) + 0.0 for start in without}
    far_end = keys.model_copy(update={"initial": keys.towards, "length": length})
    return _starts(far_end, "towards", densities)


def _starts(
    keys: RunKeys, top: str, densities: Mapping[str, float]
) -> tuple[tuple[Start, ...], tuple[float, ...]]:
    """Those of `keys.initial`, which was written under `top`, and the box if there is one yet."""
    first, *others = (
        Start(field, field == keys.fields[0], densities.get(field, 0.0), initial, top=top)
        for field, initial in _initials(keys).items()
    )
    length = keys.length
    if isinstance(first.initial, Crystalline):
        crystal, length = _relaxed(keys, top, first.initial, [s.psi0 for s in (first, *others)])
        first = first.with_initial(crystal)
        others = [
            dataclasses.replace(start, crystal=crystal.of_field(n))
            if start.initial == UNIFORM
            else start
            for n, start in enumerate(others, 1)
        ]
        solute = crystal.solute if isinstance(crystal, SeveralCrystals) else None
        if solute and (start := others[solute - 1]).initial != UNIFORM:
            problem = "`concentrations` already says how this field starts. Remove one."
            raise KeyProblem(start.key("initial"), problem)
    return (first, *others), length


def _initials(keys: RunKeys) -> Mapping[str, Initial]:
    return keys.initial if isinstance(keys.initial, ByField) else {keys.fields[0]: keys.initial}


def _densities(keys: RunKeys) -> Mapping[str, float]:
    """The `psi0` of the fields that have one. The first field must, if its `initial` reads it."""
    first, given = keys.fields[0], keys.psi0
    densities = given if isinstance(given, ByField) else {} if given is None else {first: given}
    if keys.model.shares_psi0 and first in densities:
        densities = dict.fromkeys(keys.fields, densities[first]) | dict(densities)
    with inside("initial"):
        is_needed = _initials(keys)[first].uses_psi0
    if first in densities or not is_needed:
        return densities
    if isinstance(slab := _initials(keys)[first], CrystalSlab):
        return {first: _coexisting_density(keys, slab), **densities}
    if keys.model.usual_psi0 is None:
        if (free := _free_density(keys)) is not None:
            return {first: free}
        key = f"psi0.{first}" if densities else "psi0"
        raise KeyProblem(key, "missing. The initial field needs it, for example 0.285.")
    return {first: keys.model.usual_psi0, **densities}


def _coexisting_density(keys: RunKeys, slab: CrystalSlab) -> float:
    """Under the conditions of the start."""
    equation = equation_on(keys, _box(keys, keys.length or (1.0,) * slab.dimensions))
    equation = equation._replace(potential=0.0).at(0)
    equation.check()
    return slab.coexisting_density(equation.deepest())


def _free_density(keys: RunKeys) -> float | None:
    """If the one field is not conserved, the mean that its built crystal takes by itself."""
    initial, formulas = _initials(keys)[keys.fields[0]], [keys.eps, keys.r, *keys.model.formulas]
    if not isinstance(initial, Crystalline) or any(isinstance(each, str) for each in formulas):
        return None
    equation = equation_on(keys, _box(keys, keys.length or (1.0,) * initial.dimensions))
    equation.check()
    cell = at_free_density(equation.deepest(), str(initial.lattice), max(keys.length, default=1))
    return round(cell.density, DIGITS) + 0.0 if cell else None


def _with_grains_mean(keys: RunKeys, densities: Mapping[str, float]) -> Mapping[str, float]:
    """Grains that fill the box with their own concentrations leave that field no `psi0` to choose.
    What must be judged before the run is judged at the mean of those."""
    initial = _initials(keys)[keys.fields[0]]
    if not (isinstance(initial, Polycrystal) and initial.concentrations):
        return densities
    mean = round(sum(initial.concentrations) / len(initial.concentrations), 12) + 0.0
    means = tuple(
        densities.get(name, 0.0 if name == keys.fields[0] else mean) for name in keys.fields
    )
    equation = equation_on(keys, _box(keys, keys.length or (1.0,) * initial.dimensions), means)
    equation.check()
    if (solute := concentration_field(equation.deepest(), max(keys.length, default=1))) is None:
        return densities
    if densities.get(name := keys.fields[solute], mean) != mean:
        problem = "the grains fill the box, so their `concentrations` give the mean. Remove it."
        raise KeyProblem(f"psi0.{name}", problem)
    return {**densities, name: mean}


def _box(keys: RunKeys, length: tuple[float, ...]) -> Grid:
    """The box alone, for use before there is a mesh."""
    return Grid((1,) * len(length), length, keys.boundary)


def _relaxed(
    keys: RunKeys, top: str, initial: Crystalline, densities: list[float]
) -> tuple[Crystalline, tuple[float, ...]]:
    """The crystal with the model's own cell, and the box: the given one, or else the crystal's."""
    axes = len(keys.length or keys.shape) or initial.dimensions
    equation = equation_on(keys, _box(keys, keys.length or (1.0,) * min(axes, 3)), tuple(densities))
    for key, text in {"eps": keys.eps, "r": keys.r, **keys.model.formulas}.items():
        if not keys.length and not names_of(text).isdisjoint(AXES + SIDES):
            problem = f"missing. With `{key}` varying in space, no one cell gives the box."
            raise KeyProblem("length", f"{problem} Add the sides.")
    equation.deepest_eps  # noqa: B018 (it checks)
    at_start = equation._replace(potential=0.0).at(0)
    at_start.check()
    if not keys.length and at_start.build().uneven_axes:
        raise KeyProblem("length", "missing. The energy varies in space. Add the sides.")
    model, psi0 = at_start.deepest(), densities[0]
    with inside(top):
        crystal = initial.in_model(model, psi0, keys.length)
        return crystal, keys.length or crystal.box(axes) or ()


def _chosen_shape(
    keys: RunKeys,
    starts: Sequence[Start],
    length: tuple[float, ...],
    strains: Mapping[str, float],
    ends: Sequence[Start],
) -> Chosen:
    equation = equation_on(keys, _box(keys, length))
    equation.check()
    if not (energy := equation.quenched()).derived.has("polynomial"):
        energy = equation._replace(
            means=tuple(_rough_mean(s, equation.grid) for s in starts)
        ).quenched()
    uneven = [protocol.text for protocol in energy.varying.values() if protocol.axes]
    uneven += [keys.potential] if isinstance(keys.potential, str) else []
    times = [part * keys.t_end for part in (0, 0.38, 0.71, 1)]
    formulas = [*{str(at_time(text, t)) for text in uneven for t in times}]

    def least_points(grid: Grid) -> list[list[int]]:
        needs = [list(start.least_points(grid)) for start in starts]
        for own, end in zip(needs, ends, strict=False):
            own[:] = map(max, own, end.least_points(grid))
        return needs

    return choose_shape(energy, least_points, length, keys.boundary, strains, formulas)


def _rough_mean(start: Start, box: Grid) -> float:
    """A field's initial mean, before there is a mesh."""
    with inside(start.key("initial")):
        return float(f"{start.mean(box.with_shape((32,) * len(box.shape))):.3g}")
