"""The functions that have all of a lattice's symmetry, at the points that it leaves distinct.

A star is a set of the lattice's wavevectors that its rotations map onto one another. Its function
sums their waves, with the phases that they have in a crystal of points.
"""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pfc_core.crystals.lattices import Lattice
from pfc_core.grid import Array, Field

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SAMPLING = 2.6
"""Points to the shortest wave. What they alias is weaker than the waves that are left out."""


class Stars(NamedTuple):
    """The first is the mean."""

    values: Field
    """Indexed [point, star]. The first point is at an atom, if there are any."""
    weights: Field
    """Of the points, in a mean over the cell."""
    squares: Field
    """|G|² over that of the longest waves, indexed [part, star]. A free height is a second part."""
    sizes: Field
    factors: Field
    """The size of each star's structure factor."""
    indices: Array
    phases: Array
    members: Array
    """For each wavevector: its multiples of 2π/side, its phase, and its star."""


@functools.lru_cache(maxsize=64)
def stars(lattice: Lattice, reach: float) -> Stars:
    """Those up to `reach` times the lattice's own wavenumber."""
    indices = lattice.waves(reach * lattice.wavenumber)
    indices = indices[abs(lattice.factor(indices)) > 1e-9]
    factors, box, d = lattice.factor(indices), np.array(lattice.box), lattice.dimensions
    # Of a star's members, the one that points most along some odd direction stands for it.
    images = (indices / box) @ lattice.rotations[:, :d, :d]
    along = images @ np.array([1, math.e / 7, math.pi / 29][:d])
    leaders = images[abs(along).argmax(axis=0), np.arange(len(indices))]
    leaders = np.rint(abs(leaders) * box).astype(int)
    _, first, members = np.unique(leaders, axis=0, return_index=True, return_inverse=True)
    members, first = np.argsort(np.argsort(first))[members.ravel()], np.sort(first)
    phases = factors / abs(factors)

    # Multiples of 2 and of 3 keep the mesh as symmetric as the sites.
    steps = [6 if any(6 * s[axis] % 3 > 1e-9 for s in lattice.sites) else 2 for axis in range(d)]
    steps = [4] * d if lattice.is_network else steps  # its screw axes rise by quarters
    most = abs(indices).max(axis=0).tolist()
    shape = [
        n * math.ceil(max(SAMPLING * m + 2, 4 * min(m, 4) + 1) / n)
        for m, n in zip(most, steps, strict=True)
    ]
    mixture = np.zeros(shape, complex)
    mixture[tuple(indices.T)] = phases * np.random.default_rng(0).normal(size=len(first))[members]
    marks = np.fft.ifftn(mixture, norm="forward").real.round(7)
    _, places, counts = np.unique(marks, return_index=True, return_counts=True)
    order = np.argsort(places)
    points = np.transpose(np.unravel_index(places[order], shape)) / shape
    values = np.empty((len(points), len(first)))
    for star in range(len(first)):
        own = members == star
        values[:, star] = np.cos(2 * np.pi * points @ indices[own].T + np.angle(phases[own])).sum(1)

    parts = np.transpose(2 * np.pi * indices[first] / box / lattice.wavenumber) ** 2
    squares = [parts[:2].sum(axis=0), parts[2]] if lattice.free_height else [parts.sum(axis=0)]
    weights, sizes = counts[order] / counts.sum(), np.bincount(members).astype(float)
    strengths: Array = abs(factors[first])
    return Stars(values, weights, np.array(squares), sizes, strengths, indices, phases, members)


def star_functions(lattice: Lattice, basis: Stars, is_polar: bool) -> "csr_array":
    """The Fourier coefficients of each star's function, indexed [function, wave].

    A polar triangular crystal has only a threefold axis, and a mirror across x. Its stars then have
    a second, odd function too, in which the sign of a wave at the angle θ is that of sin 3θ.
    """
    from scipy import sparse

    places = basis.members, np.arange(len(basis.members))
    even = sparse.csr_array((basis.phases, places))
    if not is_polar:
        return even
    angles = np.angle(basis.indices / lattice.box @ (1, 1j))
    odd = sparse.csr_array((1j * np.sign(np.sin(3 * angles).round(9)), places))
    return sparse.vstack([even, odd[np.flatnonzero(abs(odd).sum(axis=1))]], format="csr")
