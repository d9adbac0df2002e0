import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import final, rough
from synthetic import band_noise, crystal, grid, polycrystal

from pfc_core import SettingsError, classify, simulate
from pfc_core.config.run import RunSettings

patterns = st.sampled_from(["stripes", "triangular"])
boxes = st.tuples(st.floats(60, 160), st.floats(60, 160))
spacings, turns, signs = st.floats(0.4, 1), st.floats(0, 180), st.sampled_from([1, -1])


@given(patterns, boxes, spacings, turns, signs, st.floats(0.02, 0.3), st.floats(0, 0.5))
def test_pure_patterns(phase, length, spacing, turn, sign, amplitude, noise):
    phi = sign * crystal(phase, grid(length, spacing), turn, amplitude)
    found = classify(phi + rough(phi.shape, amplitude=2 * noise * amplitude), length)
    assert found.label == phase
    assert found.fractions[phase] > 0.95
    assert found.polarity == {"stripes": None}.get(phase, "maxima" if sign > 0 else "minima")
    assert found.phase_map.shape == phi.shape


@given(patterns, st.integers(2, 12), spacings, st.integers(0, 999))
def test_a_grain_boundary_is_not_a_second_phase(phase, grains, spacing, seed):
    assert classify(polycrystal(phase, (128, 128), grains, spacing, seed), 128).label == phase


def test_curved_patterns():
    points = grid((128, 128)) - 64
    assert classify(0.3 * np.cos(np.linalg.norm(points, axis=-1)), 128).label == "stripes"
    bent = points + 3 * np.sin(points[..., ::-1] * 2 * np.pi / 128)
    for phase in ("stripes", "triangular"):
        assert classify(crystal(phase, bent, 10), 128).label == phase


@pytest.mark.parametrize("phase", ["stripes", "triangular", "bcc"])
@pytest.mark.parametrize(("grains", "spacing"), [(1, 0.6), (1, 1), (3, 0.9)])
def test_three_dimensions(phase, grains, spacing):
    length = (40, 48, 44) if grains == 1 else (64, 64, 64)
    phi = polycrystal(phase, length, grains, spacing, seed=round(10 * spacing))
    found = classify(rough(phi.shape, amplitude=0.05) - phi, length)
    assert (found.label, found.polarity) == (phase, None if phase == "stripes" else "minima")


@pytest.mark.parametrize("share", [0.2, 0.5, 0.75])
@pytest.mark.parametrize("round_patch", [False, True])
@pytest.mark.parametrize("label", ["stripes+triangular", "triangular+liquid", "stripes+liquid"])
def test_area_fractions_and_the_map(label, round_patch, share):
    points, (first, second) = grid((160, 160)), label.split("+")
    disc = np.pi * ((points - 80) ** 2).sum(axis=-1) < share * 160**2
    inside = disc if round_patch else points[..., 0] < share * 160
    phi = np.where(inside, crystal(first, points, 20), crystal(second, points, 5) + 0.05)
    found = classify(phi + rough(phi.shape, amplitude=0.01), 160)
    assert found.label == label
    assert found.fractions[first] == pytest.approx(share, abs=0.1)
    assert sum(found.fractions.values()) == pytest.approx(1)
    names = np.array(list(found.fractions))[found.phase_map]
    assert (names == np.where(inside, first, second)).mean() > 0.9


@pytest.mark.parametrize("other", ["liquid", "triangular"])
def test_fractions_in_three_dimensions(other):
    points = grid((96, 36, 36))
    phi = np.where(points[..., 0] < 48, crystal("bcc", points), crystal(other, points))
    found = classify(phi, (96, 36, 36))
    assert set(found.label.split("+")) == {"bcc", other}
    assert found.fractions["bcc"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("shape", [(128,), (128, 100), (32, 32, 32), (1, 1), (3, 2)])
@pytest.mark.parametrize("amplitude", [0, 1e-12, 0.02])
def test_faint_noise_is_liquid(shape, amplitude):
    found = classify(rough(shape, amplitude=amplitude), shape)
    assert (found.label, found.polarity, found.fractions["liquid"]) == ("liquid", None, 1)


@pytest.mark.parametrize("seed", range(4))
def test_what_fits_none_is_disordered(seed):
    assert classify(band_noise((128, 128), seed=seed), 128).label == "disordered"
    assert classify(band_noise((48, 48, 48), seed=seed), 48).label == "disordered"
    assert classify(rough((128, 128), amplitude=0.5, seed=seed), 128).label == "disordered"
    assert classify(crystal("square", grid((128, 128)), 13 * seed), 128).label == "square"


def test_one_dimension():
    assert classify(0.2 * np.cos(grid([20 * np.pi])[:, 0]), 20 * np.pi).label == "stripes"


@pytest.mark.parametrize(
    ("eps", "r", "labels"),
    [
        (0.35, 0, ["stripes"] * 2 + ["triangular"] * 2 + ["triangular+liquid", "liquid"]),
        (0.1, 0.5, ["triangular", "stripes+triangular"] + ["stripes"] * 3 + ["triangular"]),
    ],
)
def test_the_patterns_of_the_paper(eps, r, labels):
    keys = {"shape": [128, 128], "length": 128, "initial": "hexagon", "t_end": 1000}
    runs = [
        simulate(**keys, scheme="adaptive", eps=eps, r=r, psi0=psi0)
        for psi0 in np.linspace(0, 0.3 if r else 0.45, 6)
    ]
    found = [classify(final(run), 128) for run in runs]
    assert [each.label for each in found] == labels
    if r:
        assert (found[0].polarity, found[-1].polarity) == ("maxima", "minima")


@pytest.mark.parametrize(
    ("phi", "length", "message"),
    [
        (np.full((8, 8), np.nan), 8, "phi: holds NaN"),
        (np.ones((0, 8)), 8, "phi: is empty"),
        (np.ones((8, 8)), [8, 8, 8], "length: has 3 entries"),
        (np.ones((8, 8)), -1, r"length\[0\]: should be greater than 0"),
    ],
)
def test_bad_arguments(phi, length, message):
    with pytest.raises(SettingsError, match=message):
        classify(phi, length)


@pytest.mark.parametrize("radius", [21, 23, 25, 27])
def test_the_ring_round_a_sharp_nucleus_does_not_hide_its_crystal(radius):
    initial = {"kind": "nuclei", "lattice": "triangular", "radius": radius, "count": 2}
    keys = {"eps": -0.01, "r": 0.6, "psi0": 0, "length": [160, 100], "t_end": 1}
    run = RunSettings.parse(keys | {"initial": initial})
    assert classify(run.initial_fields()[0], run.length).label == "triangular+liquid"
