"""How stiff a model's patterns are against a strain of their box."""

import numpy as np

from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.one_field import one_field
from pfc_core.symbols import sample, slope_of


def firmness(energy: FreeEnergy, size: float) -> float:
    """A pattern of the model's own wavenumber has a modulus of about its variance times this,
    which is k⁴ times the second derivative of the linear symbol in k²."""
    k2 = landscape(energy, size).preferred[-1] ** 2
    slope = slope_of(one_field(energy).linear)
    below, above = sample(slope, k2 * np.array([0.99, 1.01]), "linear")
    return float(k2 * abs(above - below) / 0.02)
