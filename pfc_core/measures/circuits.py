"""Burgers circuits round each triangle of a plane crystal's sites, and round each of its gaps.

Each edge stands for the nearest vector of the local lattice. Anticlockwise round a dislocation,
those add up to −b. An edge stands for the same vector in both of its triangles, so the failures of
small circuits add up to that of any larger one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pfc_core.grid import Array, Field
from pfc_core.measures.local_lattice import LocalLattice, sums
from pfc_core.measures.triangulation import LONGEST_BOND, Triangulation

MOLTEN_CORE = 2.6
"""In lattice constants. A gap of up to this radius is one core, and a larger one is a surface."""


class Failures(NamedTuple):
    """The circuits that do not close."""

    places: Field
    """In the upright box, or near it."""
    vectors: Array
    """Ideal Burgers vectors, in the frame of the lattice at each."""
    turns: Array
    """exp(iθ), which takes that frame to the box's."""
    surface: Field
    """The sites at liquid, at a wall or at an inversion boundary."""
    is_open: bool
    """Whether a circuit along such a surface fails too."""


def find_failures(mesh: Triangulation, lattice: LocalLattice, polar: Array | None) -> Failures:
    """With two species, `polar` is exp(3iθ) at each site, which an inversion boundary reverses."""
    count, corners = len(mesh.sites), mesh.triangles
    sites = mesh.numbers[corners]
    ends = np.roll(sites, -1, axis=1)
    vectors = np.roll(mesh.points[corners], -1, axis=1) - mesh.points[corners]
    is_cut = abs(vectors) > LONGEST_BOND * mesh.spacing
    is_wide = abs(vectors) > 2 * MOLTEN_CORE * mesh.spacing
    if polar is not None:
        polar = np.append(polar, 0)
        is_wide |= (polar[sites] * polar[ends].conj()).real < 0
        is_cut |= is_wide
    is_own = corners < count
    gaps = _gaps(sites, ends, is_cut, is_own, count)

    # A triangle that touches a gap is part of its circuit, as atoms at a surface are out of place.
    gap = gaps[sites].max(axis=1)
    middles = mesh.upright(mesh.points[corners].mean(axis=1))
    is_inside = (np.floor(middles / mesh.box) == 0).all(axis=1)
    whole = np.flatnonzero((gap < 0) & is_inside)
    on_a_rim = (gap >= 0)[:, None] & is_own & ~is_cut
    counted = (
        np.concatenate([each[whole].ravel(), each[on_a_rim]]) for each in (sites, ends, vectors)
    )
    circuits = np.append(np.arange(whole.size).repeat(3), whole.size + gap[on_a_rim.nonzero()[0]])
    size = int(gaps.max()) + 1
    failed, turns = _add_up(lattice, circuits, whole.size + size, *counted)

    centres, radii = _extents(mesh, gaps[:count], size)
    is_surface = radii > MOLTEN_CORE * mesh.spacing
    is_surface[gaps[sites[is_wide & is_own]]] = True
    at_a_surface, fails = np.append(np.zeros(whole.size, bool), is_surface), abs(failed) > 0.5
    kept = fails & ~at_a_surface
    return Failures(
        np.vstack([middles[whole], centres])[kept],
        failed[kept],
        turns[kept],
        mesh.sites[np.append(is_surface, False)[gaps[:count]]],
        bool((fails & at_a_surface).any()),
    )


def _gaps(sites: Array, ends: Array, is_cut: Array, is_own: Array, count: int) -> Array:
    """For each site and then for the corners, the number of the gap that it borders on, or −1.
    Two that touch one triangle are one."""
    borders = np.zeros(count + 1, bool)
    borders[sites[is_cut & is_own]] = borders[ends[is_cut & is_own]] = True
    linked = borders[sites] & borders[ends] & is_own
    links = np.ones(linked.sum()), (sites[linked], ends[linked])
    labels = connected_components(sparse.csr_matrix(links, shape=(count + 1,) * 2), False)[1]
    gaps = np.full(count + 1, -1)
    gaps[borders] = np.unique(labels[borders], return_inverse=True)[1]
    return gaps


def _add_up(
    lattice: LocalLattice, circuits: Array, count: int, starts: Array, ends: Array, vectors: Array
) -> tuple[Array, Array]:
    """Each circuit's Burgers vector in a frame of its own, and the turn of that frame."""
    phases = lattice.phases[starts] + lattice.phases[ends]
    means = sums(circuits, phases, count)
    turns = lattice.turn(means)
    of_edges = turns[circuits] * lattice.turn(phases * means[circuits].conj())
    return -sums(circuits, lattice.nearest(lattice.ideal(vectors) / of_edges), count), turns


def _extents(mesh: Triangulation, gaps: Array, count: int) -> tuple[Field, Field]:
    """The middle and the radius of each gap."""
    rims, numbers = mesh.sites[gaps >= 0], gaps[gaps >= 0]
    centres, radii = np.zeros((count, 2)), np.zeros(count)
    centres[numbers] = rims
    shares = mesh.shortest(rims - centres[numbers]) / np.bincount(numbers)[numbers, None]
    np.add.at(centres, numbers, shares)
    np.maximum.at(radii, numbers, np.hypot(*mesh.shortest(rims - centres[numbers]).T))
    return centres, radii
