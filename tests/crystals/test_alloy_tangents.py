"""`coexistence` for alloys, against symmetry, exact results and a simulation."""

import numpy as np
import pytest

from pfc_core import NoCoexistenceError, SettingsError, coexistence, simulate

SOLIDS = ("triangular", "triangular")
WAVES = "(n + lap(n))^2/2 - eps*n^2/2 - r*n^3/3 + n^4/4"


def typed(mixing):
    return {"kind": "custom", "energy": f"{WAVES} + {mixing}", "mobility": {"n": "k^2", "c": "k^2"}}


def test_two_liquids_lie_in_the_wells_of_the_mixing_energy():
    found = coexistence(-2, 0, ["liquid", "liquid"], model=typed("c^4 - 0.5*c^2 + grad2(c)"))
    assert found.concentrations == pytest.approx((-0.5, 0.5))


@pytest.mark.slow
def test_the_other_side_is_the_mirror_image():
    rich = coexistence(-0.04, 0.6, model="binary_pfc")
    lean = coexistence(-0.04, 0.6, ["liquid", "honeycomb"], model="binary_pfc", concentration=-0.1)
    assert lean.densities[::-1] == pytest.approx(rich.densities, abs=1e-7)
    assert lean.concentrations[::-1] == pytest.approx(np.negative(rich.concentrations), abs=1e-7)
    assert (lean.mu, lean.mu_c) == pytest.approx((rich.mu, -rich.mu_c), abs=1e-8)


@pytest.mark.slow
def test_two_solids_meet_the_liquid_at_the_reference_eutectic():
    keys = {"r": 0.6, "phases": SOLIDS, "model": "binary_pfc", "psi0": 0.0183469}
    found = coexistence(-0.0366699 + 1e-6, **keys)
    assert found.concentrations == pytest.approx((-0.1455041, 0.1455041), abs=1e-5)
    assert (found.mu, found.mu_c) == pytest.approx((0, 0), abs=1e-6)
    with pytest.raises(NoCoexistenceError, match="liquid with a concentration of 0 lies below"):
        coexistence(-0.0366699 - 1e-5, **keys)


@pytest.mark.slow
def test_a_regular_solution_has_its_own_gap_in_any_phase():
    """With c apart from the density, ln(c/(1 − c)) = χ(2c − 1)."""
    model = typed("c*log(c) + (1 - c)*log(1 - c) + 3*c*(1 - c) + grad2(c)")
    found = coexistence(0.1, 0.6, SOLIDS, model=model, psi0=0.01)
    assert found.concentrations == pytest.approx((0.0707202, 0.9292798), abs=1e-7)
    assert found.densities == pytest.approx((0.01, 0.01))


@pytest.mark.slow
def test_a_shift_of_the_concentration_shifts_the_tangent():
    model = typed("0.004*(c + 0.5)^2 + (c + 0.5)^4 - 0.9*(c + 0.5)^2*n^2 + 2*grad2(c)")
    with pytest.raises(NoCoexistenceError, match=r"Try concentration=-0\.41"):
        coexistence(-0.04, 0.6, model=model)
    found = coexistence(-0.04, 0.6, model=model, concentration=-0.41)
    assert found.concentrations == pytest.approx((0.1450406 - 0.5, 0.0438527 - 0.5), abs=1e-6)


def test_one_field_takes_honeycomb_for_triangular_and_has_no_concentration():
    assert coexistence(0.3, 0, ["honeycomb", "liquid"]).densities == coexistence(0.3).densities
    with pytest.raises(SettingsError, match="honeycomb is the same pattern"):
        coexistence(0.3, 0, ["honeycomb", "triangular"])
    with pytest.raises(SettingsError, match="is for an alloy"):
        coexistence(0.3, concentration=0.1)


@pytest.mark.slow
def test_a_slab_and_its_liquid_settle_to_the_tangent():
    """The box is one cell wide. It holds the solid's own spacing, so the slab has no strain."""
    model = {"kind": "binary_pfc", "w": 0.088}
    tangent = coexistence(-0.04, 0.6, model=model)
    q = tangent.wavenumbers[0]
    a, rows = 4 * np.pi / 3**0.5 / q, 64
    slab = "(1 + tanh((Ly/4 - abs(y - Ly/2))/12))/2"
    waves = f"0.17*(cos({q}*y) + 2*cos({q}*sqrt(3)*x/2)*cos({q}*y/2))"
    # The means are the tangent's, for half of each phase. The start is off it in both fields.
    density, concentration = np.mean(tangent.densities), np.mean(tangent.concentrations)
    run = simulate(
        model=model,
        eps=-0.04,
        r=0.6,
        length=[a, rows * 3**0.5 * a],
        shape=[12, rows * 20],
        initial={
            "phi": {"kind": "expression", "expression": f"{density} + {waves}*{slab}"},
            "c": {"kind": "expression", "expression": f"{concentration}"},
        },
        scheme="minimise",
    )
    cells = [field[-1].values.reshape(12, rows, 20).mean(axis=(0, 2)) for field in (run.phi, run.c)]
    densities, concentrations = (each[[rows // 2, 0]] for each in cells)
    # The two interfaces hold a little of each field, which moves the liquid's density.
    assert abs(densities[1]) < 2e-4
    tangent = coexistence(-0.04, 0.6, model=model, psi0=densities[1])
    assert densities == pytest.approx(tangent.densities, abs=1e-5)
    assert concentrations == pytest.approx(tangent.concentrations, abs=1e-5)
