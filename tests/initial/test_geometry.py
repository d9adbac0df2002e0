"""A built field has the atoms and the stacking that its geometry implies."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from pfc_core import simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.run import RunSettings
from pfc_core.measures.atoms import STRUCTURES, Atoms
from pfc_core.measures.spectrum import Spectrum

HOLDS = {
    "triangular": {"eps": 0.25, "psi0": 0.25},
    "bcc": {"eps": 0.25, "psi0": 0.28},
    "fcc": {"eps": 0.53, "psi0": 0.455},
    "hcp": {"eps": 0.53, "psi0": 0.455},
}
TWIN = {"kind": "bicrystal", "axis": [1, 1, 0], "angle": 109.47}
BOUNDARIES = [  # the lattice, axis and angle, the planes' spacing over a, and whether it is a twin
    ("fcc", [1, 1, 0], 109.47, 3**-0.5, True),
    ("fcc", [1, 1, 0], 0, 1 / 2, True),
    ("fcc", [1, 1, 0], 50.48, 11**-0.5, True),
    ("fcc", [0, 0, 1], 36.87, 10**-0.5 / 2, False),
    ("fcc", [0, 0, 1], 53.13, 5**-0.5 / 2, False),
    ("bcc", [1, 1, 0], 70.53, 6**-0.5, True),
    ("bcc", [1, 1, 1], 0, 2**-0.5, True),
    ("bcc", [0, 0, 1], 36.87, 10**-0.5, False),
    ("bcc", [0, 0, 1], 53.13, 5**-0.5 / 2, False),
    ("bcc", [1, 1, 1], 60, 6**-0.5, True),
    ("fcc", [1, 1, 1], 0, 8**-0.5, True),
    ("fcc", [1, 1, 2], 180, 3**-0.5, True),
    ("triangular", [0, 0, 1], 60, 3**0.5 / 2, True),
    ("triangular", [0, 0, 1], 21.79, (3 / 28) ** 0.5, False),
]


def built(lattice, more=None, **initial):
    keys = HOLDS[lattice] | {"t_end": 1, "initial": {"lattice": lattice, **initial}}
    return RunSettings.parse(keys | (more or {}))


def places(run):
    return Atoms(Spectrum(run.initial_fields()[0], run.grid)).positions


def said(run):
    return " ".join(map(str, run_cautions(run)))


def cell_of(lattice):
    """Its lattice constant, and the volume of an atom."""
    sides = built(lattice, kind="crystal", cells=1).length
    return sides[0], np.prod(sides) / {"triangular": 2, "bcc": 2, "fcc": 4, "hcp": 4}[lattice]


@pytest.mark.parametrize(("lattice", "axis", "angle", "spacing", "twin"), BOUNDARIES)
@settings(max_examples=4)
@given(width=st.floats(100, 135), by_length=st.booleans())
def test_a_plane_lies_in_each_boundary(lattice, axis, angle, spacing, twin, width, by_length):
    keys = {"kind": "bicrystal", "axis": axis, "angle": angle}
    run = built(lattice, **keys, width=width, repeats=2)
    if by_length:
        run = built(lattice, {"length": [width, *run.length[1:]]}, **keys)
    (constant, volume), box, found = cell_of(lattice), np.array(run.length), places(run)
    planes = 2 * round(box[0] / 2 / (spacing * constant))
    each = round(np.prod(box[1:]) * spacing * constant / volume)
    from_boundary = (found[:, 0] - box[0] / 4) % (box[0] / 2)
    clear = twin | (np.minimum(from_boundary, box[0] / 2 - from_boundary) > 4)
    numbers = (found[clear, 0] - box[0] / 4) / box[0] * planes
    np.testing.assert_allclose(numbers, numbers.round(), atol=0.1)
    counts = np.bincount(numbers.round().astype(int) % planes, minlength=planes)
    assert set(counts) == ({each} if twin else {0, each})
    mirrored = (
        found[clear] * np.where(np.arange(len(box)), 1, -1) + np.eye(len(box))[0] * box[0] / 2
    )
    assert KDTree(found % box % box, boxsize=box).query(mirrored)[0].max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("psi0", "more", "energy"),
    [
        (0.455, {"width": 110, "repeats": 2}, 5.87e-5),
        (0.455, {"width": 120, "repeats": 2}, 5.87e-5),
        (0.47, {"width": 107, "repeats": 1}, 1.16e-4),
    ],
)
@pytest.mark.filterwarnings("ignore::pfc_core.ConvergenceWarning")
def test_an_fcc_twin_has_one_energy_at_every_width(psi0, more, energy):
    keys = {"eps": 0.53, "psi0": psi0, "scheme": "minimise", "relax_box": ["x"]}
    run = simulate(**keys, initial=TWIN | more | {"lattice": "fcc"}, measures=["boundary_energy"])
    assert float(run.boundary_energy) == pytest.approx(energy, rel=0.01)


def test_a_narrow_twin_has_all_its_atoms():
    assert len(places(built("fcc", {"psi0": 0.47}, **TWIN, width=107))) == 32


@settings(max_examples=10)
@given(gap=st.floats(2, 100), grains=st.sampled_from([2, 20]), seed=st.integers(0, 99))
def test_grains_fill_the_box_wherever_their_centres_are(gap, grains, seed):
    pair = {"centres": [[100 - gap / 2, 100], [100 + gap / 2, 100]]}
    more = {"length": [200, 200], "seed": seed}
    run = built("triangular", more, kind="polycrystal", **pair if grains == 2 else {"grains": 20})
    constant, area = cell_of("triangular")
    found = places(run)
    assert len(found) == pytest.approx(200**2 / area, rel=0.025 if grains == 2 else 0.05)
    probes = list(itertools.product(range(200), repeat=2))
    assert KDTree(found % 200 % 200, boxsize=200).query(probes)[0].max() < 1.15 * constant


def test_two_close_centres_build_what_two_far_ones_do():
    """The faces are the same, and a centre that moves by whole cells moves no atom."""
    constant, _ = cell_of("triangular")
    fields = [
        built(
            "triangular",
            {"length": [200, 100], "boundary": "neumann"},
            kind="polycrystal",
            centres=[[100 - n * constant, 50], [100 + n * constant, 50]],
            orientations=0,
        ).initial_fields()[0]
        for n in (1, 7)
    ]
    np.testing.assert_allclose(*fields, atol=1e-3)


def test_places_can_be_parts_of_the_box():
    def nuclei(centres):
        return built(
            "triangular", {"length": [80, "2*30"]}, kind="nuclei", radius=9, centres=centres
        )

    assert nuclei([["Lx/4", "Ly/2"]]).id == nuclei([[20, 30]]).id
    assert "[0.75*Lx, 0.5*Ly]" in said(nuclei([[0.25, 0.5], [0.75, 0.5]]))
    assert not said(nuclei([[0, 0]])) + said(nuclei([[0.5, 0.5], [40, 30]]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"orientations": Rotation.from_euler("ZXZ", [20, 35, 50], True).as_matrix().tolist()},
            "write [[20, 35, 50]]",
        ),
        ({"orientations": np.eye(3).tolist()}, "write [[0, 0, 0]]"),
        ({"orientations": [20, 35, 50]}, "write [[20, 35, 50]]"),
        ({"orientations": [0.5, 0.5, 0.5, 0.5]}, "quaternion"),
        ({"orientations": [0, "pi/6"]}, "write [0.0, 30.0]"),
        ({"orientations": [20, 35, 50], "count": 3}, ""),
        ({"orientations": [[20, 35, 50]]}, ""),
        ({"orientations": [0, 0.349]}, "radians"),
        ({"orientations": [0, 2.5]}, ""),
    ],
)
def test_orientations_that_look_like_another_notation_are_doubted(keys, words):
    found = said(built("bcc", {"length": [60, 60, 60]}, kind="nuclei", radius=9, **keys))
    assert words in found
    assert bool(words) == bool(found)


@pytest.mark.parametrize(
    ("lattice", "initial", "old_id", "kept"),
    [
        (
            "triangular",
            {"kind": "bicrystal", "angle": 21.79, "width": 250},
            "e43edae6a7cc9ed8",
            True,
        ),
        ("bcc", {"kind": "bicrystal", "angle": 36.87, "width": 112}, "c634ad05118579d2", True),
        ("bcc", {"kind": "bicrystal", "angle": 36.87, "width": 118}, "969679fcf19be7ae", False),
        (
            "fcc",
            {"kind": "bicrystal", "axis": [1, 1, 0], "angle": 109.47, "width": 120},
            "54f91dcbd32731db",
            False,
        ),
        ("triangular", {"kind": "nuclei", "radius": 15, "count": 4}, "9323e7014a19775c", True),
        (
            "triangular",
            {"kind": "nuclei", "radius": 15, "centres": [[40, 40], [45, 40]]},
            "5ea564e04f739351",
            False,
        ),
        ("triangular", {"kind": "polycrystal", "grains": 4}, "91cdb131326b0503", False),
    ],
)
def test_a_run_keeps_the_id_of_0_5_0_unless_its_field_was_mended(lattice, initial, old_id, kept):
    box = {} if initial["kind"] == "bicrystal" else {"length": [90, 90]}
    assert (built(lattice, box, **initial).id == old_id) == kept


@pytest.mark.parametrize("more", [{"kind": "polycrystal"}, {"kind": "nuclei", "radius": 20}])
def test_centres_on_opposite_faces_are_one(more):
    def sandwich(*angles):
        centres = [[0, 40], [50, 40], [100, 40]][: len(angles)]
        return built(
            "triangular", {"length": [100, 80]}, centres=centres, orientations=angles, **more
        )

    np.testing.assert_array_equal(
        sandwich(0, 20, 0).initial_fields()[0], sandwich(0, 20).initial_fields()[0]
    )
    assert not said(sandwich(0, 20, 0))
    assert "one place" in said(sandwich(0, 20, 10))


@pytest.mark.parametrize(
    ("lattice", "radius", "angle"),
    [
        ("triangular", 40, [12]),
        *(pytest.param(n, 28, [20, 35, 50], marks=pytest.mark.slow) for n in ("bcc", "fcc", "hcp")),
    ],
)
def test_an_inclusion_is_the_crystal_s_middle_turned(lattice, radius, angle):
    run = built(lattice, kind="inclusion", radius=radius, angle=angle)
    atoms = Atoms(Spectrum(run.initial_fields()[0], run.grid))
    middle, found = np.divide(run.length, 2), atoms.positions
    perfect = places(built(lattice, {"length": list(run.length)}, kind="crystal")) - middle
    turn = Rotation.from_euler("ZXZ", [*angle, 0, 0][:3], degrees=True).as_matrix()
    distance, tree = np.linalg.norm(perfect, axis=1), KDTree(found % run.length, boxsize=run.length)
    inside = perfect[distance < radius - 6] @ turn[: len(middle), : len(middle)].T
    expected = np.concatenate([inside, perfect[distance > radius + 6]]) + middle
    assert len(inside) > 50 and tree.query(expected % run.length)[0].max() < 0.2
    assert tree.query(tree.data, 2)[0][:, 1].min() > 0.4 * cell_of(lattice)[0] and not said(run)
    is_clear = abs(np.linalg.norm(found - middle, axis=1) - radius) > 13
    assert {STRUCTURES[n] for n in atoms.structures[is_clear]} == {lattice}
    assert len(found) == pytest.approx(len(perfect), rel=0.02) and atoms.grains.max() == 2


@pytest.mark.slow
def test_a_round_grain_shrinks_linearly_and_turns():
    """Its dislocations keep their number, so radius × angle stays (Wu and Voorhees, 2012)."""
    initial = {"kind": "inclusion", "lattice": "triangular", "radius": 80, "angle": 5}
    keys = {"t_end": 5000, "snapshots": [1000, 3000], "measure_at": "snapshots"}
    run = simulate(
        eps=0.1, psi0=0.16, initial=initial, scheme="adaptive", measures="grain_table", **keys
    )
    area, angle = run.grain_area_t.values[:, 1], np.diff(run.grain_orientation_t.values)[:, 0]
    assert (
        area[0] - area[1] == pytest.approx(area[1] - area[2], rel=0.1) and area[2] < 0.6 * area[0]
    )
    np.testing.assert_allclose(np.sqrt(area) * angle, np.sqrt(area[0]) * angle[0], rtol=0.07)
