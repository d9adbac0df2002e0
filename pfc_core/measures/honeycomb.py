"""The atoms of a honeycomb, which are not the dots of one field.

In one field, the dots are the middles of its rings, and an atom lies between any three of them.
With two species, each has its dots on one sublattice.
"""

import itertools

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pfc_core.crystals.lattices import LOCAL_ORDERS, ORDERED, ORDERED_HONEYCOMB, SIGNS
from pfc_core.grid import Array, Field, Grid
from pfc_core.measures.dots import Dots
from pfc_core.measures.peaks import find_peaks, wrap
from pfc_core.measures.phases import (
    DISORDERED,
    HONEYCOMB,
    LIQUID,
    SQUARE,
    STRIPES,
    TRIANGULAR,
    Classification,
    Labelled,
    coarse_map,
    find_phases,
    summarise,
)
from pfc_core.measures.spectrum import Spectrum, backward
from pfc_core.measures.structures import Structures, find_structures, reduced
from pfc_core.measures.window import Window

CONSTANT = 2 / 3**0.5
"""The lattice constant, in wavelengths."""
NEIGHBOURS = 1.6
"""In lattice constants. Rings whose middles are further apart share no bond."""
NEAR = 0.17
"""In wavelengths, a quarter of a bond: an atom's top lies so near to the middle of its rings."""
WEAKEST = 0.35
"""An atom of a species is at least this part as high as the high ones."""
BONDED = (0.3, 0.95)
"""In wavelengths. A bond is 0.67, and the next atom of the other species is twice as far."""
EVEN_ANGLES = 0.9
"""Three bonds are about 120° apart if the mean of exp(3iθ) is so large."""


def find_crystals(spectrum: Spectrum, sign: int = 0, partner: Spectrum | None = None) -> Labelled:
    """`find_phases`, for atoms that are maxima if `sign` is 1, minima if it is −1, and otherwise
    the dots. `partner` is the field of a second species."""
    phases, dots = found = find_phases(spectrum)
    if sign and dots and (holes := dots.signs == -sign).any():
        if (dots.crystals[holes] == SQUARE).mean() > 0.5:  # its other extremes are dots too
            return find_phases(spectrum, sign=sign)
        if len(spectrum.grid.shape) == 2:
            return _between_holes(spectrum, phases, dots, sign)
    if (
        sign
        and phases.polarity
        and SIGNS[phases.polarity] != sign
        and phases.fractions["triangular"]
    ):  # rods
        return _relabelled(phases, True, sign, spectrum), dots
    if partner and dots and len(spectrum.grid.shape) == 2:
        return _of_two_species(spectrum, partner, phases) or found
    if partner and (axis := spectrum.flat_axis()) is not None:  # columns
        plane = find_crystals(spectrum.section(axis), 0, partner.section(axis))[0]
        where = np.expand_dims(coarse_map(plane) == HONEYCOMB, axis)
        return _relabelled(phases, where, SIGNS.get(phases.polarity or "", 0), spectrum), dots
    return found


def _relabelled(
    phases: Classification, where: Array | bool, sign: int, of: Spectrum
) -> Classification:
    local = coarse_map(phases).copy()
    local[(local == TRIANGULAR) & where] = HONEYCOMB
    return summarise(local, sign, of)


def _window(spectrum: Spectrum, phases: Classification) -> Window:
    return Window(spectrum.grid.with_shape(coarse_map(phases).shape), spectrum.wavelength)


def _between_holes(spectrum: Spectrum, phases: Classification, dots: Dots, sign: int) -> Labelled:
    grid, window = spectrum.grid, _window(spectrum, phases)
    box, holes, own = np.array(grid.length), dots.signs == -sign, dots.signs == sign
    corners = _corners(dots.positions[holes], box, grid.skew, CONSTANT * spectrum.wavelength)
    if not spectrum.liquid_rms:  # thermal ripples would move those shallow tops at random
        corners = _on_their_tops(corners, spectrum, sign)
    positions = np.concatenate([dots.positions[own], corners])
    crystals = np.append(dots.crystals[own], np.full(len(corners), DISORDERED))
    found = _structures(positions, grid, HONEYCOMB)
    of_holes, of_atoms = (window.crowding(dots.positions[each], 1) for each in (holes, own))
    labels = _relabelled(phases, not own.any() or of_holes > of_atoms, sign, spectrum)
    return labels, Dots(positions, np.full(len(positions), sign), found, crystals, have_rings=True)


def _corners(middles: Field, box: Field, skew: Field, constant: float) -> Field:
    """The centroid of each triangle of neighbouring rings, in a periodic box that `skew` shears."""
    margin = 3 * constant * np.linalg.norm(skew, 2)
    reach = (range(-n, n + 1) for n in np.ceil(margin / box).astype(int))
    images = (np.array(list(itertools.product(*reach)))[:, None] * box + middles).reshape(-1, 2)
    images = images[((images > -margin) & (images < box + margin)).all(axis=1)]
    # Where four lie on a circle, as in a mirror, this makes each image take the same diagonal.
    nudged = images @ (skew + 1e-5 * np.array([[0, 1], [1, 0]])).T
    try:
        triangles = images[Delaunay(nudged).simplices]
    except (QhullError, ValueError):  # fewer than three, or all in a row
        return np.empty((0, 2))
    sides = np.linalg.norm((triangles - np.roll(triangles, 1, axis=1)) @ skew.T, axis=-1)
    centroids = triangles[sides.max(axis=1) < NEIGHBOURS * constant].mean(axis=1)
    is_inside = (np.floor(centroids / box + 1e-7) == 0).all(axis=1)
    return wrap(centroids[is_inside], box)


