"""The concentration far from every interface, and the solute that boundaries hold beyond it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from pfc_core.crystals.lattices import LATTICES, PHASES
from pfc_core.grid import Array, Field, Grid
from pfc_core.measures.boundaries import have_survived
from pfc_core.measures.composition import Composition, Phase, averaged, stiffness_of, values_at
from pfc_core.measures.doubts import Judged
from pfc_core.measures.grain_map import GrainMap
from pfc_core.measures.mechanics import loaded
from pfc_core.measures.phases import LIQUID
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot

MIDDLE, FURTHER_OUT = (0.9, 1.0), (0.6, 0.7)
"""Two zones of a region, by their depth below its faces, as a part of its greatest."""
DOUBTFUL = 0.05
"""An excess gets a warning if it may be off by this part."""
NOTHING = 1e-4
"""A layer one wavelength thick that is richer by so little counts as no excess."""
UNEVEN = 0.03
"""A phase has no one concentration if that in its middle spreads by more."""
OF_SOLIDS = ("solid_concentration", "lean_concentration")
WET = 0.005
"""From this part of the box on, liquid holds solute that no boundary does."""


class _Excess(NamedTuple):
    """What boundaries hold of one field."""

    mean: float
    grain: float
    """The field in the middle of the grains."""
    outer: float
    """The same, nearer to the boundaries."""
    volume: float
    """The box's, for a unit of boundary."""

    @property
    def value(self) -> float:
        return (self.mean - self.grain) * self.volume

    @property
    def further_out(self) -> float:
        return (self.mean - self.outer) * self.volume


def segregation(snapshot: Snapshot) -> Values:
    composition, phases = snapshot.composition, snapshot.phases
    if composition is None or not snapshot.setting.preferred:
        return {}
    values, liquid = _concentrations(snapshot, composition), phases.fractions["liquid"]
    is_one_solid = composition.label(phases.label) in LATTICES and liquid < WET
    if snapshot.setting.grains and not (is_one_solid and have_survived(snapshot)):
        reason = "The two grains must survive, with neither liquid nor a second solid between them."
        return Judged(values, reason).as_values("solute_excess")
    if snapshot.phi.ndim == 3 and snapshot.atoms.are_columns and not snapshot.setting.grains:
        return Judged(values, "The grains of rods are not found in 3D.").as_values("solute_excess")
    touching = None if snapshot.setting.grains else _touching_grains(snapshot)
    if not (snapshot.setting.grains or touching):
        is_uneven = phases.polarity and all(values.get(name) is None for name in OF_SOLIDS)
        reason = "The solid is far from even, so it has no one `solid_concentration` either."
        return Judged(values, reason * bool(is_uneven)).as_values("solute_excess")
    if not is_one_solid:
        reason = "With a second phase in the box, it would depend on where each interface is drawn."
        return Judged(values, reason).as_values("solute_excess")
    excess_of = _in_a_polycrystal(snapshot, *touching) if touching else _in_a_bicrystal(snapshot)
    solute = excess_of(composition.values)
    density = excess_of(averaged(snapshot.phi, snapshot.setting.grid, snapshot.spectrum.wavelength))
    values["solid_concentration"] = solute.grain
    if snapshot.setting.grid.walls:
        reason = "A wall mirrors a grain, and so holds solute too. Use `boundary: periodic`."
        return Judged(values, reason).as_values("solute_excess")
    values |= {"solute_excess": solute.value, "density_excess": density.value}
    return Judged(values, _doubt(solute, snapshot, composition)).as_values("solute_excess")


def _touching_grains(snapshot: Snapshot) -> tuple[GrainMap, float] | None:
    """Their map, and the length or area of their boundaries. None unless two of them touch."""
    if snapshot.phi.ndim == 1 or snapshot.atoms.grains.max(initial=0) < 2:
        return None
    grains = GrainMap(snapshot.atoms, snapshot.setting.grid)
    size = float(grains.boundaries()[1].sum())
    return (grains, size) if size > 0 else None


