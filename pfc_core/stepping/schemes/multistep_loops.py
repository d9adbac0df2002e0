"""The spectral loops of a step that takes g at earlier times in place of its inner stages.

With θ the time in units of the step, and the earlier fields at θ = −a, −b and −c, Newton's form of
the polynomial through their g is

    g(θ) = g₀ + θ d₁ + θ(θ + a) d₂ + θ(θ + a)(θ + b) d₃ + θ(θ + a)(θ + b)(θ + c) d₄,

and a term θⁿ adds n! hM φₙ₊₁(z) to exp(z)u. `predict` leaves out d₄, and is of fourth order. The g
of that prediction gives d₄, and `correct` adds its term.

A stiff mode follows its g at once. Extrapolating a cubic would magnify a ripple in it fifteenfold,
and so limit the step. In the stage whose g is evaluated, such a mode therefore does without d₃.
"""

import numpy as np

from pfc_core.engine.compiled import Real, compiled, flushed, greater, inlined
from pfc_core.engine.modes import Symbols, mode
from pfc_core.grid import Array
from pfc_core.stepping.schemes.phi_functions import phi_functions

Fields = tuple[Array, Array, Array, Array, Array]
"""Each is a field and its g: the new one, the current one, and then three earlier ones."""
Triple = tuple[Real, Real, Real]

STIFF = -25
"""Below this z, exp(z) is dropped. It is 1e-11, and only weighs a mode's distance from its rest."""
RUN = 16
"""Entries go to one loop or the other in runs of this many, which fill the widest vectors."""


@compiled
def predict(
    values: Array, block: int, symbols: Symbols, fields: Fields, h: Real, ago: Triple
) -> None:
    """Keeps the weight of the next g as the new g, and the g that it expects as the oldest u."""
    for column in range(values.shape[0]):
        place = (values[column], block, column)
        first, last = _stiff_entries(symbols, block, column, h)
        for ends in (0, first), (last, values.shape[1]):
            _predict(place, ends, symbols, fields, h, ago, None)
        _predict(place, (first, last), symbols, fields, h, ago, True)


@inlined
def _stiff_entries(symbols: Symbols, block: int, column: int, h: Real) -> tuple[int, int]:
    """A range in which every mode is stiff. Down a column, |k|² rises, and then may fall."""
    down, offset = symbols.down, symbols.across[block, column]
    reach = type(h)(-1)
    for j in range(down.size):
        m, p = mode(symbols, offset, block, column, j)
        softness = h * m * (p + symbols.shift) - type(h)(STIFF)
        reach = greater(reach, np.copysign(down[j], softness))  # an `if` would not vectorise
    first, last = 0, down.size
    while first < last and down[first] <= reach:
        first = min(first + RUN, last)
    while first < last and down[last - 1] <= reach:
        last = max(last - RUN, first)
    return first, last


@inlined
def _predict(
    place: tuple[Array, int, int],
    ends: tuple[int, int],
    symbols: Symbols,
    fields: Fields,
    h: Real,
    ago: Triple,
    stiff: bool | None,
) -> None:
    """numba compiles one loop for a `stiff` of None, and another for True."""
    values, block, column = place
    new, now, older, oldest = fields[0][block], fields[1][block], fields[2:4], fields[4][block]
    predicted, weight, expected = new[0, column], new[1, column], oldest[0, column]
    u, g0, g3 = now[0, column], now[1, column], oldest[1, column]
    g1, g2 = older[0][block, 1, column], older[1][block, 1, column]
    one, offset, (a, b, c) = type(h)(1), symbols.across[block, column], ago
    for j in range(np.uint64(ends[0]), np.uint64(ends[1])):  # unsigned: none counts from the end
        m, p = mode(symbols, offset, block, column, j)
        z = h * m * (p + symbols.shift)
        d1, e1, f1 = (g0[j] - g1[j]) / a, (g1[j] - g2[j]) / (b - a), (g2[j] - g3[j]) / (c - b)
        d2, e2 = (d1 - e1) / b, (e1 - f1) / (c - a)
        d3 = (d2 - e2) / c
        g = g0[j] + (d1 + (one + a) * (d2 + (one + b) * d3))
        if stiff is None:
            exp, added, third, last = _integrals(z, g0[j], (d1, d2, d3), ago)
            result = exp * u[j] + h * m * added
            third = third if z < type(h)(STIFF) else type(h)(0)
        else:
            added, third, last = _stiff_integrals(z, g, (d1, d2, d3), ago)
            result = h * m * added
        predicted[j], values[j] = result, result - h * m * third * d3
        weight[j], expected[j] = h * m * last, g


