"""Coexistence bands and the spinodal, over any two of ε, r and ψ₀.

All depend on ε + r²/3 and |ψ₀ − r/3| alone, so they are contours on any of those axes.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.interpolate import PchipInterpolator

from pfc_core.config.models import MODELS
from pfc_core.crystals.equilibrium import DEEPEST, coexistence, phases_in
from pfc_core.errors import NoCoexistenceError
from pfc_core.figures.draw.labels import PREFERRED
from pfc_core.grid import Field
from pfc_core.study.view import RunView

NODES = 9
OFF_DENSITY = 0.02
"""The boundaries are those of the mean density, so a run's must be this close to its ψ₀."""


def draw(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> list[Artist]:
    """Returns the legend's entries. There are none if the axes or the runs do not allow it."""
    fixed = {key: {run.setting(key) for run in runs} for key in PREFERRED if key not in keys}
    if len(fixed) != 1 or any(len(values) > 1 or None in values for values in fixed.values()):
        return []
    kinds = (MODELS.get(run.setting("model")) for run in runs)
    if not all(kind and kind.has_equilibria for kind in kinds):
        return []
    finished = [run for run in runs if not run.diverged]
    if any(abs(run.value("density") - run.setting("psi0")) > OFF_DENSITY for run in finished):
        return []
    shares = np.linspace(0, 1, 400)
    corners = (ax.transAxes - ax.transData).transform(np.column_stack([shares, shares]))
    x, y = np.meshgrid(*corners.T)
    at = {key: values.pop() for key, values in fixed.items()} | dict(zip(keys, (x, y), strict=True))
    depth, excess = np.broadcast_arrays(at["eps"] + at["r"] ** 2 / 3, abs(at["psi0"] - at["r"] / 3))
    root = np.sqrt(np.maximum(depth, 0))
    if not root.any():
        return []

    def line(level: Field, **look: Any) -> bool:
        crosses = bool((level > 0).any() and (level < 0).any())
        if crosses:
            ax.contour(x, y, np.ma.masked_invalid(level), [0], colors="k", linewidths=0.7, **look)
        return crosses

    handles: list[Artist] = []
    for pair in itertools.pairwise(phases_in(len(runs[0].grid.shape))):
        low, high = _densities(pair, root)
        inside = np.ma.masked_invalid(np.minimum(excess - low, high - excess))
        if line(excess - low, zorder=4) | line(excess - high, zorder=4):
            ax.contourf(x, y, inside, [0, np.inf], colors=["0.85"], zorder=1)
            handles = [Patch(label="coexistence", facecolor="0.85", edgecolor="k", linewidth=0.7)]
    if line(np.where(root > 0, excess - root / math.sqrt(3), np.nan), linestyles="--", zorder=4):
        handles.append(Line2D([], [], color="k", linewidth=0.7, linestyle="--", label="spinodal"))
    return handles


def _densities(pair: tuple[str, str], root: Field) -> Field:
    """The pair's two densities at each √ε. Divided by √ε they are smooth, so few nodes do."""
    least, most = np.clip([root.min(), root.max()], 0.01, DEEPEST**0.5)
    nodes = np.unique(np.linspace(least, most, NODES))
    known = {node: found for node in nodes.tolist() if (found := _scaled(pair, node))}
    if len(known) < 2:
        values = np.broadcast_to(known.get(nodes[0], np.nan), (*root.shape, 2))
    else:
        curve = PchipInterpolator(list(known), list(known.values()), extrapolate=False)
        values = curve(np.maximum(root, 0.01))
    scale = np.where((root > 0) & (root <= DEEPEST**0.5), root, np.nan)
    return np.asarray(np.moveaxis(values, -1, 0) * scale)


@functools.cache
def _scaled(pair: tuple[str, str], root: float) -> list[float]:
    try:
        return [density / root for density in coexistence(root**2, 0, pair).densities]
    except NoCoexistenceError:
        return []
