"""Real MPI on this machine: a run is the same on any number of ranks, and can change that."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import CAPTURE, ROOT, SMALL, assert_same_run, attempt, rough

from pfc_core.engine.ranks.communicator import Communicator
from pfc_core.engine.ranks.decomposition import Decomposition, most_ranks
from pfc_core.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")

PLANE = SMALL | {"shape": [17, 14], "length": [17, 15], "snapshots": [0, 0.75]}
SPACE = PLANE | {"shape": [11, 8, 6], "length": [12, 9, 7]}
CRYSTAL = {"eps": 0.25, "psi0": 0.25, "t_end": 0.3}
NOISY = {"thermal_noise": 1e-3}
DRIVEN = {"eps": "0.2 + 0.1*sin(x + t)*cos(y)", "potential": "0.05*cos(y - t)"}
QUICK = {
    "plane": PLANE,
    "space": SPACE | NOISY | {"threads": 2},
    "odd": SPACE | {"shape": [7, 9, 5], "scheme": "etdrk4"},
    "walls": SPACE | NOISY | {"boundary": "neumann", "potential": "0.01*x"},
    "adaptive": PLANE | DRIVEN | {"scheme": "adaptive"},
}
MORE = {name: SPACE | {"scheme": name} for name in ("imex1", "imex2", "imex4", "etdrk2", "sav2")}
MORE |= {
    "auto": SPACE | {"beta": "auto", "stage_energies": True, "tau": 1},
    "steady": PLANE | {"stop_when_steady": True, "steady_rate": 1e-4, "tau": 5, "t_end": 5000},
    "loaded": SPACE | DRIVEN | NOISY | {"strain": {"xy": "0.02*t", "yz": 0.1}, "scheme": "etdrk2"},
    "heun": SPACE | NOISY | {"model": "binary_pfc", "scheme": "heun"},
    "inertia": SPACE | NOISY | {"inertia": 1, "model": "binary_pfc", "scheme": "etdrk2"},
    "waves": PLANE | {"inertia": 1, "damping": 0.01, "scheme": "adaptive", "boundary": "neumann"},
    "creep": CRYSTAL
    | {"initial": {"kind": "crystal", "lattice": "bcc", "cells": 1}, "inertia": 1, "t_end": 1}
    | {"relax_box": ["x", "yz"], "applied_stress": {"xx": "1e-3*t", "yz": 1e-3}},
    "film": PLANE | NOISY | {"model": "thin_film", "eps": 0, "tau": 0.01, "t_end": 1},
    "xpfc": SPACE
    | {"model": {"kind": "xpfc", "lattice": "bcc"}, "eps": 0, "length": [2, 1, 1], "tau": 0.05},
    "unconserved": PLANE | NOISY | {"model": "swift_hohenberg", "scheme": "etdrk4"},
    "diverging": PLANE | {"psi0": 0, "initial": {"kind": "noise", "amplitude": 40}},
    "hexagon": SPACE | {"initial": {"kind": "hexagon", "side": 3}},
    "patches": PLANE | {"initial": {"kind": "crystallites", "size": 6}},
    "formula": SPACE
    | {"initial": {"kind": "expression", "expression": "0.1*cos(y) + 0.1*rand*x/Lx"}},
    "spacing": SPACE | {"initial": {"kind": "noise", "amplitude": 0.2, "spacing": 0.5}},
    "coarse": PLANE | {"boundary": "neumann", "initial": {"kind": "noise", "spacing": 2}},
    "bcc": CRYSTAL | {"initial": {"kind": "crystal", "lattice": "bcc", "cells": [2, 1, 1]}},
    "grains": CRYSTAL
    | {
        "length": [30, 20],
        "initial": {"kind": "polycrystal", "lattice": "triangular", "grains": 3},
    },
    "slab": {"eps": 0.25, "t_end": 0.3}
    | {"initial": {"kind": "slab", "lattice": "triangular", "normal": [0, 1], "width": 90}},
    "inclusion": CRYSTAL
    | {"initial": {"kind": "inclusion", "lattice": "triangular", "radius": 28, "angle": 8}},
    "own solute": CRYSTAL
    | {
        "model": "binary_pfc",
        "length": [50, 40],
        "initial": {
            "kind": "nuclei",
            "lattice": "triangular",
            "radius": 9,
            "concentrations": [-0.1, 0.2],
        },
    },
    "hbn": CRYSTAL
    | {
        **{"model": "two_species", "eps": 0.3, "r": 0.5, "psi0": -0.28},
        "initial": {
            "kind": "bicrystal",
            "lattice": "honeycomb",
            "angle": 0,
            "inverted": True,
            "width": 60,
        },
    },
    "twin": CRYSTAL
    | {"initial": {"kind": "bicrystal", "lattice": "triangular", "angle": 21.8, "width": 60}},
    "dipole": CRYSTAL
    | {
        "initial": {
            "kind": "crystal",
            "lattice": "triangular",
            "cells": [8, 5],
            "dislocations": [
                {"position": [15, 15], "burgers": [1, 0]},
                {"position": [40, 40], "burgers": [-1, 0]},
            ],
        }
    },
}


def on_ranks(ranks, folder, runs):
    (listing := folder / "runs.json").write_text(json.dumps(runs))
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks)]
    program = [sys.executable, "-m", "mpi4py", ROOT / "tests" / "on_ranks.py", listing]
    env = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}"}
    done = subprocess.run(
        [*launcher, *program], env=env, timeout=900, stdin=subprocess.DEVNULL, **CAPTURE
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def assert_as_alone(folder, runs, close=1e-10):
    for name, keys in runs.items():
        assert_same_run(
            folder / name / "run", {k: v for k, v in keys.items() if k != "threads"}, close
        )


@given(
    shape=st.lists(st.integers(2, 20), min_size=2, max_size=3).map(tuple),
    boundary=st.sampled_from(["periodic", "neumann"]),
    part=st.floats(0, 1),
)
def test_shares_cover_the_mesh_and_keep_opposite_waves_together(shape, boundary, part):
    communicator, grid, held = Communicator(), Grid(shape, shape, boundary), []
    communicator.size = 1 + round(part * (most_ranks(shape) - 1))
    for rank in range(communicator.size):
        communicator.rank = rank
        share = Decomposition(grid, communicator)
        assert len(share.rows) and len(share.columns) and (np.diff(share.columns) > 0).all()
        held += share.columns.tolist()
        if len(shape) == 3 and not grid.walls:
            waves = set(share.columns // (shape[2] // 2 + 1))
            assert waves == {-k % shape[1] for k in waves}
    assert sorted(held) == list(range(share.column_count))
    assert [row for rows in share.all_rows for row in rows] == list(range(shape[0]))


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_run_is_the_same_on_ranks(ranks, tmp_path):
    runs = {name: QUICK[name] for name in ("plane", "space")}
    on_ranks(ranks, tmp_path, runs)
    assert_as_alone(tmp_path, runs)


@pytest.mark.slow
def test_so_is_every_scheme_model_and_initial_field_on_three(tmp_path):
    np.save(tmp_path / "field.npy", np.asfortranarray(rough((11, 8, 6))))
    runs = QUICK | MORE | {"file": SPACE | {"initial": str(tmp_path / "field.npy")}}
    del runs["diverging"]
    attempt(tmp_path / "earlier", SPACE, 10**9)
    runs["finer"] = SPACE | {"shape": [14, 8, 9], "initial": str(tmp_path / "earlier" / "run")}
    single = {"single": SPACE | {"precision": "float32"}}
    on_ranks(3, tmp_path, runs | single | {"diverging": MORE["diverging"]})
    assert_as_alone(tmp_path, runs, 1e-8)
    assert_as_alone(tmp_path, single, 1e-4)
    assert '"diverged"' in (tmp_path / "diverging" / "run" / "zarr.json").read_text()


@pytest.mark.slow
def test_a_minimisation_finds_the_same_minimum(tmp_path):
    keys = MORE["twin"] | {"scheme": "minimise", "relax_box": ["x"], "tolerance": 1e-9}
    attempt(tmp_path / "alone", keys, 10**9)
    on_ranks(3, tmp_path, {"split": keys | {"steps": 20}})
    on_ranks(2, tmp_path, {"split": keys})
    alone, split = (
        json.loads((tmp_path / n / "run" / "zarr.json").read_text())["attributes"]
        for n in ("alone", "split")
    )
    assert split["status"] == "converged"
    assert [split["final_energy"], *split["box"]] == pytest.approx(
        [alone["final_energy"], *alone["box"]], rel=1e-6
    )


@pytest.mark.slow
def test_a_run_carries_on_with_other_numbers_of_ranks(tmp_path):
    later = {"t_end": 4, "snapshots": [0, 0.2, 0.75, 1.2, 1.7]}
    runs = {
        name: (QUICK | MORE)[name] | later for name in ("space", "walls", "adaptive", "sav2", "odd")
    }
    for name, keys in runs.items():
        assert not attempt(tmp_path / name, {k: v for k, v in keys.items() if k != "threads"}, 3)
    for ranks in (2, 3):
        assert "damaged" not in on_ranks(
            ranks, tmp_path, {n: k | {"steps": 5} for n, k in runs.items()}
        )
        assert len(list(tmp_path.glob("space/draft/checkpoint-*"))) == ranks
    for name, keys in runs.items():
        assert attempt(tmp_path / name, {k: v for k, v in keys.items() if k != "threads"}, 10**9)
    assert_as_alone(tmp_path, runs)
    assert not list(tmp_path.glob("*/run/check*"))


@pytest.mark.slow
def test_if_one_part_of_a_checkpoint_is_damaged_all_ranks_start_again(tmp_path):
    on_ranks(2, tmp_path, {"s": PLANE | {"steps": 9}})
    (part,) = tmp_path.glob("s/draft/checkpoint-*-1.npz")
    data = bytearray(part.read_bytes())
    data[400] ^= 1
    part.write_bytes(data)
    assert on_ranks(2, tmp_path, {"s": PLANE}).count("starting again") == 1
    assert_as_alone(tmp_path, {"s": PLANE})


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_a_search_finds_the_same_saddle(boundary, tmp_path):
    centre = [0, 0] if boundary == "neumann" else [30, 20]
    keys = {"eps": 0.3, "psi0": 0.335, "length": [45, 45], "shape": [45, 45], "scheme": "saddle"}
    keys |= {"boundary": boundary, "initial": {"kind": "noise", "amplitude": 0}}
    keys["towards"] = {"kind": "nuclei", "lattice": "triangular", "radius": 16, "orientations": 0}
    keys["towards"]["centres"] = [centre]
    attempt(tmp_path / "alone", keys, 10**9)
    on_ranks(3, tmp_path, {"split": keys | {"steps": 8}})
    on_ranks(2, tmp_path, {"split": keys})
    alone, split = (xr.open_zarr(tmp_path / name / "run") for name in ("alone", "split"))
    assert split.barrier == pytest.approx(alone.barrier, rel=1e-5)
    assert split.path_phi.shape == (25, 45, 45)
    assert abs(split.path_phi - split.phi[-1]).max(["x", "y"]).min() < 1e-12
