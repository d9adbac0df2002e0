"""Saddles in a study: swept, drawn, verified, and between the results of other studies."""

import numpy as np
import pytest
from support import run_jobs, words

from pfc_core import open_study, plot, simulate
from pfc_core.config.larger_box import in_a_larger_box
from pfc_core.config.run import RunSettings

pytestmark = pytest.mark.slow

LIQUID = {"kind": "noise", "amplitude": 0}
NUCLEUS = {"kind": "nuclei", "lattice": "triangular", "radius": 20, "orientations": 0}
PLANE = {"eps": 0.3, "psi0": 0.335, "length": [60, 60], "scheme": "saddle"}
PLANE |= {"initial": LIQUID, "towards": NUCLEUS}


def test_a_sweep_has_each_barrier_with_its_error_and_its_figures(tmp_path):
    keys = {key: value for key, value in PLANE.items() if key != "psi0"}
    run_jobs(tmp_path, **keys, sweep={"psi0": [0.33, 0.335]}, verify=True)
    study = open_study(tmp_path / "s")
    own, larger = (simulate(**PLANE | {"length": [side] * 2}).barrier for side in (60, 135))
    found = study.sel(psi0=0.335)
    assert float(found.barrier) == pytest.approx(own, rel=1e-6)
    assert 0.5 < float(found.barrier_error) / abs(own - larger) < 3
    assert study.path_phi.dims == ("psi0", "image", "x", "y")
    drawn = {path.stem for path in (tmp_path / "s" / "figures").glob("*.png")}
    assert "barrier" in drawn and any(name.startswith("path") for name in drawn)


@pytest.mark.parametrize(
    "more",
    [
        {"model": {"kind": "binary_pfc"}, "eps": -0.02, "r": 0.6, "psi0": {"phi": 0.01, "c": 0.02}},
        {"model": {"kind": "xpfc", "lattice": "triangular"}, "eps": 0, "psi0": -0.05}
        | {"length": [10, 10], "towards": NUCLEUS | {"radius": 3.5}},
        {"model": "swift_hohenberg", "eps": -0.015, "r": 0.6, "psi0": 0},
        {"model": "two_species", "r": 0.5, "psi0": -0.35}
        | {"towards": NUCLEUS | {"lattice": "honeycomb"}},
        {"psi0": 0.33, "length": [29] * 3, "shape": [29] * 3}
        | {"towards": NUCLEUS | {"lattice": "bcc", "radius": 13}},
    ],
    ids=["alloy", "xpfc", "unconserved", "two species", "3D"],
)
def test_the_built_in_models_have_saddles_that_can_be_drawn(more):
    """The time stepper is the judge: the saddle is at rest, and the first side melts."""
    run = simulate(**PLANE | more)
    assert run.barrier > 0 and "saddle" in words(plot(run, "path"))
    names = [name.removeprefix("path_") for name in run if run[name].ndim > 1 and "path_" in name]
    keys = {key: value for key, value in (PLANE | more).items() if key in ("model", "eps", "r")}
    keys |= {"length": run.length, "scheme": "adaptive"}
    top = int(np.argmax(run.path_energy.values))

    def fall(image, time):
        start = {name: run[f"path_{name}"].values[image] for name in names}
        energy = simulate(**keys, initial=start, t_end=time).energy.values
        return (energy[-1] - run.path_energy.values[0]) / run.barrier

    assert fall(top, 1) == pytest.approx(1, abs=1e-5)
    assert abs(fall(1, 300)) < 0.01


@pytest.mark.parametrize(
    ("more", "centre", "moved"),
    [
        ({"boundary": "neumann"}, [60, 60], [90, 90]),
        ({"boundary": "neumann"}, [20, 60], [20, 90]),
        ({"boundary": "neumann"}, [0, 0], [0, 0]),
        ({"potential": "0.01*exp(-((x - Lx/2)^2 + (y - Ly/2)^2)/9)"}, None, [30, 30]),
    ],
)
def test_a_larger_box_keeps_a_nucleus_on_its_wall_or_its_site(more, centre, moved):
    towards = NUCLEUS | ({"centres": [centre]} if centre else {})
    run = RunSettings.parse(PLANE | more | {"towards": towards, "shape": [48, 48]})
    assert list(in_a_larger_box(run).towards.centres[0]) == pytest.approx(moved)
