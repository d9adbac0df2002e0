import numpy as np
import pytest
from support import final

from pfc_core import SettingsError, classify, coexistence, simulate
from pfc_core.config.expansion import read_study
from pfc_core.config.run import RunSettings
from pfc_core.crystals.lattices import LATTICES
from pfc_core.models.one_field import one_field

ONE_CELL = {"psi0": 0, "initial": {"kind": "crystal", "cells": 1}, "t_end": 1}


def xpfc(lattice="fcc", **keys):
    return {"kind": "xpfc", "lattice": lattice, **keys}


def built(**keys):
    run = {"psi0": 0, "initial": "noise", "shape": [8, 8], "length": 1, "t_end": 1}
    return RunSettings.parse(run | {"model": xpfc(**keys)})


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "energy"), [(0, -0.007975436819214), (0.1, -0.003256253155751)])
def test_an_fcc_cell_has_the_energy_that_pypfc_gives(sigma, energy):
    keys = {"shape": [32] * 3, "scheme": "adaptive", "tolerance": 1e-6}
    run = simulate(model=xpfc(sigma=sigma), **ONE_CELL, **keys)
    assert run.attrs["length"] == [1, 1, 1]
    assert run.final_energy == pytest.approx(energy, abs=1e-13)
    if not sigma:
        assert (final(run).min(), final(run).max()) == pytest.approx((-0.5509341377, 1.6782191211))


def test_the_correlation_is_the_envelope_of_its_peaks():
    model = built(sigma=0.2, peaks=3, widths=[1, 2, 0.5], eta=1.4, chi=0.9).equation
    k, planes = np.linspace(0, 25, 500), 2 * np.pi * np.sqrt([[3], [4], [8]])
    heights = np.exp(-0.04 * planes**2 / (2 * np.array([[32 / 3**0.5], [12], [48 / 2**0.5]])))
    peaks = heights * np.exp(-((k - planes) ** 2) / (2 * np.array([[1], [4], [0.25]])))
    np.testing.assert_allclose(one_field(model).linear(k), 1 - peaks.max(axis=0), atol=1e-14)
    assert one_field(model).bulk(2) == pytest.approx(-1.4 * 8 / 6 + 0.9 * 16 / 12)


@pytest.mark.parametrize(
    "lattice",
    [
        pytest.param(n, marks=[pytest.mark.slow] * (n[-1] in "cp"))
        for n in LATTICES
        if n != "honeycomb"
    ],
)
def test_each_preset_holds_its_lattice_in_units_of_its_constant(lattice):
    psi0 = 0.4 if lattice == "stripes" else 0.05
    run = RunSettings.parse(
        ONE_CELL | {"model": xpfc(lattice, peaks=3 if lattice == "hcp" else None), "psi0": psi0}
    )
    assert run.length == pytest.approx(
        LATTICES[lattice].box, rel=0.03 if lattice == "hcp" else 1e-5
    )
    found = classify(run.initial_fields()[0], run.length)
    assert (found.label, found.polarity) == (lattice, None if lattice == "stripes" else "maxima")


@pytest.mark.slow
def test_undamped_short_waves_do_not_hold_the_steps_back():
    keys = {"model": xpfc("square", sigma=0.02), "psi0": 0.15, "length": 4, "shape": [64, 64]}
    keys |= {"initial": {"kind": "noise", "amplitude": 0.3}, "t_end": 3}
    run, exact = simulate(**keys, scheme="adaptive"), simulate(**keys, scheme="etdrk4", tau=2e-4)
    assert run.steps < 800 and (final(run) - final(exact)).std() < 1e-3 * final(exact).std()


def test_its_liquid_is_less_dense_than_its_crystal():
    solid, liquid = coexistence(model=xpfc("triangular", sigma=0.1)).densities
    assert liquid < solid < 0.5


def test_what_means_the_same_is_one_run():
    same = [built(), built(peaks=2), built(widths=[1, 1]), built(lattice="FCC", sigma=0)]
    assert len({run.id for run in same}) == 1
    own = built(peaks=[[2 * np.pi * 3**0.5, 4 / 3**0.5, 8]]).equation
    assert one_field(own).linear(np.arange(20.0)) == pytest.approx(
        one_field(built(peaks=1).equation).linear(np.arange(20.0))
    )


def test_its_keys_are_swept_as_numbers():
    sweep = {"model.sigma": [0, 0.1], "model.peaks": [1, 3], "model.widths": [0.5, 2]}
    keys = {"model": xpfc(), "psi0": 0, "initial": "noise", "shape": [8], "length": 1, "t_end": 1}
    study = read_study("s", keys | {"sweep": sweep})
    assert study.sweep.axes == sweep and len({run.id for run in study.runs}) == 8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lattice": "diamond"}, "model.lattice: unknown lattice"),
        ({"peaks": 4}, "model.peaks: fcc has 3"),
        ({"peaks": 0}, "model.peaks: should be greater"),
        ({"peaks": [10.9, 12.6]}, r"model.peaks: .* \[k, ρ, β\]"),
        ({"widths": [1, 2, 3]}, "model.widths: has 3 entries for 2 peaks"),
        ({"widths": []}, "model.widths: has 0 entries"),
        ({"sigma": -1}, "model.sigma: should be greater"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(SettingsError, match=message):
        built(**keys)
