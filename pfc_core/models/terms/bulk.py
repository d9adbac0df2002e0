"""The bulk energy, a polynomial in φ. Its loop also measures the field, as every model has one.

Past ±`limit`, if there is one, the polynomial is continued as a parabola.
"""

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.engine.compiled import Coefficients, Real, compiled, greater, horner, lesser
from pfc_core.grid import Array, Field


def plain_bulk(bulk: Polynomial, phi: Field, limit: float | None) -> tuple[Field, Field]:
    """The energy density and its derivative."""
    edge = phi if limit is None else phi.clip(-limit, limit)
    slope, bend, past = bulk.deriv()(edge), bulk.deriv(2)(edge), phi - edge
    return bulk(edge) + past * (slope + past * bend / 2), slope + past * bend


@compiled
def _continued(polynomial: Coefficients, x: Real, limit: Real | None, order: int) -> Real:
    """The polynomial, or past ±limit its Taylor series there, to the first or second order."""
    if limit is None:
        return horner(polynomial, x)
    real = type(x)
    edge = real(min(max(x, -limit), limit))
    value, slope, bend = polynomial[0], real(0), real(0)
    for power in range(1, len(polynomial)):
        bend, slope, value = (
            bend * edge + slope,
            slope * edge + value,
            value * edge + polynomial[power],
        )
    return value + (x - edge) * (slope + (x - edge) * bend if order == 2 else slope)


@compiled
def bulk_force(
    values: Array, block: int, explicit: Coefficients, limit: Real | None, extremes: Array
) -> None:
    """Replace φ by `explicit`(φ). A block's row of `extremes` holds the least and the greatest φ
    since the field was last measured, and then those of this field alone."""
    low = high = values[0]
    for j in range(values.size):
        phi = values[j]
        low, high = lesser(low, phi), greater(high, phi)
        values[j] = _continued(explicit, phi, limit, 1)
    extremes[block, 2], extremes[block, 3] = low, high
    extremes[block, 0] = min(extremes[block, 0], low)
    extremes[block, 1] = max(extremes[block, 1], high)


@compiled
def bulk_force_and_sums(
    values: Array,
    block: int,
    explicit: Coefficients,
    limit: Real | None,
    extremes: Array,
    bulk: Coefficients,
    sums: Array,
) -> None:
    energy = mass = square = 0.0
    for j in range(values.size):
        phi = np.float64(values[j])
        energy += _continued(bulk, phi, limit, 2)
        mass += phi
        square += phi * phi
    sums[block, 0], sums[block, 1], sums[block, 2] = energy, mass, square
    bulk_force(values, block, explicit, limit, extremes)
