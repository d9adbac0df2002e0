"""A field's dots as atoms, and the crystals that they make up.

One atom may fit a lattice by chance, as some do in any glass. It is the core of a crystal only if
several of its neighbours fit the same lattice, at nearly the same orientation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pfc_core.crystals.lattices import PHASES
from pfc_core.grid import Array, Field
from pfc_core.measures.peaks import find_peaks
from pfc_core.measures.spectrum import Spectrum, backward
from pfc_core.measures.structures import OTHER, Structures, alignments, find_structures
from pfc_core.measures.window import Window

FCC, HCP = PHASES.index("fcc"), PHASES.index("hcp")

WEAKEST = 0.3
"""A dot is at least this part as high as the high ones. Inside a plane crystal half of it will do,
as there no weaker top lies between the atoms."""
BENT = math.cos(math.radians(12) / 2)
"""Neighbours in one crystal are turned by less than 12°."""
AGREEING = {2: 0.6, 3: 0.2}
"""The part of a core's neighbours that agree with it. Chance is far more generous in a plane."""
REAL = 0.85
"""In a crystal, at least this part of the dots are dots of the whole field."""
FAULT = 0.42
"""Of fcc and hcp, one is only a fault in the other where it has less than this share."""


class Dots(NamedTuple):
    positions: Field
    """From the first point of the mesh, in the periodic box of the `Spectrum`, set upright."""
    signs: Array
    """1 for a maximum, −1 for a minimum, and 0 for what turned out to be no atom."""
    structures: Structures
    crystals: Array
    """The phase of the crystal that each is in, by its place in `PHASES`."""
    have_rings: bool = False
    """Whether they were found as the corners of rings."""
    species: Array | None = None
    """1 or 2, if they are the atoms of two fields."""


def find_dots(
    spectrum: Spectrum,
    window: Window,
    where: Array,
    skewness: Array,
    exposed: Array,
    fine: bool,
    only: int = 0,
) -> Dots:
    """The arrays are on the window's mesh. `exposed` is where the liquid is near.
    With `only`, that is the sign of every dot."""
    modes, grid = spectrum.pattern(points_per_wave=16 if fine else 6.5, width=0.45)
    box, height = np.array(grid.length), backward(modes, grid)
    usual = only or (1 if (height * height * height).sum(dtype=float) >= 0 else -1)
    inverted = where & (usual * skewness < -0.5)
    parts = {usual: where}
    if not only and inverted.sum() > 0.05 * where.sum():
        parts = {usual: where & ~inverted, -usual: inverted}
    found = {}
    for sign, region in parts.items():
        places, tops = find_peaks(sign * height, 0)
        inside = region[window.under(places * box)]
        high = np.quantile(tops[inside], 0.9) if inside.any() else 0
        least = np.where(exposed[window.under(places * box)] | (len(box) == 3), 1, 0.5) * WEAKEST
        found[sign] = places[inside & (tops > least * high)] * box
    positions = np.minimum(np.concatenate(list(found.values())), box * (1 - 1e-15))
    signs = np.repeat(list(found), list(map(len, found.values())))
    twins = KDTree(positions, boxsize=box).query_pairs(
        3 / spectrum.wavenumber / np.linalg.norm(grid.skew, 2), output_type="ndarray"
    )
    positions, signs = (np.delete(each, twins[:, 1], axis=0) for each in (positions, signs))
    structures = find_structures(positions, box, grid.skew if grid.shear else None)
    crystals = _crystals(structures, exposed[window.under(positions)], AGREEING[len(box)])
    real = _are_real(spectrum, positions, signs, structures.neighbours)
    for phase in set(crystals.tolist()) - {OTHER}:
        own = crystals == phase
        # The filter rings at a sharp surface, so only atoms with all their neighbours count.
        if real[own & (structures.kinds == phase)].mean() < REAL:
            crystals[own], structures.kinds[own], signs[own & ~real] = OTHER, OTHER, 0
    return Dots(positions, signs, structures, _without_faults(crystals, positions, window))


def _are_real(spectrum: Spectrum, positions: Field, signs: Array, neighbours: Array) -> Array:
    """Whether the whole field has each, like those around it. A honeycomb's holes fail this."""
    modes, grid = spectrum.pattern(points_per_wave=6.5, width=0.95, middle=1.3)
    nearest = np.rint(positions / grid.length * grid.shape).astype(int) % grid.shape
    heights = signs * backward(modes, grid)[tuple(nearest.T)]
    return np.asarray(heights > 0.4 * np.median(heights[neighbours[:, :6]], axis=1).clip(0))


def _crystals(found: Structures, exposed: Array, least: float) -> Array:
    """Those of the cores, and of their neighbours. An atom at a surface cannot fit any lattice, so
    it counts neither for a core nor against it."""
    kinds, neighbours = found.kinds, found.neighbours
    packed = (kinds == FCC) | (kinds == HCP)
    stacked = packed[:, None] & packed[neighbours] & (kinds[:, None] != kinds[neighbours])
    agreeing = found.bonded & ((alignments(found) > BENT) | stacked)
    counted = found.bonded & ~(exposed & (kinds == OTHER))[neighbours]
    cores = (kinds != OTHER) & (agreeing.sum(axis=1) >= least * counted.sum(axis=1))
    crystals = np.full(len(kinds), OTHER)
    core, rank = np.nonzero(found.bonded & cores[:, None])
    crystals[neighbours[core, rank]] = kinds[core]
    return np.where(cores, kinds, crystals)


def _without_faults(crystals: Array, positions: Field, window: Window) -> Array:
    if not ((crystals == FCC).any() and (crystals == HCP).any()):
        return crystals
    under = window.under(positions)
    fcc, hcp = (window.crowding(positions[crystals == kind], 2)[under] for kind in (FCC, HCP))
    faulty = np.where(crystals == FCC, fcc, hcp) < FAULT * (fcc + hcp)
    return np.where(faulty & np.isin(crystals, (FCC, HCP)), FCC + HCP - crystals, crystals)


def territories(dots: Dots, window: Window) -> Array:
    """At each point of the window's mesh, the phase of the dots around it."""
    phases = np.unique(dots.crystals).tolist() or [OTHER]
    owner, best = np.full(window.grid.shape, phases[0], np.uint8), np.zeros((), np.float32)
    for phase in phases if len(phases) > 1 else ():
        crowding = window.crowding(dots.positions[dots.crystals == phase], 0.45)
        owner[crowding > best], best = phase, np.maximum(best, crowding)
    return owner
