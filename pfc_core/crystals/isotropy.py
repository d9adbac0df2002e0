"""Whether an energy has no preferred direction, so that a relaxed cell keeps its symmetry."""

import functools

import numpy as np

from pfc_core.models.free_energy import FreeEnergy


@functools.lru_cache(maxsize=2**10)
def is_isotropic(energy: FreeEnergy) -> bool:
    """Whether turning a pattern leaves its energy as it is."""
    derived, axes, random = energy.derived, energy.dimensions, np.random.default_rng(0)
    if not all(entry.is_isotropic for entry in energy.matrix().values()):
        return False
    gradients: dict[object, list[int]] = {}
    for number, channel in enumerate(derived.channels):
        if sum(channel.operator.orders) > 1:
            return False
        if any(channel.operator.orders):
            gradients.setdefault((channel.field, channel.group), []).append(number)
    if any(len(components) != axes for components in gradients.values()):
        return False
    uniform = np.array(energy.uniform_channels(energy.means))[:, None]
    turned = (channels := uniform + random.normal(0, 0.01, (len(uniform), 16))).copy()
    normal = random.normal(size=axes)  # of a mirror, and mirrors make up every turn
    for components in gradients.values():
        turned[components] -= (
            2 * np.outer(normal, normal @ channels[components]) / (normal @ normal)
        )
    before, after = (
        derived.evaluate("energy", list(v), energy.numbers())[0] for v in (channels, turned)
    )
    return bool(np.allclose(before, after, rtol=1e-11, atol=1e-16, equal_nan=True))
