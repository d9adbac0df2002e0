"""The bonds of a network of atoms in a plane, and the rings that they enclose."""

from typing import NamedTuple

import numpy as np

from pfc_core.grid import Array, Field
from pfc_core.measures.structures import Structures

LONGEST_BOND = 1.6
"""In the honeycomb's own bonds. Its second neighbours are 1.73 apart."""
CANDIDATES = 6
"""An atom's bonds are among so many of its nearest neighbours."""
LARGEST = 12
"""A hole with more atoms round it is a void or a pool of liquid."""


class Rings(NamedTuple):
    sizes: Array
    """The atoms in each."""
    first_atoms: Array
    corners: Field
    """From each ring's first atom to all of its own, anticlockwise. Indexed [ring, corner, axis],
    and filled up with NaN."""


def find_bonds(found: Structures, bond: float) -> Array:
    """Which of each atom's neighbours it is bonded to: those to which no third atom is nearer, both
    from the one and from the other. Such bonds never cross, and depend on no exact cut-off."""
    vectors = found.bonds[:, :CANDIDATES]
    lengths = np.linalg.norm(vectors, axis=-1)
    bonded = lengths < LONGEST_BOND * bond
    for third in range(CANDIDATES):
        around = np.maximum(
            lengths[:, [third]], np.linalg.norm(vectors - vectors[:, [third]], axis=-1)
        )
        bonded &= around >= lengths * (1 - 1e-9)
    return np.asarray(bonded)


def find_rings(found: Structures, bonded: Array) -> Rings:
    """A walk that always takes the bond furthest to its left goes round one ring."""
    starts, ranks = np.nonzero(bonded)
    vectors, ends = found.bonds[starts, ranks], found.neighbours[starts, ranks]
    numbers, angles = np.zeros(bonded.shape, int), np.full(bonded.shape, np.nan)
    numbers[starts, ranks], angles[starts, ranks] = (
        np.arange(starts.size),
        np.angle(vectors @ (1, 1j)),
    )
    # Clockwise from the way back, which itself comes last.
    turns = (angles[starts, ranks, None] + np.pi - angles[ends] - 1e-6) % (2 * np.pi)
    following = numbers[ends, np.nan_to_num(turns, nan=np.inf).argmin(axis=1)]

    walks = [np.arange(starts.size)]
    for _ in range(LARGEST):
        walks.append(following[walks[-1]])
    steps = np.transpose(walks)
    is_back = steps[:, 1:] == steps[:, :1]
    # Each ring is walked from each of its bonds, and is kept from the first.
    steps, is_back = (
        each[is_back.any(axis=1) & (steps.argmin(axis=1) == 0)] for each in (steps, is_back)
    )
    sizes = is_back.argmax(axis=1) + 1
    is_corner = np.arange(LARGEST) < sizes[:, None]
    sides = vectors[steps[:, :-1]] * is_corner[..., None]
    corners = np.cumsum(sides, axis=1) - sides
    areas = (corners[..., 0] * sides[..., 1] - corners[..., 1] * sides[..., 0]).sum(axis=1)
    # A walk round an island goes clockwise, and one across a small box does not close.
    real = (areas > 0) & (abs(sides.sum(axis=1)).max(axis=1) < 1e-6 * abs(sides).max(initial=0))
    corners[~is_corner] = np.nan
    return Rings(sizes[real], starts[steps[real, 0]], corners[real])
