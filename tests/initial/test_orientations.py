"""Orientations as angles, Miller axes, matrices and files, and the crystals that they turn."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from support import run_jobs, summary

from pfc_core import SettingsError, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.expansion import read_study
from pfc_core.config.run import RunSettings
from pfc_core.measures.atoms import STRUCTURES, Atoms
from pfc_core.measures.spectrum import Spectrum

slow = pytest.mark.slow
HOLDS = {"bcc": {"psi0": 0.28}, "fcc": {"eps": 0.53, "psi0": 0.5}, "stripes": {"psi0": 0.05}}
HOLDS["hcp"] = HOLDS["fcc"]
CLOSE_PACKED = {"x": [1, -1, 0], "y": [1, 1, -2], "z": [1, 1, 1]}
UNIT_ROWS = [np.divide(row, np.linalg.norm(row)).tolist() for row in CLOSE_PACKED.values()]


def keys(lattice, kind="crystal", more=None, **initial):
    initial = {"kind": kind, "lattice": lattice, **initial}
    usual = {"eps": 0.25, "psi0": 0.25, "t_end": 1, "initial": initial}
    return usual | HOLDS.get(lattice, {}) | (more or {})


def built(*given, **initial):
    return RunSettings.parse(keys(*given, **initial))


def nuclei(orientations, **more):
    return built("bcc", "nuclei", {"length": 40} | more, radius=12, orientations=orientations)


def atoms_of(run):
    return Atoms(Spectrum(run.initial_fields()[0], run.grid))


def said(run):
    return " ".join(map(str, run_cautions(run)))


def degrees_off(found, rotation, lattice):
    group = Rotation.create_group("O" if lattice in ("bcc", "fcc") else "D6")
    turns = Rotation.from_quat(found.orientations[found.structures > 0])
    return np.degrees(np.median((rotation.inv() * turns).reduce(right=group).magnitude()))


@pytest.mark.parametrize(
    ("lattice", "orientation", "rows", "periods", "atoms"),
    [
        ("fcc", {"miller": CLOSE_PACKED}, UNIT_ROWS, [0.5**0.5, 1.5**0.5, 3**0.5], 6),
        pytest.param(
            "bcc",
            {"matrix": np.round(UNIT_ROWS, 4)},
            UNIT_ROWS,
            [2**0.5, 6**0.5, 0.75**0.5],
            6,
            marks=slow,
        ),
        (
            "hcp",
            {"miller": {"x": [0, 0, 0, 1], "y": [2, -1, -1, 0]}},
            [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
            [13.5857 / 8.3039, 1, 3**0.5],
            4,
        ),
        (
            "triangular",
            19.11,  # Σ7
            Rotation.from_euler("z", np.arctan(3**0.5 / 5)).as_matrix(),
            [7**0.5, 21**0.5],
            14,
        ),
    ],
)
def test_cells_are_the_periods_along_the_axes(lattice, orientation, rows, periods, atoms):
    run = built(lattice, cells=2, orientation=orientation)
    constant, found = built(lattice, cells=1).length[0], atoms_of(run)
    assert np.divide(run.length, 2 * constant) == pytest.approx(periods, rel=1e-5)
    assert [STRUCTURES[n] for n in found.structures] == [lattice] * atoms * 2 ** len(periods)
    assert degrees_off(found, Rotation.from_matrix(rows), lattice) < 0.05 and not said(run)


@slow
@pytest.mark.parametrize(
    ("lattice", "orientation", "cells", "boundary"),
    [
        ("fcc", {"miller": CLOSE_PACKED}, [2, 1, 1], "periodic"),
        ("hcp", {"miller": {"y": [0, 0, 0, 1], "z": [3, -1, -2, 0]}}, 1, "periodic"),
        ("bcc", {"miller": {"x": 110}}, 1, "neumann"),
        ("triangular", 30, [2, 3], "neumann"),
        ("triangular", {"miller": {"x": [0, 0, 0, 1], "y": [2, -1, -1, 0]}}, [1, 2, 1], "neumann"),
        ("stripes", 25, [2, 1], "periodic"),
    ],
)
def test_a_turned_crystal_has_the_energy_of_any_other(lattice, orientation, cells, boundary):
    """A seam at a face, or a strain, would raise it."""
    more = {"t_end": 1e-3, "tau": 1e-3}
    plain = simulate(**keys(lattice, more=more, cells=1))
    more |= {"boundary": boundary}
    run = simulate(**keys(lattice, more=more, cells=cells, orientation=orientation))
    energies = [float(each.energy[0]) / np.prod(each.attrs["length"]) for each in (plain, run)]
    assert energies[1] == pytest.approx(energies[0], abs=2e-7)


@pytest.mark.parametrize(
    ("lattice", "length", "angles"),
    [("triangular", [100, 90], [17]), pytest.param("hcp", [90, 96, 99], [20, 35, 50], marks=slow)],
)
def test_in_a_given_box_it_has_the_turn_that_the_warning_gives(lattice, length, angles):
    run = built(lattice, more={"length": length}, orientation=angles)
    found, words = atoms_of(run), said(run)
    assert {STRUCTURES[n] for n in found.structures} == {lattice}
    strain = float(words.split("strained by ")[1].split("%")[0]) / 100
    turn = float(words.split("turned by ")[1].split("°")[0])
    given = Rotation.from_euler("ZXZ", [*angles, 0, 0][:3], degrees=True)
    assert degrees_off(found, given, lattice) == pytest.approx(turn, abs=0.05)
    places = found.positions % length % length
    bonds = KDTree(places, boxsize=length).query(places, 7)[0][:, 1:]
    assert strain / 3 < abs(bonds / built(lattice, cells=1).length[0] - 1).max() < 1.1 * strain


def test_the_forms_agree():
    """Bunge's (90°, 90°, 0°) puts the lattice's z along the box's x, and its x along y."""
    forms = [
        [[90, 90, 0]],
        {"miller": {"x": [0, 0, 0, 1], "y": "2-1-10"}},
        [{"miller": [[0, 0, 0, 1], [2, -1, -1, 0], [0, 1, -1, 0]]}],
        {"matrix": np.array([[[0, 0, 1], [1, 0, 0], [0, 1, 0]]])},
    ]
    more = {"length": 24, "shape": [24] * 3}
    runs = [built("hcp", "nuclei", more, radius=11, orientations=form) for form in forms]
    first, *others = (run.initial_fields() for run in runs)
    np.testing.assert_allclose(others, [first] * 3, atol=1e-9)
    assert [RunSettings.model_validate_json(r.model_dump_json()).id for r in runs] == [
        run.id for run in runs
    ]


