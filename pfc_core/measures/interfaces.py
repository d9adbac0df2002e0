"""The energy of the two interfaces between a slab of crystal and its liquid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import Cell
from pfc_core.crystals.faces import Face
from pfc_core.crystals.melting import Melting, coexisting
from pfc_core.flow.flow import Flow
from pfc_core.grid import Field, Grid
from pfc_core.initial.interface import layer
from pfc_core.initial.layers import held_waves
from pfc_core.measures.doubts import Judged
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.models.firmness import firmness
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape
from pfc_core.search.descent import Descent
from pfc_core.search.minimiser import Minimiser

GOOD, USELESS = 2e-4, 0.1
"""An error that may be the first part of γ is doubted, and with the second there is no γ."""
SOLID = 0.25
"""A layer is solid from this part of the crystal's variance on."""
RELAXED = 1e-6
"""The RMS of μ that may be left, as a part of the depth of the quench times the amplitude."""
FAR = 2.0
"""A field with this many times the excess energy of its minimum is not that minimum's."""
MOST_MASSES, MOST_ITERATIONS = 12, 5000
CUTS = 4
"""A face that can end in several ways is cut at so many places within one period of its layers."""

NO_SLAB = (
    "No slab at rest was found near this field. Use `scheme: minimise`, leave out `psi0`, or raise "
    "`initial.width`."
)
UNSETTLED = "No mass was found at which the slab has the μ of coexistence. Try another width."
OTHER_ENDS = (
    "The face can end in several layers, and a slab with one of them did not come to rest. So a "
    "lower energy may exist. Raise `initial.width`."
)
TOO_CLOSE = "The two interfaces are so close that they feel one another. Raise `initial.width`."
COARSE = "The mesh lacks waves that matter in the solid's energy. Raise `shape`."
STRAINED = (
    "The box strains the solid along the interfaces. Give `initial.width`, and leave out `length` "
    "and `psi0`."
)


def of_a_slab(snapshot: Snapshot) -> Values:
    if not (face := snapshot.setting.face):
        return {}
    grid, model, phi = snapshot.setting.grid, snapshot.setting.model, snapshot.phi
    found = interface_energy(np.asarray(phi, float), grid, model, face)
    values = found.as_values("interface_energy")
    if face.lattice.dimensions == 2:
        x, y = face.frame(face.lattice.box)[0]
        values["interface_angle"] = round(math.degrees(math.atan2(y, x)), 10) + 0.0
    return values


def interface_energy(phi: Field, grid: Grid, model: FreeEnergy, face: Face) -> Judged:
    """The excess of E − μ∫φ over that of the two phases, at the μ at which they coexist."""
    land = landscape(model)
    phases = coexisting(land, face.lattice.name, phi.mean()) if model.conserves_mass else None
    if not phases:
        return Judged({}, "The model has no known coexistence of this crystal with its liquid.")
    if not _is_one_slab(_power_along_x(phi, grid, phases.solid)):
        return Judged({})
    found, half = _at_coexistence(phi, grid, model, phases), grid.length[0] / 2
    if not found:
        return Judged({}, NO_SLAB)
    others = list(_with_each_termination(grid, model, phases, face))
    found = min([found, *filter(None, others)], key=lambda settled: settled.gamma)
    power, gamma = _power_along_x(found.phi, grid, phases.solid), found.gamma
    if not _is_one_slab(power):
        return Judged({})
    solid = half * float((power > SOLID).mean())
    errors = {
        UNSETTLED: found.error,
        TOO_CLOSE: max(4 * power.min(), (power.max() - 1) ** 2) * abs(gamma),
        COARSE: solid * _lost(grid, land, phases.solid, face),
        STRAINED: _misfit(grid, model, phases.solid, face, solid, gamma),
    }
    reason = max(errors, key=errors.__getitem__)
    if not errors[reason] < USELESS * gamma:
        return Judged({}, reason)
    if errors[reason] <= GOOD * gamma:
        reason = "" if all(others) else OTHER_ENDS
    return Judged({"interface_energy": gamma}, reason)


class Settled(NamedTuple):
    phi: Field
    gamma: float
    error: float
    """What γ could still fall by."""


