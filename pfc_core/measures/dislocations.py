"""The dislocations of a plane crystal, whose sites form a triangular or a square lattice."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pfc_core.grid import Array, Field
from pfc_core.measures.circuits import Failures, find_failures
from pfc_core.measures.cores import to_cores
from pfc_core.measures.local_lattice import LocalLattice
from pfc_core.measures.peaks import wrap
from pfc_core.measures.spectrum import Spectrum
from pfc_core.measures.triangulation import Triangulation

CORE = 2.3
"""In lattice constants. Dislocations that are closer than this share one core."""
TURNED = 12.0
"""In degrees. Where the lattice turns by more from one to the other, two vectors cannot cancel."""
NEAR_A_SURFACE = 3.0
"""In lattice constants."""


class Dislocations(NamedTuple):
    positions: Field
    """In the true box, indexed [dislocation, axis]."""
    burgers: Field
    """Each is a shortest vector of the lattice around it, in the same frame and units."""
    overlapping: Array
    """Whether each shares its core with another."""
    may_be_hidden: bool
    """Whether liquid, a wall or an inversion boundary may hold more."""
    sites: Field
    """The lattice's, in the upright box."""
    constant: float

    def only(self, kept: Array) -> "Dislocations":
        return self._replace(
            positions=self.positions[kept],
            burgers=self.burgers[kept],
            overlapping=self.overlapping[kept],
        )


def find_dislocations(
    mesh: Triangulation, fold: int, spectrum: Spectrum, polar: Array | None = None
) -> Dislocations:
    """`fold` is 6 or 4. With two species, `polar` is exp(3iθ) at each site."""
    none = np.empty((0, 2))
    found = Dislocations(none, none, np.empty(0, bool), False, mesh.sites, mesh.spacing)
    if not len(mesh.sites):
        return found
    lattice = LocalLattice(mesh, fold)
    failures = find_failures(mesh, lattice, polar)
    found = found._replace(may_be_hidden=failures.is_open, constant=lattice.constant)
    places, ideal = _reacted(mesh, fold, *_shortest_vectors(mesh, lattice, failures))
    if not len(places):
        return found
    places = to_cores(spectrum, lattice, places, ideal)
    # The steps can bring together two that were just too far apart to react.
    places, ideal = _reacted(mesh, fold, wrap(places, mesh.box), ideal)
    burgers = lattice.real(lattice.aligned(ideal, places))
    surface = KDTree(wrap(failures.surface, mesh.box), boxsize=mesh.box)
    is_near = surface.query(places)[0] < NEAR_A_SURFACE * mesh.spacing
    overlapping = np.isin(np.arange(len(places)), _touching(mesh, places)[:2])
    return found._replace(
        positions=places @ mesh.skew.T,
        burgers=np.column_stack([burgers.real, burgers.imag]),
        overlapping=overlapping | (mesh.box.min() < CORE * mesh.spacing),
        may_be_hidden=failures.is_open or bool(is_near.any()),
    )


def _shortest_vectors(
    mesh: Triangulation, lattice: LocalLattice, failures: Failures
) -> tuple[Field, Array]:
    """A longer Burgers vector counts as the shortest ones that add up to it."""
    places, parts, rest = [np.empty((0, 2))], [np.empty(0, complex)], failures.vectors.copy()
    while (left := abs(rest) > 0.5).any():
        units = lattice.units[(rest[left, None] * lattice.units.conj()).real.argmax(axis=1)]
        places.append(failures.places[left])
        parts.append(units * failures.turns[left])
        rest[left] -= units
    return wrap(np.concatenate(places), mesh.box), np.concatenate(parts)


def _touching(mesh: Triangulation, places: Field) -> tuple[Array, Array, Field]:
    """The two of each pair that share a core, and their distance."""
    reach = CORE * mesh.spacing
    widest = reach * np.linalg.norm(np.linalg.inv(mesh.skew), 2)
    one, other = KDTree(places, boxsize=mesh.box).query_pairs(widest, output_type="ndarray").T
    distances = np.hypot(*(mesh.shortest(places[one] - places[other]) @ mesh.skew.T).T)
    return one[distances < reach], other[distances < reach], distances[distances < reach]


def _reacted(mesh: Triangulation, fold: int, places: Field, ideal: Array) -> tuple[Field, Array]:
    """Opposite ones that touch, as round an interstitial, are none. Two at 120° are one."""
    places, ideal = places.copy(), ideal.copy()
    while len(places) > 1:
        one, other, distances = _touching(mesh, places)
        between = ideal[one] * ideal[other].conj()
        is_one_lattice = abs(np.angle(between**fold)) < fold * np.radians(TURNED)
        cosines = np.where(is_one_lattice, between.real, 1)
        kept, busy, cancel = np.ones(len(places), bool), set[int](), cosines < -0.85
        order = np.lexsort([distances, ~cancel])
        for pair in order[cosines[order] < -0.35]:
            a, b = one[pair], other[pair]
            if busy.isdisjoint((a, b)):
                busy |= {a, b}
                kept[a], kept[b] = not cancel[pair], False
                ideal[a] = np.exp(1j * np.angle(ideal[a] + ideal[b]))
                places[a] = wrap(places[a] + mesh.shortest(places[b] - places[a]) / 2, mesh.box)
        if not busy:
            break
        places, ideal = places[kept], ideal[kept]
    return places, ideal
