"""Coexistence and the spinodal, from Python."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pfc_core.config.equation import Equation
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.custom import model_keys_of
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS
from pfc_core.config.needs import why_no_cells
from pfc_core.crystals import alloys
from pfc_core.crystals.equilibrium import Walk, liquid_separates, phases_in
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.crystals.lattices import IN_EQUILIBRIA
from pfc_core.errors import KeyProblem, NoCoexistenceError, inside
from pfc_core.formula import read_numbers
from pfc_core.grid import Grid
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.model import Model
from pfc_core.spelling import as_list, spelt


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
) -> Coexistence | AlloyCoexistence:
    """The densities at which two phases coexist, from the common tangent of their energies.

    Parameters
    ----------
    eps, r
        As in a study. A model that does not read `eps` needs none.
    phases
        Two of stripes, triangular, square, bcc, fcc, hcp, gyroid (the double one) and liquid.
        Without them, the liquid and the model's own lattice, or else triangular.
    one_mode
        Keep only each cell's principal modes. Otherwise cells are fully relaxed.
    model
        As in a study, or a `Model`.
    psi0
        Each equilibrium has a twin on the other side of the model's most symmetric density. This
        chooses the one on its own side. Without it, `pfc` gives the denser one. For an alloy, which
        has two conserved fields, it is the liquid's density, and 0 by default.

    Returns
    -------
    Coexistence
        Its `mu` is the chemical potential. `densities` and `wavenumbers` are in the order of
        `phases`. An alloy's also has `concentrations`, on the side of c > 0, and their `mu_c`. It
        is of one crystal and the liquid, and no third phase is tried.

    Raises
    ------
    NoCoexistenceError
        If there is no common tangent, or if stripes, triangular, square or liquid lies below it.
        The phases of three dimensions are not tried as that third one, so their metastable
        equilibria are returned too.
    SettingsError
        Also if the search for a relaxed cell fails, so that it is not known whether they coexist.

    Examples
    --------
    >>> solid, liquid = pfc_core.coexistence(0.3).densities
    >>> round(solid, 4), round(liquid, 4)
    (0.3166, 0.3793)
    """
    with inside("model"):
        keys = model_keys_of(model) if isinstance(model, Model) else model
        kind: ModelKind = keys if isinstance(keys, ModelKind) else parse_kind(keys, MODELS)
        needs_eps = "eps" not in kind.unread and kind is not keys
    if eps is None and needs_eps:
        raise KeyProblem("eps", "missing. Give the undercooling ε, for example 0.25.")
    eps, r = read_numbers(eps=0 if eps is None else eps, r=r)
    given = (kind.own_lattice or "triangular", "liquid") if phases is None else as_list(phases)
    names = [spelt(name, phases_in(3), "phase", "phases") for name in given]
    if len(names) != 2:
        raise KeyProblem("phases", f"names {len(names)}. Give two phases.")
    if names[0] == names[1]:
        raise KeyProblem("phases", f"names {names[0]} twice. Give two different phases.")
    dimensions = 2 if set(names) <= set(phases_in(2)) else 3
    equation = Equation(kind, eps, r, 0.0, Grid((1,) * dimensions, (1.0,) * dimensions), 0.0)
    equation.check()
    if (energy := equation.build()).varying:
        raise KeyProblem("model", "varies in place or time, so it has no equilibria. Give numbers.")
    is_an_alloy = len(energy.fields) == 2 and energy.conserves_mass and not kind.shares_psi0
    if is_an_alloy and is_isotropic(energy) and not one_mode:
        return _of_an_alloy(energy, names, *read_numbers(psi0=psi0 or 0))
    if lack := why_no_cells(energy):
        known = "Equilibria are known for an isotropic model of one field with a polynomial energy"
        raise KeyProblem("model", f"{known}, and {lack}. Use `scheme: minimise` with `relax_box`.")
    land, pair = landscape(energy), sorted(names, key=phases_in(3).index)

    at = f" at ε = {eps:g}, r = {r:g}" if needs_eps else ""
    refusal = f"{pair[0]} and {pair[1]} do not coexist{at}"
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


def _of_an_alloy(energy: FreeEnergy, names: Sequence[str], density: float) -> AlloyCoexistence:
    if "liquid" not in names:
        raise KeyProblem("phases", "for an alloy, one of the two must be the liquid.")
    order = 1 if names[1] == "liquid" else -1
    if not (found := alloys.tangent(energy, IN_EQUILIBRIA[names[::order][0]], density)):
        where = f"at a liquid density of {density:g}, for concentrations from 0 to 1"
        raise NoCoexistenceError(f"No common tangent of {' and '.join(names)} was found {where}.")
    solid, liquid = found
    pairs = [*zip(solid.means, liquid.means, strict=True), (solid.cells[0].wavenumber, math.nan)]
    densities, concentrations, wavenumbers = (p if order == 1 else (p[1], p[0]) for p in pairs)
    return AlloyCoexistence(liquid.mus[0], densities, wavenumbers, concentrations, liquid.mus[1])
