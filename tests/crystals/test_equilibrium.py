import dataclasses

import numpy as np
import pytest
from support import pfc_landscape
from synthetic import crystal, grid, perfect_box

from pfc_core import Model, NoCoexistenceError, SettingsError, coexistence, simulate, spinodal
from pfc_core.crystals import equilibrium
from pfc_core.crystals.cells import relax
from pfc_core.crystals.diagram import Diagram
from pfc_core.crystals.lattices import IN_EQUILIBRIA, LATTICES
from pfc_core.theory.bulk import quartic


def phase_energy(phase, eps, r, density):
    return equilibrium.phase_energy(phase, pfc_landscape(eps, r), density)


# μ is from the data of the pfc-util package, and the rest from a separate NumPy code.
@pytest.mark.parametrize(
    ("eps", "mu", "solid", "liquid", "wavenumber"),
    [
        (0.1, 0.194970475, 0.196064, 0.206806, 0.999530),
        (0.3, 0.320131818, 0.316628, 0.379346, 0.996592),
    ],
)
def test_the_crystal_and_its_liquid(eps, mu, solid, liquid, wavenumber):
    found = coexistence(eps)
    assert found.mu == pytest.approx(mu, abs=1e-8)
    assert found.densities == pytest.approx((solid, liquid), abs=1e-6)
    assert found.wavenumbers[0] == pytest.approx(wavenumber, abs=1e-6)
    assert coexistence(eps, phases=["liquid", "triangular"]).densities == found.densities[::-1]


PAIRS = [
    ("stripes", "triangular"),
    ("triangular", "liquid"),
    ("triangular", "bcc"),
    ("bcc", "liquid"),
]


@pytest.mark.parametrize("phases", PAIRS)
@pytest.mark.slow
def test_the_one_mode_estimate_is_approached(phases):
    def distance(eps):
        return abs(
            coexistence(eps, 0, phases).mu / coexistence(eps, 0, phases, one_mode=True).mu - 1
        )

    assert distance(0.1) > 5 * distance(0.01) > 25 * distance(0.001) > 0


def test_the_limit_is_the_textbook_one():
    # Where 3sA² + 4bA³ + 22.5A⁴, or 6sA² + 16bA³ + 135A⁴, has a double root.
    assert coexistence(1e-4).densities[1] == pytest.approx((15e-4 / 37) ** 0.5, rel=1e-3)
    bcc = coexistence(1e-4, phases=("bcc", "liquid"))
    assert bcc.densities[1] == pytest.approx((45e-4 / 103) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("phases", PAIRS)
@pytest.mark.parametrize(("eps", "r"), [(0.25, 0), (0.1, 0.5), (-0.02, -0.8)])
def test_the_tangent_touches_both_energies(phases, eps, r):
    mu, densities, _ = coexistence(eps, r, phases)
    assert r / 3 < densities[0] < densities[1]
    near = [
        [phase_energy(phase, eps, r, m + step) for step in (-1e-5, 0, 1e-5)]
        for phase, m in zip(phases, densities, strict=True)
    ]
    assert [(f[2] - f[0]) / 2e-5 for f in near] == pytest.approx([mu, mu], abs=1e-7)
    assert near[1][1] - near[0][1] == pytest.approx(mu * np.diff(densities)[0], abs=1e-11)


@pytest.mark.parametrize(
    ("phase", "box"),
    [
        ("stripes", [2 * np.pi] * 2),
        ("triangular", perfect_box(1, 1)),
        ("bcc", [8**0.5 * np.pi] * 3),
    ],
)
def test_a_simulated_cell_settles_at_the_relaxed_energy(phase, box):
    eps, r, density = 0.2, 0.3, 0.1 + (0.05 if phase == "stripes" else 0.25)
    length = np.divide(
        box, relax(LATTICES[phase], pfc_landscape(eps, r), density=density).wavenumber
    )
    phi = density - crystal(phase, grid(box, 0.35))
    run = simulate(initial=phi, length=length, eps=eps, r=r, scheme="adaptive", t_end=1000)
    expected = phase_energy(phase, eps, r, density)
    assert run.final_energy / length.prod() == pytest.approx(expected, abs=1e-10)


def test_the_spinodal_is_where_the_fastest_mode_stops_growing():
    m = spinodal(0.2, r=0.4)
    assert m > 0.4 / 3
    assert -0.2 - 2 * 0.4 * m + 3 * m**2 == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0.1, 0, ("stripes", "liquid")), NoCoexistenceError, "no common tangent"),
        ((0.35, 0, ("stripes", "liquid")), NoCoexistenceError, "triangular lies between"),
        ((0.2, 0, ("stripes", "bcc")), NoCoexistenceError, "triangular lies between"),
        ((-0.1,), NoCoexistenceError, "all is liquid"),
        ((0.1, 0, ("bcc", "bcc")), SettingsError, "names bcc twice"),
        ((0.1, 0, ("stripe", "liquid")), SettingsError, "Did you mean 'stripes'"),
        ((0.1, 0, "liquid"), SettingsError, "phases: "),
        ((np.nan,), SettingsError, "eps: nan is not a finite number"),
        ((3,), SettingsError, "known up to 1"),
    ],
)
def test_clear_errors(arguments, error, message):
    with pytest.raises(error, match=message):
        coexistence(*arguments)


