"""How much of a barrier may be the mesh's doing."""

import numpy as np

from pfc_core.grid import Array
from pfc_core.search.barrier.search import Search
from pfc_core.search.barrier.walker import Walker

SHORT = 2 / 3
"""A wave is short beyond this part of the mesh's greatest wavenumber."""
FEWEST_POINTS = 4
"""An axis with no more is only there to give the box a thickness."""


def mesh_error(search: Search, start: Array, saddle: Array) -> float:
    """A rough one, as a height. A field that cannot slide is judged by its shortest waves."""
    walker, slides = search.walker, search.slides
    error = max(slides.roughness(start), slides.roughness(saddle))
    if slides.are_along_every_axis:
        return error
    is_short = _short_waves(walker)
    first, top = (walker.dot(place, place * is_short) / 2 for place in (start, saddle))
    return max(error, abs(top - first))


def _short_waves(walker: Walker) -> Array:
    engine, grid = walker.engine, walker.engine.grid
    down, *across = (
        (SHORT * np.pi * points / side) ** 2 if points > FEWEST_POINTS else np.inf
        for points, side in zip(grid.shape, grid.length, strict=True)
    )
    if not across:  # the engine lays a line along its second axis
        down, across = np.inf, [down]
    return np.asarray((engine.down > down) | (engine.across[..., None] > min(across)))
