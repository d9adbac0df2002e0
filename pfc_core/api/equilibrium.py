"""Coexistence and the spinodal, from Python."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.config.equation import Equation
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.custom import model_keys_of
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS
from pfc_core.config.needs import why_no_cells
from pfc_core.crystals.alloy_phases import Alloy, allowed_range, table_concentrations
from pfc_core.crystals.alloys import Tie, tangents
from pfc_core.crystals.equilibrium import Walk, liquid_separates, phases_in
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.crystals.lattices import HONEYCOMB, pattern_of
from pfc_core.errors import KeyProblem, NoCoexistenceError, inside
from pfc_core.formula import read_numbers
from pfc_core.grid import Grid
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.model import Model
from pfc_core.spelling import as_list, spelt

ALLOY_SAMPLES = 81
"""An alloy's tangents are looked for from so many concentrations."""
ALLOY_TAIL = 1e-4
"""The shortest waves of an alloy's cell are weaker than this part of its principal ones."""


class Coexistence(NamedTuple):
    mu: float
    densities: tuple[float, float]
    """In the order in which the phases were given."""
    wavenumbers: tuple[float, float]
    """Of each relaxed cell's longest waves. NaN for the liquid."""


class AlloyCoexistence(NamedTuple):
    mu: float
    densities: tuple[float, float]
    wavenumbers: tuple[float, float]
    concentrations: tuple[float, float]
    """The means of the second field."""
    mu_c: float
    """The second field's chemical potential."""


def spinodal(eps: float, r: float = 0) -> float:
    """The highest density at which the liquid of `model: pfc` is unstable.

    It is r/3 + √((ε + r²/3)/3). The lowest is its mirror image about r/3.

    Parameters
    ----------
    eps, r
        The undercooling ε and the strength of the cubic term, as in a study.

    Examples
    --------
    >>> round(pfc_core.spinodal(eps=0.27), 6)
    0.3
    """
    eps, r = read_numbers(eps=eps, r=r)
    if (depth := eps + r**2 / 3) <= 0:
        raise NoCoexistenceError(f"ε + r²/3 is {depth:g}. Unless it is above 0, all is liquid.")
    return r / 3 + math.sqrt(depth / 3)


def coexistence(
    eps: float | None = None,
    r: float = 0,
    phases: Sequence[str] | None = None,
    *,
    one_mode: bool = False,
    model: object = "pfc",
    psi0: float | None = None,
    concentration: float | None = None,
) -> Coexistence | AlloyCoexistence:
    """The densities at which two phases coexist, from the common tangent of their energies.

    Parameters
    ----------
    eps, r
        As in a study. A model that does not read `eps` needs none.
    phases
        Two of stripes, triangular, square, bcc, fcc, hcp, gyroid (the double one) and liquid.
        Honeycomb is the same pattern as triangular. Without them, the liquid and the model's own
        lattice, or else triangular. An alloy, which has two conserved fields, may name one phase
        twice, for its lean and its rich form.
    one_mode
        Keep only each cell's principal modes. Otherwise cells are fully relaxed.
    model
        As in a study, or a `Model`.
    psi0
        Each equilibrium has a twin on the other side of the model's most symmetric density. This
        chooses the one on its own side. Without it, `pfc` gives the denser one. For an alloy it is
        the density of the liquid beside a crystal, or else the mean of the two phases' densities,
        and 0 by default.
    concentration
        An alloy can have several tangents. This chooses the one whose two concentrations have
        their middle nearest to it. Without it, the leanest stable one on the side of c > 0.

    Returns
    -------
    Coexistence
        Its `mu` is the chemical potential. `densities` and `wavenumbers` are in the order of
        `phases`. An alloy's also has `concentrations` and their `mu_c`. Of a phase that is named
        twice, the lean form comes first.

    Raises
    ------
    NoCoexistenceError
        If there is no common tangent, or if stripes, triangular, square or liquid lies below it.
        The phases of three dimensions are not tried as that third one, so their metastable
        equilibria are returned too. For an alloy, either of the two phases at another
        concentration is also tried.
    SettingsError
        Also if the search for a relaxed cell fails, so that it is not known whether they coexist.

    Examples
    --------
    >>> solid, liquid = pfc_core.coexistence(0.3).densities
    >>> round(solid, 4), round(liquid, 4)
    (0.3166, 0.3793)
    >>> solids = pfc_core.coexistence(0, 0.6, ["triangular", "triangular"], model="binary_pfc")
    >>> [round(c, 3) for c in solids.concentrations]
    [-0.201, 0.201]
    """
    with inside("model"):
        keys = model_keys_of(model) if isinstance(model, Model) else model
        kind: ModelKind = keys if isinstance(keys, ModelKind) else parse_kind(keys, MODELS)
        needs_eps = "eps" not in kind.unread and kind is not keys
    if eps is None and needs_eps:
        raise KeyProblem("eps", "missing. Give the undercooling ε, for example 0.25.")
    eps, r = read_numbers(eps=0 if eps is None else eps, r=r)
    given = (kind.own_lattice or "triangular", "liquid") if phases is None else as_list(phases)
    spellings = [spelt(name, [*phases_in(3), HONEYCOMB.name], "phase", "phases") for name in given]
    names = [name if name == "liquid" else pattern_of(name).name for name in spellings]
    if len(names) != 2:
        raise KeyProblem("phases", f"names {len(names)}. Give two phases.")
    dimensions = 2 if set(names) <= set(phases_in(2)) else 3
    equation = Equation(kind, eps, r, 0.0, Grid((1,) * dimensions, (1.0,) * dimensions), 0.0)
    equation.check()
    if (energy := equation.build()).varying:
        raise KeyProblem("model", "varies in place or time, so it has no equilibria. Give numbers.")
    is_an_alloy = len(energy.fields) == 2 and energy.conserves_mass and not kind.shares_psi0
    at = f" at ε = {eps:g}, r = {r:g}" if needs_eps else ""
    if is_an_alloy and is_isotropic(energy) and not one_mode:
        near = None if concentration is None else read_numbers(concentration=concentration)[0]
        return _of_an_alloy(energy, names, read_numbers(psi0=psi0 or 0)[0], near, at)
    if lack := why_no_cells(energy):
        known = "Equilibria are known for an isotropic model of one field with a polynomial energy"
        raise KeyProblem("model", f"{known}, and {lack}. Use `scheme: minimise` with `relax_box`.")
    if concentration is not None:
        raise KeyProblem(
            "concentration", "is for an alloy, and this model has one field. Remove it."
        )
    if names[0] == names[1]:
        same = "" if spellings[0] == spellings[1] else ", as honeycomb is the same pattern"
        raise KeyProblem("phases", f"names {names[0]} twice{same}. Give two different phases.")
    land, pair = landscape(energy), sorted(names, key=phases_in(3).index)

    refusal = " and ".join(spellings[names.index(name)] for name in pair) + f" do not coexist{at}"
    if land.lack:
        raise NoCoexistenceError(f"{refusal}: the model has no crystals, as it lacks {land.lack}.")
    if not land.has_crystals:
        raise NoCoexistenceError(f"{refusal}: no density is unstable, so all is liquid.")
    if liquid_separates(land):
        known = "Equilibria are known up to 1 in PFC's ε + r²/3, where that begins."
        raise KeyProblem("eps" if needs_eps else "model", f"the liquid itself separates. {known}")
    walk = Walk(land, kind.liquid_side, one_mode)
    if psi0 is not None and walk.place(*read_numbers(psi0=psi0)) < 0:
        walk = Walk(land, -kind.liquid_side, one_mode)
    if not (tangent := walk.tangent(pair)):
        raise NoCoexistenceError(f"{refusal}: their free energies have no common tangent.")
    if others := [name for name in phases_in(2) if name not in pair]:
        rival = min(others, key=lambda name: walk.lead(tangent, name))
        if walk.lead(tangent, rival) < 0:
            raise NoCoexistenceError(f"{refusal}: {rival} lies between them. Pair it with one.")
    one, two = (tangent.states[pair.index(name)] for name in names)
    return Coexistence(tangent.mu, (one.density, two.density), (one.wavenumber, two.wavenumber))


