"""Finding dislocations, against built ones, Frank's formula and symmetries."""

import warnings

import numpy as np
import pytest
from synthetic import SPACING, blobs, crystal, grid, perfect_box

from pfc_core import SettingsError, simulate
from pfc_core.config.run import RunSettings
from pfc_core.grid import Grid
from pfc_core.measures.counts import counts
from pfc_core.measures.dislocation_table import dislocation_table, with_lasting_ids
from pfc_core.measures.snapshot import Setting, Snapshot

PFC = {"eps": 0.25, "psi0": 0.25}
MODELS = {
    "triangular": PFC,
    "square": {"model": "two_mode_pfc", "eps": 0.15, "psi0": 0.2},
    "graphene": {"model": "swift_hohenberg", "eps": 0.15, "r": -0.8},
    "hbn": {"model": "two_species", "eps": 0.3, "r": 0.5, "psi0": -0.28},
    "alloy": {"model": "binary_pfc", "eps": 0.02, "r": 0.6, "psi0": {"phi": 0, "c": 0.1}},
}
LATTICES = {"graphene": "honeycomb", "hbn": "honeycomb", "alloy": "triangular"}
PLACES = np.array([(35.0, 40.0), (95.0, 90.0)])
slow = pytest.mark.slow


def dipole(name="triangular", burgers=(1, 0), places=PLACES):
    signed = zip(np.array(places).tolist(), [list(burgers), [-b for b in burgers]], strict=True)
    initial = {"kind": "crystal", "lattice": LATTICES.get(name, name)}
    initial["cells"] = [20, 20] if name == "square" else [18, 10]
    initial["dislocations"] = [{"position": p, "burgers": b} for p, b in signed]
    return MODELS[name] | {"initial": initial}


def built(keys=None):
    """The field of one that is not solved, and its box."""
    run = RunSettings.parse((keys or dipole()) | {"t_end": 1})
    return run.initial.field(run.grid, run.psi0, 0), run.grid


def seen(phi, box, t=0.0):
    model = RunSettings.parse(PFC | {"length": [64, 64], "initial": "noise", "t_end": 1}).equation
    box = box if isinstance(box, Grid) else Grid(phi.shape, tuple(box))
    return Snapshot(phi[None], Setting(box, model), t)


def tables(*snapshots):
    taken = ({k: np.asarray(v) for k, v in dislocation_table(s).items()} for s in snapshots)
    return list(with_lasting_ids(taken))


def table(phi, box):
    return tables(seen(phi, box))[0]


def shifted(phi, box, by):
    kx, ky = box.wavenumbers()
    return np.fft.irfft2(np.fft.rfft2(phi) * np.exp(-1j * (kx[:, None] * by[0] + ky * by[1])))


@pytest.mark.parametrize("burgers", [(1, 0), (-0.5, 0.866), (-0.5, -0.866)])
def test_built_ones_have_their_places_and_their_vectors(burgers):
    phi, box = built(dipole(burgers=burgers))
    found = table(phi, box)
    np.testing.assert_allclose(found["dislocation_position"], PLACES, atol=0.1 * SPACING)
    wanted = SPACING * np.outer([1, -1], burgers)
    np.testing.assert_allclose(found["dislocation_burgers"], wanted, atol=0.05 * SPACING)
    assert counts(seen(phi, box))["dislocations"] == 2 and not found["doubts"]


def test_the_place_does_not_hop_from_atom_to_atom():
    for x in 35 + np.linspace(0, SPACING, 5):
        found = table(*built(dipole(places=[(x, 40), (95, 90)])))
        assert found["dislocation_position"][0] == pytest.approx((x, 40), abs=0.1 * SPACING)


def test_a_mirror_a_shift_and_another_mesh_change_what_they_should():
    phi, box = built()
    usual, sides = table(phi, box), np.array(box.length)
    places, burgers = usual["dislocation_position"], usual["dislocation_burgers"]
    # b is normal to the extra half row, which a mirror across y takes to the other side.
    flipped = table(np.roll(phi[:, ::-1], 1, axis=1), box)
    np.testing.assert_allclose(flipped["dislocation_position"], places * (1, -1) % sides, atol=0.02)
    np.testing.assert_allclose(flipped["dislocation_burgers"], burgers * (-1, 1), atol=0.02)
    by = (-35.1, -39.9)  # onto the corner
    moved = table(shifted(phi, box, by), box)
    order = np.argsort(-moved["dislocation_burgers"][:, 0])
    gaps = (moved["dislocation_position"][order] - places - by + sides / 2) % sides - sides / 2
    assert abs(gaps).max() < 0.03
    coarse = table(phi[::2, ::2].astype("float32"), box.length)
    np.testing.assert_allclose(coarse["dislocation_position"], places, atol=0.1)


def test_the_motion_of_the_box_or_of_the_whole_crystal_is_no_velocity():
    phi, box = built()
    strained = box.strained({"xx": 0.03, "yy": -0.02, "xy": 0.08})
    drifted = shifted(phi, box, (1.5, -1))
    first, second = tables(seen(phi, box), seen(drifted, strained, t=1))
    assert abs(second["dislocation_position"] - first["dislocation_position"]).max() > 8
    assert second["glide_speed"] < 0.1 and second["climb_speed"] < 0.1 and not second["doubts"]
    stretched = first["dislocation_burgers"] @ np.array([[1.03, 0.08], [0, 0.98]]).T
    np.testing.assert_allclose(second["dislocation_burgers"], stretched, atol=0.05)


