"""Notices a periodic field that was sampled at both ends of its box."""

import numpy as np

from pfc_core.grid import Field

EQUAL, DIFFERENT = 1e-5, 1e-3
"""Parts of the field's range. A text file may keep only six digits."""
SMOOTHER = 0.25
MOST_LINES = 64


def repeated_axes(field: Field) -> tuple[int, ...]:
    """Those along which the last row is a second copy of the first."""
    span = float(np.ptp(field))
    return tuple(a for a in range(field.ndim) if _repeats(np.moveaxis(field, a, 0), span))


def _repeats(rows: Field, span: float) -> bool:
    if len(rows) < 5 or abs(rows[0] - rows[-1]).max() > EQUAL * span:
        return False
    if abs(rows[1] - rows[-2]).max() > DIFFERENT * span:
        return True
    # The ends also agree in a mirror-symmetric field, or in a liquid around a nucleus. But
    # those do not get smoother without their last row.
    lines = rows.reshape(len(rows), -1)
    lines = lines[:, :: -(-lines.shape[1] // MOST_LINES)]
    varies = abs(rows[0] - rows[1]).max() > DIFFERENT * span
    return bool(varies and _roughness(lines[:-1]) < SMOOTHER * _roughness(lines))


def _roughness(lines: Field) -> float:
    """The median amplitude of the waves. A seam spreads into all, and a pattern holds few."""
    return float(np.median(np.linalg.norm(np.fft.rfft(lines, axis=0), axis=1)))
