"""Honeycombs of one field and of two species, against their geometry and reference cells."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from pfc_core import SettingsError, classify, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.run import RunSettings
from pfc_core.grid import Grid
from pfc_core.measures.snapshot import Setting, Snapshot

GRAPHENE = {"model": "swift_hohenberg", "eps": 0.15, "r": -0.8}
HBN = {"model": "two_species", "eps": 0.3, "r": 0.5, "psi0": -0.28}
HOLES = {"eps": 0.25, "psi0": 0.25}  # its dots are minima
BOUNDARY = {"scheme": "minimise", "relax_box": ["x"]}


def built(kind="crystal", **more):
    return {"initial": {"kind": kind, "lattice": "honeycomb", **more}}


def at_the_start(keys, atoms_at=None):
    """The snapshot of a run that is not solved."""
    run = RunSettings.parse(keys | {"t_end": 1})
    said = atoms_at or run.initial.found().get("atoms_at", "")
    setting = Setting(run.grid, run.equation, fields=run.fields, atoms_at=said)
    return Snapshot(run.initial_fields(), setting)


def cautions(keys):
    return " ".join(map(str, run_cautions(RunSettings.parse(keys | {"t_end": 1}))))


@pytest.mark.parametrize(
    ("model", "constant", "energy"),
    [
        (GRAPHENE, 7.26086, -0.0124438158),
        pytest.param(HBN, 7.34671, 0.0475307015, marks=pytest.mark.slow),
    ],
)
def test_a_built_cell_is_the_reference_one(model, constant, energy):
    run = simulate(
        **model, **built(cells=1), shape=[24, 40], t_end=0.1, measures=["atoms", "rings"]
    )
    assert run.length == pytest.approx([constant, 3**0.5 * constant], abs=2e-5)
    assert run.energy[0] / np.prod(run.length) == pytest.approx(energy, abs=2e-9)
    assert (run.phase, run.polarity, run.sizes["atom"], run.rings_6) == (
        "honeycomb",
        "maxima",
        4,
        2,
    )


@pytest.mark.parametrize("model", [GRAPHENE, HOLES, {"eps": 0.25, "psi0": -0.25}, HBN])
@pytest.mark.parametrize("more", [{}, {"strain": {"xy": 0.04, "xx": 0.02}}])
def test_each_atom_has_three_neighbours_and_lies_on_an_extreme(model, more):
    snapshot = at_the_start(model | built(cells=[5, 3]) | more)
    atoms, grid = snapshot.atoms, snapshot.setting.grid
    assert snapshot.phases.label == "honeycomb" and len(atoms.positions) == 60
    assert set(atoms.neighbours) == {3} and atoms.rings.sizes.tolist() == [6] * 30
    parts = atoms.upright / grid.length * (5, 3) % 1
    ideal = [(0, 1 / 3), (0, 2 / 3), (1 / 2, 1 / 6), (1 / 2, 5 / 6)]
    assert KDTree(ideal, boxsize=1).query(parts)[0].max() < 0.005
    assert snapshot.phases.polarity == ("minima" if model.get("psi0") == -0.25 else "maxima")


def test_each_species_lies_where_its_own_field_is_high():
    snapshot = at_the_start(HBN | built(cells=[3, 2]))
    atoms, grid = snapshot.atoms, snapshot.setting.grid
    places = tuple((np.rint(atoms.upright / grid.length * grid.shape).astype(int) % grid.shape).T)
    assert (snapshot.fields[:, *places].argmax(axis=0) + 1 == atoms.species).all()
    assert np.bincount(atoms.species).tolist() == [0, 12, 12]


@pytest.mark.parametrize(
    ("atoms_at", "label", "count"),
    [(None, "triangular", 30), ("minima", "triangular", 30), ("maxima", "honeycomb", 60)],
)
def test_the_user_says_which_extremes_are_atoms(atoms_at, label, count):
    start = {"initial": {"kind": "crystal", "lattice": "triangular", "cells": [5, 3]}}
    snapshot = at_the_start(HOLES | start, atoms_at)
    assert (snapshot.phases.label, len(snapshot.atoms.positions)) == (label, count)
    found = classify(snapshot.phi, snapshot.setting.grid.length, atoms_at=atoms_at)
    assert (found.label, found.polarity) == (label, atoms_at or "minima")


@pytest.mark.parametrize("atoms_at", ["maxima", "minima"])
def test_stripes_squares_and_liquid_are_no_honeycomb(atoms_at):
    x, y = Grid((96, 96), (16 * np.pi,) * 2).coordinates()
    patterns = {"stripes": np.cos(x) + 0 * y, "square": np.cos(x) + np.cos(y), "liquid": 0 * x * y}
    patterns["square"] += 0.3 * np.cos(x) * np.cos(y)
    for label, phi in patterns.items():
        found = classify(0.2 * phi, 16 * np.pi, atoms_at=atoms_at)
        assert found.label == label and found.polarity in (None, atoms_at)


@pytest.mark.parametrize("alpha", [0.5, -0.3])
@pytest.mark.slow
def test_two_species_that_do_not_interleave_are_no_honeycomb(alpha):
    """The second lies in both holes of the first, or on top of it."""
    start = {"initial": {"kind": "crystal", "lattice": "triangular", "cells": [5, 3]}}
    snapshot = at_the_start(HBN | {"model": {"kind": "two_species", "alpha": alpha}} | start)
    assert snapshot.phases.label == "triangular" and len(snapshot.atoms.positions) == 30
    assert ("it is unstable" in cautions(HBN | start)) and "unstable" not in cautions(
        HBN | built(cells=1)
    )


@pytest.mark.parametrize(("model", "grains"), [(GRAPHENE, [10, 10]), (HBN, [10, 70])])
def test_a_turn_of_sixty_degrees_shows_only_with_two_species(model, grains):
    places = {"centres": [[30, 40], [90, 40]], "orientations": [10, 70], "radius": 24}
    atoms = at_the_start(model | built("nuclei", **places) | {"length": [120, 80]}).atoms
    angles = atoms.orientation_map()
    found = [angles[round(part * len(angles)), angles.shape[1] // 2] for part in (0.25, 0.75)]
    assert found == pytest.approx(grains, abs=0.3) and atoms.phases.label == "honeycomb+liquid"


@pytest.mark.parametrize(("angle", "pairs"), [(21.8, 2), (13.2, 2), (32.2, 4)])
@pytest.mark.slow
def test_a_graphene_boundary_is_a_row_of_fives_and_sevens(angle, pairs):
    """A period of the first two has one such pair, and of the third two, in each boundary."""
    start = built("bicrystal", angle=angle, width=150, height=40)
    run = simulate(
        **GRAPHENE, **start, **BOUNDARY, measures=["rings", "grain_table", "boundary_energy"]
    )
    assert (run.rings_5, run.rings_7, run.rings_4 + run.rings_8 + run.rings_other) == (
        pairs,
        pairs,
        0,
    )
    assert run.atoms == 2 * run.sizes["ring"]  # Euler's formula, on a torus
    assert run.grains == 2 and run.boundary_energy > 0.02
    assert run.boundary_misorientation.item() == pytest.approx(min(angle, 60 - angle), abs=0.1)
    triangles = {"initial": start["initial"] | {"lattice": "triangular"}}
    same = simulate(**GRAPHENE, **triangles, **BOUNDARY, measures="boundary_energy")
    assert same.boundary_energy == pytest.approx(run.boundary_energy.item())


@pytest.mark.slow
def test_an_inversion_boundary_has_rings_of_four_and_eight_at_any_width():
    energies = []
    for width in 100, 200:
        start = built("bicrystal", angle=0, inverted=True, width=width, repeats=3)
        run = simulate(
            **HBN, **start, **BOUNDARY, measures=["rings", "grain_table", "boundary_energy"]
        )
        assert (run.rings_4, run.rings_8, run.rings_5, run.grains) == (6, 6, 0, 2)
        assert (
            run.misorientation == 60 == pytest.approx(run.boundary_misorientation.item(), abs=0.01)
        )
        assert run.dislocations == 0
        energies.append(run.boundary_energy.item())
    assert energies[0] == pytest.approx(energies[1], rel=0.01) and energies[0] > 0.05


@pytest.mark.slow
def test_built_dislocations_are_pairs_of_five_and_seven():
    pair = [{"position": [40, 40], "burgers": [1, 0]}, {"position": [110, 110], "burgers": [-1, 0]}]
    keys = (
        GRAPHENE | built(cells=[20, 12], dislocations=pair) | {"t_end": 30, "precision": "float32"}
    )
    run = simulate(**keys, measures=["rings", "grains"])
    assert (run.rings_5, run.rings_7, run.dislocations, run.grains) == (2, 2, 2, 1)


@pytest.mark.slow
def test_a_restart_and_classify_remember_the_atoms():
    first = simulate(**GRAPHENE, **built(cells=[3, 2]), boundary="neumann", t_end=0.2)
    assert classify(first.phi[-1]).label == "honeycomb"
    assert simulate(**GRAPHENE, initial=first, t_end=0.2, measures="phase").phase == "honeycomb"


def test_a_crystal_at_a_mean_that_will_move_is_warned_of():
    assert "not conserved" in cautions(GRAPHENE | built(cells=1) | {"psi0": 0})
    assert not cautions(GRAPHENE | built(cells=1)) and not cautions(HOLES | built(cells=1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            GRAPHENE | built("bicrystal", angle=0, width=100, inverted=True),
            "needs a honeycomb of two",
        ),
        (HOLES | built(cells=[1, 1, 1]) | {"atoms_at": "maxima"}, "atoms_at: needs two dimensions"),
        (HBN | built(cells=1) | {"atoms_at": "minima"}, "with two species"),
        (HBN | built(cells=1) | {"psi0": {"phi_a": -0.28, "phi_b": -0.5}}, "on each sublattice"),
        (HOLES | built(cells=1) | {"atoms_at": "peaks"}, "atoms_at"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(SettingsError, match=message):
        simulate(**keys, t_end=1)


@pytest.mark.parametrize("model", [GRAPHENE, HBN])
@pytest.mark.slow
def test_a_sheet_that_is_stretched_far_is_still_one_grain(model):
    atoms = at_the_start(model | built(cells=[8, 5]) | {"strain": {"xx": 0.15}}).atoms
    assert set(atoms.grains) == {1} and atoms.rings.sizes.tolist() == [6] * 80
    assert np.nanmax(abs(atoms.orientations[:, 2])) < 1e-3


@pytest.mark.parametrize("model", [GRAPHENE, HBN])
@pytest.mark.slow
def test_columns_in_3d_have_the_label_of_their_section(model):
    assert at_the_start(model | built(cells=[4, 3, 1])).phases.label == "honeycomb"


@pytest.mark.parametrize(("seed", "t_end"), [(0, 300), (4, 100)])
@pytest.mark.slow
def test_the_fine_grains_of_quenched_hbn_are_not_triangular(seed, t_end):
    keys = {"length": [80, 80], "initial": {"kind": "noise", "amplitude": 0.1}, "seed": seed}
    run = simulate(**HBN, **keys, scheme="adaptive", t_end=t_end, measures="phase")
    assert run.fraction_triangular == 0 and "honeycomb" in run.phase.item()