def _with_each_termination(
    grid: Grid, model: FreeEnergy, phases: Melting, face: Face
) -> Iterator[Settled | None]:
    """Slabs at rest that end in each of the face's layers, if it has unlike ones.

    Their middle is a centre of inversion, between two such layers, so both interfaces are alike.
    """
    cell = phases.solid
    if (second := face.second_layer(cell.sides)) is None:
        return
    repeats, excess = face.repeats(cell.sides, grid.length), cell.density - phases.liquid
    for cut in range(CUTS):
        part = 0.5 + 2 * face.spacing(cell.sides) * (cut / CUTS - 0.5) / grid.length[0]
        density = phases.liquid + part * excess
        phi = layer(grid, density, cell, face, repeats, part, excess, second / 2)
        found = _at_coexistence(phi, grid, model, phases, far=math.inf)
        yield found if found and _is_one_slab(_power_along_x(found.phi, grid, cell)) else None


def _at_coexistence(
    phi: Field, grid: Grid, model: FreeEnergy, phases: Melting, far: float = FAR
) -> Settled | None:
    """The nearest minimum of E − μ∫φ. None if the field has `far` times its excess energy.

    The rows of atoms pin an interface. At a fixed mass its μ is therefore off that of coexistence,
    and γ is too high. So this changes the mass by the secant method, and minimises at each.
    """
    land, half, cell = landscape(model), grid.length[0] / 2, phases.solid
    descent, phi = Descent(Flow(model, grid)), phi.copy()
    tolerance = RELAXED * land.depth * float(np.linalg.norm(cell.coefficients))
    row = abs(cell.density - phases.liquid) / cell.wavenumber  # the mass of a sixth of a row
    stiffness = slope = land.uniform + land.curvature(phases.liquid)
    first_gamma, last = math.nan, None
    for _ in range(MOST_MASSES):
        minimiser, density = Minimiser(descent, tolerance, leave_saddles=False), float(phi.mean())
        energy = minimiser.start(phi, 0).energy
        at_rest = phases.mu * density + phases.grand_potential
        first_gamma = (energy / grid.volume - at_rest) * half if last is None else first_gamma
        for step in minimiser.advance(0, MOST_ITERATIONS):
            energy = step.after.energy
        gamma = (energy / grid.volume - at_rest) * half
        if not (minimiser.converged and first_gamma < far * gamma):
            return None
        descent.read(phi, 0)
        offset = descent.flow.chemical_potentials(descent.spectra, 0)[0] - phases.mu
        error = abs(offset) * row + half * offset**2 / (2 * stiffness)
        if error < GOOD * gamma / 10 and last:  # the first may be on the top between two rows
            break
        slope = (offset - last[1]) / (density - last[0]) if last else slope
        most = row / half + abs(offset) / stiffness
        change = min(abs(offset) / slope, most) if slope > 0 and last else most
        last = density, offset
        phi -= math.copysign(change, offset)
    return Settled(phi, gamma, error)


def _is_one_slab(power: Field) -> bool:
    return bool(np.count_nonzero((power > SOLID) != np.roll(power > SOLID, 1)) == 2)


def _power_along_x(phi: Field, grid: Grid, cell: Cell) -> Field:
    """The pattern's variance in each layer, over that of the solid."""
    k = 2 * np.pi * np.fft.rfftfreq(len(phi), grid.length[0] / len(phi))
    blur, layers = np.exp(-((6 * k / cell.wavenumber) ** 2) / 2), phi.reshape(len(phi), -1)

    def smooth(values: Field) -> Field:
        return np.fft.irfft(blur * np.fft.rfft(values.mean(axis=1)), len(phi))

    power = smooth((layers - smooth(layers)[:, None]) ** 2)
    return np.asarray(power / (abs(cell.coefficients) ** 2).sum())


def _lost(grid: Grid, land: Landscape, cell: Cell, face: Face) -> float:
    """The energy for each volume of the solid's waves that the mesh does not hold."""
    waves = face.waves(cell)
    energies = land.linear((waves**2).sum(axis=1)) * abs(cell.coefficients) ** 2 / 2
    return float(abs(energies[~held_waves(grid, waves)].sum()))


def _misfit(
    grid: Grid, model: FreeEnergy, cell: Cell, face: Face, depth: float, gamma: float
) -> float:
    """What a strain along the interface adds to γ: in a solid of this depth, and in itself."""
    strain = face.strain(cell.sides, grid.length)
    modulus = firmness(model, max(grid.length)) * float((abs(cell.coefficients) ** 2).sum())
    return float(modulus * strain**2 * depth / 2 + abs(gamma) * strain)
