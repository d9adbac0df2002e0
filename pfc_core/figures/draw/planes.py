"""What is shown of a field, and on what scale. It needs no matplotlib."""

from collections.abc import Iterable
from typing import overload

import numpy as np
from scipy import ndimage

from pfc_core.grid import Array, Field


@overload
def plane(phi: Field, pixels: int = ...) -> Field: ...
@overload
def plane(phi: None, pixels: int = ...) -> None: ...
def plane(phi: Field | None, pixels: int = 1024) -> Field | None:
    """In 3D its middle slice in z, and at most `pixels` across."""
    if phi is None:
        return None
    if phi.ndim == 3:
        phi = phi[:, :, phi.shape[2] // 2].copy()
    if phi.ndim == 2 and max(phi.shape) > pixels:
        zoom = [min(1, pixels / n) for n in phi.shape]
        phi = ndimage.zoom(phi, zoom, order=1, mode="nearest", grid_mode=True)
    return phi


def thinned(values: Field, pixels: int = 1200) -> Field:
    """A smooth map at no more points than print can show. Angles and gaps cannot be averaged."""
    return np.array(values[np.ix_(*(_evenly(n, min(n, pixels)) for n in values.shape))])


def _evenly(among: int, count: int) -> Array:
    return ((np.arange(count) + 0.5) * among / count).astype(int)


def limits(fields: Iterable[Field | None]) -> tuple[float, float]:
    """One scale for several fields. It is wide enough that rounding noise looks uniform."""
    ends = [end for phi in fields if phi is not None for end in (phi.min(), phi.max())] or [-1, 1]
    low, high = min(ends), max(ends)
    margin = max(0, 1e-6 * max(1, abs(low)) - (high - low) / 2)
    return float(low - margin), float(high + margin)
