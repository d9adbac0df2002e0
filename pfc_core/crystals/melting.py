"""A crystal and the liquid that it coexists with, in a model of one field."""

import functools
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import Cell, relax
from pfc_core.crystals.equilibrium import Walk, liquid_separates
from pfc_core.crystals.lattices import IN_EQUILIBRIA
from pfc_core.models.landscape import Landscape


class Melting(NamedTuple):
    mu: float
    grand_potential: float
    """For each volume, of either phase."""
    liquid: float
    """Its density."""
    solid: Cell

    def solid_part(self, density: float) -> float:
        """By the lever rule. It is between 0 and 1 only at the densities of coexistence."""
        return (density - self.liquid) / (self.solid.density - self.liquid)


def coexisting(land: Landscape, lattice: str, density: float | None = None) -> Melting | None:
    """On the side of this density, or else on the dense side. None where it is not known."""
    return _melting(land, lattice, 1 if density is None or density >= np.mean(land.centres) else -1)


@functools.lru_cache(maxsize=256)
def _melting(land: Landscape, lattice: str, side: int) -> Melting | None:
    if not land.has_crystals or liquid_separates(land):
        return None
    if not (tangent := Walk(land, side).tangent((lattice, "liquid"))):
        return None
    solid, liquid = tangent.states
    cell = relax(IN_EQUILIBRIA[lattice], land, density=solid.density, mu=tangent.mu)
    return Melting(tangent.mu, liquid.energy, liquid.density, cell) if cell else None
