"""An alloy's stable phases, against a convex hull of cells that another solver relaxed."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline
from scipy.spatial import ConvexHull

from pfc_core.config.equation import Equation
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.models import MODELS
from pfc_core.crystals.alloy_cells import Phase
from pfc_core.crystals.alloy_phases import Alloy, table_concentrations
from pfc_core.crystals.alloy_sections import section
from pfc_core.crystals.any_energy import crystal_of
from pfc_core.crystals.cells import FIRST_REACH
from pfc_core.crystals.lattices import LATTICES
from pfc_core.crystals.liquids import liquid_at
from pfc_core.crystals.mixtures import mixture
from pfc_core.grid import Grid

SOLID, LIQUID = "triangular", "liquid"
WAVES = "(n + lap(n))^2/2 - eps*n^2/2 - r*n^3/3 + n^4/4"
MIXING = "0.002*(c*log(c) + (1 - c)*log(1 - c)) - 0.15*(c - 0.42)^2*n^2 + grad2(c)/2"


def typed(energy):
    return {"kind": "custom", "energy": energy, "mobility": {"n": "k^2", "c": "k^2"}}


def energy_of(model, eps, dimensions=2):
    point = Grid((1,) * dimensions, (1.0,) * dimensions)
    return Equation(parse_kind(model, MODELS), eps, 0.6, 0.0, point, 0.0).build()


def alloy_of(energy, density, low, high):
    table = table_concentrations(energy, density, np.linspace(low, high, 33))
    return Alloy(energy, density, [SOLID], table)


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("0.1*(1 + c)^2*grad2(n) + c^2 + grad2(c)", "triangular"),
        ("0.3*n*conv(exp(-k^2), c) + (c + 1)*log(c + 1) + grad2(c)/9", "stripes"),
        ("0.05*c*lap(n)^2 + c^2 + grad2(c)", "bcc"),
        ("0.05*(1 + c)*grad2(n) + c^2 + grad2(c)/4", "hcp"),
    ],
)
@pytest.mark.slow
def test_newtons_cell_is_the_other_solvers_and_knows_its_curvature(term, name):
    lattice, means = LATTICES[name], np.array([-0.15, 0.05])
    energy = energy_of(typed(f"{WAVES} + {term}"), 0.4, max(2, lattice.dimensions))
    other = crystal_of(energy, lattice, tuple(means), roughly=True)
    phase = Phase(energy, name, FIRST_REACH)
    state = phase.formed(means, [1.0])
    assert state.energy == pytest.approx(other.cells[0].energy, abs=1e-8)
    assert state.mus == pytest.approx(other.mus, abs=1e-6)
    assert phase.wavenumber(state) == pytest.approx(other.cells[0].wavenumber, abs=1e-5)
    steps = 1e-4 * np.eye(2)
    slopes = [
        phase.at_means(state, means + s).mus - phase.at_means(state, means - s).mus for s in steps
    ]
    np.testing.assert_allclose(state.curvature, np.divide(slopes, 2e-4), atol=1e-5)


def liquid_points(energy, densities, concentrations, counts=(120, 160)):
    """Each is a density, a concentration and an energy."""
    axes = np.linspace(*densities, counts[0]), np.linspace(*concentrations, counts[1])
    liquids = (liquid_at(energy, means) for means in itertools.product(*axes))
    return np.array([[*x.means, x.grand_potential + np.dot(x.mus, x.means)] for x in liquids])


def solid_points(energy, densities, concentrations):
    """The crystal's lead over the liquid is smooth, so it is interpolated from a few cells."""
    few = liquid_points(energy, densities, concentrations, (4, 7))
    cells = [crystal_of(energy, LATTICES[SOLID], (n, c)).cells[0] for n, c, _ in few.tolist()]
    leads = np.reshape([cell.energy for cell in cells] - few[:, 2], (4, 7))
    spline = RectBivariateSpline(few[::7, 0], few[:7, 1], leads, ky=5)
    points = liquid_points(energy, densities, concentrations, (100, 100))
    points[:, 2] += spline(points[:, 0], points[:, 1], grid=False)
    return points


class Hull:
    """The lower convex hull of several sets of points."""

    def __init__(self, *sets):
        points = np.vstack(sets)
        hull = ConvexHull(points * [1, 1, 1e3])
        facets = hull.simplices[hull.equations[:, 2] < -1e-6]
        self._owners = np.repeat(range(len(sets)), [len(each) for each in sets])[facets]
        corners = points[facets].transpose(0, 2, 1)
        self._energies = corners[:, 2].copy()
        corners[:, 2] = 1
        self._levers = np.linalg.inv(corners)

    def at(self, density, concentration):
        """The energy, and by the lever rule the share of each of three sets."""
        shares = self._levers @ [density, concentration, 1]
        facet = shares.min(axis=1).argmax()
        owned = np.bincount(self._owners[facet], shares[facet], 3)
        return shares[facet] @ self._energies[facet], owned


@pytest.mark.parametrize(
    ("model", "eps", "density", "lean", "rich"),
    [
        ("binary_pfc", -0.025, 0, (-0.22, -0.13), (0.13, 0.22)),
        ({"kind": "binary_pfc", "misfit": 0.25}, -0.054, 0.03, (-0.22, -0.12), (0.12, 0.22)),
        (typed(f"{WAVES} + {MIXING}"), -0.035, 0, (0.005, 0.06), (0.97, 0.999)),
    ],
)
@pytest.mark.slow
def test_a_section_through_three_phases_is_that_of_the_hull(model, eps, density, lean, rich):
    energy, ends = energy_of(model, eps), (lean[0] + 0.002, rich[1] - 0.002)
    solids = (solid_points(energy, (density - 0.004, density + 0.026), c) for c in (lean, rich))
    hull = Hull(*solids, liquid_points(energy, (density - 0.026, density + 0.004), ends))
    alloy = alloy_of(energy, density, *ends)
    found = section(alloy, np.linspace(*ends, 17))
    three = (SOLID, SOLID, LIQUID)
    assert found.regions == ((SOLID,), (SOLID, LIQUID), three, (SOLID, LIQUID), (SOLID,))

    # A dilute solid's c dips to near 0, which neither the table nor a few waves follow well.
    tolerance = 1e-6 if "log" in str(model) else 1e-7
    near = 0.005 * np.ptp(ends)
    for edge, *regions in zip(found.edges[1:-1], found.regions, found.regions[1:], strict=False):
        counts = [(hull.at(density, edge + side)[1] > 1e-9).sum() for side in (-near, near)]
        assert counts == [len(region) for region in regions]
    for concentration in (found.edges[1:] + found.edges[:-1]) / 2:
        own, (least, shares) = mixture(alloy, concentration), hull.at(density, concentration)
        own_energy = own.shares @ [state.energy for state in own.states]
        assert own_energy == pytest.approx(least, abs=tolerance)
        is_liquid = [state.name == LIQUID for state in own.states]
        assert own.shares @ is_liquid == pytest.approx(shares[2], abs=0.015)


@pytest.mark.slow
def test_a_symmetric_model_can_have_four_phases():
    """Two liquids and two solids share μ_c = 0, so no three of them are the stable ones."""
    alloy = alloy_of(energy_of({"kind": "binary_pfc", "w": -0.03}, -0.045), 0, -0.3, 0.3)
    found = section(alloy, np.linspace(-0.3, 0.3, 17))
    assert found.regions[2] == (SOLID, SOLID, LIQUID, LIQUID) and len(found.regions) == 5
    assert found.edges == pytest.approx(-found.edges[::-1], abs=1e-5)