def _on_their_tops(corners: Field, spectrum: Spectrum, sign: int) -> Field:
    """Each at the field's own extreme. In a defect two atoms can share one, and then they stay."""
    modes, grid = spectrum.pattern(points_per_wave=12, width=3, middle=2)
    box = np.array(grid.length)
    tops = wrap(find_peaks(sign * backward(modes, grid), 0)[0] * box, box)
    if not (len(tops) and len(corners)):
        return corners
    distances, nearest = KDTree(tops, boxsize=box).query(corners)
    is_near = distances < NEAR * spectrum.wavelength
    is_alone = np.bincount(nearest, is_near)[nearest] == 1
    return np.where((is_near & is_alone)[:, None], tops[nearest], corners)


def _of_two_species(first: Spectrum, second: Spectrum, phases: Classification) -> Labelled | None:
    """None for a crystal in which they do not interleave. Its atoms are then the first's dots."""
    grid, window = first.grid, _window(first, phases)
    is_solid = ~np.isin(coarse_map(phases), (LIQUID, STRIPES))
    (one, sign), (other, _) = (_tops(each, is_solid, window) for each in (first, second))
    positions, species = np.concatenate([one, other]), np.repeat([1, 2], [len(one), len(other)])
    found = _structures(positions, grid, ORDERED)
    is_ordered = found.kinds == ORDERED
    is_ordered &= (species[found.neighbours[:, :3]] != species[:, None]).all(axis=1)
    if (unlike := (found.kinds == ORDERED) & ~is_ordered).any():  # as in an inversion boundary
        found.kinds[unlike], found.orientations[unlike] = DISORDERED, np.nan
        found.bonded[unlike] = False
    # The second species' bonds point the other way. Half a turn takes (z, w) to (w, −z).
    turned = is_ordered & (species == 2)
    half_turned = found.orientations[turned][:, [0, 1, 3, 2]] * (1, 1, 1, -1)
    found.orientations[turned] = reduced(half_turned, ORDERED_HONEYCOMB)

    if is_ordered.any():
        firsts, woven = species == 1, _are_interleaved(found, species, first.wavelength)
        share = window.crowding(positions[firsts & woven], 1.5)
        phases = _relabelled(
            phases, share > window.crowding(positions[firsts], 1.5) / 2, sign, first
        )
    if phases.polarity and not phases.fractions["honeycomb"]:
        return None
    signs, crystals = np.full(len(positions), sign), np.full(len(positions), DISORDERED)
    return phases, Dots(positions, signs, found, crystals, True, species)


def _are_interleaved(found: Structures, species: Array, wavelength: float) -> Array:
    """Whether each has about three of the other species round it, and none on top of it."""
    lengths = np.linalg.norm(found.bonds, axis=-1) / wavelength
    unlike = (species[found.neighbours] != species[:, None]) & (lengths < BONDED[1])
    return np.asarray((abs(unlike.sum(axis=1) - 3) <= 1) & (lengths[:, 0] > BONDED[0]))


def _structures(positions: Field, grid: Grid, kind: int) -> Structures:
    """A strain of over 10% mixes an atom's second and third neighbours, so that it fits no lattice.
    If that is so of most, their three bonds alone must tell."""
    found = find_structures(
        positions, np.array(grid.length), grid.skew if grid.shear else None, kind
    )
    bonds = found.bonds[:, :4] @ (1, 1j)
    triads = np.exp(3j * np.angle(bonds[:, :3])).mean(axis=1)
    are_even = (abs(triads) > EVEN_ANGLES) & (abs(bonds[:, 3]) > 1.2 * abs(bonds[:, 2]))
    are_even &= are_even[found.neighbours[:, :3]].all(axis=1)
    if (missed := are_even & (found.kinds != kind)).sum() > are_even.sum() / 2:
        halves = (np.angle(triads[missed]) / 3 + np.pi / 2) / 2  # unturned, a bond points down
        turns = np.column_stack([0 * halves, 0 * halves, np.sin(halves), np.cos(halves)])
        found.kinds[missed], found.orientations[missed] = kind, reduced(turns, LOCAL_ORDERS[kind])
        found.bonded[missed] = np.arange(found.bonded.shape[1]) < 3
    return found


def _tops(spectrum: Spectrum, is_solid: Array, window: Window) -> tuple[Field, int]:
    """The places of one species' atoms, and whether they are maxima. It keeps shorter waves than
    the labels do, since two atoms of one species can share a bond."""
    modes, grid = spectrum.pattern(points_per_wave=10, width=1.3, middle=1.7)
    box, height = np.array(grid.length), backward(modes, grid)
    sign = 1 if (height * height * height).sum(dtype=float) >= 0 else -1
    parts, tops = find_peaks(sign * height, 0)
    places = np.minimum(parts * box, box * (1 - 1e-15))
    inside = is_solid[window.under(places)]
    places = (
        places[inside & (tops > WEAKEST * np.quantile(tops[inside], 0.9))]
        if inside.any()
        else places[:0]
    )
    twins = KDTree(places, boxsize=box).query_pairs(
        0.2 * spectrum.wavelength, output_type="ndarray"
    )
    return np.delete(places, twins[:, 1], axis=0), sign
