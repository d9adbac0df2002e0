"""Crystals that are built from the model's relaxed cell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import SMALL, final, run_jobs, summary

from pfc_core import SettingsError, SettingsWarning, classify, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.expansion import read_study
from pfc_core.config.run import RunSettings
from pfc_core.measures.atoms import Atoms
from pfc_core.measures.spectrum import Spectrum

HOLDS = {
    "stripes": {"eps": 0.25, "psi0": 0.05},
    "triangular": {"eps": 0.25, "psi0": 0.25},
    "square": {"eps": 0.3, "psi0": 0.28, "model": "two_mode_pfc"},
    "bcc": {"eps": 0.25, "psi0": -0.28},
    "fcc": {"eps": 0.53, "psi0": 0.5},
    "hcp": {"eps": 0.53, "psi0": 0.5},
}


def settings(lattice, kind, length=None, more=None, **initial):
    keys = HOLDS[lattice] | {"t_end": 1, "initial": {"kind": kind, "lattice": lattice, **initial}}
    return RunSettings.parse(keys | ({"length": length} if length else {}) | (more or {}))


def atoms_of(run):
    return Atoms(Spectrum(run.initial_fields()[0], run.grid))


@pytest.mark.parametrize(
    "lattice", [pytest.param(n, marks=[pytest.mark.slow] * (n == "square")) for n in HOLDS]
)
def test_a_crystal_is_at_rest_in_the_box_that_it_gives(lattice):
    initial = {"kind": "crystal", "lattice": lattice, "cells": 2}
    run = simulate(**HOLDS[lattice], initial=initial, scheme="adaptive", t_end=20, snapshots=0)
    assert run.phi[0].mean() == pytest.approx(HOLDS[lattice]["psi0"], abs=1e-15)
    assert (run.phi[1] - run.phi[0]).std() < 1e-4 * run.phi[0].std()
    assert classify(run.phi[-1]).label == lattice


@pytest.mark.parametrize(
    ("lattice", "keys", "energy", "sides"),
    [
        ("triangular", {}, 0.0209669575, [7.26552, 7.26552 * 3**0.5]),
        ("bcc", {}, 0.0287917802, [8.92650] * 3),
        ("bcc", HOLDS["fcc"], 0.0739903, [9.2218] * 3),
        ("fcc", {}, 0.0736879, [11.7755] * 3),
        ("hcp", {}, 0.0737139, [8.3039, 8.3039 * 3**0.5, 13.5857]),
    ],
)
def test_cells_are_those_of_a_separate_code(lattice, keys, energy, sides):
    initial = {"kind": "crystal", "lattice": lattice, "cells": 1}
    run = simulate(**HOLDS[lattice] | keys, initial=initial, t_end=0.1)
    assert run.attrs["length"] == pytest.approx(sides, rel=1e-5)
    assert run.energy[0] / np.prod(run.attrs["length"]) == pytest.approx(energy, abs=5e-8)


def test_the_cubic_term_shifts_the_crystal_and_decides_what_atoms_are():
    plain = settings("bcc", "crystal", cells=1)
    shifted = settings("bcc", "crystal", cells=1, more={"eps": 0.13, "r": 0.6, "psi0": -0.08})
    np.testing.assert_allclose(
        shifted.initial_fields()[0], plain.initial_fields()[0] + 0.2, atol=1e-9
    )
    mirrored = settings("bcc", "crystal", cells=1, more={"psi0": 0.28})
    assert plain.initial_fields()[0].argmax() == mirrored.initial_fields()[0].argmin() == 0


def test_the_lattice_gives_the_dimension():
    assert settings("bcc", "crystal", more={"shape": 12}, cells=1).shape == (12, 12, 12)
    assert settings("triangular", "polycrystal", 64, grains=2).length == (64, 64)


def test_a_given_box_is_filled_with_the_nearest_whole_cells():
    fitting, strained = (settings("triangular", "crystal", [x, 50.3]) for x in (58.2, 60))
    assert len(atoms_of(fitting).positions) == len(atoms_of(strained).positions) == 2 * 8 * 4
    assert not list(run_cautions(fitting))
    assert "strained by over 1%" in str(next(run_cautions(strained)))


@pytest.mark.parametrize(
    ("lattice", "cells"), [("stripes", [3, 2]), ("triangular", [4, 2, 1]), ("square", [3, 3, 2])]
)
def test_a_lattice_is_drawn_out_along_further_axes(lattice, cells):
    run = settings(lattice, "crystal", cells=cells)
    assert np.ptp(run.initial_fields()[0], axis=-1).max() == 0
    assert classify(run.initial_fields()[0], run.length).label == lattice


@given(
    kind=st.sampled_from([("nuclei", {"radius": 14, "count": 3}), ("polycrystal", {"grains": 4})]),
    lattice=st.sampled_from(["stripes", "triangular", "square"]),
    seed=st.integers(0, 99),
    boundary=st.sampled_from(["periodic", "neumann"]),
)
def test_the_mean_is_exact_and_the_faces_leave_no_seam(kind, lattice, seed, boundary):
    more = {"seed": seed, "boundary": boundary, "shape": [160, 128]}
    run = settings(lattice, kind[0], [60, 48], more, **kind[1])
    phi = run.initial_fields()[0]
    assert phi.mean() == pytest.approx(run.psi0, abs=1e-15)
    assert Spectrum(phi, run.grid).tail() < (0.02 if run.grid.walls else 0.005)


@pytest.mark.parametrize(("lattice", "length"), [("triangular", [64, 48]), ("bcc", [32, 32, 32])])
def test_moving_the_centres_across_a_face_only_rolls_the_field(lattice, length):
    centres = np.array([[5, 9, 20], [26, 30, 3]])[:, : len(length)]
    more = {"shape": length}
    one, other = (
        settings(lattice, "nuclei", length, more, radius=13, centres=c.tolist()).initial_fields()[0]
        for c in (centres, (centres + 11) % length)
    )
    np.testing.assert_allclose(np.roll(one, 11, range(one.ndim)), other, atol=1e-12)


@pytest.mark.parametrize("lattice", ["bcc", "fcc", "hcp"])
def test_a_nucleus_has_the_orientation_that_it_was_given(lattice):
    found = atoms_of(settings(lattice, "nuclei", 56, radius=22, orientations=[[20, 35, -50]]))
    assert found.phases.label == f"{lattice}+liquid" and found.grains.max() == 1
    turns = Rotation.from_quat(found.orientations[found.structures > 0])
    given = Rotation.from_euler("z", 20, True) * Rotation.from_euler("x", 35, True)
    given *= Rotation.from_euler("z", -50, True)
    errors = (given.inv() * turns).reduce(
        right=Rotation.create_group("D6" if lattice == "hcp" else "O")
    )
    assert np.degrees(np.median(errors.magnitude())) < 0.5
    assert np.linalg.norm(found.positions - 28, axis=1).min() < 0.05


def test_in_a_plane_it_is_an_angle():
    found = atoms_of(settings("triangular", "nuclei", 80, radius=25, orientations=17))
    assert np.nanmedian(found.orientation_map()) == pytest.approx(17, abs=0.1)


def test_a_nucleus_exists_where_no_crystal_is_as_dense_as_the_liquid():
    with pytest.raises(SettingsError, match="cannot hold a triangular crystal"):
        settings("triangular", "crystal", cells=2, more={"psi0": 0.38, "eps": 0.3})
    run = settings("triangular", "nuclei", 64, {"psi0": 0.38, "eps": 0.3}, radius=15)
    assert np.ptp(run.initial_fields()[0]) > 0.7


@pytest.mark.parametrize(
    ("initial", "keys", "message"),
    [
        ({"lattice": "bbc"}, {}, "initial.lattice: unknown lattice 'bbc'. Did you mean 'bcc'"),
        ({"lattice": None}, {}, "initial.lattice: missing. Choose from: stripes, "),
        ({"lattice": "bcc"}, {}, "bcc needs 3 dimensions, but the box has 2"),
        ({}, {"psi0": 0.6}, "cannot hold a triangular crystal at psi0 = 0.6, where it melts"),
        (
            {"lattice": "square"},
            {"psi0": 0.31},
            "cannot hold a square .* from: triangular, honeycomb, bcc",
        ),
        ({}, {"eps": -0.1}, "is liquid at every density"),
        ({}, {"model": "cahn_hilliard"}, "lacks a preferred wavelength"),
        ({}, {"model": "thin_film"}, "lacks a preferred wavelength"),
        ({}, {"length": None}, "length: missing"),
        ({"cells": [2, 2, 2]}, {}, "initial.cells: has 3 entries, but the box has 2"),
        ({"cells": [2] * 4}, {"length": None, "shape": None}, "initial.cells: has 4 entries"),
        ({"cells": 0}, {}, r"initial.cells\[0\]: should be greater"),
        ({"kind": "polycrystal"}, {}, "initial.grains: missing"),
        ({"kind": "nuclei"}, {}, "initial.radius: missing"),
        ({"kind": "nuclei", "radius": 5, "centres": [8, 8]}, {}, r"as in \[\[8.0, 8.0\]\]"),
        ({"kind": "nuclei", "radius": 5, "centres": [[8, 80]]}, {}, "lies outside the box"),
        ({"kind": "polycrystal", "centres": [[8, 8]] * 2}, {}, "lists a place twice"),
        ({"kind": "polycrystal", "grains": 3, "orientations": [0, 9]}, {}, "or 3 for one each"),
        ({"kind": "polycrystal", "orientations": [[0, 9, 9]]}, {}, "An entry is one angle"),
    ],
)
def test_what_cannot_be_built_says_why(initial, keys, message):
    keys = SMALL | keys | {"initial": {"kind": "crystal", "lattice": "triangular"} | initial}
    with pytest.raises(SettingsError, match=message):
        RunSettings.parse({key: value for key, value in keys.items() if value is not None})


def test_an_unstable_lattice_gets_a_warning_and_does_fall_apart():
    keys = {"eps": 0.25, "psi0": 0.2, "scheme": "adaptive", "t_end": 1}
    with pytest.warns(SettingsWarning, match="cannot hold a square crystal for long"):
        run = simulate(**keys, initial={"kind": "crystal", "lattice": "square", "cells": 8})
    phi = final(run) + np.random.default_rng(0).normal(0, 1e-3, final(run).shape)
    later = simulate(**keys | {"t_end": 1000}, initial=phi, length=run.attrs["length"])
    assert "square" not in classify(later.phi[-1]).label
    for lattice in HOLDS:
        assert not list(run_cautions(settings(lattice, "crystal", cells=2)))


def test_a_sweep_gives_each_crystal_its_own_box(tmp_path):
    keys = {"psi0": 0.2, "initial": {"kind": "crystal", "lattice": "triangular"}, "t_end": 1}
    keys |= {"cases": [{"eps": 0.15}, {"eps": 0.3}], "sweep": {"initial.cells": [2, 3]}}
    sweep = read_study("s", keys).sweep
    assert (sweep.axes["initial.cells"], list(sweep.cases)) == ([2, 3], ["eps"])
    table = summary(run_jobs(tmp_path, **keys, measures="grains", figures=[]))
    assert table.atoms.tolist() == [8, 8, 18, 18] and set(table.grains) == {1}