@pytest.mark.parametrize("defect", ["vacancy", "divacancy", "interstitial", "shaken"])
@pytest.mark.parametrize("lattice", ["triangular", "square"])
def test_point_defects_and_noise_are_none(lattice, defect):
    cell, basis = (SPACING, SPACING * 3**0.5), [(0, 0), (0.5, 0.5)]
    cell, basis = (cell, basis) if lattice == "triangular" else ((6.3, 6.3), [(0, 0)])
    cells = (12, 7) if lattice == "triangular" else (13, 13)
    atoms = ((np.array(list(np.ndindex(*cells)))[:, None] + basis) * cell).reshape(-1, 2)
    if defect == "shaken":
        atoms += np.random.default_rng(0).normal(0, 0.3, atoms.shape)
    elif defect == "interstitial":
        atoms = np.vstack([atoms, atoms[50] + (2.2, 0)])
        atoms[50] -= (2.2, 0)
    else:
        atoms = np.delete(atoms, [50, 51][: 1 + (defect == "divacancy")], axis=0)
    box = np.multiply(cell, cells)
    found = table(blobs(atoms, box).astype("float32"), box)
    assert len(found["dislocation_id"]) == 0 and not found["doubts"]


@pytest.mark.parametrize(("radius", "listed"), [(10, 2), (26, 1)])
def test_a_molten_core_is_listed_and_a_pool_that_hides_one_is_doubted(radius, listed):
    phi, box = built()
    x, y = box.coordinates()
    found = table(np.where(np.hypot(x - 35, y - 40) < radius, phi.mean(), phi), box)
    assert len(found["dislocation_id"]) == listed
    assert ("not listed" in found["doubts"]) == (listed == 1)
    assert listed == 1 or abs(found["dislocation_burgers"].sum(axis=0)).max() < 0.3


def test_a_perfect_crystal_at_liquid_or_at_walls_raises_no_doubt():
    points, box = grid((128, 128)) - 64, perfect_box(10, 6)
    disc = (np.linalg.norm(points, axis=-1) < 40) * crystal("triangular", points, 17)
    walled = Grid((90, 94), tuple(box), "neumann")
    inside = crystal("triangular", np.stack(np.broadcast_arrays(*walled.coordinates()), axis=-1))
    for found in table(disc, (128, 128)), table(inside, walled), table(0 * disc, (128, 128)):
        assert len(found["dislocation_id"]) == 0 and not found["doubts"]


def test_stripes_have_no_table_and_other_dimensions_are_refused():
    found = table(crystal("stripes", grid((20 * np.pi, 64))), (20 * np.pi, 64))
    assert "dislocation_id" not in found and "no triangular, square" in found["doubts"]
    for length in [32], [32] * 3:
        with pytest.raises(SettingsError, match="'dislocation_table' needs two dimensions"):
            simulate(**PFC, length=length, initial="noise", t_end=1, measures="dislocation_table")


@slow
@pytest.mark.parametrize("name", ["square", "graphene", "hbn", "alloy"])
def test_built_ones_in_the_other_crystals(name):
    run = simulate(**dipole(name), tau=1e-9, t_end=1e-9, measures=["dislocation_table", "atoms"])
    constant = run.length[0] / (20 if name == "square" else 18)
    assert run.dislocations == run.sizes["dislocation"] == 2 and not run.doubts
    np.testing.assert_allclose(run.dislocation_position, PLACES, atol=0.15 * constant)
    np.testing.assert_allclose(run.dislocation_burgers / constant, [(1, 0), (-1, 0)], atol=0.05)


@slow
@pytest.mark.parametrize(
    ("name", "m", "n", "overlap"),
    [
        *[("triangular", 1, n, False) for n in (3, 7, 15)],
        ("triangular", 1, 7 / 3, True),
        *[(name, 1, 5, False) for name in ("graphene", "hbn")],
        *[("square", 1, n, n < 4) for n in (3, 7, 11)],
    ],
)
def test_franks_formula(name, m, n, overlap):
    """The angles are those at which the two lattices fit the box exactly."""
    half = np.arctan(m / n / (1 if name == "square" else 3**0.5))
    initial = {"kind": "bicrystal", "lattice": LATTICES.get(name, name), "width": 120}
    initial |= {"angle": np.degrees(2 * half), "height": 110}
    keys = {"initial": initial, "scheme": "minimise", "relax_box": ["x"], "max_iterations": 150}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = simulate(**MODELS[name], **keys, measures="dislocation_table")
    width, height = run.attrs["box"]
    is_left = run.dislocation_position.values[:, 0] < width / 2
    left, right = (run.dislocation_burgers.values[own].sum(axis=0) for own in (is_left, ~is_left))
    frank = 2 * np.sin(half) * height
    assert abs(left) == pytest.approx((frank, 0), abs=0.03 * frank)
    assert left + right == pytest.approx((0, 0), abs=0.01 * frank)
    assert ("overlap" in run.doubts.item()) == overlap == bool(run.doubts.item())


@slow
def test_a_pair_glides_with_the_shear_stress_and_is_verified():
    keys = dipole() | {"strain": {"xy": 0.07}, "scheme": "adaptive"}
    keys |= {"t_end": 90, "snapshots": [30, 60], "measure_at": "snapshots", "verify": "time"}
    run = simulate(**keys, measures="dislocation_table")
    assert (run.dislocation_id_t == [1, 2]).all() and (run.dislocation_glide_t[1:] > 0).all()
    upright = run.dislocation_position_t[..., 0] - 0.07 * run.dislocation_position_t[..., 1]
    assert (np.sign(upright[-1] - upright[0]) == [1, -1]).all()
    assert run.glide_speed == pytest.approx(run.dislocation_glide.mean().item())
    assert 0 < run.glide_speed_error < 0.05 * run.glide_speed
