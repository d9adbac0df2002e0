"""The Delaunay triangulation of a plane crystal's sites, in a periodic box."""

import itertools

import numpy as np
from scipy.spatial import Delaunay

from pfc_core.grid import Array, Field

LONGEST_BOND = 2.1
"""In lattice constants. A longer edge crosses liquid, where a vacancy's would not."""


class Triangulation:
    """Beyond a wall is vacuum. Its `points` are the sites, their nearby images, and far corners."""

    def __init__(self, sites: Field, box: Field, skew: Field, spacing: float) -> None:
        """`sites` are in the upright box, which `skew` takes to the true one."""
        self.sites, self.box, self.skew, self.spacing = sites, box, skew, spacing
        count, margin = len(sites), 4 * spacing * np.linalg.norm(skew, 2)
        # The corners of a square lie on a circle. This makes each image take the same diagonal.
        nudged = sites + 1e-6 * spacing * np.random.default_rng(0).normal(size=sites.shape)
        shifts = np.array(list(itertools.product((0, -1, 1), repeat=2))) * box
        images = (shifts[:, None] + nudged).reshape(-1, 2)
        kept = np.flatnonzero(((images > -margin) & (images < box + margin)).all(axis=1))
        # Far corners close the hull, so that every site at a surface has a long edge.
        corners = np.array([(-2, -2), (-2, 3), (3, -2), (3, 3)]) * (box + margin)
        points = np.vstack([images[kept], corners]) @ skew.T
        self.points: Array = points @ (1, 1j)
        """As x + iy, in the true box."""
        self.numbers: Array = np.append(kept % max(count, 1), [count] * 4)
        """The site of which each point is an image. The corners have the next number."""
        self.triangles: Array = Delaunay(points).simplices
        """Three points for each, anticlockwise."""

    @property
    def edges(self) -> tuple[Array, Array, Array]:
        """Each edge that leaves a site: that site, the one it reaches, and x + iy between them."""
        start, end = self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        own = start < len(self.sites)
        start, end = start[own], end[own]
        return start, self.numbers[end], self.points[end] - self.points[start]

    @property
    def neighbours(self) -> Array:
        """How many each site has. 0 at the crystal's surface, where they cannot be counted."""
        (start, end, vectors), count = self.edges, len(self.sites)
        long = abs(vectors) > LONGEST_BOND * self.spacing
        surface = np.bincount(start, long, count) > 0
        start, end = start[~long], end[~long]
        inside = ~surface & (np.bincount(start, surface[end], count) == 0)
        return np.where(inside, np.bincount(start, minlength=count), 0)

    def upright(self, vectors: Array) -> Field:
        """From x + iy in the true box."""
        pairs = np.stack([vectors.real, vectors.imag], axis=-1)
        return np.asarray(pairs @ np.linalg.inv(self.skew).T)

    def shortest(self, vectors: Field) -> Field:
        """Of the periodic images of each upright vector."""
        return np.asarray(vectors - self.box * np.round(vectors / self.box))
