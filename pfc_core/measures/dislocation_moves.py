"""Which dislocation of one snapshot is which of the next, and how far it moved in the crystal.

Places are compared as parts of the box's edges, so a strain of the box moves nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pfc_core.grid import Array, Field, Grid
from pfc_core.measures.dislocations import CORE, Dislocations
from pfc_core.measures.peaks import wrap

ALIKE = np.cos(np.radians(25))
"""Two Burgers vectors are alike within 25°. Different ones are at least 60° apart."""
CLEAR = 0.5
"""A move is sure if it is under this part of any other that would explain the two snapshots."""
LONGEST = 0.25
"""And under this part of a periodic side, since it could have gone the other way round."""
DRIFT = 0.35
"""In lattice constants. A crystal that has moved further could have moved to other sites."""
CANDIDATES, SAMPLED = 32, 4000


class Moves(NamedTuple):
    earlier: Array
    later: Array
    """The rows of each dislocation that is in both snapshots."""
    steps: Field
    """From the one place to the other, without the motion of the box or of the whole crystal."""
    sure: Array
    is_in_doubt: bool


class _Space:
    """The box midway between two snapshots. Places in it are upright."""

    def __init__(self, before: Grid, after: Grid) -> None:
        self.grid = after.with_edges((before.edges + after.edges) / 2)
        self.sides = np.array(self.grid.length)
        self.period = self.sides * (3 if after.walls else 1)
        """Between walls it is so long that nothing is nearer the other way round."""

    def from_true(self, vectors: Field, grid: Grid) -> Field:
        return np.asarray(vectors @ np.linalg.inv(grid.edges).T * self.sides)

    def true(self, vectors: Field) -> Field:
        return np.asarray(vectors @ self.grid.skew.T)

    def shortest(self, vectors: Field) -> Field:
        return np.asarray(vectors - self.period * np.round(vectors / self.period))

    def nearest(self, places: Field, others: Field, count: int) -> tuple[Array, Field]:
        """So many of the `others` for each place, and the true distances to them."""
        tree = KDTree(wrap(others, self.period), boxsize=self.period)
        rows = tree.query(places, np.arange(1, min(count, len(others)) + 1))[1]
        gaps = self.true(self.shortest(others[rows] - places[:, None]))
        return rows, np.linalg.norm(gaps, axis=-1)


class _Group(NamedTuple):
    """One snapshot's dislocations in that box."""

    places: Field
    directions: Array

    @classmethod
    def of(cls, found: Dislocations, grid: Grid, space: _Space, drift: Field) -> "_Group":
        burgers = space.true(space.from_true(found.burgers, grid)) @ (1, 1j)
        return cls(space.from_true(found.positions, grid) + drift, burgers / abs(burgers))

    def closest(self, others: "_Group", space: _Space, sign: int = 1) -> tuple[Array, Field, Field]:
        """For each, the nearest of the `others` that is alike, or with a `sign` of −1 opposite.
        Then the distances to it and to the next, which are infinite if there is none."""
        rows, distances = space.nearest(self.places, others.places, CANDIDATES)
        cosines = sign * (self.directions[:, None] * others.directions[rows].conj()).real
        distances = np.where(cosines > ALIKE, distances, np.inf)
        first, second = np.sort(np.column_stack([distances, np.full(len(rows), np.inf)])).T[:2]
        return rows[np.arange(len(rows)), distances.argmin(axis=1)], first, second


def find_moves(
    before: Dislocations, old_grid: Grid, after: Dislocations, new_grid: Grid, expected: Field
) -> Moves:
    """Two are the same if each is the other's nearest among those that are alike.

    `expected` is how far each would have moved at its last velocity, or NaN.
    """
    if not (len(before.positions) and len(after.positions)):
        return Moves(np.empty(0, int), np.empty(0, int), np.empty((0, 2)), np.empty(0, bool), False)
    space = _Space(old_grid, new_grid)
    drift = _drift(
        before.sites / old_grid.length * space.sides,
        after.sites / new_grid.length * space.sides,
        space,
    )
    old, new = (
        _Group.of(before, old_grid, space, drift),
        _Group.of(after, new_grid, space, 0 * drift),
    )
    successors, distances, rivals = old.closest(new, space)
    predecessors, _, their_rivals = new.closest(old, space)
    earlier = np.flatnonzero(
        (predecessors[successors] == np.arange(len(successors))) & np.isfinite(distances)
    )
    later, distances = successors[earlier], distances[earlier]
    steps = space.shortest(new.places[later] - old.places[earlier])

    sure = distances < CLEAR * np.minimum(rivals[earlier], their_rivals[later])
    sure &= np.linalg.norm(space.true(drift)) < DRIFT * after.constant
    if not new_grid.walls:
        sure &= (abs(steps) < LONGEST * space.sides).all(axis=1)
        sure &= ~(abs(space.from_true(expected[earlier], old_grid)) > space.sides / 2).any(axis=1)
    # If it had less far to go to an opposite one, both before and after, then one pair may have
    # annihilated and another been born.
    partners = np.maximum(
        old.closest(old, space, -1)[1][earlier], new.closest(new, space, -1)[1][later]
    )
    # Or it may have reacted with one that came or went nearby.
    changed = np.vstack([np.delete(old.places, earlier, 0), np.delete(new.places, later, 0)])
    for ends in (old.places[earlier], new.places[later]) if len(changed) else ():
        partners = np.minimum(partners, space.nearest(ends, changed, 1)[1][:, 0])
    kept = distances < np.maximum(partners, CORE * after.constant)
    is_in_doubt = not (sure & kept).all()
    return Moves(earlier[kept], later[kept], space.true(steps[kept]), sure[kept], is_in_doubt)


def _drift(before: Field, after: Field, space: _Space) -> Field:
    """The mean move of the lattice's sites, each to the nearest. It starts from the commonest
    moves, as a crystal that has gone half a spacing has sites nearest on both sides."""
    some, drift = before[:: 1 + len(before) // SAMPLED], np.zeros(2)
    tree = KDTree(wrap(after, space.period), boxsize=space.period)
    for average in (np.median, np.median, np.mean, np.mean):
        moves = space.shortest(after[tree.query(some + drift)[1]] - some)
        drift = average(moves, axis=0)
    return drift
