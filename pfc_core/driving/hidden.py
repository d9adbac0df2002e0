"""Finds the points of a mesh at which a formula does more than a regular sample of it shows.

The sample is one corner of each cell of a coarser mesh. Over each of a few spans of time, every
point's swing is compared with that of its cell's corner. The cells with the largest excess give
their worst point. A small hot spot or a pulsed pin is found so, wherever it lies.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pfc_core.driving.intervals import bounds
from pfc_core.formula import Formula
from pfc_core.grid import AXES, Array, Field, Grid

MOST_POINTS = 1024
MOST_SPANS = 32
WORK = 2**21
"""Points times spans. A large mesh gets fewer spans, and is taken in parts of this size."""
ENDLESS = 1e30
"""The swing where the formula may not be defined."""


def hidden_points(
    formula: Formula, grid: Grid, until: float, strides: dict[int, int]
) -> dict[str, Field]:
    """Their places, by the name of each axis in `strides`, which has the sample's spacings."""
    axes, steps = list(strides), list(strides.values())
    lines = [grid.points()[axis] for axis in axes]
    spans = max(1, min(MOST_SPANS, WORK // math.prod(map(len, lines))) // formula.weight)
    edges = np.linspace(0, until, spans + 1).reshape(-1, *[1] * len(axes))
    cells = [math.ceil(len(line) / step) for line, step in zip(lines, steps, strict=True)]
    excess, where = np.zeros((spans, *cells)), np.zeros((spans, *cells), int)
    for part in _parts(cells, math.prod(steps) * spans):
        indices = [
            np.arange(own.start * step, own.stop * step).clip(max=len(line) - 1)
            for own, step, line in zip(part, steps, lines, strict=True)
        ]
        places = np.ix_(*(line[own] for line, own in zip(lines, indices, strict=True)))
        named = {AXES[axis]: place for axis, place in zip(axes, places, strict=True)}
        low, high = bounds(formula, grid.variables() | named, (edges[:-1], edges[1:]))
        swing = np.broadcast_to(np.fmin(high - low, ENDLESS), (spans, *map(len, indices)))
        swing = _by_cell(swing, steps)
        excess[:, *part], where[:, *part] = swing.max(axis=-1) - swing[..., 0], swing.argmax(-1)

    excess, where = excess.reshape(spans, -1), where.reshape(spans, -1)
    worst = np.argsort(-excess, axis=1, kind="stable")[:, : MOST_POINTS // spans // formula.weight]
    chosen = np.take_along_axis(excess, worst, 1) > 0
    corners = np.unravel_index(worst[chosen], cells)
    offsets = np.unravel_index(np.take_along_axis(where, worst, 1)[chosen], steps)
    found = np.unique(np.array(corners) * np.array(steps)[:, None] + offsets, axis=1)
    return {AXES[axis]: line[own] for axis, line, own in zip(axes, lines, found, strict=True)}


def _parts(cells: Sequence[int], work_per_cell: int) -> Iterator[tuple[slice, ...]]:
    """Blocks of whole cells."""
    sizes: list[int] = []
    left = max(1, WORK // work_per_cell)
    for count in reversed(cells):
        sizes.insert(0, min(count, left))
        left = max(1, left // count)
    for block in np.ndindex(*(math.ceil(n / size) for n, size in zip(cells, sizes, strict=True))):
        ranges = zip(block, sizes, cells, strict=True)
        yield tuple(slice(i * size, min((i + 1) * size, n)) for i, size, n in ranges)


def _by_cell(values: Array, steps: Sequence[int]) -> Array:
    """Indexed [span, cell along each axis, point in the cell]."""
    spans, *shape = values.shape
    pairs = [n for size, step in zip(shape, steps, strict=True) for n in (size // step, step)]
    order = [0, *range(1, len(pairs), 2), *range(2, len(pairs) + 1, 2)]
    return values.reshape(spans, *pairs).transpose(order).reshape(spans, *pairs[::2], -1)