@inlined
def _integrals(z: Real, g0: Real, d: Triple, ago: Triple) -> tuple[Real, Real, Real, Real]:
    """exp(z), what the cubic adds, the weight of d₃ in that, and what the last term adds if it is 1
    at θ = 1."""
    real, phi, (a, b, c) = type(z), phi_functions(z), ago
    # w is what a term adds. x, y and v are what it would add if multiplied by θ, θ² and θ³.
    w1, x1, y1, v1 = phi[2], real(2) * phi[3], real(6) * phi[4], real(24) * phi[5]
    w2, x2, y2 = x1 + a * w1, y1 + a * x1, v1 + a * y1
    w3, x3 = x2 + b * w2, y2 + b * x2
    at_end = (real(1) + a) * (real(1) + b) * (real(1) + c)
    return phi[0], phi[1] * g0 + w1 * d[0] + w2 * d[1] + w3 * d[2], w3, (x3 + c * w3) / at_end


@inlined
def _stiff_integrals(z: Real, g: Real, d: Triple, ago: Triple) -> Triple:
    """The last three at half the cost: without exp(z), g(θ) adds −(g/z + g′/z² + …) at θ = 1."""
    real = type(z)
    one, two, r = real(1), real(2), real(1) / z
    a, b, c = one + ago[0], one + ago[1], one + ago[2]
    inner = d[1] + b * d[2]
    slope = inner + a * d[2]
    first, half_second = d[0] + a * inner + slope, slope + d[2]
    cubic = g + r * (first + two * r * (half_second + real(3) * r * d[2]))
    e1, e2, e3 = one / a + one / b + one / c, (a + b + c) / (a * b * c), one / (a * b * c)
    higher = two * (e1 + e2) + r * (real(6) * (e2 + e3) + r * (real(24) * e3))
    third = a * b + r * (a * b + a + b + two * r * (one + a + b + real(3) * r))
    return -r * cubic, -r * third, -r * (one + r * (one + e1 + r * higher))


@compiled
def correct(
    values: Array,
    block: int,
    symbols: Symbols,
    fields: Fields,
    quadratic: Array,
    corrections: Array,
) -> None:
    """Keeps the prediction's g in place of the one expected, and sums the correction's square."""
    u, weight, expected = fields[0][block, 0], fields[0][block, 1], fields[4][block, 0]
    real = values.dtype.type
    squares = powers = 0.0
    for c in range(values.shape[0]):
        offset, square, power = symbols.across[block, c], real(0), real(0)
        for j in range(values.shape[1]):
            g = values[c, j]
            correction = weight[c, j] * (g - expected[c, j])
            u[c, j] = values[c, j] = result = flushed(u[c, j] + correction)
            expected[c, j] = g
            square += symbols.weights[j] * correction * correction
            power += mode(symbols, offset, block, c, j)[1] * symbols.weights[j] * result * result
        squares += symbols.counts[block, c] * square
        powers += symbols.counts[block, c] * power
    corrections[block], quadratic[block] = squares, powers


@compiled
def reshift(values: Array, block: int, fields: tuple[Array, ...], moved: Real) -> None:
    """Make each g that of a shift that is larger by `moved`."""
    for field in fields:
        u, g = field[block, 0].reshape(-1), field[block, 1].reshape(-1)
        for j in range(u.size):
            g[j] -= moved * u[j]
