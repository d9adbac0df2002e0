"""Exported atoms, as ASE reads them."""

import ase.io
import numpy as np
import pytest
from click.testing import CliRunner
from support import SMALL, run_jobs, summary

from pfc_core import open_study
from pfc_core.cli import main

BCC = {"eps": 0.25, "initial": {"kind": "crystal", "lattice": "bcc", "cells": [3, 2, 2]}}
PLANE = {"eps": 0.25, "initial": {"kind": "crystal", "lattice": "triangular", "cells": [4, 2]}}
FORMATS = {"extxyz": "extxyz", "dump": "lammps-dump-text"}


def export(folder, name, *more):
    store = folder.parent / "runs" / f"{summary(folder).run[0]}.zarr"
    return CliRunner().invoke(main, ["export", str(store), str(folder / name), *more])


def frames(folder, ending, *more):
    assert export(folder, f"atoms.{ending}", *more).exit_code == 0
    return ase.io.read(folder / f"atoms.{ending}", ":", format=FORMATS[ending])


@pytest.mark.parametrize(("keys", "count", "structure"), [(BCC, 24, 3), (PLANE, 16, 4)])
def test_every_snapshot_is_a_frame(keys, count, structure, tmp_path):
    keys = keys | {"psi0": 0.28, "t_end": 1, "snapshots": [0, 0.5], "measures": "atoms"}
    folder = run_jobs(tmp_path, **keys, figures=[])
    study, axes = open_study(folder), len(keys["initial"]["cells"])
    for ending, column in ("extxyz", "structure_type"), ("dump", "i_structure"):
        *_, last = read = frames(folder, ending)
        assert [len(frame) for frame in read] == [count] * 3
        assert last.cell.lengths()[:axes] == pytest.approx(study.box.values)
        assert last.pbc.tolist() == [True, True, axes == 3]
        np.testing.assert_allclose(last.positions[:, :axes], study.atom_position[:count], atol=1e-5)
        assert (
            set(last.arrays[column].ravel())
            == set(study.atom_structure.values[:count])
            == {structure}
        )
    assert [frame.info["Time"] for frame in frames(folder, "extxyz")] == [0, 0.5, 1]
    (middle,) = frames(folder, "extxyz", "--time", "0.5")
    np.testing.assert_allclose(middle.arrays["orientation"], [[0, 0, 0, 1]] * count, atol=2e-3)
    bond = np.sort(middle.get_all_distances(mic=True))[:, 1]
    assert bond == pytest.approx(study.box[0].item() / (2 * 3**0.5 if axes == 3 else 4), rel=5e-3)


@pytest.mark.filterwarnings("ignore:loadtxt")
@pytest.mark.parametrize("ending", FORMATS)
def test_a_liquid_is_an_empty_frame(ending, tmp_path):
    keys = SMALL | {
        "initial": {"kind": "noise", "amplitude": 1e-3},
        "psi0": 0.25,
        "scheme": "adaptive",
    }
    keys |= {"shape": [32, 32], "length": [29, 25], "t_end": 600, "snapshots": [1]}
    counts = list(map(len, frames(run_jobs(tmp_path, **keys, figures=[]), ending)))
    assert counts == [0, 16]


def test_a_model_without_crystals_has_no_atoms(tmp_path):
    done = export(run_jobs(tmp_path, **SMALL, model="allen_cahn", figures=[]), "atoms.dump")
    assert done.exit_code == 1 and "has no atoms" in done.output


@pytest.mark.slow
@pytest.mark.parametrize("ending", FORMATS)
def test_atoms_carry_their_species_or_concentration(ending, tmp_path):
    cells = {"kind": "crystal", "cells": [4, 2]}
    hbn = {"model": "two_species", "eps": 0.3, "r": 0.5, "psi0": -0.28, "t_end": 1, "figures": []}
    (frame,) = frames(
        run_jobs(tmp_path / "a", **hbn, initial=cells | {"lattice": "honeycomb"}), ending
    )
    nearest = np.argsort(frame.get_all_distances(mic=True))[:, 1:4]
    assert len(frame) == 32 and (frame.numbers[nearest] != frame.numbers[:, None]).all()

    wave = {"kind": "expression", "expression": "0.1 + 0.02*cos(2*pi*x/Lx)"}
    initial = {"phi": cells | {"lattice": "triangular", "cells": [20, 2]}, "c": wave}
    alloy = hbn | {"model": "binary_pfc", "eps": 0.02, "r": 0.6, "psi0": 0, "t_end": 0.1}
    (frame,) = frames(run_jobs(tmp_path / "b", **alloy, initial=initial), ending)
    found = frame.arrays["concentration" if ending == "extxyz" else "d_concentration"].ravel()
    expected = 0.1 + 0.02 * np.cos(2 * np.pi * frame.positions[:, 0] / frame.cell[0, 0])
    assert found == pytest.approx(expected, abs=5e-4)


@pytest.mark.slow
def test_saying_which_extremes_are_atoms_computes_no_run_again(tmp_path):
    keys = PLANE | {"psi0": 0.28, "t_end": 1, "figures": []}
    before = summary(run_jobs(tmp_path, **keys))
    after = summary(folder := run_jobs(tmp_path, **keys, atoms_at="maxima"))
    assert (before.phase[0], after.phase[0], before.run[0]) == (
        "triangular",
        "honeycomb",
        after.run[0],
    )
    assert len(frames(folder, "extxyz", "--atoms-at", "maxima")[0]) == 32
    assert CliRunner().invoke(main, ["export", str(folder), str(folder / "a.xyz")]).exit_code == 0
    assert len(ase.io.read(folder / "a.xyz")) == 32
