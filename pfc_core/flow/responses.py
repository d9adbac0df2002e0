"""What one step of each scheme does to a small wave on uniform fields. This loads no compiler.

A wave has the stiffness A, and a step multiplies it by some R. Each function here gives
D = (R − 1)/A, which is finite where A is 0. Its first argument is τM, where M ≤ 0.

With several fields A and D are matrices, indexed [field, field, …]. What the schemes solve for is
diagonal, and is indexed [field, 1, …].
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pfc_core.grid import Array
from pfc_core.theory.tableaux import Tableau


class Explicit(NamedTuple):
    """The part of A that a scheme takes explicitly."""

    rest: Any
    identity: Any = 1.0
    """For matrices, an array."""

    def times(self, values: Any) -> Array:
        if np.ndim(self.identity):
            return np.asarray(np.einsum("ij...,jk...->ik...", self.rest, values))
        return np.asarray(self.rest * values)

    def less(self, diagonal: Any) -> "Explicit":
        return Explicit(self.rest - diagonal * self.identity, self.identity)


def exact_response(hm: Array, stiffness: Array) -> Array:
    return hm * _phi_functions(hm * stiffness)[0]


def imex_response(hm: Array, implicit_part: Array, explicit: Explicit, tableau: Tableau) -> Array:
    """Each stage is 1 + d·A, where d follows the same scheme for d′ = M(1 + A·d) from 0."""
    implicit, stages = hm * implicit_part, [0 * hm * explicit.identity]
    for own, other in zip(tableau.A, tableau.A_hat, strict=True):
        earlier = sum(map(np.multiply, other, stages))
        known = hm * (sum(other) * explicit.identity + explicit.times(earlier))
        known += implicit * sum(map(np.multiply, own, stages[1:]))
        stages.append(known / (1 - own[-1] * implicit))
    return np.asarray(stages[-1])


def exponential_response(
    hm: Array, exact_part: Array, explicit: Explicit, fourth_order: bool
) -> Array:
    """One step from u = 0, for g = 1 + explicit·u."""
    whole1, whole2, whole3 = _phi_functions(hm * exact_part)
    euler: Array = hm * whole1 * explicit.identity
    if not np.any(explicit.rest):
        return euler
    if not fourth_order:
        return np.asarray(euler + hm * whole2 * explicit.times(euler))
    half1, half2, _ = _phi_functions(hm * exact_part / 2)
    second = hm * half1 / 2 * explicit.identity
    third = second + hm * half2 * explicit.times(second)
    fourth = euler + 2 * hm * whole2 * explicit.times(third)
    later = (2 * whole2 - 4 * whole3) * explicit.times(second + third)
    return np.asarray(euler + hm * (later + (4 * whole3 - whole2) * explicit.times(fourth)))


def second_stage_gain(hm: Array, exact_part: Array, explicit: Explicit) -> Array:
    """What the second of two exponential stages makes of a kick to the first."""
    return np.asarray(explicit.identity + hm * _phi_functions(hm * exact_part)[1] * explicit.rest)


def kick_variance(response: Array, stiffness: Array) -> Array:
    """(1 − R²)/A: the noise that holds a wave's variance at 1/A. It is NaN where that would be
    negative, as the step then amplifies a wave that should decay."""
    half_sum = 2 + stiffness * response
    variance = -response * np.where(abs(half_sum) < 1e-6, 0, half_sum)
    return np.where(variance >= 0, variance, np.nan)


def kick_factors(response: Array, stiffness: Array) -> Array:
    """For matrices: a triangle L for which LLᵀ = A⁻¹ − RA⁻¹Rᵀ. It is NaN where there is none."""
    fields = len(response)
    if fields == 1:
        return np.sqrt(kick_variance(response, stiffness))
    turned = response.swapaxes(0, 1)
    covariance = (
        -response - turned - np.einsum("ij...,jk...,kl...->il...", response, stiffness, turned)
    )
    return triangular_root(covariance, 1e-6 * abs(np.einsum("ii...->i...", response)), np.nan)


def before_gain(factors: Array, gain: Array) -> Array:
    """The triangle of a kick that has the covariance of `factors` once it has met this gain."""
    if len(factors) == 1:
        return np.asarray(factors / gain)
    own, matrices = (np.moveaxis(each, (0, 1), (-2, -1)) for each in (factors, gain))
    wanted = np.linalg.solve(matrices, own)
    covariance = np.moveaxis(wanted @ wanted.swapaxes(-2, -1), (-2, -1), (0, 1))
    return triangular_root(covariance, 1e-12 * np.einsum("ii...->i...", covariance), np.nan)


def triangular_root(covariance: Array, negligible: Array, if_negative: float) -> Array:
    """Cholesky's method, for all modes at once. A `negligible` pivot gives a column of zeros. So
    does a negative one with an `if_negative` of inf, and with NaN that gives NaN."""
    factors: Array = np.zeros_like(covariance)
    for j in range(len(covariance)):
        column = covariance[j:, j] - (factors[j:, :j] * factors[j, :j]).sum(axis=1)
        is_zero = abs(column[0]) <= negligible[j]
        pivot = np.where(is_zero, np.inf, np.where(column[0] > 0, column[0], if_negative))
        factors[j:, j] = column / np.sqrt(pivot)
    return factors


def _phi_functions(z: Array) -> tuple[Array, Array, Array]:
    """φ₁ to φ₃, where φ₀ = exp and φₙ₊₁(z) = (φₙ(z) − 1/n!)/z. Near 0, from the series of φ₃."""
    near = abs(z) < 0.1
    small, large = np.where(near, z, 0), np.where(near, 1, np.minimum(z, 300))
    near3 = np.polyval([1 / math.factorial(n) for n in range(11, 2, -1)], small)
    near2 = 1 / 2 + small * near3
    far1 = np.expm1(large) / large
    far2 = (far1 - 1) / large
    return (
        np.where(near, 1 + small * near2, far1),
        np.where(near, near2, far2),
        np.where(near, near3, (far2 - 1 / 2) / large),
    )
