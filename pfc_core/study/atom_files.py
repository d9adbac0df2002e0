"""A run's atoms as extended XYZ or as a LAMMPS dump, with a frame for each snapshot."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pfc_core.errors import StoreError
from pfc_core.grid import Field, Grid
from pfc_core.measures.atoms import STRUCTURES, Atoms
from pfc_core.measures.snapshot import Snapshot
from pfc_core.store.run import StoredRun, stacked
from pfc_core.study.measured import stored_setting
from pfc_core.study.taking import TAME

ELEMENTS = ("B", "N")
"""Readers want an element for each of two species. These are hBN's."""


def write_atoms(run: StoredRun, rows: list[int], target: Path, atoms_at: str | None = None) -> None:
    """Without `atoms_at`, the atoms are the extremes that the run says, or else its dots."""
    if run.attributes["model"] == "given":
        problem = "This run does not hold its Model, which says what an atom is."
        raise StoreError(f"{problem} Run it with `kind: custom`, or export it as .nc or .vti.")
    preferred = stored_setting(run, 0).preferred
    if len(run.grid.shape) == 1 or not preferred:
        lacks = "is one-dimensional" if preferred else "is of a model without crystals"
        raise StoreError(f"This run {lacks}, so it has no atoms. Export it as .nc or .vti.")
    if atoms_at and (len(run.grid.shape) != 2 or stored_setting(run, 0).partner):
        raise StoreError("--atoms-at needs a plane and one species. Here the atoms are the dots.")
    frame = _dump if target.suffix in (".dump", ".lammpstrj") else _extended_xyz
    times, steps = run.read("t"), run.read("time")
    with target.open("w", encoding="ascii", newline="\n") as file:
        for row in rows:
            fields = stacked([run.read(name, row) for name in run.fields])
            fields = fields if abs(fields).max() <= TAME else np.zeros_like(fields)
            # Frames after a steady end share its step, and each must have its own.
            step = int(np.searchsorted(steps, times[row] * (1 - 1e-12)))
            step += int(np.count_nonzero(times[:row] > steps[-1]))
            setting = stored_setting(run, times[row])
            snapshot = Snapshot(fields, setting._replace(atoms_at=atoms_at or setting.atoms_at))
            file.writelines(f"{line}\n" for line in frame(snapshot, float(times[row]), step))


def _extended_xyz(snapshot: Snapshot, time: float, step: int) -> Iterator[str]:
    atoms, setting = snapshot.atoms, snapshot.setting
    edges, periodic = _box(atoms, setting.grid)
    columns = "species:S:1:pos:R:3:structure_type:I:1:structure:S:1:grain:I:1:orientation:R:4"
    columns += ":concentration:R:1" * bool(setting.solute)
    pbc = " ".join("FT"[each] for each in periodic)
    yield str(len(atoms.positions))
    box = _text(edges.T.ravel())
    yield f'Lattice="{box}" Properties={columns} Time={time!r} pbc="{pbc}"'
    for species, place, structure, rest in _rows(snapshot):
        name = ELEMENTS[species - 1] if setting.partner else "X"
        yield f"{name} {place} {structure} {STRUCTURES[structure]} {rest}"


def _dump(snapshot: Snapshot, time: float, step: int) -> Iterator[str]:
    atoms, grid = snapshot.atoms, snapshot.setting.grid
    edges, periodic = _box(atoms, grid)
    yield f"ITEM: TIME\n{time!r}\nITEM: TIMESTEP\n{step}"
    yield f"ITEM: NUMBER OF ATOMS\n{len(atoms.positions)}"
    faces = " ".join("pp" if each else "ff" for each in periodic)
    yield f"ITEM: BOX BOUNDS {'xy xz yz ' * bool(grid.shear)}{faces}"
    # The bounds hold all of a sheared box, and each is followed by one of its tilts.
    bounds = [edges.clip(max=0).sum(axis=1), edges.clip(min=0).sum(axis=1)]
    bounds += [edges[np.triu_indices(3, 1)]] if grid.shear else []
    yield from map(_text, np.transpose(bounds))
    columns = ["id type x y z i_structure i_grain", *(f"c_orient[{n}]" for n in "1234")]
    yield " ".join(["ITEM: ATOMS", *columns, *["d_concentration"] * bool(snapshot.setting.solute)])
    for number, (species, place, structure, rest) in enumerate(_rows(snapshot), 1):
        yield f"{number} {species} {place} {structure} {rest}"


def _box(atoms: Atoms, grid: Grid) -> tuple[Field, list[bool]]:
    """A plane lies at z = 0, in a slab one wavelength thick."""
    axes, edges = len(grid.shape), np.diag([0, 0, atoms.wavelength])
    edges[:axes, :axes] = grid.edges
    return edges, [*[not grid.walls] * axes, False][:3]


def _rows(snapshot: Snapshot) -> Iterator[tuple[int, str, int, str]]:
    """Each atom's species, place and structure, and then its grain, orientation and concentration.

    An atom of no structure has the orientation 0 0 0 0, as not every reader takes NaN.
    """
    atoms, solute = snapshot.atoms, snapshot.atom_concentrations
    places = np.pad(atoms.positions, [(0, 0), (0, 3 - atoms.positions.shape[1])])
    species = np.ones(len(places), int) if atoms.species is None else atoms.species
    rest = [atoms.grains, np.nan_to_num(atoms.orientations), *([] if solute is None else [solute])]
    texts = map(_text, np.column_stack(rest).round(6) + 0.0)
    return zip(species.tolist(), map(_text, places), atoms.structures.tolist(), texts, strict=True)


def _text(values: Field) -> str:
    return " ".join(f"{value:.10g}" for value in values.tolist())
