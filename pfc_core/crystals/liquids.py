"""The uniform liquid of any energy, over any number of fields."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.models.free_energy import FreeEnergy


class Liquid(NamedTuple):
    means: tuple[float, ...]
    mus: tuple[float, ...]
    grand_potential: float
    """Per volume."""


def liquid_at(energy: FreeEnergy, means: Sequence[float]) -> Liquid:
    derived, numbers, channels = energy.derived, energy.numbers(), energy.uniform_channels(means)
    matrix = np.zeros((len(means),) * 2)
    for (row, column), entry in energy.matrix().items():
        at_zero = np.real(entry.along([1, 0, 0], np.zeros(1))).sum()
        matrix[row, column] = matrix[column, row] = at_zero
    mus, gains = matrix @ means, energy.uniform_channels([1.0] * len(means))
    density = float(mus @ means / 2 + derived.evaluate("energy", channels, numbers)[0])
    forces = derived.evaluate("forces", channels, numbers)
    for channel, gain, force in zip(derived.channels, gains, forces, strict=True):
        mus[channel.field] += gain * force
    return Liquid(tuple(means), tuple(mus.tolist()), density - float(mus @ means))


@np.errstate(all="ignore")
def liquid_with(
    energy: FreeEnergy, means: Sequence[float], mus: Sequence[float | None]
) -> Liquid | None:
    """The stable one that lies downhill from these means. A field with an entry in `mus` is at that
    chemical potential, and any other keeps its mean."""
    from scipy.optimize import minimize

    free = [field for field, mu in enumerate(mus) if mu is not None]
    wanted = np.array([mus[field] for field in free], float)

    def at(values: Sequence[float]) -> Liquid:
        own = dict(zip(free, values, strict=True))
        return liquid_at(energy, [float(own.get(n, mean)) for n, mean in enumerate(means)])

    def potential(values: Sequence[float]) -> tuple[float, object]:
        liquid = at(values)
        density = liquid.grand_potential + np.dot(liquid.mus, liquid.means)
        return float(density - wanted @ values), np.array(liquid.mus)[free] - wanted

    if not free:
        return at(())
    found = minimize(potential, np.array(means)[free], jac=True, method="BFGS", tol=1e-10)
    return at(found.x) if abs(found.jac).max() < 1e-7 else None
