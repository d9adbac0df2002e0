"""The relaxed cell that a builder repeats, in every field of any model."""

import functools
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.any_energy import about, first_guess
from pfc_core.crystals.cells import Cell, relax
from pfc_core.crystals.coupled import relax_coupled
from pfc_core.crystals.equilibrium import liquid_mu
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.crystals.lattices import HONEYCOMB, Lattice, pattern_of
from pfc_core.crystals.phonons import are_unstable, is_unstable
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape
from pfc_core.models.one_field import one_field
from pfc_core.models.roles import second_species


class Built(NamedTuple):
    energy: FreeEnergy
    land: Landscape
    cells: tuple[Cell, ...]
    """One for each field, or only the first's if a polynomial had to stand in for the energy."""
    is_exact: bool
    """Whether they are the model's own, with all the waves that matter."""
    partner: int | None = None
    """In an ordered honeycomb, the field that has the second sublattice."""

    @property
    def is_unstable(self) -> bool:
        """False where that is not known."""
        if one_field(self.energy).is_exact:
            return is_unstable(self.cells[0], self.land)
        return self.is_exact and are_unstable(self.cells, self.energy, abs(self.land.depth))

    @property
    def has_maxima_as_dots(self) -> bool:
        return bool(self.cells[0].coefficients[0].real > 0)


def _in_its_liquid(lattice: Lattice, land: Landscape, density: float) -> Cell | None:
    """Near melting no crystal is as dense as its liquid, so it takes the liquid's μ."""
    own, guess = relax(lattice, land, density=density), density + 0.1 * (land.softest - density)
    if not land.unstable or (own and not is_unstable(own, land)):
        return own
    return relax(lattice, land, density=guess, mu=liquid_mu(land, density)) or own


def at_free_density(energy: FreeEnergy, name: str, size: float) -> Cell | None:
    """The cell of one polynomial field that is not conserved, and so has μ = 0."""
    if not one_field(energy).is_exact or energy.conserves_mass:
        return None
    land = landscape(energy, size)
    uniform = np.roots(np.polyadd(land.force, [land.uniform, 0])).real
    return relax(pattern_of(name), land, density=float(min(uniform, key=abs, default=0)), mu=0.0)


@functools.lru_cache(maxsize=2**12)
def build_cell(
    energy: FreeEnergy, name: str, means: tuple[float, ...], size: float, is_in_a_liquid: bool
) -> Built | None:
    """That of the lattice with this `name`, or None if the model cannot hold it at these means."""
    lattice, is_polynomial = pattern_of(name), one_field(energy).is_exact
    energy = energy if is_polynomial else about(energy, means)
    land = landscape(energy, size)
    density = means[0]
    own = (
        _in_its_liquid(lattice, land, density)
        if is_in_a_liquid
        else relax(lattice, land, density=density)
    )
    if is_polynomial or not is_isotropic(energy):
        return Built(energy, land, (own,), is_polynomial) if own else None
    if not (guess := own or first_guess(land, lattice, density)):
        return None
    partner = second_species(energy, size) if name == HONEYCOMB.name else None
    if whole := relax_coupled(energy, guess, (guess.density, *means[1:]), partner=partner):
        return Built(energy, land, whole.cells, whole.is_resolved, partner)
    if partner:  # the first species' own dots are atoms, so those between them would be none
        return None
    return Built(energy, land, (own,), is_exact=False) if own else None