def _concentrations(snapshot: Snapshot, composition: Composition) -> Values:
    """Of each phase, in the middle of its regions. A liquid or a solid that is two has no one."""
    grid, phases = snapshot.setting.grid, snapshot.phases
    stride = np.maximum(1, snapshot.spectrum.wavelength / 2 * np.divide(grid.shape, grid.length))
    places = np.ix_(*(np.arange(0, n, int(s)) for n, s in zip(grid.shape, stride, strict=True)))
    values, kinds = composition.values[places], phases.phase_map[places].astype(int)
    is_rich = np.zeros(values.shape, bool)
    for name, divide in composition.divides.items():
        is_rich |= (kinds == PHASES.index(name)) & (values >= divide)
    regions = 2 * kinds + is_rich
    present = [name for name in phases.label.split("+") if name in PHASES]
    depths, found = _depths(regions, grid.with_shape(regions.shape)), {}
    spacing = float(np.divide(grid.length, regions.shape).max())
    for region in np.unique(regions):
        if PHASES[region // 2] in present:
            own = values[regions == region][_middle(depths[regions == region], spacing)]
            is_even = snapshot.setting.noise or np.ptp(np.quantile(own, [0.05, 0.95])) < UNEVEN
            is_one_of_two = PHASES[region // 2] in composition.divides
            found[region] = float(own.mean()) if is_even or is_one_of_two else math.nan
    liquids = [each for region, each in found.items() if region // 2 == LIQUID]
    solids = [each for region, each in found.items() if region // 2 != LIQUID]
    two = sorted(solids if len(solids) == 2 else liquids if len(liquids) == 2 else [])
    named = {
        "solid_concentration": solids[0] if len(solids) == 1 else None,
        "liquid_concentration": liquids[0] if len(liquids) == 1 else None,
        **dict(zip(("lean_concentration", "rich_concentration"), two, strict=False)),
    }
    return {name: each for name, each in named.items() if each is not None and not math.isnan(each)}


def _middle(depths: Field, spacing: float) -> Array:
    """A thin region's is wider, as one point of its face can change its greatest depth."""
    deepest = depths.max()
    least = max(min(MIDDLE[0] * deepest, deepest - 1.1 * spacing), FURTHER_OUT[1] * deepest)
    return np.asarray(depths >= least)


def _depths(regions: Array, grid: Grid) -> Field:
    """The distance of each point from the nearest face between two regions. 1 if there is none."""
    mode = "nearest" if grid.walls else "wrap"
    is_a_face = ndimage.maximum_filter(regions, 3, mode=mode) > ndimage.minimum_filter(
        regions, 3, mode=mode
    )
    if not is_a_face.any():
        return np.ones(regions.shape)
    points = np.stack(np.broadcast_arrays(*grid.coordinates()), axis=-1)
    tree = KDTree(points[is_a_face], boxsize=None if grid.walls else grid.length)
    return np.asarray(tree.query(points)[0])


def _in_zone(values: Field, depths: Field, zone: tuple[float, float]) -> float:
    """The mean of one region's values there, or at the nearest depth that it has."""
    return float(values[_zone(depths, zone)].mean())


def _zone(depths: Field, zone: tuple[float, float]) -> Array:
    gaps = abs(depths - np.clip(depths, *np.multiply(zone, depths.max())))
    return np.asarray(gaps <= gaps.min())


def _in_a_bicrystal(snapshot: Snapshot) -> Callable[[Field], _Excess]:
    """What gives the excess of an averaged field. The boundaries lie at a quarter and at three
    quarters of the box."""
    grid = snapshot.setting.grid
    depths = abs(grid.points()[0] / grid.length[0] % 0.5 - 0.25)

    def excess_of(field: Field) -> _Excess:
        profile = field.reshape(depths.size, -1).mean(axis=1)
        middle, further = (_in_zone(profile, depths, zone) for zone in (MIDDLE, FURTHER_OUT))
        return _Excess(float(profile.mean()), middle, further, grid.length[0] / 2)

    return excess_of


def _in_a_polycrystal(
    snapshot: Snapshot, grains: GrainMap, size: float
) -> Callable[[Field], _Excess]:
    """The same, where each grain counts with the value in its own middle."""
    grid = snapshot.setting.grid
    numbers, volume = grains.numbers.ravel(), grid.volume / size
    coarse = grid.with_shape(grains.numbers.shape)
    points = np.stack(np.broadcast_arrays(*coarse.coordinates()), axis=-1).reshape(numbers.size, -1)
    depths = _depths(grains.numbers, coarse).ravel()
    if grid.walls:
        depths = np.minimum(depths, np.minimum(points, grid.length - points).min(axis=1))
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    members = [own for own in members[1:] if own.size]

    def excess_of(field: Field) -> _Excess:
        values, sizes = values_at(field, points, grid), list(map(len, members))
        each = (
            [_in_zone(values[own], depths[own], z) for own in members]
            for z in (MIDDLE, FURTHER_OUT)
        )
        middle, further = (float(np.average(means, weights=sizes)) for means in each)
        return _Excess(float(field.mean()), middle, further, volume)

    return excess_of


def _doubt(excess: _Excess, snapshot: Snapshot, composition: Composition) -> str:
    allowed = max(DOUBTFUL * abs(excess.value), NOTHING * snapshot.spectrum.wavelength)
    if snapshot.setting.noise:
        return "Thermal noise moves it from one snapshot to the next. Take its mean over many."
    if _still_to_move(snapshot, composition) * excess.volume > allowed:
        return (
            "The solute is still diffusing, so this is not its equilibrium. Raise `t_end`, or use "
            "`scheme: minimise`."
        )
    if abs(excess.further_out - excess.value) > allowed:
        wider = "Raise `initial.width`." if snapshot.setting.grains else "Use larger grains."
        return (
            "The concentration does not level off inside the grains. Against that nearer to the "
            f"boundaries, the excess would be {excess.further_out:.3g}. {wider}"
        )
    return ""


def _still_to_move(snapshot: Snapshot, composition: Composition) -> float:
    """Roughly, the RMS change in concentration that would even out its chemical potential."""
    grid, model, solute = snapshot.setting.grid, snapshot.setting.model, composition.field
    flow, spectra = loaded(snapshot.fields, grid, model)
    mu = averaged(flow.mu_fields(spectra, 0)[solute], grid, snapshot.spectrum.wavelength)
    means = tuple(round(float(field.mean(dtype=float)), 3) for field in snapshot.fields)
    phase = Phase(model, snapshot.phases.label, solute, max(grid.length))
    return float(mu.std()) / stiffness_of(phase, means)
