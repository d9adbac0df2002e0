"""The exact response of one damped wave, m·u″ + b·u′ + λu = f, over a step τ.

Let z₁ and z₂ be τ times the roots of ms² + bs + λ, and let Sₙ be the divided difference of φₙ
between them, where φ₀ = exp and φₙ₊₁(z) = (φₙ(z) − 1/n!)/z. With Tₙ = τSₙ/m and F = f − λu, a
constant f gives

    u(τ) = u + mT₀u′ + τT₁F,        u′(τ) = (1 − τλT₁ − bT₀)u′ + T₀F,

and a term (t/τ)ⁿ in f adds n!·τTₙ₊₁ to u, and n!·Tₙ to u′. As m → 0, Tₙ becomes φₙ(−τλ/b)/b.

Nothing here divides by z₁ − z₂, so critical damping is no special case. This loads no compiler.
"""

import math

from pfc_core.grid import Array

COUNT = 6
"""S₀ to S₅."""
_TERMS = 18
_INVERSE_FACTORIALS = tuple(1 / math.factorial(n) for n in range(COUNT + _TERMS + 2))
LARGEST_EXPONENT = 80.0
"""A wave that grows by more in one step has diverged, and need only stay finite in float32."""


def divided_differences(total: float, product: float, found: Array) -> None:
    """Fill `found` with the Sₙ, from z₁ + z₂ = −τb/m and z₁z₂ = τ²λ/m.

    They obey z₁z₂·Sₙ₊₁ − (z₁ + z₂)·Sₙ + Sₙ₋₁ = 1/n!. Each case runs that the way that is stable.
    """
    inverse, half = _INVERSE_FACTORIALS, total / 2
    discriminant = half * half - product
    root = math.sqrt(abs(discriminant))
    far = half - root  # if the roots are real, the one further from 0
    if (product if discriminant < 0 else -far) < 1:  # both roots are small
        before, power, last, beyond = 0.0, 1.0, 0.0, 0.0
        for j in range(_TERMS):  # `power` is the sum of z₁ⁱz₂ʲ⁻ⁱ
            last += power * inverse[COUNT + j]
            beyond += power * inverse[COUNT + 1 + j]
            before, power = power, total * power - product * before
        for n in range(COUNT - 1, -1, -1):
            found[n] = last
            last, beyond = inverse[n] + total * last - product * beyond, last
    elif discriminant < 0:  # it swings
        decay = math.exp(half)
        found[0] = decay * math.sin(root) / root
        earlier = decay * math.cos(root) + half * found[0]
        for n in range(COUNT - 1):
            found[n + 1] = (inverse[n] + total * found[n] - earlier) / product
            earlier = found[n]
    else:
        near = min(product / far, LARGEST_EXPONENT)
        found[0] = math.exp(near)
        if abs(near) < 1:  # first the φₙ of the nearer root
            value = 0.0
            for n in range(COUNT + _TERMS, 0, -1):
                value = inverse[n] + near * value
                if n < COUNT:
                    found[n] = value
        else:
            for n in range(1, COUNT):
                found[n] = (found[n - 1] - inverse[n - 1]) / near
        found[0] *= -math.expm1(-2 * root) / (2 * root) if root else 1.0
        for n in range(1, COUNT):
            found[n] = (found[n - 1] - found[n]) / far
