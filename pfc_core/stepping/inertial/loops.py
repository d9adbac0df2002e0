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
def _adams(t: tuple[Real, Real, Real, Real], d: Triple, ago: Triple) -> tuple[Real, Real]:
    """What the cubic adds beyond g₀, and what the last term adds if it is 1 at θ = 1. `t` is what
    θ, θ², θ³ and θ⁴ add, over 1!, 2!, 3! and 4!."""
    real, (a, b, c) = type(t[0]), ago
    w1, x1, y1, v1 = t[0], real(2) * t[1], real(6) * t[2], real(24) * t[3]
    w2, x2, y2 = x1 + a * w1, y1 + a * x1, v1 + a * y1
    w3, x3 = x2 + b * w2, y2 + b * x2
    at_end = (real(1) + a) * (real(1) + b) * (real(1) + c)
    return w1 * d[0] + w2 * d[1] + w3 * d[2], (x3 + c * w3) / at_end


@compiled
def predict(
    values: Array, block: int, symbols: Symbols, fields: Fields, step: Stride, ago: Triple
) -> None:
    """Keeps the next g's weight in u as the new g. The oldest state gets the g that it expects,
    and that g's weight in v."""
    new, now, oldest, table = (
        fields[0][block],
        fields[1][block],
        fields[4][block],
        step.table[block],
    )
    one, (a, b, c) = type(step.h)(1), ago
    for column in range(values.shape[0]):
        offset = symbols.across[block, column]
        g1, g2, g3 = fields[2][block, 1, column], fields[3][block, 1, column], oldest[1, column]
        u, g0, v, predicted = now[0, column], now[1, column], now[2, column], values[column]
        new_u, of_u, new_v = new[0, column], new[1, column], new[2, column]
        expected, of_v = oldest[0, column], oldest[2, column]
        t0, t1, t2 = table[0, column], table[1, column], table[2, column]
        t3, t4, t5 = table[3, column], table[4, column], table[5, column]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, column, j)
            d1, e1, f1 = (g0[j] - g1[j]) / a, (g1[j] - g2[j]) / (b - a), (g2[j] - g3[j]) / (c - b)
            d2, e2 = (d1 - e1) / b, (e1 - f1) / (c - a)
            d = d1, d2, (d2 - e2) / c
            end = _coasted(step, (t0[j], t1[j]), m, p + symbols.shift, (u[j], g0[j], v[j]))
            to_u = _adams((t2[j], t3[j], t4[j], t5[j]), d, ago)
            to_v = _adams((t1[j], t2[j], t3[j], t4[j]), d, ago)
            expected[j] = g0[j] + (d1 + (one + a) * (d2 + (one + b) * d[2]))
            predicted[j] = new_u[j] = end[0] + step.h * m * to_u[0]
            new_v[j], of_u[j], of_v[j] = end[1] + m * to_v[0], step.h * m * to_u[1], m * to_v[1]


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
