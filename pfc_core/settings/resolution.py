"""Whether a mesh can hold what a model will make of it, judged before the run."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.models.base import Curvature, Model, Symbol, sample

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


def preferred_wavenumbers(model: Model, mesh: Mesh) -> list[float]:
    return [k for k, _ in _dispersion(model, mesh).minima]


def mesh_problems(model: Model, mesh: Mesh, mean: float) -> Iterator[str]:
    """For a run whose mean density is `mean`."""
    waves, curvature = _dispersion(model, mesh), Curvature(model.bulk)
    liquid = curvature(mean)
    stays_liquid = waves.least + liquid < -MARGINAL and waves.least_on_mesh + liquid >= 0
    # A crystal can grow from a seed wherever a liquid of any density would be unstable.
    softest = min(map(curvature, [mean, *curvature.turning_points]))
    k = max((k for k, value in waves.minima if value + softest < 0), default=0)
    needed = [math.ceil(POINTS_PER_WAVE * k * side / (2 * math.pi)) for side in mesh.length]
    if any(1 < points < least for points, least in zip(mesh.shape, needed, strict=True)):
        harm = "The mesh holds no unstable mode" if stays_liquid else "Energies will be wrong"
        enough = [
            max(n, least) if n > 1 else 1 for n, least in zip(mesh.shape, needed, strict=True)
        ]
        yield (
            f"shape: {list(mesh.shape)} is too coarse to resolve the model's wavelength of "
            f"{2 * math.pi / k:.2g} in this box. {harm}. Raise `shape` to more than {enough}."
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


def _dispersion(model: Model, mesh: Mesh) -> _Dispersion:
    return _of_symbols(_Key(model.mobility), _Key(model.linear), mesh)


class _Key:
    """A symbol as the key of a cache. A sweep builds the same polynomial for each of its runs."""

    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol
        self._identity: object = id(symbol)
        if isinstance(symbol, Polynomial):
            self._identity = symbol.coef.tobytes(), symbol.domain.tobytes()
        elif type(symbol).__hash__ is not None:
            self._identity = symbol

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._identity == other._identity


@functools.lru_cache(maxsize=256)
def _of_symbols(mobility: _Key, linear: _Key, mesh: Mesh) -> _Dispersion:
    spacings = [(1 if mesh.walls else 2) * math.pi / side for side in mesh.length]
    largest = math.pi * float(np.linalg.norm(np.divide(mesh.shape, mesh.length)))
    k = np.geomspace(min(*spacings, 1) / 10, max(30 * largest, 30), 8000)
    try:
        values = sample(linear.symbol, k * k, "linear")
    except ValueError:  # it need only be defined where the mesh has modes
        k = k[k < largest]
        values = sample(linear.symbol, k * k, "linear")
    dips = 1 + np.flatnonzero((values[1:-1] < values[:-2] - 1e-14) & (values[1:-1] <= values[2:]))

    counts = [n if mesh.walls else n // 2 + 1 for n in mesh.shape]
    most = round(LISTED_MODES ** (1 / len(counts)))
    axes = [(step * np.arange(min(n, most))) ** 2 for step, n in zip(spacings, counts, strict=True)]
    k2: Field = np.unique(functools.reduce(np.add.outer, axes))
    listed = sample(linear.symbol, k2, "linear")[sample(mobility.symbol, k2, "mobility") > 0]
    reach = min(
        (s * most for s, n in zip(spacings, counts, strict=True) if n > most), default=math.inf
    )
    on_mesh = listed.min(initial=math.inf) if k[values.argmin()] < 0.9 * reach else -math.inf
    if k[values.argmin()] > largest:  # then the mesh's last mode is its best
        on_mesh = min(
            listed.min(initial=math.inf), *sample(linear.symbol, np.array([largest**2]), "")
        )
    minima = list(zip(k[dips].tolist(), values[dips].tolist(), strict=True))
    return _Dispersion(minima, float(values.min()), float(on_mesh), float(values[-1]))
