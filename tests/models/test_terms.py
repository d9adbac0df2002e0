"""Every compiled part of an energy against its plain NumPy form, and the time that reaches it."""

import dataclasses
import importlib
import pkgutil

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, final, rough, shapes

from pfc_core import SettingsError, simulate
from pfc_core.engine import engine
from pfc_core.grid import Grid
from pfc_core.models import terms
from pfc_core.models.allen_cahn import allen_cahn
from pfc_core.models.pfc import pfc
from pfc_core.models.terms.bulk import plain_bulk
from pfc_core.models.terms.local import Local
from pfc_core.models.terms.term import Term
from pfc_core.stepping.flow import Flow
from pfc_core.stepping.schemes import SCHEMES

TERMS = [Local("0.1*cos(x)", 1), Local("0.2*sin(x - t) + t", 2)]


def with_terms(model, *more):
    return dataclasses.replace(model, terms=more)


def test_no_kind_of_term_is_left_out():
    for module in pkgutil.iter_modules(terms.__path__):
        importlib.import_module(f"{terms.__name__}.{module.name}")
    ours = {kind for kind in Term.__subclasses__() if kind.__module__.startswith("pfc_core")}
    assert set(map(type, TERMS)) == ours


@pytest.mark.parametrize("chosen", [[], *([term] for term in TERMS), TERMS])
@given(
    shape=shapes | st.just((40, 30)),
    boundary=st.sampled_from(["periodic", "neumann"]),
    precision=st.sampled_from(["float64", "float32"]),
    limit=st.sampled_from([None, 0.3]),
    t=st.floats(0, 5),
)
def test_compiled_forms_equal_plain_ones(chosen, shape, boundary, precision, limit, t):
    grid, phi = Grid(shape, tuple(map(float, shape)), boundary), rough(shape)
    model = with_terms(pfc(0.3, 0.2), *chosen)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "BLOCK_BYTES", 2048)
        flow = Flow(model, engine.Engine(grid, precision), limit)
    spectra, force = flow.engine.spectra(1), np.empty(shape)
    flow.engine.analyse(phi, spectra)
    energy = flow.start(spectra, t).energy - grid.volume * flow.quadratic.sum() / 2
    flow.engine.spectral_pass(lambda g, block: np.copyto(spectra[block, 0], g), leave=False)
    flow.engine.synthesise(spectra, force, lambda values, block: None)

    parts = [plain_bulk(model.bulk, phi, limit), *(term.plain(phi, grid, t) for term in chosen)]
    density, expected = map(sum, zip(*parts, strict=True))
    close = 1e4 * np.finfo(precision).eps if precision == "float64" else 1e-5
    np.testing.assert_allclose(force, expected, rtol=0, atol=close)
    assert energy / grid.volume == pytest.approx(density.mean(), abs=close)


@pytest.mark.parametrize("term", TERMS)
def test_a_plain_force_is_the_derivative_of_its_energy(term):
    grid, phi, change = Grid((12, 9), (7, 5)), rough((12, 9)), 1e-6 * rough((12, 9), seed=1)
    above, below = (term.plain(phi + sign * change, grid, 1)[0].sum() for sign in (1, -1))
    assert (above - below) / 2 == pytest.approx((term.plain(phi, grid, 1)[1] * change).sum())


@pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "sav2"])
def test_each_stage_has_its_own_time(scheme):
    """With this potential, φ′ = φ − φ³ − U is solved by φ = sin t."""
    model = with_terms(allen_cahn(1, 0, 1), Local("sin(t) - sin(t)^3 - cos(t)", 1))
    keys = {"initial": np.zeros(4), "length": 4, "model": model, "scheme": scheme, "t_end": 2}
    if scheme == "adaptive":
        run = simulate(**keys | {"initial": np.full(4, 1e-9)}, tolerance=1e-7, snapshots=[0.7])
        np.testing.assert_allclose(run.phi[:, 0], np.sin([0.7, 2]), atol=1e-6)
        return
    taus = 2.0 ** -np.arange(7, 10) * (4 if scheme == "etdrk4" else 1)
    runs = [simulate(**keys, tau=tau, snapshots=[0.5]) for tau in taus]
    errors = [abs(final(run)[0] - np.sin(2)) for run in runs]
    slope = np.polyfit(np.log(taus), np.log(errors), 1)[0]
    assert slope == pytest.approx(SCHEMES[scheme].order, abs=0.25)
    assert not any(run.certified for run in runs)


def test_a_fixed_term_counts_towards_the_certificate():
    model = with_terms(pfc(0.1, 0), Local("-0.15", 2))
    run, plain = simulate(**SMALL, model=model), simulate(**SMALL)
    np.testing.assert_allclose(run.phi, plain.phi, atol=1e-13)
    assert run.energy[-1] == pytest.approx(reference.energy(final(run), 16, 0.25))
    assert run.certified
    assert run.beta_needed >= plain.beta_needed

    class Unbounded(Local):
        curvature = Term.curvature

    assert not simulate(**SMALL, model=with_terms(model, Unbounded("-0.15", 2))).certified
    with pytest.raises(SettingsError, match="sav2 takes no model with further terms"):
        simulate(**SMALL, model=model, scheme="sav2")
