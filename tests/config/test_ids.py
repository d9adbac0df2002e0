"""Ids as they were released. A changed id would have every user's runs computed again."""

import numpy as np
import pytest
from support import SMALL

from pfc_core import simulate
from pfc_core.config.keys.initial_kinds import KINDS
from pfc_core.config.run import RunSettings

RELEASED = [
    ({"model": "pfc", "scheme": "imex3"}, "4c6db3410a79a8bd"),
    ({"model": "swift_hohenberg"}, "ebe8aa0f61e57e87"),
    ({"model": "allen_cahn"}, "3784139f5ba50e01"),
    ({"model": "cahn_hilliard"}, "ade733426240d49d"),
    ({"model": "two_mode_pfc"}, "3db474691f10f6c4"),
    ({"model": {"kind": "allen_cahn", "kappa": 2}}, "c2c55881168cfc06"),
    ({"model": {"kind": "two_mode_pfc", "q": 1.5, "r1": 0.1}}, "39d4fb7d437fc7d0"),
    ({"model": {"kind": "nonlocal_pfc", "kernel": "(1 - k^2)^2"}}, "d2ae84cf0e09df4b"),
    ({"scheme": "imex1"}, "b58bbe2c56512ec2"),
    ({"scheme": "imex2"}, "aed548c6a446abae"),
    ({"scheme": "etdrk2"}, "461a87ddd5cc6aed"),
    ({"scheme": "etdrk4"}, "d643dacf5f8a7836"),
    ({"scheme": "adaptive"}, "a21571fcd2aef6d2"),
    ({"scheme": "sav2"}, "faeddfe845df7471"),
    ({"scheme": {"A": [[2], ["-1/2", "3/2"]], "A_hat": [[2], ["1/2", "1/2"]]}}, "bb76b38fd1c04df2"),
    ({"scheme": "adaptive", "tolerance": 1e-05, "tau": 7}, "7c9d24b6db8786ed"),
    ({"beta": "auto", "alpha": 1, "a": 0.1, "tau": 0.5}, "0757973090964a5d"),
    ({"stage_energies": True, "M0": 2}, "a077a828c252c23d"),
    ({"initial": "noise"}, "82c16e060b8649ab"),
    ({"initial": "hexagon"}, "eae91ef2a7f8ed38"),
    ({"initial": "crystallites"}, "820339a3f9f3d11d"),
    ({"initial": {"kind": "hexagon", "side": 3, "mean": 0, "amplitude": 1}}, "640c4d66a61f3f82"),
    (
        {"initial": {"kind": "crystallites", "centres": [[1, 2]], "angles": 10, "size": 4}},
        "c6dc825672167f19",
    ),
    ({"initial": {"kind": "expression", "expression": "psi0 + cos(x)"}}, "13a215ab8a70a6e9"),
    ({"r": 0.1, "seed": 3, "precision": "float32"}, "89a09a4c589f8451"),
    ({"boundary": "neumann", "length": [16, 12]}, "eb2f86b181be3841"),
    ({"stop_when_steady": True, "steady_rate": 1e-05}, "d44d42eb07d0427a"),
    ({"snapshots": {"start": 0, "stop": 2, "num": 4}}, "c95bd739d79afd36"),
    ({"snapshots": [0.3, 0.30000000000000004], "t_end": 0.9}, "1f5a2e27f52eecd9"),
    ({"snapshots": [0.8999999999999999], "t_end": 0.9}, "509d7c790ca05eb9"),
]
RELEASED += [
    ({"scheme": "imex4"}, "963b38117bc734b2"),
    ({"model": {"kind": "thin_film", "slope_selection": False}}, "12fdbd4d0e61db86"),
    ({"initial": {"kind": "noise", "spacing": 0.5}}, "1f13567c047aa1a9"),
    ({"model": {"kind": "xpfc", "lattice": "fcc", "sigma": 0.1}}, "92a610264b30e937"),
    ({"initial": {"kind": "crystal", "lattice": "triangular"}}, "9c1f391635024915"),
    ({"initial": {"kind": "nuclei", "lattice": "triangular", "radius": 4}}, "80be6c65d596f093"),
    (
        {"initial": {"kind": "polycrystal", "lattice": "triangular", "grains": 2}},
        "d69a2d007ac2a68e",
    ),
]
RELEASED += [
    ({"scheme": "minimise", "relax_box": "x", "strain": {"xy": 0.1}}, "42ca28dcec64ce8c"),
    (
        {"initial": {"kind": "inclusion", "lattice": "triangular", "radius": 5, "angle": 5}},
        "4230a740fecc598d",
    ),
    (
        {"initial": {"kind": "slab", "lattice": "triangular", "normal": [1, 0], "width": 80}},
        "b7bdd42f2f61ef32",
    ),
    (
        {"initial": {"kind": "bicrystal", "lattice": "triangular", "angle": 20, "width": 80}},
        "01cec073b998dc80",
    ),
]
PHI = np.arange(192.0).reshape(16, 12) / 1000


@pytest.mark.parametrize(("changes", "expected"), RELEASED, ids=str)
def test_a_run(changes, expected):
    assert RunSettings.parse(SMALL | changes).id == expected


def test_a_field_from_outside(tmp_path):
    np.save(tmp_path / "phi.npy", PHI)
    initial = {"kind": "file", "path": str(tmp_path / "phi.npy")}
    assert RunSettings.parse(SMALL | {"initial": initial}).id == "d325eaa7b84a2f78"
    assert simulate(**SMALL | {"initial": PHI}).run == "3e997185c84fd293"


def test_a_crystal_that_gives_its_own_box_and_mesh():
    initial = {"kind": "crystal", "lattice": "hcp", "cells": 2}
    assert (
        RunSettings.parse({"eps": 0.53, "psi0": 0.5, "t_end": 1, "initial": initial}).id
        == "640e7be75a4d9e0d"
    )


def test_the_family_by_which_a_shorter_run_is_found():
    assert RunSettings.parse(SMALL).family == "42d5f7498f78343c"


def test_no_initial_kind_is_left_out():
    pinned = {RunSettings.parse(SMALL | changes).initial.kind for changes, _ in RELEASED}
    assert pinned | {"file", "study"} == set(KINDS)
