"""A lattice's relaxed cell in any isotropic energy, from a first guess that is found for it."""

import dataclasses
import functools

from pfc_core.crystals.cells import Cell, relax
from pfc_core.crystals.coupled import Crystal, relax_coupled
from pfc_core.crystals.lattices import Lattice
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape

QUENCHES = (0.3, 1.0, 3.0)
"""In units of the liquid's stiffness: how much deeper a quench is tried for a first guess."""


def crystal_of(
    energy: FreeEnergy,
    lattice: Lattice,
    means: tuple[float, ...],
    mus: tuple[float | None, ...] | None = None,
    roughly: bool = False,
    partner: int | None = None,
    size: float = 1.0,
) -> Crystal | None:
    """The arguments are those of `relax_coupled`, and `size` is that of the box, roughly."""
    energy = about(energy, means)
    guess = first_guess(landscape(energy, size), lattice, means[0], roughly)
    return relax_coupled(energy, guess, means, mus, roughly, partner) if guess else None


@functools.lru_cache(maxsize=2**10)
def about(energy: FreeEnergy, means: tuple[float, ...]) -> FreeEnergy:
    """The energy with other `means`. It is one object for each, as it is a key of caches."""
    return energy if energy.means == means else dataclasses.replace(energy, means=means)


def first_guess(
    land: Landscape, lattice: Lattice, density: float, roughly: bool = False
) -> Cell | None:
    """The first field's own cell. Other fields can hold a crystal that alone would melt, so failing
    that it is the cell of a deeper quench."""
    relaxed = functools.partial(relax, lattice, density=density, roughly=roughly)
    if (cell := relaxed(land)) or land.lack:
        return cell
    liquid = land.curvature(density) - land.curvature(land.softest) - land.depth
    stiffness = max(abs(liquid), abs(land.depth))
    deeper = (land.deepened(max(liquid, 0) + part * stiffness) for part in QUENCHES)
    return next(filter(None, map(relaxed, deeper)), None)
