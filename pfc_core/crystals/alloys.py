"""The common tangents of two phases, for a density and a concentration.

The two share both chemical potentials and the pressure. That leaves one freedom, which is fixed by
the mean density of a mixture with given shares of them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pfc_core.crystals.alloy_cells import LIQUID, State
from pfc_core.crystals.alloy_phases import Alloy, distinct, is_same
from pfc_core.grid import Field

NEWTON_STEPS, HALVINGS = 30, 6
SETTLED = 1e-8
"""The most by which the last step may change a mean."""

Tie = tuple[State, State]
"""Two phases that have a common tangent."""


def moved(states: Sequence[State], mus: Field) -> list[State] | None:
    """At other chemical potentials. None if one is lost, or turns into another of them."""
    found = distinct(filter(None, (state.phase.at_mus(state, mus) for state in states)))
    return found if len(found) == len(states) and all(s.is_convex for s in found) else None


def shortened(states: Sequence[State], step: Field) -> Field:
    """A step in the chemical potentials, cut so that it changes no state's compliance much.

    That of a dilute phase grows exponentially, so Newton's full step would be far too long.
    """
    for state in states:
        step = step * state.phase.safe_part(state, state.compliance @ step)
    return step


def tie_near(pair: Sequence[State], shares: Sequence[float], density: float) -> Tie | None:
    """The tangent at which these `shares` of the two phases have this mean density.

    It is found by Newton's method from a `pair` that has the same chemical potentials. None if a
    phase is lost on the way.
    """
    one, other = pair
    mus = one.mus
    for _ in range(NEWTON_STEPS):
        # A grand potential changes by −means·dμ.
        slopes = [
            one.means - other.means,
            shares @ np.array([one.compliance, other.compliance])[:, 0],
        ]
        excess = one.grand_potential(mus) - other.grand_potential(mus)
        lack = density - np.dot(shares, [one.density, other.density])
        try:
            step = np.linalg.solve(slopes, [excess, lack])
        except np.linalg.LinAlgError:
            return None
        if max(abs(state.compliance @ step).max() for state in (one, other)) < SETTLED:
            return one, other
        step = shortened((one, other), step)
        for _ in range(HALVINGS):
            if after := moved((one, other), mus + step):
                break
            step /= 2
        else:
            return None
        (one, other), mus = after, mus + step
    return None


def tangents(alloy: Alloy, names: Sequence[str]) -> list[Tie]:
    """All that are found for two phases, whether or not a third lies below.

    The liquid has the alloy's density if it is the second, and the first is a crystal. Otherwise
    that is the mean of the two densities. Of two states of one phase, the leaner comes first.
    """
    is_alike = names[0] == names[1]
    shares = (0.0, 1.0) if names[1] == LIQUID and not is_alike else (0.5, 0.5)
    found: list[Tie] = []
    for pair in _nearly_tangent(alloy, *names):
        if tie := tie_near(pair, shares, alloy.density):
            if is_alike and tie[0].concentration > tie[1].concentration:
                tie = tie[1], tie[0]
            if not any(all(map(is_same, tie, other)) for other in found):
                found.append(tie)
    return found


def _nearly_tangent(alloy: Alloy, guest_name: str, host_name: str) -> Iterator[Sequence[State]]:
    """The host goes through the table's concentrations, and a guest has its chemical potentials.
    A pair is given if their grand potentials seem to cross within the next steps."""
    steps = np.gradient(alloy.concentrations)
    for concentration, step in zip(alloy.concentrations, steps, strict=True):
        if not (host := alloy.alone(host_name, concentration)):
            continue
        guests = alloy.minima(host.mus, names=[guest_name])
        if not host.is_convex:  # it would split into two
            if guest_name == host_name and len(guests) > 1:
                yield guests[:2]
            continue
        for guest in guests:
            excess = guest.grand_potential(host.mus) - host.grand_potential(host.mus)
            slope = (guest.means - host.means) @ host.curvature[1]
            if not is_same(guest, host) and abs(excess) <= 2 * step * abs(slope):
                yield guest, host
