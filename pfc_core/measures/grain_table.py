"""Each grain of a snapshot, and each boundary between two."""

import numpy as np

from pfc_core.crystals.lattices import LOCAL_ORDERS
from pfc_core.grid import Array, Field
from pfc_core.measures.atoms import NUMBERS, lattice_of
from pfc_core.measures.catalogue import GRAIN_MAP
from pfc_core.measures.counts import counts, diameters
from pfc_core.measures.doubts import Judged
from pfc_core.measures.grain_map import GrainMap
from pfc_core.measures.grains import SCRAP
from pfc_core.measures.record import Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.structures import equivalents, reduced

SEVERAL, FINE = 5, {2: 70, 3: 250}
"""So many grains are in doubt if their median has fewer atoms, in two and in three dimensions."""


def grain_table(snapshot: Snapshot) -> Values:
    """The ids are the grains' ranks by size, until `with_lasting_ids` has followed them."""
    if not (values := counts(snapshot)).get("grains"):
        return values
    atoms, axes = snapshot.atoms, snapshot.phi.ndim
    _, kinds, turns = atoms.found_grains
    places, volumes = GrainMap(atoms, snapshot.setting.grid), atoms.grain_volumes()
    pairs, sizes = places.boundaries()
    structures, orientations = NUMBERS[kinds], _orientations(kinds, turns, axes)
    one, other = pairs.T - 1
    angles = misorientations(
        structures[one], orientations[one], structures[other], orientations[other]
    )
    usual = float(np.median(np.bincount(atoms.grains)[1:]))
    is_fine = kinds.size >= SEVERAL and usual < FINE[axes]
    reason = (
        f"A usual one has only {usual:.0f} atoms. Grains so fine are joined across boundaries of "
        f"up to {SCRAP:g}°, so there are more and smaller ones than are listed."
    )
    return Judged(values, reason * is_fine).as_values("grain_id") | {
        "grain_id": np.arange(1, kinds.size + 1),
        "grain_structure": structures,
        "grain_area": volumes,
        "grain_diameter": diameters(volumes, axes),
        "grain_centre": places.centres(),
        "grain_orientation": orientations,
        "grain_neighbours": np.bincount(pairs.ravel(), minlength=kinds.size + 1)[1:],
        "boundary_grains": pairs,
        "boundary_misorientation": angles,
        "boundary_size": sizes,
        GRAIN_MAP: places.numbers,
    }


def _orientations(kinds: Array, turns: Field, axes: int) -> Field:
    """In a plane, the bond angle from x in degrees. In space, the smallest equivalent turn."""
    found = np.empty((kinds.size,) if axes == 2 else (kinds.size, 4))
    for kind in np.unique(kinds):
        lattice, own = LOCAL_ORDERS[kind], kinds == kind
        smallest = reduced(turns[own], lattice)
        if axes == 2:
            angles = np.degrees(2 * np.arctan2(smallest[:, 2], smallest[:, 3]))
            smallest = angles.round(4) % (720 / len(lattice.rotations))
        found[own] = smallest
    return found


def misorientations(structures: Array, turns: Field, others: Array, other_turns: Field) -> Field:
    """In degrees, the least turn from each grain to its partner. NaN between two structures."""
    angles = np.full(len(structures), np.nan)
    for number in np.unique(structures).astype(int):
        lattice, alike = lattice_of(number), (structures == number) & (others == number)
        if turns.ndim == 1:
            period = 720 / len(lattice.rotations)
            angles[alike] = abs((turns - other_turns + period / 2) % period - period / 2)[alike]
        else:
            cosines = np.einsum(
                "nsi,ni->ns", equivalents(turns[alike], lattice), other_turns[alike]
            )
            angles[alike] = np.degrees(2 * np.arccos(abs(cosines).max(axis=1).clip(max=1)))
    return angles


def random_misorientations(structure: int) -> Field:
    """Those between grains of this structure whose orientations are random, as a fine sample.

    They are even in a plane. For cubes they follow Mackenzie's distribution.
    """
    from scipy.spatial.transform import Rotation

    count, lattice = 2**17, lattice_of(structure)
    if lattice.dimensions == 2:
        return np.linspace(0, 360 / len(lattice.rotations), count)
    turns = Rotation.random(count, np.random.default_rng(0)).as_quat()
    return np.asarray(np.degrees(2 * np.arccos(reduced(turns, lattice)[:, 3].clip(max=1))))
