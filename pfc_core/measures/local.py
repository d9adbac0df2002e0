"""Maps of the stress and the strain in a plane, averaged over about a lattice constant."""

import numpy as np
import scipy.fft

from pfc_core.crystals.cells import relax
from pfc_core.crystals.lattices import LATTICES
from pfc_core.grid import Field, components
from pfc_core.measures.atoms import Atoms
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.spectrum import Spectrum, mirrored
from pfc_core.measures.window import WIDTH, Window
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.symbols import sample, slope_of


def stress_maps(snapshot: Snapshot) -> Values:
    maps = local_stress(snapshot.fields, snapshot.spectrum, snapshot.setting.model)
    return {f"local_stress_{name}": values for name, values in maps.items()}


def strain_maps(snapshot: Snapshot) -> Values:
    maps = local_strain(snapshot.phi, snapshot.spectrum, snapshot.setting.model)
    return {f"local_strain_{name}": values for name, values in maps.items()}


def local_stress(fields: Field, spectrum: Spectrum, model: FreeEnergy) -> dict[str, Field]:
    """−∂ᵢuᵀK′∂ⱼu, whose mean is the box's stress. K′ is K's derivative in |k|²."""
    images = [mirrored(np.asarray(field, float), spectrum.box) for field in fields]
    grid, own = images[0][1], tuple(map(slice, spectrum.box.shape))
    k = np.tensordot(grid.dual, np.meshgrid(*grid.signed_wavenumbers(), indexing="ij"), 1)
    slopes = [1j * k * scipy.fft.rfft2(image) for image, _ in images]
    maps = dict.fromkeys(components(2), np.zeros(grid.shape))
    for (field, other), entry in model.matrix().items():
        weights = sample(slope_of(entry.radial), (k * k).sum(axis=0), "linear")
        for one, two in {(field, other), (other, field)}:
            plain, weighted = (
                scipy.fft.irfft2(s, grid.shape) for s in (slopes[one], slopes[two] * weights)
            )
            for name, (i, j) in components(2).items():
                maps[name] = maps[name] - (plain[i] * weighted[j] + plain[j] * weighted[i]) / 2
    window = Window(grid, 2 * np.pi / spectrum.wavenumber)
    return {name: window(values, WIDTH)[own] for name, values in maps.items()}


def local_strain(phi: Field, spectrum: Spectrum, model: FreeEnergy) -> dict[str, Field]:
    """From the atoms' bonds, against the relaxed cell at the crystal's density. NaN outside it.

    `xy` is twice the tensor's entry, as the shear of `strain` is.
    """
    atoms = Atoms(spectrum, fine=True)
    box, window = spectrum.box, Window(spectrum.grid, atoms.wavelength)
    regular, stretches = atoms.stretches()
    maps = {name: np.full(box.shape, np.nan) for name in components(2)}
    if not regular.size:
        return maps
    under = window.under(atoms.upright[regular] - box.offset * np.divide(box.length, box.shape))
    density = round(float(np.median(window(mirrored(phi, box)[0], WIDTH)[under])), 4)
    lattice, land = LATTICES[atoms.lattice], landscape(model, max(box.length))
    own = lattice.wavenumber / float(np.median(np.trace(stretches, axis1=1, axis2=2)) / 2)
    if not (cell := relax(lattice, land, density=density, near=own)):
        return maps

    def spread(values: Field | float) -> Field:
        marks = np.zeros(window.grid.shape)
        np.add.at(marks, under, values)
        return window(marks, WIDTH)[tuple(map(slice, box.shape))]

    strains, weight = stretches / cell.sides[0] - np.eye(2), spread(1.0)
    inside = weight > 0.25 * weight.max()
    for name, (i, j) in components(2).items():
        np.divide(spread(strains[:, i, j] * (1 + j - i)), weight, out=maps[name], where=inside)
    return maps
