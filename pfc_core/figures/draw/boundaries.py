"""The equilibrium phases, their coexistence bands and the spinodal, over the axes of a figure.

All depend on the density and on one parameter of the model, so they are contours. For a quartic
bulk energy those two are |ψ₀ − r/3| and ε + r²/3, which serves any two of ε, r and ψ₀ as axes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pfc_core.config.equation import Equation
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.needs import why_no_cells
from pfc_core.crystals.diagram import Diagram
from pfc_core.crystals.equilibrium import phases_in
from pfc_core.crystals.lattices import HONEYCOMB
from pfc_core.errors import UnsolvedCellError
from pfc_core.figures.draw import alloy_boundaries
from pfc_core.figures.draw.labels import PREFERRED
from pfc_core.figures.draw.phase_marks import LOOKS, TINT, full_name, is_honeycomb, remark
from pfc_core.grid import Array, Field, Grid
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape
from pfc_core.study.view import RunView

OFF_DENSITY = 0.02
"""The boundaries are those of the mean density, so a run's must be this close to its ψ₀."""


class _Family(NamedTuple):
    parameter: Field
    density: Field
    model: Callable[[float], Landscape]
    is_mirrored: Array | bool = False
    """Where the `density` is that of the twin, on the other side of the most symmetric one."""


def draw(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> list[Artist]:
    """Returns the legend's entries. There are none if the axes or the runs do not allow it."""
    if alloy_boundaries.is_an_alloy(runs):
        return alloy_boundaries.draw(ax, runs, keys)
    try:
        handles = _draw(ax, runs, keys)
    except UnsolvedCellError:
        return [remark("Equilibria are missing, as the search for a relaxed cell failed.")]
    compared = ", ".join(map(full_name, phases_in(len(runs[0].grid.shape))))
    if any(str(handle.get_label()).endswith(HONEYCOMB.name) for handle in handles):
        compared = compared.replace("triangular", "triangular or honeycomb")
    return [*handles, remark(f"Phases compared: {compared}")] if handles else []


def _draw(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> list[Artist]:
    shares = np.linspace(0, 1, 400)
    x, y = np.meshgrid(
        *(ax.transAxes - ax.transData).transform(np.column_stack([shares, shares])).T
    )
    if not (family := _family(runs, dict(zip(keys, (x, y), strict=True)))):
        return []

    def line(level: Field, **look: Any) -> bool:
        crosses = bool((level > 0).any() and (level < 0).any())
        if crosses:
            look |= {"colors": "k", "linewidths": 0.7, "zorder": 4}
            ax.contour(x, y, np.ma.masked_invalid(level), [0], **look)
        return crosses

    names, bands, spinodal = np.full(x.shape, "", object), False, False
    for side in 1, -1:
        diagram = Diagram(family.model, family.parameter, side, len(runs[0].grid.shape))
        place = diagram.place(family.density)
        if not (place > 0.02).any():
            continue
        place, nearest = np.where(place >= 0, place, np.nan), np.full(x.shape, np.inf)
        for pair, low, high in diagram.bands():
            inside = np.minimum(place - low, high - place)
            if line(place - low) | line(place - high):
                ax.contourf(
                    x, y, np.ma.masked_invalid(inside), [0, np.inf], colors=["0.8"], zorder=1
                )
                bands = True
            nearer = -inside < nearest
            names[nearer], nearest[nearer] = np.where(place < low, *pair)[nearer], -inside[nearer]
        if len(runs[0].grid.shape) == 1:  # at a shallow quench, stripes fade out without a band
            names[(place < 1) & (nearest == np.inf)] = "stripes"
        spinodal |= line(place - 1, linestyles="--")
        for half in (np.isfinite(place) & (family.is_mirrored == each) for each in (False, True)):
            if is_honeycomb([run for run in runs if half[_pixel(run, keys, x, y)]]):
                names[half & (names == "triangular")] = HONEYCOMB.name
    handles: list[Artist] = []
    for name in (name for name in [*phases_in(3)[:-1], HONEYCOMB.name] if (names == name).any()):
        tint = to_rgba(LOOKS[name][0], TINT)
        ax.contourf(x, y, names == name, [0.5, 1.5], colors=[tint], zorder=0.5)
        handles.append(Patch(label=f"equilibrium: {full_name(name)}", facecolor=tint))
    handles += [Patch(label="coexistence", facecolor="0.8", edgecolor="k", linewidth=0.7)] * bands
    dashed = Line2D([], [], color="k", linewidth=0.7, linestyle="--", label="spinodal")
    return handles + [dashed] * spinodal


def _pixel(run: RunView, keys: Sequence[str], x: Field, y: Field) -> tuple[int, int]:
    """The row and the column of the point that is nearest to a run."""
    across, up = (float(run.values[key]) for key in keys)
    return int(abs(y[:, 0] - up).argmin()), int(abs(x[0] - across).argmin())


def _family(runs: Sequence[RunView], axes: dict[str, Field]) -> _Family | None:
    first, dimensions = runs[0], len(runs[0].grid.shape)
    if not (kind := first.model()) or any(isinstance(first.values[key], str) for key in axes):
        return None
    # The equilibria are worked out for one field, and for keys that the model has directly.
    if not all(run.is_plain and len(run.fields) == 1 for run in runs):
        return None
    if any(key.startswith("model.mobility.") for key in axes):
        return None
    others = [key for key in {*first.values, *PREFERRED} if key not in axes]
    physical = [key for key in others if key in PREFERRED or key.startswith("model")]
    if any(run.setting(key) != first.setting(key) for run in runs for key in physical):
        return None
    densities = [(run.value("density"), run.setting("psi0")) for run in runs if not run.diverged]
    if any(psi0 is None or abs(mean - psi0) > OFF_DENSITY for mean, psi0 in densities):
        return None
    at: dict[str, Any] = {key: first.setting(key) or 0.0 for key in PREFERRED} | axes

    def energy(kind: ModelKind, eps: float, r: float) -> FreeEnergy:
        return Equation(
            kind, eps, r, 0.0, Grid((1,) * dimensions, (1.0,) * dimensions), 0.0
        ).build()

    def land(kind: ModelKind, eps: float, r: float) -> Landscape:
        return landscape(energy(kind, eps, r), max(first.grid.length))

    own = energy(kind, first.setting("eps") or 0, first.setting("r") or 0)
    if own.varying or why_no_cells(own) or not own.conserves_mass:
        return None
    if set(axes) <= set(PREFERRED) and kind.is_quartic:
        depth, excess = np.broadcast_arrays(at["eps"] + at["r"] ** 2 / 3, at["psi0"] - at["r"] / 3)
        return _Family(depth, abs(excess), lambda eps: land(kind, eps, 0), excess < 0)
    key = max(axes, key=lambda key: key != "psi0")
    if "psi0" not in axes or not isinstance(first.values[key], float):
        return None

    def varied(value: float) -> Landscape:
        if key.startswith("model."):
            changed = type(kind).parse(kind.model_dump() | {key.removeprefix("model."): value})
            return land(changed, at["eps"], at["r"])
        return land(kind, *(value if name == key else at[name] for name in ("eps", "r")))

    # Past its values a key may not be valid.
    values = [float(run.values[key]) for run in runs]
    inside = (axes[key] >= min(values)) & (axes[key] <= max(values))
    known = key in PREFERRED or key.startswith("model.")
    return _Family(np.where(inside, axes[key], math.nan), axes["psi0"], varied) if known else None
