"""The measures of a snapshot's atoms: how many of each thing there are, and where."""

import numpy as np

from pfc_core.grid import Field
from pfc_core.measures.catalogue import RING_SIZES
from pfc_core.measures.dislocations import Dislocations
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot

SEAM = 2.5
"""In wavelengths: how far a seam disturbs the crystal."""


def diameters(volumes: Field, axes: int) -> Field:
    """Of the circles or spheres of these sizes."""
    return np.asarray((2 * axes * volumes / np.pi) ** (1 / axes))


def counts(snapshot: Snapshot) -> Values:
    if not snapshot.setting.preferred or (atoms := snapshot.atoms).are_columns:
        return {}
    sizes = diameters(atoms.grain_volumes(), snapshot.phi.ndim)
    return {
        "atoms": len(atoms.positions),
        "grains": sizes.size,
        "grain_size": sizes.mean() if sizes.size else None,
        "dislocations": len(found.positions) if (found := listed_dislocations(snapshot)) else None,
    }


def listed_dislocations(snapshot: Snapshot) -> Dislocations | None:
    """None unless the pattern is a plane crystal or its liquid. It leaves out those at a seam,
    where two parts of a crystal meet that do not belong together."""
    setting = snapshot.setting
    if not setting.preferred:
        return None
    atoms, fractions = snapshot.atoms, snapshot.phases.fractions
    is_other = fractions["stripes"] > fractions[atoms.lattice] or atoms.phases.label == "unknown"
    if is_other or not (found := atoms.found_dislocations):
        return None
    upright = np.linalg.solve(setting.grid.skew, found.positions.T)
    sides = np.array(setting.grid.length)[:, None]
    inward = np.minimum(upright, sides - upright)[list(setting.seams)]
    return found.only((inward > SEAM * atoms.wavelength).all(axis=0))


def atom_table(snapshot: Snapshot) -> Values:
    if not snapshot.setting.preferred:
        return {}
    atoms = snapshot.atoms
    values: Values = {"atom_position": atoms.positions, "atom_structure": atoms.structures}
    values |= {"atom_orientation": atoms.orientations, "atom_grain": atoms.grains}
    values |= {"atom_species": atoms.species, "atom_concentration": snapshot.atom_concentrations}
    if snapshot.phi.ndim == 2:
        values |= {"atom_neighbours": atoms.neighbours, "orientation": atoms.orientation_map()}
        values["dislocation_position"] = atoms.dislocations
    return values


def ring_table(snapshot: Snapshot) -> Values:
    if not snapshot.setting.preferred:
        return {}
    if not (atoms := snapshot.atoms).is_a_network and len(atoms.positions):
        return {}
    sizes, centres, _ = atoms.rings
    values: Values = {f"rings_{size}": int((sizes == size).sum()) for size in RING_SIZES}
    values["rings_other"] = sizes.size - sum(values.values())
    return values | {"ring_size": sizes, "ring_centre": centres}