def test_an_inclusion_takes_them_too():
    cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
    one, other = (
        built("triangular", "inclusion", radius=20, angle=angle).initial_fields()
        for angle in (12, {"matrix": [[cos, -sin], [sin, cos]]})
    )
    np.testing.assert_allclose(one, other, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "20 35 50\n10 0 5.5",
        "\ufeffphi1,Phi,phi2\r\n20,35,50\r\n\r\n10,0,5.5\r\n",
        "# Bunge\n# phi1 Phi phi2\n2.0e+01\t35 50  # seed, left\n  10 0 5.5 # another, too\n",
        "phi1 (deg) Phi (deg) phi2 (deg)\n20 35 50\n10 0 5.5\n",
        "Grain;a;b;c\n1;20;35;50\n2;10;0;5,5\n",
        ",0,1,2\n0,20,35,50\n1,10,0,5.5\n",
        "φ₂,Φ,φ₁,phase\n50,35,20,iron\n5.5,0,10,iron\n",
    ],
)
def test_a_file_is_the_run_of_its_contents(text, tmp_path):
    (path := tmp_path / "grains.txt").write_bytes(text.encode())
    assert nuclei(str(path)).id == nuclei(path).id == nuclei([[20, 35, 50], [10, 0, 5.5]]).id


def test_files_of_radians_matrices_and_axes(tmp_path):
    path, rows = tmp_path / "a.csv", [*CLOSE_PACKED.values()]
    path.write_text("angle_rad\n0.5\n")
    assert nuclei(path).id == nuclei(np.degrees(0.5)).id
    for form, each in {"matrix": UNIT_ROWS, "miller": rows}.items():
        for columns in (3, 9):
            np.savetxt(path, np.reshape([each, np.eye(3)], (-1, columns)), header="two grains")
            assert nuclei({form: path}).id == nuclei([{form: each}, {form: np.eye(3)}]).id
    np.savetxt(path, [*UNIT_ROWS, *UNIT_ROWS])
    assert "`{matrix: …}`" in said(nuclei(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "a.csv: cannot be read"),
        ("# none yet\n", "has no row of numbers"),
        ("1,2,3\n4,5\n", "line 2: has 2 values"),
        ("phi1,Phi,phi2\n1,2,3\n4,five,6\n", "line 3: 'five' is not a number"),
        ("1,nan,3\n", "not finite"),
        ("h,k,l\n3,1,0\n", "column 'h' is no Euler angle"),
        ("1 0 0 0 1 0 0 0 1\n", "has 9 columns.* `{matrix: path}`"),
    ],
)
def test_a_file_that_cannot_be_used(text, message, tmp_path):
    if text:
        (tmp_path / "a.csv").write_text(text)
    with pytest.raises(SettingsError, match=f"^initial.orientations: .*{message}"):
        nuclei(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("lattice", "orientation", "more", "message"),
    [
        ("bcc", {"miller": {"x": 110, "y": 100}}, {}, "miller: x and y are 45° apart"),
        ("bcc", {"miller": CLOSE_PACKED | {"x": "-110"}}, {}, r"left-handed.*z: \[-1, -1, -1\]"),
        ("bcc", {"miller": {"x": 111}}, {}, "leaves a turn open"),
        ("bcc", {"miller": [1, 1, 0]}, {}, "needs the box's axes"),
        ("bcc", {"miller": {"x": [0, 0, 0]}}, {}, "miller.x: needs small whole numbers"),
        ("bcc", {"miller": {"x": [1, 1, -2, 0]}}, {}, "only a hexagonal lattice"),
        ("hcp", {"miller": {"x": [1, 1, 0]}}, {}, "miller.x: a hexagonal lattice takes four"),
        ("hcp", {"miller": {"x": [1, 1, 2, 0]}}, {}, "must add up to 0"),
        ("bcc", CLOSE_PACKED, {}, "put the axes under `miller`"),
        ("bcc", {"matrix": [*CLOSE_PACKED.values()]}, {}, "matrix: is no rotation"),
        ("bcc", {"matrix": -np.eye(3)}, {}, "matrix: is left-handed"),
        ("bcc", {"matrix": [1, 0, 0]}, {}, "needs three rows"),
        ("bcc", {"matrix": np.eye(3), "miller": CLOSE_PACKED}, {}, "Give one of the two"),
        ("bcc", UNIT_ROWS, {}, "say so with `{matrix"),
        ("bcc", [20, 35], {}, "Give one angle, or three"),
        ("bcc", [20, 35, 50], {}, "has no `cells`. Give `length`"),
        ("bcc", 45, {"length": 30}, "strained by over 5%"),
        ("triangular", {"matrix": UNIT_ROWS}, {}, "out of the plane"),
        ("triangular", 19.11, {"boundary": "neumann"}, "does not have one across x"),
    ],
)
def test_mistakes(lattice, orientation, more, message):
    with pytest.raises(SettingsError, match=f"^initial.orientation.*{message}"):
        built(lattice, more=more, cells=1, orientation=orientation)


