import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, every_scheme, final, rough, run_jobs, shapes
from synthetic import SPACING, crystal, grid

from pfc_core import classify, open_study, simulate
from pfc_core.engine import engine


def check_against_the_mirrored_box(phi, threads=1, **keys):
    length = np.array([13.0, 9.0, 11.0][: phi.ndim])
    mirrored = np.pad(phi, [(0, n) for n in phi.shape], "symmetric")
    run = simulate(initial=phi, length=length, boundary="neumann", threads=threads, **keys)
    whole = simulate(initial=mirrored, length=2 * length, **keys)
    corner = final(whole)[tuple(map(slice, phi.shape))]
    np.testing.assert_allclose(final(run), corner, rtol=0, atol=1e-11)
    for name in ("energy", "mass"):
        np.testing.assert_allclose(run[name][-1] * 2**phi.ndim, whole[name][-1], atol=1e-9)
    np.testing.assert_allclose(run.x, (np.arange(len(phi)) + 0.5) * 13 / len(phi))


@every_scheme
@given(shape=shapes, r=st.floats(-0.5, 0.5), model=st.sampled_from(["pfc", "allen_cahn"]))
def test_a_run_between_walls_is_the_periodic_run_on_the_mirrored_box(scheme, shape, r, model):
    check_against_the_mirrored_box(rough(shape), eps=0.3, r=r, t_end=5, scheme=scheme, model=model)


@pytest.mark.parametrize("shape", [(37, 50), (11, 14, 9)])
def test_also_in_blocks_and_threads(shape, monkeypatch):
    monkeypatch.setattr(engine, "BLOCK_BYTES", 2048)
    monkeypatch.setattr("pfc_core.config.costs.POINTS_PER_THREAD", 1)
    check_against_the_mirrored_box(rough(shape), threads=2, eps=0.3, t_end=1)


@pytest.mark.parametrize("scheme", ["imex3", "adaptive"])
@pytest.mark.parametrize(
    ("shape", "selects"),
    [
        ((12, 9), True),
        pytest.param((7, 10), False, marks=pytest.mark.slow),
        pytest.param((15,), True, marks=pytest.mark.slow),
    ],
)
def test_so_is_a_film_whose_slopes_are_odd_at_the_walls(scheme, shape, selects):
    model = {"kind": "thin_film", "delta": 0.3, "slope_selection": selects}
    check_against_the_mirrored_box(rough(shape), model=model, t_end=5, scheme=scheme)


def test_walls_are_neither_defects_nor_seams(tmp_path):
    points = grid((100, 80)) + 0.4
    np.save(tmp_path / "phi.npy", 0.2 - crystal("triangular", points, turn=11))
    keys = {"initial": {"kind": "file", "path": str(tmp_path / "phi.npy")}, "length": [100, 80]}
    keys |= {"eps": 0.25, "t_end": 1e-6, "boundary": "neumann", "measures": ["grains", "atoms"]}
    study = open_study(run_jobs(tmp_path, **keys, figures=["microstructure"])).load()
    assert (study.phase, study.grains, study.dislocations) == ("triangular", 1, 0)
    assert study.atoms == pytest.approx(8000 / (SPACING**2 * 0.75**0.5), rel=0.12)
    inner = study.atom_position.values[study.atom_neighbours.values == 6]
    assert crystal("triangular", inner, turn=11).min() > 0.595
    assert np.nanmedian(study.orientation) == pytest.approx(11, abs=0.3)

    half = np.where(points[..., 0] < 50, crystal("stripes", points, 30), 0)
    found = classify(half, (100, 80), boundary="neumann")
    assert found.label == "stripes+liquid"
    assert (found.phase_map[-1] == list(found.fractions).index("liquid")).all()


@pytest.mark.slow
def test_both_boundaries_in_one_study(tmp_path):
    keys = SMALL | {"shape": [6, 5, 4], "sweep": {"boundary": ["periodic", "neumann"]}}
    volume = {"kind": "volume", "views": "slices", "where": {"boundary": "neumann"}}
    study = open_study(run_jobs(tmp_path, **keys, figures=[volume, "pattern_grid"]))
    expected = simulate(**SMALL | {"shape": [6, 5, 4]}, boundary="neumann")
    np.testing.assert_array_equal(study.phi.sel(boundary="neumann"), expected.phi)
