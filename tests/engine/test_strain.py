"""Stretched and sheared boxes, from the solver to the exports."""

import ase.io
import numpy as np
import pytest
import reference
import xarray as xr
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, every_scheme, final, of_model, rough, run_jobs, shapes, summary

from pfc_core import SettingsError, SettingsWarning, classify, open_study, simulate
from pfc_core.cli import main
from pfc_core.config.run import RunSettings
from pfc_core.grid import components

CRYSTAL = {"eps": 0.25, "psi0": 0.25, "tau": 1e-6, "t_end": 1e-6}


@given(shape=shapes, values=st.lists(st.floats(-0.4, 0.4), min_size=6, max_size=6))
def test_a_step_is_that_of_the_equations(shape, values):
    phi, strain = rough(shape), dict(zip(components(len(shape)), values, strict=False))
    run = simulate(initial=phi, length=9, eps=0.3, t_end=0.1, strain=strain)
    expected = reference.imex_step(phi, 9, 0.1, 0.3, strain=strain)
    np.testing.assert_allclose(final(run), expected, atol=1e-11)
    volume = np.prod([9 * (1 + strain[2 * axis]) for axis in "xyz"[: len(shape)]])
    assert run.mass[-1] == pytest.approx(volume * phi.mean())


def waves(shear):
    """One smooth periodic field, on the points of a box that leans by `shear`."""
    x, y = np.meshgrid(*[np.arange(48) * 2 * np.pi / 48] * 2, indexing="ij")
    x = x + shear * y
    return 0.1 + 0.1 * np.cos(2 * x + y) + 0.1 * np.sin(x - 2 * y) + 0.05 * np.cos(y)


def assert_a_whole_shear_is_the_same_box(**keys):
    upright = simulate(initial=waves(0), length=14, t_end=1, **keys)
    leaning = simulate(initial=waves(1), length=14, t_end=1, strain={"xy": 1}, **keys)
    expected = np.transpose([np.roll(row, -j) for j, row in enumerate(final(upright).T)])
    np.testing.assert_allclose(final(leaning), expected, atol=2e-6)
    assert leaning.energy[-1] == pytest.approx(upright.final_energy, rel=1e-6)


@pytest.mark.slow
@every_scheme
def test_a_shear_of_one_is_the_same_periodic_box(scheme):
    assert_a_whole_shear_is_the_same_box(eps=0.3, scheme=scheme)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["thin_film", "nonlocal_pfc"])
def test_and_for_a_film_or_a_table_of_symbols(name):
    assert_a_whole_shear_is_the_same_box(**{k: of_model(name)[k] for k in ("model", "eps")})


def test_a_stretch_between_walls_is_another_length():
    keys = SMALL | {"boundary": "neumann"}
    run = simulate(**keys, strain={"yy": 0.25})
    xr.testing.assert_allclose(
        run.phi.reset_coords(drop=True), simulate(**keys | {"length": [16, 20]}).phi
    )
    assert (run.length, run.box) == ([16, 16], [16, 20])


def test_labels_and_atoms_see_the_sheared_box():
    """The array of a square lattice, sheared into a triangular one."""
    square = {
        "kind": "expression",
        "expression": "0.2*(cos(0.87*x) + cos(0.87*y) + cos(0.87*(x + y)))",
    }
    keys = CRYSTAL | {"initial": square, "length": [6 * 2 * np.pi / 0.87] * 2, "psi0": None}
    run = simulate(**keys, strain={"xy": 0.5, "yy": 0.75**0.5 - 1}, measures=["grains", "atoms"])
    assert classify(run.phi[-1]).label == "triangular"
    assert (run.atoms, run.grains, run.dislocations) == (36, 1, 0)
    rows = (
        run.atom_position.dropna("atom").values
        / (2 * np.pi / 0.87)
        @ np.linalg.inv([[1, 0], [0.5, 0.75**0.5]])
    )
    np.testing.assert_allclose(rows, rows.round(), atol=0.01)


@pytest.mark.parametrize("ending", ["extxyz", "dump"])
def test_exported_atoms_keep_their_neighbours_across_the_faces(ending, tmp_path):
    initial, strain = (
        {"kind": "crystal", "lattice": "bcc", "cells": 3},
        {"xy": 0.05, "xz": -0.04, "yz": 0.03, "zz": 0.02},
    )
    folder = run_jobs(
        tmp_path, **CRYSTAL | {"psi0": 0.28}, initial=initial, strain=strain, figures=[]
    )
    assert summary(folder).phase[0] == "bcc"
    store, target = next((tmp_path / "runs").iterdir()), tmp_path / f"a.{ending}"
    CliRunner().invoke(main, ["export", str(store), str(target)], catch_exceptions=False)
    atoms = ase.io.read(target, format="extxyz" if ending == "extxyz" else "lammps-dump-text")
    edges = 3 * 8.9265 * np.array([[1, 0, 0], [0.05, 1, 0], [-0.04, 0.03, 1.02]])
    np.testing.assert_allclose(atoms.cell, edges, atol=1e-3)
    sites = 6 * atoms.get_scaled_positions()
    assert len(atoms) == 54
    np.testing.assert_allclose(sites, sites.round(), atol=0.03)


def test_a_run_that_starts_from_a_deformed_one_takes_its_box(tmp_path):
    keys = SMALL | {"sweep": {"strain.xy": [0, 0.2]}, "strain": {"xx": 0.1}, "figures": []}
    study = open_study(run_jobs(tmp_path, **keys))
    sheared = study.sel({"strain.xy": 0.2})
    in_memory = simulate(**SMALL, strain={"xx": 0.1, "xy": 0.2})
    store = tmp_path / "runs" / f"{sheared.run.item()}.zarr"
    for source in sheared.phi.isel(t=-1), store, xr.open_zarr(store).isel(t=-1), in_memory.phi[-1]:
        run = simulate(initial=source, eps=0.25, t_end=0.1)
        assert run.energy[0] == pytest.approx(sheared.final_energy.item(), rel=1e-12)
    with pytest.warns(SettingsWarning, match="own box is sheared"):
        simulate(initial=store, eps=0.25, t_end=0.1, length=[17.6, 16])


def test_the_chosen_mesh_follows_a_large_strain_only():
    def shape(**strain):
        return RunSettings.parse(
            SMALL | {"shape": "auto", "length": [64, 64], "strain": strain}
        ).shape

    assert shape() == shape(xx=0.05, xy=0.1) == shape(xx=-0.5) == (80, 80)
    assert (shape(xx=0.5), shape(xy=1)) == ((128, 80), (80, 96))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strain": {"xy": 0.1}, "boundary": "neumann"}, "strain.xy: walls are mirrors"),
        ({"strain": {"xx": -1}}, "strain.xx: is -1, which folds the box"),
        ({"strain": {"xz": 0.1}}, "strain.xz: the box has no z axis"),
        ({"strain": {"xy": 5}}, "strain.xy: is 5, which no mesh resolves"),
        ({"strain": {"yx": 0.1}}, "strain.yx: unknown key"),
        ({"strain": 0.01}, "strain: needs `key: value` entries"),
        ({"relax_box": ["z"], "scheme": "minimise"}, "relax_box: the box has no z axis"),
        ({"relax_box": True, "scheme": "minimise", "model": "cahn_hilliard"}, "no wavelength"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(SettingsError, match=message):
        RunSettings.parse(SMALL | keys)
