"""A perfect crystal that fills the box, with an atom at the origin, and its pattern elsewhere."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.grid import Array, Field, Grid

SLAB = 2**17
EDGE = 0.7
"""In wavelengths: the width over which a crystal fades, so that no two atoms overlap."""


def crystal(grid: Grid, psi0: float, cell: Cell, cells: Sequence[int]) -> Field:
    """With so many `cells` along each axis. It is constant along any that its lattice lacks."""
    d = cell.indices.shape[1]
    held = (abs(cell.indices) * cells[:d] * 2 - grid.shape[:d]).max(axis=1) <= 0
    parts = [
        x * n / side for x, n, side in zip(grid.points()[:d], cells, grid.length, strict=False)
    ]
    pattern = sampled(cell, held, parts)
    pattern += psi0 - grid.mean(pattern)
    return np.array(np.broadcast_to(pattern[(..., *[None] * (len(grid.shape) - d))], grid.held))


def sampled(cell: Cell, held: Array, parts: Sequence[Field]) -> Field:
    """The sum of the `held` waves, at these parts of the cell's side along each axis."""
    indices = cell.indices[held]
    most = abs(indices).max(axis=0, initial=0)
    values = np.zeros(2 * most + 1, complex)
    values[tuple((indices + most).T)] = cell.coefficients[held]
    for n, along in zip(most, parts, strict=True):
        waves = np.exp(2j * np.pi * np.outer(np.arange(-n, n + 1), along))
        values = np.tensordot(values, waves, (0, 0))
    return np.array(values.real)


def fading(depth: Field, cell: Cell) -> Field:
    """The weight of a crystal at this depth below its surface."""
    part = np.clip(depth / (EDGE * 2 * np.pi / cell.wavenumber), 0, 1)
    return np.asarray(part * part * (3 - 2 * part))


class Table:
    """A cell's pattern anywhere, without the waves that some direction of the mesh cannot hold."""

    def __init__(self, grid: Grid, cell: Cell) -> None:
        from scipy import ndimage

        axes = zip(grid.length, grid.shape, strict=True)
        spacing = max(side / n for side, n in axes if n > 1 or grid.size == 1)
        held = 2 * np.linalg.norm(cell.indices / cell.sides, axis=1) * spacing < 1
        self._counts = 8 + 4 * abs(cell.indices[held]).max(axis=0, initial=0)
        values = sampled(cell, held, [np.arange(n) / n for n in self._counts])
        self._spline = ndimage.spline_filter(values, mode="grid-wrap")

    def __call__(self, parts: Field) -> Field:
        """At these multiples of the cell's sides, indexed [axis, point]."""
        from scipy.ndimage import map_coordinates

        places = parts % 1 * self._counts[:, None]
        return np.asarray(map_coordinates(self._spline, places, mode="grid-wrap", prefilter=False))


def slabs(grid: Grid) -> Iterator[tuple[slice, Field]]:
    """The mesh in parts, so that a builder's own arrays stay small: each part's place in the
    flattened field, and its points, indexed [point, axis]."""
    size, along = math.prod(grid.held), grid.points()
    for start in range(0, size, SLAB):
        part = slice(start, min(start + SLAB, size))
        places = np.unravel_index(np.arange(part.start, part.stop), grid.held)
        yield part, np.column_stack([x[j] for x, j in zip(along, places, strict=True)])
