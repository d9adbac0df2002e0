"""The spectral loops of the exponential schemes with inertia.

They are those of `schemes/exponential_loops.py` and `schemes/multistep_loops.py`, with the Tₙ of
`flow/wave_integrals.py` in place of the φₙ. A state is a field u, its g and its velocity v. No g
depends on v, so inner stages need only u.
"""

from typing import NamedTuple

import numpy as np

from pfc_core.engine.compiled import Real, compiled, flushed
from pfc_core.engine.modes import Symbols, mode, quadratic_sum
from pfc_core.grid import Array
from pfc_core.stepping.schemes.multistep_loops import Fields, Triple

FORESIGHT = 10
"""An error in v counts as far as it would carry u, in at most so many steps."""


class Stride(NamedTuple):
    """A step, with the table of its Tₙ."""

    table: Array
    h: Real
    mass: Real
    damping: Real


@compiled
def _coasted(
    step: Stride, t: tuple[Real, Real], m: Real, stiffness: Real, state: Triple
) -> tuple[Real, Real]:
    """u and v after the step, if g stays as it is. `t` is T₀ and T₁."""
    (u, g, v), one = state, type(m)(1)
    force = m * (stiffness * u + g)
    kept = one + step.h * m * stiffness * t[1] - step.damping * t[0]
    return u + step.mass * t[0] * v + step.h * t[1] * force, kept * v + t[0] * force


@compiled
def _error_weight(step: Stride, rate: Real, of_u: Real, of_v: Real) -> Real:
    """One weight for the errors in both u and v."""
    slowest = step.mass / (type(rate)(FORESIGHT) * step.h)
    drag = step.damping * step.damping + step.mass * abs(rate) + slowest * slowest
    push = step.mass * of_v
    return np.sqrt(of_u * of_u + push * push / drag)


@compiled
def euler(values: Array, block: int, symbols: Symbols, old: Array, step: Stride) -> None:
    u, g1, v, t = old[block, 0], old[block, 1], old[block, 2], step.table[block]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            state = u[c, j], g1[c, j], v[c, j]
            values[c, j] = _coasted(step, (t[0, c, j], t[1, c, j]), m, p + symbols.shift, state)[0]


@compiled
def second_order_result(
    values: Array,
    block: int,
    symbols: Symbols,
    old: Array,
    step: Stride,
    new: Array,
    quadratic: Array,
) -> None:
    u, g1, v, t = old[block, 0], old[block, 1], old[block, 2], step.table[block]
    new_u, new_v = new[block, 0], new[block, 2]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            state, slope = (u[c, j], g1[c, j], v[c, j]), m * (values[c, j] - g1[c, j])
            end = _coasted(step, (t[0, c, j], t[1, c, j]), m, p + symbols.shift, state)
            new_u[c, j] = values[c, j] = flushed(end[0] + step.h * t[2, c, j] * slope)
            new_v[c, j] = flushed(end[1] + t[1, c, j] * slope)
    quadratic[block] = quadratic_sum(values, block, symbols)


