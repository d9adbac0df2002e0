"""What a closed box of an alloy holds in equilibrium: its phases, and their shares.

The chemical potentials are those that maximise μ·means + the least grand potential of any phase.
That function is concave, so it has no other maximum in which a search could end.
"""

import contextlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.alloy_cells import State
from pfc_core.crystals.alloy_phases import LEVEL, Alloy, distinct
from pfc_core.crystals.alloys import moved, shortened
from pfc_core.errors import UnsolvedCellError
from pfc_core.grid import Field

NEWTON_STEPS, HALVINGS = 60, 12
SETTLED = 1e-6
"""The most by which the last step may change a mean."""


class Mixture(NamedTuple):
    concentration: float
    """The mean."""
    states: Sequence[State]
    shares: Field
    """The part of the volume that each state takes."""


def mixture(alloy: Alloy, concentration: float, near: Mixture | None = None) -> Mixture:
    """The stable one at the alloy's density. One that is `near` it shortens the search."""
    means = np.array([alloy.density, concentration])
    if near and len(near.states) > 1:
        with contextlib.suppress(UnsolvedCellError):  # one of its phases may not reach so far
            return _split(alloy, means, near.states, near.shares)
    start = near.states[0] if near and len(near.states) == 1 else None
    alone = start and start.phase.at_means(start, means)
    if alone and alone.is_convex and not alloy.below([alone]):
        return Mixture(concentration, [alone], np.ones(1))
    each = filter(None, [alone, *(alloy.alone(name, concentration) for name in alloy.names)])
    best = min(each, key=lambda state: state.energy)
    if best.is_convex and not alloy.below([best]):
        return Mixture(concentration, [best], np.ones(1))
    states = [best] if best.is_convex else _either_side(alloy, best)
    if not states:
        raise _unsolved(means)
    return _split(alloy, means, states, np.full(len(states), 1 / len(states)))


def _either_side(alloy: Alloy, unstable: State) -> list[State]:
    """The minima into which a state inside its spinodal would split."""
    phase, step = unstable.phase, np.array([0, np.diff(alloy.concentrations).min()])
    starts = filter(None, (phase.at_means(unstable, unstable.means + s) for s in (-step, step)))
    found = filter(None, (phase.at_mus(start, unstable.mus) for start in starts))
    return alloy.minima(unstable.mus, distinct(state for state in found if state.is_convex))


def _split(alloy: Alloy, means: Field, states: Sequence[State], shares: Field) -> Mixture:
    """From `states` that have the same chemical potentials. More are looked for whenever those
    that are known have settled."""
    mus, rivals, is_searched = states[0].mus, list(states), False
    for count in range(1, NEWTON_STEPS):
        for _ in range(2):  # the compliance depends on the shares
            compliance = np.einsum("s,sfg->fg", shares, [state.compliance for state in states])
            states, shares, step = _newton_step(rivals, mus, means, compliance)
        if max(abs(state.compliance @ step).max() for state in states) < SETTLED:
            if is_searched:
                found = Mixture(float(means[1]), states, shares)
                return _with_level_rivals(found, rivals, mus + step)
            rivals = alloy.minima(mus, rivals, ceiling=states[0].grand_potential(mus))
            is_searched = True
            continue
        step = shortened(states, step)
        # A full step may lose a little where two phases are level, and still converge fastest.
        least = _dual(rivals, mus, means) - 8 * (step @ compliance @ step) / count**2 - 1e-15
        others = [state for state in rivals if state not in states]
        for _ in range(HALVINGS):
            if after := moved(states, mus + step):
                more = (each for state in others for each in moved([state], mus + step) or ())
                if _dual(rivals := distinct([*after, *more]), mus + step, means) >= least:
                    break
            step = step / 2
        else:
            break
        states, mus, is_searched = after, mus + step, False
    raise _unsolved(means)


def _with_level_rivals(found: Mixture, rivals: Sequence[State], mus: Field) -> Mixture:
    """A model that is symmetric in c can have four phases on one plane. Any three that surround
    the means are then as good as any other, so all are listed."""
    if len(found.states) < 3:
        return found
    first = found.states[0]
    level = first.grand_potential(mus) + LEVEL * first.curvature[0, 0]
    more = [s for s in rivals if s not in found.states and s.grand_potential(mus) < level]
    shares = np.append(found.shares, [0.0] * len(more))
    return Mixture(found.concentration, [*found.states, *more], shares)


def _dual(states: Sequence[State], mus: Field, means: Field) -> float:
    return float(mus @ means) + min(state.grand_potential(mus) for state in states)


def _newton_step(
    rivals: Sequence[State], mus: Field, means: Field, compliance: Field
) -> tuple[list[State], Field, Field]:
    """The states that are present after it, their shares, and the step in the potentials.

    To first order, those states are level, no other is lower, and they obey the lever rule.
    """
    heights = np.array([state.grand_potential(mus) for state in rivals])
    heights -= heights.min()
    offsets = np.array([state.means - means for state in rivals])
    subsets = (itertools.combinations(range(len(rivals)), count) for count in (1, 2, 3))
    for chosen in map(list, itertools.chain(*subsets)):
        # The unknowns are the step, the common level, and the shares.
        matrix = np.zeros((3 + len(chosen), 3 + len(chosen)))
        matrix[:2, :2], matrix[3:, :2], matrix[3:, 2] = compliance, offsets[chosen], 1
        matrix[:3, 3:] = matrix[3:, :3].T
        try:
            solution = np.linalg.solve(matrix, [0, 0, 1, *heights[chosen]])
        except np.linalg.LinAlgError:
            continue
        step, level, shares = solution[:2], solution[2], solution[3:]
        if shares.min() >= 0 and (heights - offsets @ step).min() >= level - 1e-15:
            return [rivals[n] for n in chosen], shares, step
    raise _unsolved(means)


def _unsolved(means: Field) -> UnsolvedCellError:
    where = f"a density of {means[0]:.3g} and a concentration of {means[1]:.3g}"
    return UnsolvedCellError("", f"the search for the stable phases at {where} did not converge.")