def _of_an_alloy(
    energy: FreeEnergy, names: Sequence[str], density: float, near: float | None, at: str
) -> AlloyCoexistence:
    """`near` is the concentration that was asked for, and `at` gives ε and r in words."""
    extent = max(1.0, 2 * abs(near or 0))
    if not (ends := allowed_range(energy, density, -extent, extent)).size:
        raise KeyProblem(
            "concentration",
            f"at a density of {density:g}, the energy's logarithms allow none from {-extent:g} to "
            f"{extent:g}. Give one that they allow, or another `psi0`.",
        )
    table = table_concentrations(energy, density, np.linspace(ends[0], ends[1], ALLOY_SAMPLES))
    lattices = dict.fromkeys(name for name in (*names, *phases_in(2)) if name != "liquid")
    alloy = Alloy(energy, density, lattices, table)
    pair = sorted(names, key=phases_in(3).index)
    both, is_alike = " and ".join(pair), pair[0] == pair[1]
    whose = "liquid" if "liquid" in pair and not is_alike else "mean"
    where = f"at a {whose} density of {density:g}"

    def middle(tie: Tie) -> float:
        return (tie[0].concentration + tie[1].concentration) / 2

    def search() -> Tie:
        if not (found := tangents(alloy, pair)):
            tried = f"for concentrations from {round(ends[0], 3):g} to {round(ends[1], 3):g}"
            raise NoCoexistenceError(f"No common tangent of {both} was found {where}, {tried}.")
        if near is not None:
            return min(found, key=lambda tie: abs(middle(tie) - near))
        if not (rich := [tie for tie in found if is_alike or middle(tie) > 0]):
            raise NoCoexistenceError(
                f"No common tangent of {both} was found {where} on the side of c > 0. "
                f"Try concentration={max(map(middle, found)):.2g}."
            )
        return min(rich, key=lambda tie: (bool(alloy.below(tie)), abs(middle(tie))))

    tie = alloy.resolved(search, lambda tie: tie, ALLOY_TAIL)
    if third := alloy.below(tie):
        raise NoCoexistenceError(
            f"{both} do not coexist{at}, {where}: {third.name} with a concentration of "
            f"{round(third.concentration, 6) + 0:.3g} lies below their common tangent, which joins "
            f"{tie[0].concentration:.3g} and {tie[1].concentration:.3g}."
        )
    if any(alloy.liquid_separates(state.concentration) for state in tie):
        problem = (
            "the liquid itself separates into two densities, and then equilibria are not known."
        )
        raise KeyProblem("eps" if at else "model", problem)
    one, two = tie if list(names) == pair else tie[::-1]
    first, second = (density if whose == each.name else each.density for each in (one, two))
    return AlloyCoexistence(
        float(one.mus[0]),
        (first, second),
        (one.phase.wavenumber(one), two.phase.wavenumber(two)),
        (one.concentration, two.concentration),
        float(one.mus[1]),
    )
