"""The spectral loops of the exponential schemes, for u′ = λu + Mg with λ = M(linear + shift).

Each takes `old`, the field u and its g₁, and `new`, which holds partial sums and ends as the same
two for the next step. With z = hλ and φₙ = φₙ(z), Krogstad's fourth-order scheme is

    u₂ = exp(z/2)u + ½hM φ₁(z/2) g₁
    u₃ = u₂ + hM φ₂(z/2) (g₂ − g₁)
    u₄ = exp(z)u + hM [φ₁g₁ + 2φ₂(g₃ − g₁)]
    u₅ = exp(z)u + hM [φ₁g₁ + (2φ₂ − 4φ₃)(g₂ + g₃ − 2g₁) + (4φ₃ − φ₂)(g₄ − g₁)]

and Cox and Matthews' second-order one is u₂ = exp(z)u + hMφ₁g₁, then u₂ + hMφ₂(g₂ − g₁).
"""

from typing import Any

from pfc_core.engine.compiled import Real, compiled, flushed, inlined
from pfc_core.engine.modes import Symbols, mode, motion_of, quadratic_sum, sum_motion
from pfc_core.grid import Array
from pfc_core.stepping.schemes.phi_functions import phi_functions


@inlined
def _weights(symbols: Symbols, m_and_p: tuple[Real, Real], h: Real) -> tuple[Any, Any, Any, Any]:
    """exp(z), then hM times φ₁, φ₂ and φ₃."""
    hm = h * m_and_p[0]
    exp, phi1, phi2, phi3, _, _ = phi_functions(hm * (m_and_p[1] + symbols.shift))
    return exp, hm * phi1, hm * phi2, hm * phi3


@compiled
def euler(values: Array, block: int, symbols: Symbols, old: Array, h: Real) -> None:
    """u₂ of either scheme: an exponential Euler step of size h."""
    u, g1 = old[block, 0], old[block, 1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            exp, w1, _, _ = _weights(symbols, mode(symbols, offset, block, c, j), h)
            values[c, j] = exp * u[c, j] + w1 * g1[c, j]


@compiled
def corrected(
    values: Array, block: int, symbols: Symbols, old: Array, h: Real, gain: Real, kept: Array
) -> None:
    """That step again, plus gain·hMφ₂(g₂ − g₁): u₃, or the second-order result. Keeps g₂."""
    u, g1, g2 = old[block, 0], old[block, 1], kept[block, 1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            exp, w1, w2, _ = _weights(symbols, mode(symbols, offset, block, c, j), h)
            g, first = values[c, j], g1[c, j]
            values[c, j] = exp * u[c, j] + w1 * first + gain * w2 * (g - first)
            g2[c, j] = g


@compiled
def fourth_stage(
    values: Array, block: int, symbols: Symbols, old: Array, h: Real, new: Array
) -> None:
    """u₄. It leaves in `new` all of u₅ but the term in g₄, and that term's weight."""
    u, g1, partial, spare = old[block, 0], old[block, 1], new[block, 0], new[block, 1]
    two, four = type(h)(2), type(h)(4)
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            exp, w1, w2, w3 = _weights(symbols, mode(symbols, offset, block, c, j), h)
            first, g2, g3 = g1[c, j], spare[c, j], values[c, j]
            base, last = exp * u[c, j] + w1 * first, four * w3 - w2
            values[c, j] = base + two * w2 * (g3 - first)
            partial[c, j] = base + (w2 - last) * (g2 + g3 - two * first) - last * first
            spare[c, j] = last


@compiled
def last_stage(
    values: Array, block: int, symbols: Symbols, new: Array, fourth: Array, quadratic: Array
) -> None:
    """u₅. Keeps g₄ in `fourth`."""
    u, weight, g4 = (
        new[block, 0].reshape(-1),
        new[block, 1].reshape(-1),
        fourth[block, 0].reshape(-1),
    )
    flat = values.reshape(-1)
    for j in range(flat.size):
        g4[j] = g = flat[j]
        u[j] = flat[j] = flushed(u[j] + weight[j] * g)
    quadratic[block] = quadratic_sum(values, block, symbols)


@compiled
def second_order_result(
    values: Array, block: int, symbols: Symbols, old: Array, h: Real, new: Array, quadratic: Array
) -> None:
    corrected(values, block, symbols, old, h, type(h)(1), new)
    u, flat = new[block, 0].reshape(-1), values.reshape(-1)
    for j in range(flat.size):
        u[j] = flat[j] = flushed(flat[j])
    quadratic[block] = quadratic_sum(values, block, symbols)


@compiled
def add_correction(
    values: Array, block: int, symbols: Symbols, old: Array, h: Real, new: Array, quadratic: Array
) -> None:
    """Adds hMφ₂(g₂ − g₁) to the first stage, which is in `new`."""
    u, g1 = new[block, 0], old[block, 1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            weight = _weights(symbols, mode(symbols, offset, block, c, j), h)[2]
            u[c, j] = values[c, j] = flushed(u[c, j] + weight * (values[c, j] - g1[c, j]))
    quadratic[block] = quadratic_sum(values, block, symbols)


@compiled
def keep(
    values: Array, block: int, symbols: Symbols, new: Array, motion: Array, moved: Real
) -> None:
    """Keep the g of the new field for the next step, whose shift is larger by `moved`."""
    sum_motion(values, block, symbols, new, motion)
    u, g, flat = new[block, 0].reshape(-1), new[block, 1].reshape(-1), values.reshape(-1)
    for j in range(flat.size):
        g[j] = flat[j] - moved * u[j]


@compiled
def estimate_and_keep(
    values: Array,
    block: int,
    symbols: Symbols,
    new: Array,
    motion: Array,
    moved: Real,
    fourth: Array,
    errors: Array,
) -> None:
    """With g₅ for g₄, u₅ would be of third order. The difference estimates the error."""
    u, kept, g4, real = new[block, 0], new[block, 1], fourth[block, 0], values.dtype.type
    squares = speeds = amplitudes = 0.0
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        square = speed = amplitude = real(0)
        for j in range(values.shape[1]):
            g, count = values[c, j], symbols.weights[j]
            error = kept[c, j] * (g - g4[c, j])
            rate, moving = motion_of(mode(symbols, offset, block, c, j), symbols.shift, u[c, j], g)
            square += count * error * error
            speed += count * rate * rate
            amplitude += count * moving * moving
            kept[c, j] = g - moved * u[c, j]
        squares += symbols.counts[block, c] * square
        speeds += symbols.counts[block, c] * speed
        amplitudes += symbols.counts[block, c] * amplitude
    errors[block], motion[block, 0], motion[block, 1] = squares, speeds, amplitudes
