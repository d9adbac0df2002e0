"""A field's atoms in its own box: their places, structures, orientations and grains."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pfc_core.crystals.lattices import LATTICES, LOCAL_ORDERS, ORDERED, PHASES, Lattice
from pfc_core.grid import Array, Field
from pfc_core.measures.dislocations import Dislocations, find_dislocations
from pfc_core.measures.grains import FoundGrains, find_grains
from pfc_core.measures.peaks import wrap
from pfc_core.measures.phases import (
    DISORDERED,
    HONEYCOMB,
    LIQUID,
    SQUARE,
    STRIPES,
    TRIANGULAR,
    Labelled,
    find_phases,
)
from pfc_core.measures.rings import find_bonds, find_rings
from pfc_core.measures.spectrum import Spectrum
from pfc_core.measures.structures import Structures, find_structures
from pfc_core.measures.triangulation import Triangulation

STRUCTURES = (
    "other",
    "fcc",
    "hcp",
    "bcc",
    "triangular",
    "square",
    "honeycomb",
    "ordered_honeycomb",
)
"""By their numbers. The first four are numbered as OVITO numbers them."""
NUMBERS = np.array(
    [STRUCTURES.index(name) if name in STRUCTURES else 0 for name in (*PHASES, STRUCTURES[-1])]
)
"""Those of the kinds in `LOCAL_ORDERS`."""
IN_A_PLANE = ("triangular", "square", "honeycomb")
ON_A_WALL, ON_A_FACE = 0.05, 0.002
"""In wavelengths. An atom that near is its own mirror image, or at 0 and not at the far side."""


def lattice_of(structure: int) -> Lattice:
    return LOCAL_ORDERS[NUMBERS.tolist().index(structure)]


class PlacedRings(NamedTuple):
    sizes: Array
    centres: Field
    corners: Field
    """Indexed [ring, corner, axis], and filled up with NaN."""


class Atoms:
    """Beyond a wall is the field's mirror image, so an atom at a wall has all its neighbours."""

    def __init__(
        self, spectrum: Spectrum, fine: bool = False, labelled: Labelled | None = None
    ) -> None:
        """`labelled` is what `find_phases` gives, if that is at hand."""
        self.phases, dots = labelled or find_phases(spectrum, fine)
        self._spectrum = spectrum
        self._grid = grid = spectrum.box
        self._box, self.wavelength = np.array(spectrum.grid.length), spectrum.wavelength
        places = dots.positions if dots else np.empty((0, max(2, len(grid.shape))))
        found = dots.structures if dots else find_structures(places, np.ones(places.shape[1]))
        self._have_rings = bool(dots and dots.have_rings)
        self._dots, self._every = places, found
        """With the mirror images."""
        places, kept = self._in_the_box(places)
        self._kept = kept = kept & (dots.signs != 0 if dots else True)
        self.upright: Field = places[kept]
        """Their places if the box were not sheared, indexed [atom, axis]."""
        self.species: Array | None = (
            None if not dots or dots.species is None else dots.species[kept]
        )
        """1 or 2, if they are the atoms of two fields."""
        self.positions: Field = self.upright @ grid.skew.T if grid.shear else self.upright
        self._found = _among(found, kept)
        points = np.rint(self.upright / grid.length * grid.shape - grid.offset).astype(int)
        points = points.clip(0, np.subtract(grid.shape, 1)) if grid.walls else points % grid.shape
        self._phases = self.phases.phase_map[tuple(points.T)]
        if dots:  # the map is too coarse to be sure of an atom at a surface
            own = dots.crystals[kept]
            self._phases = np.where(own == DISORDERED, self._phases, own)
        self._phases = self._as_kinds(self._phases)
        self._solid = ~np.isin(self._phases, (STRIPES, LIQUID, DISORDERED))
        self.structures: Array = NUMBERS[self._found.kinds]
        self.orientations = self._found.orientations

    def _in_the_box(self, places: Field) -> tuple[Field, Array]:
        """From the frame of the `Dots` to the upright box's, and which are no mirror images."""
        grid = self._grid
        places = places + grid.offset * np.divide(grid.length, grid.shape)
        margin = (ON_A_WALL if grid.walls else ON_A_FACE) * self.wavelength
        places = wrap(places + margin, self._box) - margin
        return places.clip(0, grid.length), (places - grid.length).max(axis=1) < margin

    def _as_kinds(self, phases: Array) -> Array:
        """The kind of atom that is regular in each of these phases."""
        return phases if self.species is None else np.where(phases == HONEYCOMB, ORDERED, phases)

    @property
    def _kind(self) -> int:
        """That of a regular atom of its `lattice`."""
        return int(self._as_kinds(np.array(PHASES.index(self.lattice))))

    @functools.cached_property
    def found_grains(self) -> FoundGrains:
        if not self._solid.any():
            return FoundGrains.none(len(self.positions))
        return find_grains(self.upright, self._box, self._found, self._phases, self._solid)

    @property
    def grains(self) -> Array:
        """Each atom's, from 1 for the largest. 0 outside crystals."""
        return self.found_grains.numbers

    def grain_volumes(self) -> Field:
        """Or areas. The crystals' part of the box is shared out by the atoms."""
        counts = np.bincount(self.grains)[1:]
        part = sum(self.phases.fractions.get(name, 0) for name in STRUCTURES)
        return np.asarray(counts / max(counts.sum(), 1) * part * self._grid.volume)

    @property
    def are_columns(self) -> bool:
        """Whether most of a 3D crystal is rods, which have no atoms to count."""
        fractions = self.phases.fractions
        columns, solid = (
            sum(fractions.get(n, 0) for n in each) for each in (IN_A_PLANE, STRUCTURES)
        )
        return len(self._box) == 3 and columns > solid / 2

    @property
    def lattice(self) -> str:
        """The commonest of a plane."""
        return max(IN_A_PLANE, key=self.phases.fractions.__getitem__)

    @property
    def period(self) -> float:
        """The turn, in degrees, that leaves that lattice as it is."""
        return 720 / len(LOCAL_ORDERS[self._kind].rotations)

    @property
    def is_a_network(self) -> bool:
        """Whether they are the corners of rings in a plane, as in a honeycomb or its glass."""
        is_crystal = self.phases.fractions[self.lattice] > 0
        return self._have_rings and (self.lattice == "honeycomb" or not is_crystal)

    @functools.cached_property
    def _bonded(self) -> Array:
        return find_bonds(self._every, self._constant / 3**0.5)

    @functools.cached_property
    def rings(self) -> PlacedRings:
        """Those whose centres are in the box. They mean something only if it `is_a_network`."""
        sizes, firsts, corners = find_rings(self._every, self._bonded)
        skew, middles = self._grid.skew, np.nansum(corners, axis=1) / sizes[:, None]
        centres, kept = self._in_the_box(self._dots[firsts] + middles @ np.linalg.inv(skew).T)
        centres = centres @ skew.T
        return PlacedRings(
            sizes[kept], centres[kept], (corners + (centres - middles)[:, None])[kept]
        )

    @property
    def _constant(self) -> float:
        """That of a triangular crystal or a honeycomb."""
        return self.wavelength * LATTICES["triangular"].wavenumber / (2 * np.pi)

    @functools.cached_property
    def _triangulation(self) -> Triangulation:
        """A honeycomb's is that of its rings, as a ring of five has five others round it."""
        skew, places = self._grid.skew, self.upright[self._phases == TRIANGULAR]
        if self.is_a_network:
            places = self.rings.centres @ np.linalg.inv(skew).T
        return Triangulation(places, self._box, skew, self._constant)

    @property
    def neighbours(self) -> Array:
        """How many each atom has inside a triangular crystal in a plane, and elsewhere 0. In a
        network, its bonds."""
        if self.is_a_network:
            return np.asarray(self._bonded[self._kept].sum(axis=1))
        counts = np.zeros(len(self.positions), int)
        counts[self._phases == TRIANGULAR] = self._triangulation.neighbours
        return counts

    @functools.cached_property
    def found_dislocations(self) -> Dislocations | None:
        """Those of its `lattice`. None unless it is in a plane."""
        if len(self._box) != 2:
            return None
        if self.lattice == "square":
            sites = self.upright[self._phases == SQUARE]
            mesh = Triangulation(sites, self._box, self._grid.skew, self.wavelength)
            return find_dislocations(mesh, 4, self._spectrum)
        mesh = self._triangulation
        return find_dislocations(mesh, 6, self._spectrum, self._polar_order(mesh.sites))

    def _polar_order(self, places: Field) -> Array | None:
        """With two species, exp(3iθ) of the regular atom that is nearest to each place."""
        if not (regular := self._found.kinds == ORDERED).any():
            return None
        tree = KDTree(wrap(self.upright[regular], self._box), boxsize=self._box)
        z, w = self.orientations[regular, 2:].T
        return np.asarray(((w + 1j * z) ** 6)[tree.query(places)[1]])

    @property
    def dislocations(self) -> Field | None:
        """Their positions."""
        return None if (found := self.found_dislocations) is None else found.positions

    def stretches(self) -> tuple[Array, Field]:
        """In a plane, the atoms of its `lattice`, and the symmetric matrix of each that best takes
        the bonds of a lattice constant of 1, turned as it is, to its own."""
        lattice = LATTICES[self.lattice]
        regular = np.flatnonzero(self._found.kinds == PHASES.index(self.lattice))
        bonds = self._found.bonds[regular, : lattice.neighbours]
        z, w = self.orientations[regular, 2:].T
        turned = (lattice.shell @ (1, 1j)) * ((w + 1j * z) ** 2)[:, None]
        partners = abs(np.angle((bonds @ (1, 1j))[..., None] / turned[:, None])).argmin(axis=-1)
        ideal = np.take_along_axis(turned, partners, 1)
        fit = bonds.transpose(0, 2, 1) @ np.stack([ideal.real, ideal.imag], axis=-1)
        fit /= (lattice.shell**2).sum() / 2
        squares, axes = np.linalg.eigh(fit @ fit.transpose(0, 2, 1))
        return regular, axes * np.sqrt(squares)[:, None] @ axes.transpose(0, 2, 1)

    def orientation_map(self) -> Field:
        """In a plane, the lattice's turn in degrees. NaN outside crystals of its `lattice`."""
        regular = self._found.kinds == self._kind
        inside = self.phases.phase_map == PHASES.index(self.lattice)
        angles = np.full(self._grid.shape, np.nan)
        if regular.any():
            points = np.stack(np.broadcast_arrays(*self._grid.coordinates()), axis=-1)[inside]
            nearest = KDTree(self.upright[regular], boxsize=self._box).query(points)[1]
            z, w = self.orientations[regular, 2:].T
            angles[inside] = np.degrees(2 * np.arctan2(z, w))[nearest] % self.period
        return angles


def _among(found: Structures, kept: Array) -> Structures:
    """A bond to an atom that is not kept leads back to its own atom."""
    numbers, neighbours = np.cumsum(kept) - 1, found.neighbours[kept]
    renamed = np.where(kept[neighbours], numbers[neighbours], numbers[kept, None])
    return Structures(*(each[kept] for each in found))._replace(neighbours=renamed)
