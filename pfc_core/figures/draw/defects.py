"""Marks the defects of a plane crystal: atoms without six neighbours, or a honeycomb's rings."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pfc_core.measures.atoms import Atoms

RINGS = {
    "rings of 4 or fewer": (range(5), "#009E73"),
    "5": ([5], "#0072B2"),
    "7": ([7], "#D55E00"),
    "8 or more": (range(8, 13), "#F0E442"),
}
MARKS: dict[str, dict[str, Any]] = {
    "5 neighbours or fewer": {"marker": "o", "color": "#0072B2", "markeredgewidth": 0},
    "7 or more": {"marker": "s", "color": "#D55E00", "markeredgewidth": 0},
}
SPECIES = {1: "w", 2: "k"}


def mark(ax: Axes, atoms: Atoms, wavelength: float) -> None:
    """`wavelength` is the crystal's, in points on the page."""
    if not atoms.is_a_network:
        count, dot = atoms.neighbours, min(5.0, wavelength)
        for chosen, look in zip(
            [(count > 0) & (count < 6), count > 6], MARKS.values(), strict=True
        ):
            ax.plot(*atoms.positions[chosen].T, linestyle="", markersize=dot, **look)
        return
    rings, colours = atoms.rings, {n: colour for sizes, colour in RINGS.values() for n in sizes}
    outlines = [corners[:size] for size, corners in zip(rings.sizes, rings.corners, strict=True)]
    faces = [colours.get(size, "none") for size in rings.sizes.tolist()]
    look = {"edgecolors": "0.25", "linewidths": min(0.6, wavelength / 14)}
    ax.add_collection(
        PolyCollection(outlines, facecolors=faces, rasterized=len(faces) > 5000, **look)
    )
    for species, colour in SPECIES.items() if atoms.species is not None else ():
        places = atoms.positions[np.asarray(atoms.species) == species]
        size = {"markersize": min(4, wavelength / 3.2), "markeredgewidth": look["linewidths"] / 2}
        ax.plot(*places.T, "o", color=colour, markeredgecolor="k", **size)


def legend(of_rings: bool) -> list[Artist]:
    if of_rings:
        return [Patch(label=name, color=colour) for name, (_, colour) in RINGS.items()]
    return [Line2D([], [], linestyle="", label=name, **look) for name, look in MARKS.items()]
