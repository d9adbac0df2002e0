"""Twist bicrystals and those of hcp, against what is known of coincidence lattices and twins."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from pfc_core import SettingsError, simulate
from pfc_core.config.run import RunSettings
from pfc_core.measures.atoms import STRUCTURES, Atoms
from pfc_core.measures.spectrum import Spectrum

slow = pytest.mark.slow
HOLDS = {"bcc": {"eps": 0.25, "psi0": 0.28}, "fcc": {"eps": 0.53, "psi0": 0.5}}
HOLDS |= {"hcp": HOLDS["fcc"], "triangular": HOLDS["bcc"]}
HEIGHT = 13.5857 / 8.3039
"""c/a."""
C, BOND, ACROSS = [0, 0, 0, 1], [1, 1, -2, 0], [1, -1, 0, 0]


def keys(lattice, axis, angle, twist=False, **more):
    initial = {"kind": "bicrystal", "lattice": lattice, "axis": axis, "angle": angle}
    return HOLDS[lattice] | {"initial": initial | {"twist": twist, "width": 110} | more}


def twin(slope):
    """The angle between the c axes, for a plane that has this slope to the base plane."""
    return np.degrees(2 * np.arctan(slope))


def built(*given, **more):
    """The run, its atoms, its lattice constant, and the atoms of a perfect crystal in its box."""
    run = RunSettings.parse(keys(*given, **more) | {"t_end": 1})
    crystal = {"kind": "crystal", "lattice": given[0], "cells": 1}
    cell = RunSettings.parse(HOLDS[given[0]] | {"t_end": 1, "initial": crystal}).length
    perfect = np.prod(run.length) / np.prod(cell) * (2 if given[0] == "bcc" else 4)
    return run, Atoms(Spectrum(run.initial_fields()[0], run.grid)), cell[0], perfect


def later(*row):
    return pytest.param(*row, marks=slow)


@pytest.mark.parametrize(
    ("lattice", "axis", "angle", "twist", "periods"),
    [
        ("bcc", "001", 36.870, True, [5**0.5, 5**0.5]),  # Σ5
        later("bcc", 110, 70.529, True, [6**0.5, 0.75**0.5]),  # Σ3
        later("fcc", "001", 22.620, True, [6.5**0.5, 6.5**0.5]),  # Σ13
        later("fcc", 111, 38.213, True, [10.5**0.5, 3.5**0.5]),  # Σ7
        later("hcp", C, 21.787, True, [21**0.5, 7**0.5]),  # Σ7
        later("hcp", C, 21.787, False, [7**0.5, HEIGHT]),
        ("hcp", BOND, twin(HEIGHT / 3**0.5), False, [(3 + HEIGHT**2) ** 0.5, 1]),  # {10−12}
        later("hcp", BOND, twin(2 * HEIGHT / 3**0.5), False, [(3 + 4 * HEIGHT**2) ** 0.5, 1]),
        later("hcp", ACROSS, twin(HEIGHT), False, [(1 + HEIGHT**2) ** 0.5, 3**0.5]),  # {11−22}
        later("hcp", ACROSS, twin(2 * HEIGHT), False, [(1 + 4 * HEIGHT**2) ** 0.5, 3**0.5]),
    ],
)
def test_the_cell_the_atoms_and_the_turn(lattice, axis, angle, twist, periods):
    run, found, constant, perfect = built(lattice, axis, round(angle, 2), twist, repeats=2)
    assert run.initial.found()["misorientation"] == pytest.approx(angle, abs=1e-3)
    assert np.divide(run.length[1:], 2 * constant) == pytest.approx(periods, rel=1e-5)
    places = found.positions % run.length % run.length
    assert len(places) == pytest.approx(perfect, abs=0.05)
    assert KDTree(places, boxsize=run.length).query(places, 2)[0][:, 1].min() > 0.5 * constant

    x = places[:, 0] / run.length[0]
    left, right = (abs(x - middle) < 0.02 for middle in (0.25, 0.75))
    assert left.sum() == right.sum()
    inside = [abs(x - 0.5) < 0.1, abs(x - 0.5) > 0.4]
    assert {STRUCTURES[n] for n in found.structures[inside[0] | inside[1]]} == {lattice}
    one, other = (Rotation.from_quat(found.orientations[own][0]) for own in inside)
    group = Rotation.create_group("D6" if lattice == "hcp" else "O")
    about = Rotation.from_euler("x" if twist else "z", [[angle], [-angle]], degrees=True)
    assert np.degrees(min((other.inv() * t * one * group).magnitude().min() for t in about)) < 0.3


@pytest.mark.parametrize("width", [101, later(116), later(131)])
@pytest.mark.parametrize(
    ("lattice", "axis", "angle", "twist", "faulted"),
    [
        ("fcc", 111, 60, True, {"hcp": 2}),  # two twins
        ("hcp", C, 60, False, {}),
        later("fcc", 111, 0, True, {}),
        later("bcc", 112, 0, True, {}),
        later("bcc", "001", 90, True, {}),
        later("hcp", C, 60, True, {"fcc": 2}),  # two growth faults
        later("hcp", BOND, 0, False, {}),
        later("hcp", BOND, 180, False, {}),
        later("hcp", ACROSS, 180, False, {}),
    ],
)
def test_stacking_at_every_width(lattice, axis, angle, twist, faulted, width):
    """`faulted` gives the planes that have another structure, of eight atoms each."""
    _, found, _, perfect = built(lattice, axis, angle, twist, width=width, repeats=2)
    names, counts = np.unique([STRUCTURES[n] for n in found.structures], return_counts=True)
    others = {name: 8 * planes for name, planes in faulted.items()}
    assert dict(zip(names, counts, strict=True)) == others | {
        lattice: round(perfect) - sum(others.values())
    }


def energy(*given, psi0, **more):
    relaxed = {"psi0": psi0, "scheme": "minimise", "relax_box": ["x"]}
    return float(
        simulate(**keys(*given, **more) | relaxed, measures="boundary_energy").boundary_energy
    )


@slow
@pytest.mark.filterwarnings("ignore::pfc_core.ConvergenceWarning")
@pytest.mark.parametrize(
    ("lattice", "psi0", "twist", "tilt"),
    [("fcc", 0.455, (111, 60), (110, 109.47)), ("bcc", 0.25, (112, 180), (110, 70.53))],
)
def test_a_twin_has_one_energy_as_a_twist_and_as_a_tilt(lattice, psi0, twist, tilt):
    twisted = energy(lattice, *twist, True, psi0=psi0, width=130)
    assert twisted == pytest.approx(energy(lattice, *tilt, psi0=psi0, width=130), rel=0.01)


@slow
def test_twists_that_symmetry_makes_one_have_one_energy():
    one, other = (energy("bcc", "001", angle, True, psi0=0.25) for angle in (36.87, 53.13))
    assert one == pytest.approx(other, rel=1e-3) and one > 1e-3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (keys("triangular", "001", 20, True), "twist: needs a lattice of three dimensions"),
        (keys("bcc", 123, 20, True), "axis: lies in no mirror plane"),
        (keys("bcc", BOND, 20), "axis: only a hexagonal lattice"),
        (keys("hcp", 110, 20), "axis: a hexagonal lattice takes four"),
        (keys("hcp", BOND, 20, True), "axis: a twist of hcp fits"),
        (keys("hcp", [1, 1, -2, 3], 20), "axis: a tilt of hcp fits"),
        (keys("bcc", "001", 20, True, height=3), "height: is less than any period"),
        (keys("bcc", "001", 20, True) | {"boundary": "neumann"}, "kind: .* a twisted grain"),
    ],
)
def test_mistakes(given, message):
    with pytest.raises(SettingsError, match=f"initial.{message}"):
        RunSettings.parse(given | {"t_end": 1})
