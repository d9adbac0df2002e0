"""The energy of a bicrystal's boundaries, if its grains survive and its boundaries are dry."""

import functools
import math

import numpy as np

from pfc_core.crystals.any_energy import about, crystal_of
from pfc_core.crystals.cells import Cell, relax, usual_energy
from pfc_core.crystals.coupled import Crystal
from pfc_core.crystals.liquids import liquid_with
from pfc_core.crystals.melting import coexisting
from pfc_core.crystals.tilts import Grains
from pfc_core.flow.stress import stress
from pfc_core.grid import Field, Grid
from pfc_core.measures.catalogue import MELTING
from pfc_core.measures.doubts import Judged
from pfc_core.measures.mechanics import loaded
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.spectrum import Spectrum
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape
from pfc_core.models.one_field import one_field

SURVIVING = 0.1
"""The least part of its power that each principal wave of a bicrystal's grains must keep."""
NARROW, WET = 0.05, 0.2
"""If the width changes γ by the first part it is doubtful. By the second, a melting one is NaN."""
NOTHING = 1e-3
"""An energy within this part of a usual boundary's counts as none."""


def of_a_bicrystal(snapshot: Snapshot) -> Values:
    if not (grains := snapshot.setting.grains):
        return {}
    if one_field(model := snapshot.setting.model).is_exact:
        judged = boundary_energy(snapshot.phi, snapshot.spectrum, model, grains)
    else:
        judged = _at_its_potentials(snapshot, grains)
    return judged.as_values("boundary_energy") | {"misorientation": grains.angle}


def boundary_energy(phi: Field, spectrum: Spectrum, model: FreeEnergy, grains: Grains) -> Judged:
    """(E − V·e)/(2·area), for the e of the perfect crystal at the mean density.

    Boundaries take up mass, which shifts the grains' density, by less in a wider box. The excess
    of the grand potential at the field's own μ has no such error, and so shows its size.
    """
    grid, density = spectrum.box, round(float(phi.mean(dtype=float)), 10)
    land = landscape(model, max(grid.length))
    melting = _melting(land, grains.lattice.name, density) if model.conserves_mass else ""
    cell = relax(grains.lattice, land, density=density)
    is_solid = cell and phi.var() >= (abs(cell.coefficients) ** 2).sum() / 2
    if not (cell and is_solid and _keep_their_waves(spectrum, grains)):
        return Judged({}, melting)

    flow, spectra = loaded(phi, grid, model)
    energy, half = flow.evaluate_state(spectra, 0).energy / grid.volume, grid.length[0] / 2
    gamma, mu = (energy - cell.energy) * half, flow.chemical_potentials(spectra, 0)[0]
    grain = relax(grains.lattice, land, density=density, mu=mu) if model.conserves_mass else cell
    wide = (energy - grain.energy - mu * (density - grain.density)) * half if grain else math.inf
    nothing = NOTHING * usual_energy(cell, land)
    error = abs(wide - gamma) / max(gamma, nothing)
    if melting and (gamma < -nothing or error > WET):
        return Judged({}, melting)
    if gamma < -nothing:
        return Judged(
            {},
            f"The bicrystal lies below the perfect {grains.lattice.name} crystal, by "
            f"{-gamma:.3g} for each unit of area. Either that lattice is not the stable one here, "
            "or the mesh is too coarse.",
        )
    narrow = f"A much wider box would give about {wide:.3g}. Raise `initial.width`."
    return Judged({"boundary_energy": max(gamma, 0.0)}, melting or narrow * (error > NARROW))


