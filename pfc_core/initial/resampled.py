"""A field from elsewhere, on another mesh."""

import numpy as np

from pfc_core.grid import Field, Grid


def resampled(grid: Grid, phi: Field) -> Field:
    """A new array, with those of the field's modes that the grid holds."""
    phi = phi.copy()
    for axis, points in enumerate(grid.shape):
        if points != phi.shape[axis]:
            phi = _along(phi, axis, points, grid.walls)
    return np.ascontiguousarray(phi)


def _along(phi: Field, axis: int, points: int, walls: bool) -> Field:
    import scipy.fft
    import scipy.signal

    if not walls:
        return np.asarray(scipy.signal.resample(phi, points, axis=axis))
    modes = scipy.fft.dct(phi, axis=axis, norm="forward")
    return np.asarray(scipy.fft.idct(modes, n=points, axis=axis, norm="forward"))
