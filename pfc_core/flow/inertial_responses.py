"""What one step with inertia does to a small wave on uniform fields. This loads no compiler.

A wave u with the velocity v and the stiffness A becomes

    u + D·Au + Pv,    with the velocity    D′·Au + Qv.

As in `responses.py`, those stay finite where A is 0, and with several fields they are matrices.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pfc_core.flow.responses import Explicit, triangular_root
from pfc_core.flow.wave_integrals import COUNT, divided_differences
from pfc_core.grid import Array
from pfc_core.models.inertia import Inertia
from pfc_core.theory.tableaux import Tableau

Integrals = Callable[[float, Array], Array]
"""The Tₙ of `wave_integrals.py`, indexed [n, …], from τ and an array of λ."""


class StepMap(NamedTuple):
    pushed: Array
    """D: the u that a unit force leaves."""
    sped: Array
    """D′: the v that it leaves."""
    carried: Array
    """P: the u that a unit velocity leaves."""
    kept: Array
    """Q: the v that it leaves."""


def few_integrals(inertia: Inertia, tau: float, rates: Array) -> Array:
    """The `Integrals` of a short list, without the compiler."""
    found, (mass, damping) = np.empty((rates.size, COUNT)), inertia
    for rate, own in zip(rates.tolist(), found, strict=True):
        divided_differences(-tau * damping / mass, tau * tau * rate / mass, own)
    return found.T * (tau / mass)


def imex_map(
    inertia: Inertia, tau: float, m: Array, implicit: Array, explicit: Explicit, tableau: Tableau
) -> StepMap:
    """`m` is the M ≤ 0 of each wave."""
    (mass, damping), stiffness = inertia, m * implicit

    def step(force: Any, velocity: Any) -> tuple[Array, Array]:
        us, vs = [0 * m * explicit.identity], list[Array]()
        for own, other in zip(tableau.A, tableau.A_hat, strict=True):
            known, h = tau * sum(map(np.multiply, own, vs)) + us[0], tau * own[-1]
            pushes = sum(other) * force + explicit.times(sum(map(np.multiply, other, us)))
            pushes = m * pushes + stiffness * sum(map(np.multiply, own, us[1:]))
            momentum = mass * velocity + tau * pushes - damping * known
            vs.append((momentum + h * stiffness * known) / (mass + h * (damping - h * stiffness)))
            us.append(known + h * vs[-1])
        return us[-1], vs[-1]

    return StepMap(*step(explicit.identity, 0), *step(0, explicit.identity))


def exponential_map(
    inertia: Inertia,
    tau: float,
    m: Array,
    exact: Array,
    explicit: Explicit,
    fourth_order: bool,
    integrals: Integrals,
) -> StepMap:
    (mass, damping), rates = inertia, -m * exact
    whole = integrals(tau, rates)
    half = integrals(tau / 2, rates) if fourth_order else whole

    def step(force: Any, velocity: Any) -> tuple[Array, Array]:
        u = mass * whole[0] * velocity + tau * whole[1] * m * force
        v = (1 - tau * rates * whole[1] - damping * whole[0]) * velocity + whole[0] * m * force
        if not fourth_order:
            slope = m * explicit.times(u)
            return u + tau * whole[2] * slope, v + whole[1] * slope
        second = mass * half[0] * velocity + tau / 2 * half[1] * m * force
        third = second + tau * half[2] * m * explicit.times(second)
        fourth = u + 2 * tau * whole[2] * m * explicit.times(third)
        middle, last = m * explicit.times(second + third), m * explicit.times(fourth)
        of_v, of_u = (
            (2 * whole[n] - 4 * whole[n + 1]) * middle + (4 * whole[n + 1] - whole[n]) * last
            for n in (1, 2)
        )
        return u + tau * of_u, v + of_v

    return StepMap(*step(explicit.identity, 0), *step(0, explicit.identity))


def inertial_kick_factors(step: StepMap, stiffness: Array, warmth: Array) -> Array:
    """A triangle L for the kicks to every field's u, and then to every field's v.

    At a temperature of 1, u has the covariance A⁻¹, and v the diagonal one `warmth`, which is
    mobility/m. LLᵀ is what the step takes from those. A step that is not exact can add a little to
    some mixture of u and v, which no kick takes back. That part is left out.
    """
    pushed, sped, carried, kept = step
    identity = np.eye(len(stiffness)).reshape(*stiffness.shape[:2], *[1] * (stiffness.ndim - 2))
    warmth = warmth * identity

    def form(left: Array, middle: Array, right: Array) -> Array:
        return np.asarray(np.einsum("ij...,jk...,lk...->il...", left, middle, right))

    of_u = -pushed - pushed.swapaxes(0, 1) - form(pushed, stiffness, pushed)
    of_u -= form(carried, warmth, carried)
    mixed = -sped - form(sped, stiffness, pushed) - form(kept, warmth, carried)
    of_v = warmth - form(sped, stiffness, sped) - form(kept, warmth, kept)
    rows = np.concatenate([of_v, mixed], axis=1), np.concatenate([mixed.swapaxes(0, 1), of_u], 1)
    # The velocities go first, as u's own share is of third order in τ, and so the least sure.
    root = np.roll(_root(np.concatenate(rows)), len(stiffness), axis=0)
    # With u first, the kicks become those of the plain flow as m → 0.
    return _root(np.einsum("ij...,kj...->ik...", root, root))


def _root(covariance: Array) -> Array:
    sizes = np.einsum("ii...->i...", covariance)
    return triangular_root(covariance, 1e-12 * abs(sizes), if_negative=np.inf)