def _at_its_potentials(snapshot: Snapshot, grains: Grains) -> Judged:
    """For any energy: the excess of E − Σ μ·mass over the perfect crystal's, at the field's own μ.

    Solute that moves to the boundaries changes the grains' concentration far more than a usual box
    could hide, so the crystal of the mean concentration would not do.
    """
    grid, model = snapshot.setting.grid, snapshot.setting.model
    means = tuple(round(float(field.mean(dtype=float)), 10) for field in snapshot.fields)
    like = functools.partial(
        crystal_of, model, grains.lattice, means, partner=grains.partner, size=max(grid.length)
    )
    melting = _melting_alloy(model, like(), grains.lattice.name)
    label = snapshot.composition.label(snapshot.phases.label) if snapshot.composition else ""
    if not have_survived(snapshot) or (melting and snapshot.phases.fractions["liquid"]):
        return Judged({}, melting)
    if "+" in label:
        return Judged({}, f"The box holds {label}, so its energy is not that of two boundaries.")
    flow, spectra = loaded(snapshot.fields, grid, model)
    mus = tuple(flow.chemical_potentials(spectra, 0))
    if not (crystal := like(mus)):
        return Judged({}, melting or "No perfect crystal was found at its chemical potentials.")

    half, cell = grid.length[0] / 2, crystal.cells[0]
    grand = flow.evaluate_state(spectra, 0).energy / grid.volume - float(np.dot(mus, means))
    # Along the boundaries, the box holds the grains at the size with which they were built.
    along = np.diag(stress(flow, spectra))[1:].sum()
    elastic = along * _strain_along(grains, cell, grid) * half / 2
    gamma = (grand - crystal.grand_potential) * half - elastic
    nothing = NOTHING * usual_energy(cell, landscape(about(model, means), max(grid.length)))
    if gamma < -nothing or (gamma < nothing and grains.partner and grains.angle % 120):
        return Judged({}, melting)
    reason = ""
    if not crystal.is_resolved:
        reason = "The perfect crystal has shorter waves than a relaxed cell can hold."
    elif abs(elastic) > 4 * NARROW * max(gamma, nothing):
        reason = (
            "The solute has changed the grains' lattice constant, so that the box strains them. "
            "Raise `initial.width`."
        )
    return Judged({"boundary_energy": max(gamma, 0.0)}, melting or reason)


def _strain_along(grains: Grains, cell: Cell, grid: Grid) -> float:
    """That of grains which would have this cell, along y."""
    wave = grains.waves[abs(grains.waves[:, 1]).argmax()]
    in_the_box = np.rint(wave[1] * grid.length[1] / (2 * np.pi)) * 2 * np.pi / grid.length[1]
    longest = np.linalg.norm(grains.waves, axis=1).min()
    return float(wave[1] * cell.wavenumber / longest / in_the_box - 1)


def _melting_alloy(model: FreeEnergy, crystal: Crystal | None, lattice: str) -> str:
    """The reason, if a liquid lies below the perfect crystal of the run's means."""
    liquid = liquid_with(model, crystal.means, crystal.mus) if crystal else None
    if crystal and not (liquid and liquid.grand_potential < crystal.grand_potential):
        return ""
    return (
        f"The {lattice} {MELTING} at these means. Liquid can then gather in the boundaries, and "
        "their energy depends on the width. Make the quench deeper."
    )


def have_survived(snapshot: Snapshot) -> bool:
    """Whether the field is still a crystal, with both of the grains that it was built with."""
    grains, is_solid = snapshot.setting.grains, snapshot.phases.fractions["liquid"] < 0.5
    return bool(grains and is_solid and _keep_their_waves(snapshot.spectrum, grains))


def _keep_their_waves(spectrum: Spectrum, grains: Grains) -> bool:
    # Along y and z a grain's waves are single modes of the box, but along x they are broad.
    one, other = grains.waves, grains.waves * grains.mirror
    partners = other[np.linalg.norm(one[:, None] - other, axis=-1).argmin(axis=1)]
    reach = np.array(
        [0.2 * spectrum.wavenumber, *(np.pi / side for side in spectrum.box.length[1:])]
    )
    apart = abs(partners - one)[:, : len(reach)] > reach * (2, 1, 1)[: len(reach)]
    distinct = one[apart.any(axis=1)]
    shares = (spectrum.share_near(wave, reach) for wave in [*distinct, *distinct * grains.mirror])
    return min(shares, default=1) >= SURVIVING / len(one)


def _melting(land: Landscape, lattice: str, density: float) -> str:
    """The reason, if this density lies beyond that at which the solid starts to melt."""
    middle = float(np.mean(land.centres))
    solid = found.solid.density if (found := coexisting(land, lattice, density)) else math.nan
    if not abs(density - middle) > abs(solid - middle):
        return ""
    return (
        f"The {lattice} {MELTING} from a density of {solid:.4g} on, and this one is "
        f"{density:.4g}. Liquid can then gather in the boundaries, and their energy depends on the "
        f"width. Move psi0 past {solid:.4g}, towards {middle + 0:g}."
    )
