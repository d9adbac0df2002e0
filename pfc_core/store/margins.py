"""Notices rows at the edge of an array that are no part of the field: copies, or coordinates."""

import numpy as np

from pfc_core.grid import AXES, Field

EQUAL, DIFFERENT = 1e-5, 1e-3
"""Parts of the field's range. A text file may keep only six digits."""
SMOOTHER = 0.25
MOST_LINES = 64
MOST_GHOSTS = 3


def repeated_axes(field: Field) -> tuple[int, ...]:
    """Those along which the last row is a second copy of the first."""
    span = float(np.ptp(field))
    return tuple(a for a in range(field.ndim) if _repeats(np.moveaxis(field, a, 0), span))


def doubt_of_margins(field: Field) -> str | None:
    span = float(np.ptp(field))
    for axis, name in enumerate(AXES[: field.ndim]):
        rows = np.moveaxis(field, axis, 0)
        for width in range(1, MOST_GHOSTS + 1):
            if _has_ghosts(rows, width, span):
                return (
                    f"the field has {width} ghost row(s) at each end in {name}, copied from the "
                    f"other end. Drop them, as with [{width}:-{width}] along that axis."
                )
        if field.ndim == 2 and len(rows) > 4 and _is_a_ruler(rows[0, 1:], rows[1:, 1:]):
            return (
                f"the array's first {('row', 'column')[axis]} rises evenly, unlike the others, so "
                f"it looks like coordinates. Drop it, as with phi[{('1:', ':, 1:')[axis]}]."
            )
    return None


def _has_ghosts(rows: Field, width: int, span: float) -> bool:
    """Unless the pattern itself repeats after so few rows."""
    twice = 2 * width
    if len(rows) < 4 * twice or abs(rows[:twice] - rows[-twice:]).max() > EQUAL * span:
        return False
    varies = abs(rows[0] - rows[1]).max() > DIFFERENT * span
    return bool(varies and abs(rows[twice] - rows[0]).max() > DIFFERENT * span)


def _is_a_ruler(line: Field, others: Field) -> bool:
    steps = np.diff(line)
    even = line.size > 3 and steps[0] > 0 and np.ptp(steps) < 0.02 * steps[0]
    return bool(even and abs(others[0] - line).max() > 0.5 * np.ptp(line))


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
