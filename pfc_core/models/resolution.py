"""Whether a mesh can hold what a model will make of it, judged before the run."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pfc_core.grid import Field, Grid
from pfc_core.models.one_field import OneField
from pfc_core.symbols import as_key, from_key, minima, sample
from pfc_core.theory.bulk import Curvature

POINTS_PER_WAVE = 4.6
"""At 4, a pattern's third harmonic is aliased onto the pattern itself, and the energy is a quarter
off. Only from here on does it land in the spectrum's tail, where the check after a run sees it."""
LISTED_MODES = 2**16
MARGINAL = 1e-4
"""A liquid that is less unstable than this counts as stable."""


class _Dispersion(NamedTuple):
    """The linear symbol, with and without a mesh."""

    minima: list[tuple[float, float]]
    """k and the value, at each wavenumber that it prefers to those around it."""
    least: float
    least_on_mesh: float
    """Among the modes that can move. −∞ if there are too many to list."""
    at_short_waves: float


def mesh_problems(model: OneField, grid: Grid, mean: float, name: str = "") -> Iterator[str]:
    """For a field with this `mean`. It has a `name` if the run has others."""
    waves = _dispersion(as_key(model.mobility), as_key(model.linear), grid)
    curvature = Curvature(model.bulk)
    mean = 0.0 if model.is_height else mean
    liquid = curvature(mean)
    stays_liquid = waves.least + liquid < -MARGINAL and waves.least_on_mesh + liquid >= 0
    # A crystal can grow from a seed wherever a liquid of any density would be unstable.
    softest = min(map(curvature, [mean, *curvature.turning_points]))
    k = max((k for k, value in waves.minima if value + softest < 0), default=0)
    least = np.ceil(POINTS_PER_WAVE * k / (2 * math.pi) * np.array(grid.length)).astype(int)
    enough = np.where(np.equal(grid.shape, 1), 1, np.maximum(grid.shape, least)).tolist()
    if enough != list(grid.shape):
        harm = "The mesh holds no unstable mode" if stays_liquid else "Energies will be wrong"
        yield (
            f"shape: {list(grid.shape)} is too coarse to resolve the model's wavelength of "
            f"{2 * math.pi / k:.2g} in this box. {harm}. Raise `shape` to more than {enough}, "
            "or remove it to have one chosen."
        )
    elif stays_liquid and name:
        yield (
            f"length: a uniform {name} is unstable, but the mesh holds no unstable mode of it. So "
            f"only the other fields can make a pattern in {name}. Raise `length`."
        )
    elif stays_liquid:
        yield (
            "length: the liquid is unstable, but the mesh holds no unstable mode, so no pattern "
            "will grow from noise. Raise `length`, or fit it to the pattern's wavelength."
        )
    if waves.at_short_waves + liquid < 0:
        yield (
            "model: the shortest waves are unstable, so the result depends on the mesh. "
            "Check the sign of the linear symbol at large k."
        )


@functools.lru_cache(maxsize=256)
def _dispersion(mobility: Any, linear: Any, grid: Grid) -> _Dispersion:
    mobility, linear = from_key(mobility), from_key(linear)
    largest = math.pi * float(np.linalg.norm(np.divide(grid.shape, grid.length)))
    k = np.geomspace(min(1 / max(grid.length), 0.1), max(30 * largest, 30), 8000)
    try:
        values = sample(linear, k * k, "linear")
    except ValueError:  # it need only be defined where the mesh has modes
        k = k[k < largest]
        values = sample(linear, k * k, "linear")
    dips = minima(values)

    most, along = round(LISTED_MODES ** (1 / len(grid.shape))), grid.wavenumbers()
    axes = [np.unique(k_i * k_i) for k_i in along]
    k2: Field = np.unique(functools.reduce(np.add.outer, [axis[:most] for axis in axes]))
    k2 = np.append(k2, sum(axis[-1] for axis in axes))  # the best, if the mesh is too coarse
    listed = sample(linear, k2, "linear")[sample(mobility, k2, "mobility") > 0]
    reach = min([math.inf, *(math.sqrt(axis[most]) for axis in axes if axis.size > most)])
    unlisted = 0.9 * reach < k[values.argmin()] < largest
    on_mesh = -math.inf if unlisted else listed.min(initial=math.inf)
    preferred = list(zip(k[dips].tolist(), values[dips].tolist(), strict=True))
    return _Dispersion(preferred, float(values.min()), float(on_mesh), float(values[-1]))