def test_a_direction_in_place_of_angles_is_doubted():
    assert "Miller" in said(built("bcc", more={"length": 143}, orientation=[1, 1, 0]))


def test_sweeps_and_cases_are_labelled_as_they_were_written(tmp_path):
    (tmp_path / "a.txt").write_text("30")
    study = keys("triangular", cells=1)
    swept = read_study("s", study | {"sweep": {"initial.orientation": [0, 30]}}).sweep
    assert swept.axes["initial.orientation"] == [0, 30]
    forms = [str(tmp_path / "a.txt"), {"miller": {"y": [1, 1, -2, 0]}}]
    cases = read_study("s", study | {"cases": [{"initial.orientation": f} for f in forms]}).sweep
    assert cases.cases["initial.orientation"] == [forms[0], "miller y 1 1 -2 0"]


@slow
def test_a_study_s_table_of_grains_starts_another(tmp_path):
    first = keys("bcc", "nuclei", {"length": 48, "t_end": 0.01, "tau": 0.01}, radius=20)
    first["initial"]["orientations"] = {"miller": CLOSE_PACKED}
    assert len(summary(run_jobs(tmp_path, **first, measures="grain_table", figures=[]))) == 1
    (table,) = tmp_path.rglob("grains.csv")
    again = built("bcc", "nuclei", {"length": 48}, radius=20, orientations=table)
    assert degrees_off(atoms_of(again), Rotation.from_matrix(UNIT_ROWS), "bcc") < 0.5
