"""An alloy's concentration without the lattice's ripple, and the phases that only it tells apart.

A phase counts as two where the model's own free energy has a gap in its concentrations, and the
field has some of the box on each side of that gap. So neither a gradient in one phase, nor solute
in a boundary, passes for a second phase.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pfc_core.crystals.any_energy import crystal_of
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.crystals.lattices import IN_A_LABEL, LEAN, PHASES, RICH, pattern_of
from pfc_core.crystals.liquids import liquid_with
from pfc_core.grid import Field, Grid
from pfc_core.measures.phases import MINOR, Classification
from pfc_core.measures.spectrum import mirrored
from pfc_core.measures.window import WIDTH, Window
from pfc_core.models.free_energy import FreeEnergy

EVEN = 2e-3
"""A phase whose concentration varies by less is not looked at."""
STEPS = 8
"""The free energy is tried at so many concentrations at least, across those of a phase."""
THIN = 0.17
"""Two domains have less of their points in the middle third of their range. A sine has 0.22."""


def averaged(field: Field, box: Grid, wavelength: float, width: float = WIDTH) -> Field:
    """Over about a lattice constant, on the field's own mesh."""
    mean = field.mean(dtype=float)
    image, grid = mirrored(field - mean, box)
    return np.asarray(
        mean + Window(grid, wavelength)(image, width)[tuple(map(slice, box.shape))], float
    )


def values_at(field: Field, points: Field, box: Grid) -> Field:
    """Of a smooth field, at these places of the upright box. They are indexed [point, axis]."""
    places = points / box.length * box.shape - box.offset
    mode = "reflect" if box.walls else "grid-wrap"
    return np.asarray(ndimage.map_coordinates(field, places.T, order=1, mode=mode))


class Composition(NamedTuple):
    field: int
    """The number of the concentration among the fields."""
    values: Field
    """It, `averaged`."""
    divides: dict[str, float]
    """For each phase that is two, the concentration between them."""

    def label(self, of_the_density: str) -> str:
        parts = of_the_density.split("+")
        return "+".join(f"{p}{LEAN}+{p}{RICH}" if p in self.divides else p for p in parts)


def find_composition(
    fields: Field,
    solute: int,
    phases: Classification,
    model: FreeEnergy,
    box: Grid,
    wavelength: float,
) -> Composition:
    values, divides = averaged(fields[solute], box, wavelength), {}
    names = [name for name in phases.label.split("+") if name in IN_A_LABEL]
    for name in names if np.ptp(values) > EVEN and not model.varying else ():
        where = phases.phase_map == PHASES.index(name)
        if len(names) > 1:  # in an interface, the concentration is that of neither phase
            where &= averaged(where.astype(np.float32), box, wavelength, 1.5) > 0.95
        if where.any():
            means = tuple(round(float(field[where].mean(dtype=float)), 3) for field in fields)
            phase = Phase(model, name, solute, max(box.length))
            if (middle := _divide(values[where], phases.fractions[name], phase, means)) is not None:
                divides[name] = middle
    return Composition(solute, values, divides)


class Phase(NamedTuple):
    """A lattice or the liquid of a model, in a box of about this size."""

    model: FreeEnergy
    name: str
    solute: int
    size: float


@functools.lru_cache(maxsize=2**12)
def _mus(phase: Phase, means: tuple[float, ...], mu: float | None) -> tuple[float, ...] | None:
    """Each field's chemical potential, if the first is at `mu`. None where the phase melts."""
    mus = (mu, *[None] * (len(means) - 1))
    if phase.name == "liquid":
        liquid = liquid_with(phase.model, means, mus)
        return liquid.mus if liquid else None
    crystal = crystal_of(phase.model, pattern_of(phase.name), means, mus, True, size=phase.size)
    return crystal.mus if crystal else None


def _divide(values: Field, share: float, phase: Phase, means: tuple[float, ...]) -> float | None:
    """The middle of the phase's gap, if its `share` of the box lies on both sides."""
    low, high = np.quantile(values, [0.02, 0.98]).tolist()
    if high - low < EVEN or not (phase.name == "liquid" or is_isotropic(phase.model)):
        return None
    if not (gap := _gap(phase, means, low, high)):
        return None
    if math.isfinite(gap[0]) != math.isfinite(gap[1]):  # the phase only ends there
        return None
    middle = float(np.mean(gap if math.isfinite(gap[0]) else (low, high)))
    # Thin lamellae and a coherent strain both keep two solids well inside their gap.
    are_domains = (abs(values - (low + high) / 2) < (high - low) / 6).mean() < THIN
    reach = 0 if are_domains and low < middle < high else (gap[1] - gap[0]) / 4
    lean, rich = (values < middle - reach).mean(), (values > middle + reach).mean()
    return middle if share * min(lean, rich) >= MINOR else None


def _gap(
    phase: Phase, means: tuple[float, ...], low: float, high: float
) -> tuple[float, float] | None:
    """The concentrations between which the phase melts, or its chemical potential falls as it gets
    richer. They are multiples of a round step, so that other snapshots share the work. One
    that lies far beyond `low` or `high` is infinite."""

    def at(concentration: float, mu: float | None) -> tuple[float, ...] | None:
        return _mus(phase, (*means[: phase.solute], concentration, *means[phase.solute + 1 :]), mu)

    step = 2 ** math.floor(math.log2((high - low) / STEPS))
    tried = range(math.ceil(low / step), math.floor(high / step) + 1)
    if not (ends := [mus[0] for n in (tried[0], tried[-1]) if (mus := at(n * step, None))]):
        return None
    mu = round(float(np.mean(ends)), 4)

    def falls_after(n: int) -> bool:
        one, other = at(n * step, mu), at((n + 1) * step, mu)
        return not (one and other and one[phase.solute] < other[phase.solute])

    if not (falls := list(filter(falls_after, tried[:-1]))):
        return None
    further = range(1, len(tried))
    first = next((falls[0] - n + 1 for n in further if not falls_after(falls[0] - n)), -math.inf)
    last = next((falls[-1] + n for n in further if not falls_after(falls[-1] + n)), math.inf)
    return first * step, last * step


def stiffness_of(phase: Phase, means: tuple[float, ...]) -> float:
    """The size of ∂μ/∂c, from the relaxed crystal if that is known, and else from the liquid."""
    richer = (*means[: phase.solute], means[phase.solute] + EVEN, *means[phase.solute + 1 :])
    names = [phase.name] * is_isotropic(phase.model) + ["liquid"]
    pairs = (
        [_mus(phase._replace(name=name), at, None) for at in (means, richer)] for name in names
    )
    slopes = (abs(b[phase.solute] - a[phase.solute]) / EVEN for a, b in pairs if a and b)
    return max(next(slopes), 1e-12)
