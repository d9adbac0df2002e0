"""What a model's further fields stand for, as far as its energy shows that."""

import functools

from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape

SAME_WAVES = 0.2
"""Two fields can share a lattice if their wavenumbers differ by less than this part."""


@functools.lru_cache(maxsize=2**10)
def second_species(energy: FreeEnergy, size: float = 1.0) -> int | None:
    """The one further field that prefers the first's wavelength, and so has atoms of its own."""
    first, *others = (landscape(energy, size, n).preferred for n in range(len(energy.fields)))
    alike = [
        number
        for number, own in enumerate(others, 1)
        if first and own and abs(own[0] / first[0] - 1) < SAME_WAVES
    ]
    return alike[0] if len(alike) == 1 else None


@functools.lru_cache(maxsize=2**10)
def concentration_field(energy: FreeEnergy, size: float = 1.0) -> int | None:
    """The first further field that is conserved, and forms no crystal by itself."""
    conserved = (n for n in range(1, len(energy.fields)) if energy.conserves(n))
    return next((n for n in conserved if not landscape(energy, size, n).unstable), None)
