"""How a turned lattice fits a periodic box: each edge of the box must be a lattice vector.

Lengths are in lattice constants. A `frame` has the box's axes in the lattice's own frame as rows,
without the parts along which the lattice does not vary.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Field

STEP = 0.25
"""Lattice vectors are looked for at this distance along an axis."""
TRIED = 6
"""So many of the shortest near each axis are tried together."""
UNSTRAINED = 1e-6


class Fit(NamedTuple):
    edges: Field
    """The lattice vector along each edge of the box, as rows, in parts of the cell's sides."""
    box: Field

    def distortion(self, lattice: Lattice, frame: Field) -> tuple[float, float]:
        """The largest principal strain, and the turn away from `frame` in degrees."""
        per_length = self.edges * lattice.box / self.box[:, None]
        left, squeezes, right = np.linalg.svd(per_length, full_matrices=False)
        chord = min(2.0, float(np.linalg.norm(left @ right - frame, 2)))
        strain = abs(1 / squeezes - 1).max() if squeezes.min() > 1e-9 else math.inf
        return float(strain), math.degrees(2 * math.asin(chord / 2))


def nearest_fit(lattice: Lattice, frame: Field, box: Field) -> Fit:
    """With the lattice vector that is nearest to each edge of this box."""
    return Fit(_nearest_vectors(lattice, frame * box[:, None]), box)


def smallest_fit(lattice: Lattice, frame: Field, within: float, most: float) -> Fit | None:
    """The least box that it fills without strain, if turned by at most so many degrees. None if
    a side would be longer than `most`."""
    choices = (_periods_along(lattice, axis, math.radians(within), most) for axis in frame)
    fits = (Fit(*map(np.array, zip(*each, strict=True))) for each in itertools.product(*choices))
    for fit in sorted(fits, key=lambda fit: fit.box.prod().round(6)):
        strain, turn = fit.distortion(lattice, frame)
        if strain < UNSTRAINED and turn <= within:
            return fit
    return None


def _periods_along(
    lattice: Lattice, axis: Field, within: float, most: float
) -> list[tuple[Field, float]]:
    """The shortest lattice vectors within this angle of an axis, and the side that each gives."""
    if (size := np.linalg.norm(axis)) < within:  # along rods or lamellae, any side will do
        return [(np.zeros_like(axis), 1.0)]
    steps = _nearest_vectors(lattice, np.arange(0, most, STEP)[:, None] * axis)
    steps = steps[steps.any(axis=1)]
    lengths = np.linalg.norm(steps * lattice.box, axis=1)
    directions = steps * lattice.box / lengths[:, None]
    near = np.flatnonzero(np.linalg.norm(directions - axis / size, axis=1) <= within)
    _, firsts = np.unique(directions[near].round(9), axis=0, return_index=True)
    return [(steps[n], float(lengths[n] / size)) for n in near[np.sort(firsts)][:TRIED]]


def _nearest_vectors(lattice: Lattice, targets: Field) -> Field:
    """In parts of the cell's sides. Rounding first settles a tie alike on every machine."""
    parts, shifts = (targets / lattice.box)[:, None], lattice.translations
    choices = np.rint((parts - shifts).round(9)) + shifts
    gaps = np.linalg.norm((choices - parts) * lattice.box, axis=2).round(9)
    return np.asarray(choices[np.arange(len(targets)), gaps.argmin(axis=1)])