# From a separate NumPy code, which held hcp at the ideal c/a.
@pytest.mark.parametrize(
    ("eps", "phase", "mu", "densities"),
    [
        (0.3, "bcc", 0.335559, (0.3492, 0.3928)),
        (0.3, "hcp", 0.334685, (0.3507, 0.3920)),
        (0.3, "fcc", 0.333644, (0.3506, 0.3911)),
        (0.3748, "bcc", 0.367804, (0.3875, 0.4462)),
        (0.3748, "hcp", 0.368207, (0.3905, 0.4465)),
        (0.3748, "fcc", 0.367775, (0.3909, 0.4462)),
    ],
)
def test_the_solids_of_three_dimensions(eps, phase, mu, densities, monkeypatch):
    relaxed = coexistence(eps, phases=(phase, "liquid"))
    monkeypatch.setitem(
        IN_EQUILIBRIA, "hcp", dataclasses.replace(LATTICES["hcp"], free_height=False)
    )
    found = coexistence(eps, phases=(phase, "liquid"))
    assert found.mu == pytest.approx(mu, abs=6e-6)
    assert found.densities == pytest.approx(densities, abs=1e-4)
    assert 0 <= relaxed.mu - found.mu < 1e-4


@pytest.mark.slow
def test_bcc_gives_way_to_hcp_and_that_to_fcc():
    eps = np.linspace(0.25, 0.6, 141)
    diagram = Diagram(lambda value: pfc_landscape(value, 0), eps, 1, 3)
    melting = {a: eps[np.isfinite(low)] for (a, b), low, _ in diagram.bands() if b == "liquid"}
    assert np.unique(np.concatenate(list(melting.values()))) == pytest.approx(eps)
    assert (melting["hcp"].min(), melting["fcc"].min()) == pytest.approx((0.35, 0.48), abs=0.015)


@pytest.mark.parametrize(
    ("keys", "lattice"),
    [
        ({"model": "two_mode_pfc", "eps": 0.15}, "square"),
        ({"model": {"kind": "xpfc", "lattice": "square", "sigma": 0.05}}, "square"),
        (
            {
                "model": {
                    "kind": "custom",
                    "mobility": "k^2",
                    "linear": "(1 - k^2)^2",
                    "bulk": "-phi^2/8 + phi^4/4 + phi^6",
                }
            },
            "triangular",
        ),
    ],
)
@pytest.mark.slow
def test_in_any_model_the_solver_finds_the_same_tangent(keys, lattice):
    mu, (solid, liquid), _ = coexistence(**keys, phases=(lattice, "liquid"))

    def energy(density, **more):
        run = simulate(**keys, psi0=density, scheme="adaptive", t_end=1, **more)
        return run.final_energy / np.prod(run.attrs["length"])

    cell = {"initial": {"kind": "crystal", "lattice": lattice, "cells": 1}}
    flat = {"initial": {"kind": "noise", "amplitude": 0}, "shape": [4, 4], "length": 1}
    for density, more in (solid, cell), (liquid, flat):
        slope = (energy(density + 1e-4, **more) - energy(density - 1e-4, **more)) / 2e-4
        assert slope == pytest.approx(mu, abs=2e-6)
    assert energy(liquid, **flat) - energy(solid, **cell) == pytest.approx(
        mu * (liquid - solid), abs=1e-8
    )


def test_a_model_from_python_in_other_units():
    own = Model(np.square, lambda k: (1 - (k / 40) ** 2) ** 2, quartic(0.3, 0))
    found, usual = coexistence(model=own), coexistence(0.3)
    assert (found.mu, found.wavenumbers[0] / 40) == pytest.approx((usual.mu, usual.wavenumbers[0]))
    with pytest.raises(NoCoexistenceError, match="lacks a preferred wavelength"):
        coexistence(0.3, model="cahn_hilliard")
    with pytest.raises(SettingsError, match="eps: missing"):
        coexistence()
