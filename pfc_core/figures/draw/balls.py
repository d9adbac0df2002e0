"""Draws atoms in their box."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d import Axes3D

from pfc_core.figures.draw import panels, solids
from pfc_core.figures.draw.labels import counted, describe
from pfc_core.figures.draw.phase_marks import LOOKS
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import Field, Grid
from pfc_core.measures.atoms import STRUCTURES, Atoms

GREY = (0.86, 0.86, 0.86)
BY_STRUCTURE = np.array([GREY, *(to_rgb(LOOKS[name][0]) for name in STRUCTURES[1:-1])])
BY_GRAIN = mpl.colormaps["tab20"]([n for n in [*range(0, 20, 2), *range(1, 20, 2)] if n // 2 != 7])


def draw(sheet: Sheet, times: Sequence[float], views: Sequence[str], hide: Sequence[str]) -> None:
    (run,), in_a_row = sheet.runs, len(times) == 1
    rows, columns = (1, len(views)) if in_a_row else (len(views), len(times))
    side = min(3.2, 6.8 / columns)
    figure = sheet.figure(side * columns + 0.3, (side + 0.1) * rows + 0.7)
    places, seen = figure.add_gridspec(rows, columns), set[int]()
    for column, t in enumerate(times):
        atoms, grid = run.atoms(t), run.grid_at(t)
        for row, view in enumerate(views):
            ax = solids.add_box(figure, places[(0, row) if in_a_row else (row, column)], grid)
            title = describe(run.when(t))
            if atoms is None or not len(atoms.positions):
                solids.note(ax, panels.why_missing(run) if atoms is None else "no atoms")
            else:
                shown = ~np.isin(atoms.structures, [STRUCTURES.index(name) for name in hide])
                _scatter(
                    ax, atoms.positions[shown], _colours(atoms, view)[shown], atoms, grid, side
                )
                seen |= set(atoms.structures[shown].tolist() if view == "structure" else ())
                grains = counted(atoms.grains.max(), "grain")
                title += f": {grains if view == 'grain' else counted(len(shown), 'atom')}"
            ax.set_title(title, pad=0)
    look = {"marker": "o", "linestyle": "", "markeredgecolor": "0.2", "markeredgewidth": 0.3}
    handles = [
        Line2D([], [], color=BY_STRUCTURE[n], label=STRUCTURES[n], markersize=6, **look)  # type: ignore[arg-type]
        for n in sorted(seen, key=lambda n: (n == 0, n))
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    sheet.save(figure)


def _colours(atoms: Atoms, view: str) -> Field:
    if view == "structure":
        return np.asarray(BY_STRUCTURE[atoms.structures])
    own = BY_GRAIN[(atoms.grains - 1) % len(BY_GRAIN), :3]
    return np.where(atoms.grains[:, None] > 0, own, GREY)


def _scatter(
    ax: Axes3D, places: Field, colours: Field, atoms: Atoms, grid: Grid, inches: float
) -> None:
    """Atoms darken with their depth, and nearly touch."""
    depth = (places - np.divide(grid.length, 2)) @ solids.EYE / np.linalg.norm(grid.length)
    part = 0.9 * atoms.wavelength / float(np.linalg.norm(grid.length))
    # An atom on a face sticks out of the box, so the box shrinks and its labels move away.
    zoom = 1 / (1 + part)
    ax.set_box_aspect(np.ptp([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], 1), zoom=0.92 * zoom)
    diameter = 72 * inches * part * zoom
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_tick_params(pad=0.45 * diameter - 2)
        axis.labelpad = 0.45 * diameter - 7
    ax.zaxis.labelpad -= 6  # or the next panel would cover it, beside a long box
    edges = {"edgecolors": "0.15", "linewidths": min(0.3, diameter / 20), "depthshade": False}
    shaded = colours * np.clip(0.85 + 0.5 * depth, 0, 1)[:, None]
    ax.scatter(*places.T, s=diameter**2, c=shaded, rasterized=len(places) > 5000, **edges)