@compiled
def third_stage(
    values: Array, block: int, symbols: Symbols, old: Array, half: Stride, new: Array
) -> None:
    """Keeps g₂ as the new g."""
    u, g1, v, t, g2 = old[block, 0], old[block, 1], old[block, 2], half.table[block], new[block, 1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            state, g = (u[c, j], g1[c, j], v[c, j]), values[c, j]
            end = _coasted(half, (t[0, c, j], t[1, c, j]), m, p + symbols.shift, state)
            values[c, j] = end[0] + (half.h + half.h) * t[2, c, j] * m * (g - g1[c, j])
            g2[c, j] = g


@compiled
def fourth_stage(
    values: Array, block: int, symbols: Symbols, old: Array, step: Stride, new: Array
) -> None:
    """It leaves in `new` all of the result but the terms in g₄."""
    u, g1, v, t = old[block, 0], old[block, 1], old[block, 2], step.table[block]
    new_u, g2, new_v = new[block, 0], new[block, 1], new[block, 2]
    two, four = type(step.h)(2), type(step.h)(4)
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            first, g3, t1, t2, t3 = g1[c, j], values[c, j], t[1, c, j], t[2, c, j], t[3, c, j]
            end = _coasted(step, (t[0, c, j], t1), m, p + symbols.shift, (u[c, j], first, v[c, j]))
            middle = g2[c, j] + g3 - two * first
            values[c, j] = end[0] + two * step.h * m * t2 * (g3 - first)
            of_u = (two * t2 - four * t3) * middle - (four * t3 - t2) * first
            of_v = (two * t1 - four * t2) * middle - (four * t2 - t1) * first
            new_u[c, j], new_v[c, j] = end[0] + step.h * m * of_u, end[1] + m * of_v


@compiled
def last_stage(
    values: Array,
    block: int,
    symbols: Symbols,
    step: Stride,
    new: Array,
    fourth: Array,
    quadratic: Array,
) -> None:
    """Keeps g₄ in `fourth`, and its weight in the error as the new g."""
    u, weight, v, t = new[block, 0], new[block, 1], new[block, 2], step.table[block]
    g4, four = fourth[block, 0], type(step.h)(4)
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            g4[c, j] = g = values[c, j]
            of_u = step.h * m * (four * t[3, c, j] - t[2, c, j])
            of_v = m * (four * t[2, c, j] - t[1, c, j])
            u[c, j] = values[c, j] = flushed(u[c, j] + of_u * g)
            v[c, j] = flushed(v[c, j] + of_v * g)
            weight[c, j] = _error_weight(step, m * (p + symbols.shift), of_u, of_v)
    quadratic[block] = quadratic_sum(values, block, symbols)


@compiled
def _fit_cubic(g: tuple[Array, ...], ago: Triple, slopes: Array, expected: Array) -> None:
    """Through a column's g, newest first. It gives the cubic's first three derivatives at θ = 0,
    and its value at θ = 1."""
    (g0, g1, g2, g3), (a, b, c) = g, ago
    real, first, second, third = type(a), slopes[0], slopes[1], slopes[2]
    for j in range(expected.size):
        d1, e1, f1 = (g0[j] - g1[j]) / a, (g1[j] - g2[j]) / (b - a), (g2[j] - g3[j]) / (c - b)
        d2, e2 = (d1 - e1) / b, (e1 - f1) / (c - a)
        d3 = (d2 - e2) / c
        expected[j] = g0[j] + (d1 + (real(1) + a) * (d2 + (real(1) + b) * d3))
        first[j] = d1 + a * (d2 + b * d3)
        second[j] = real(2) * (d2 + (a + b) * d3)
        third[j] = real(6) * d3


@compiled
def _last_term(ago: Triple) -> tuple[Real, Real, Real, Real]:
    """The four derivatives at θ = 0 of θ(θ + a)(θ + b)(θ + c), scaled to be 1 at θ = 1."""
    real, (a, b, c) = type(ago[0]), ago
    scale = real(1) / ((real(1) + a) * (real(1) + b) * (real(1) + c))
    pairs, total = a * b + b * c + c * a, a + b + c
    return scale * a * b * c, scale * real(2) * pairs, scale * real(6) * total, scale * real(24)


@compiled
def predict(
    values: Array, block: int, symbols: Symbols, fields: Fields, step: Stride, ago: Triple
) -> None:
    """Keeps the next g's weight in u as the new g. The oldest state gets the g that it expects,
    and that g's weight in v.

    The nth derivative of g adds hM·Tₙ₊₁ of itself to u, and M·Tₙ to v. A column takes three loops,
    as one over all its eighteen arrays is slower.
    """
    new, now, oldest = fields[0][block], fields[1][block], fields[4][block]
    table, (q1, q2, q3, q4) = step.table[block], _last_term(ago)
    slopes = np.empty((3, values.shape[1]), values.dtype)
    s1, s2, s3 = slopes[0], slopes[1], slopes[2]
    to_u, to_v = s1, s2  # what the slopes add takes their place
    for c in range(values.shape[0]):
        offset, u, g0, v = symbols.across[block, c], now[0, c], now[1, c], now[2, c]
        known = g0, fields[2][block, 1, c], fields[3][block, 1, c], oldest[1, c]
        _fit_cubic(known, ago, slopes, oldest[0, c])

        t0, t1, t2 = table[0, c], table[1, c], table[2, c]
        t3, t4, t5 = table[3, c], table[4, c], table[5, c]
        of_u, of_v = new[1, c], oldest[2, c]
        for j in range(values.shape[1]):
            m = mode(symbols, offset, block, c, j)[0]
            of_u[j] = step.h * m * (q1 * t2[j] + q2 * t3[j] + q3 * t4[j] + q4 * t5[j])
            of_v[j] = m * (q1 * t1[j] + q2 * t2[j] + q3 * t3[j] + q4 * t4[j])
            to_u[j], to_v[j] = (
                step.h * m * (s1[j] * t2[j] + s2[j] * t3[j] + s3[j] * t4[j]),
                m * (s1[j] * t1[j] + s2[j] * t2[j] + s3[j] * t3[j]),
            )

        predicted, new_u, new_v = values[c], new[0, c], new[2, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            end = _coasted(step, (t0[j], t1[j]), m, p + symbols.shift, (u[j], g0[j], v[j]))
            predicted[j] = new_u[j] = end[0] + to_u[j]
            new_v[j] = end[1] + to_v[j]


@compiled
def correct(
    values: Array,
    block: int,
    symbols: Symbols,
    fields: Fields,
    step: Stride,
    quadratic: Array,
    corrections: Array,
) -> None:
    """Keeps the prediction's g in place of the one expected, and its weight in the error as the
    new g. It sums the correction's square."""
    u, of_u, v = fields[0][block, 0], fields[0][block, 1], fields[0][block, 2]
    expected, of_v, real = fields[4][block, 0], fields[4][block, 2], values.dtype.type
    squares = powers = 0.0
    for c in range(values.shape[0]):
        offset, square, power = symbols.across[block, c], real(0), real(0)
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            g, in_u, in_v = values[c, j], of_u[c, j], of_v[c, j]
            surprise = g - expected[c, j]
            u[c, j] = values[c, j] = result = flushed(u[c, j] + in_u * surprise)
            v[c, j] = flushed(v[c, j] + in_v * surprise)
            of_u[c, j] = weight = _error_weight(step, m * (p + symbols.shift), in_u, in_v)
            expected[c, j] = g
            square += symbols.weights[j] * (weight * surprise) ** 2
            power += p * symbols.weights[j] * result * result
        squares += symbols.counts[block, c] * square
        powers += symbols.counts[block, c] * power
    corrections[block], quadratic[block] = squares, powers
