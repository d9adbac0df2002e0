"""A large crystal by its grains and dislocations, as its dots would blur into one colour."""

from collections.abc import Iterable

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from pfc_core.figures.draw import panels
from pfc_core.figures.draw.planes import thinned
from pfc_core.grid import Field
from pfc_core.study.view import RunView

LARGE = 50
"""Wavelengths across."""
SHOWN = "Under each field are its grains by orientation, and any dislocations as dots."


class GrainView:
    """It is false if there is nothing to show. Then `wanted` has no effect."""

    def __init__(self, run: RunView, times: Iterable[float], wanted: bool | None) -> None:
        land, self._run = len(run.grid.shape) == 2 and run.landscape(), run
        k = land.preferred[0] if land and land.preferred else 0
        shown = k and (max(run.grid.length) * k / 6.283 > LARGE if wanted is None else wanted)
        self._maps: dict[float, tuple[Field, Field | None]] = {}
        """The orientations and the dislocations. Each time's atoms would take far more memory."""
        periods = []
        for t in times if shown else ():
            if atoms := run.atoms(t):
                self._maps[t] = thinned(atoms.orientation_map()), atoms.dislocations
                periods += [atoms.period] * bool(atoms.phases.fractions[atoms.lattice] > 0)
        self._any = bool(periods)
        # A cyclic map, as 0° and 60° are one orientation. It is paled, for the black dots.
        colours = mpl.colormaps["twilight"](np.linspace(0, 1, 256))
        colours[:, :3] = 0.3 + 0.62 * colours[:, :3]
        cyclic = ListedColormap(colours).with_extremes(bad="w")
        self.scale = ScalarMappable(Normalize(0, max([60, *periods])), cyclic)

    def __bool__(self) -> bool:
        return self._any

    def draw_key(self, strip: Axes) -> None:
        has_dots = any(places is not None for _, places in self._maps.values())
        label = "orientation (°)" + "\ndots: dislocations" * has_dots
        strip.figure.colorbar(self.scale, cax=strip, label=label, ticks=range(0, 121, 15))

    def paint(self, ax: Axes, t: float, dot: float) -> None:
        """In the box's own coordinates. `dot` is the size of a dislocation's mark."""
        if t not in self._maps:
            return
        angles, places = self._maps[t]
        panels.picture(ax, self.scale.to_rgba(angles, bytes=True), self._run.grid_at(t))
        if places is not None:
            ax.plot(*places.T, "o", color="k", markersize=dot, markeredgewidth=0)
