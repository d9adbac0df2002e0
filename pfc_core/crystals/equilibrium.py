"""Which phases coexist, and at what densities.

The cubic term is a shift, so all is worked out at r = 0, for ε + r²/3 and the density m − r/3.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.optimize import brentq

from pfc_core.crystals import PHASES
from pfc_core.crystals.cells import Cell, relax
from pfc_core.errors import KeyProblem, NoCoexistenceError
from pfc_core.formula import read_numbers
from pfc_core.spelling import as_list, spelt

DEEPEST = 1.0
"""Past this ε + r²/3 the liquid itself separates."""
KNOWN = PHASES[:-1]


class Coexistence(NamedTuple):
    mu: float
    densities: tuple[float, float]
    """In the order in which the phases were given."""
    wavenumbers: tuple[float, float]
    """Of each relaxed cell's principal modes. NaN for the liquid."""


def _depth(eps: float, r: float) -> float:
    if (depth := eps + r**2 / 3) <= 0:
        raise NoCoexistenceError(f"ε + r²/3 is {depth:g}. Unless it is above 0, all is liquid.")
    return depth


def phases_in(dimensions: int) -> list[str]:
    """In the order of rising density."""
    return [*KNOWN[:dimensions], "liquid"]


def spinodal(eps: float, r: float = 0) -> float:
    """The density above r/3 below which the liquid is unstable."""
    eps, r = read_numbers(eps=eps, r=r)
    return r / 3 + math.sqrt(_depth(eps, r) / 3)


def coexistence(
    eps: float,
    r: float = 0,
    phases: Sequence[str] = ("triangular", "liquid"),
    *,
    one_mode: bool = False,
) -> Coexistence:
    """The common tangent of two phases, on the side where the density is above r/3.

    Cells are fully relaxed, unless `one_mode` keeps only their principal modes. Raises
    `NoCoexistenceError` if there is no tangent, or if a third phase lies below it. BCC counts as
    a third phase only for pairs that name it, so other pairs are those of two dimensions.
    """
    eps, r = read_numbers(eps=eps, r=r)
    names = [spelt(name, KNOWN, "phase", "phases") for name in as_list(phases)]
    if len(names) != 2:
        raise KeyProblem("phases", f"names {len(names)}. Give two phases.")
    pair = sorted(names, key=KNOWN.index)
    if pair[0] == pair[1]:
        raise KeyProblem("phases", f"names {pair[0]} twice. Give two different phases.")
    depth, shift = _depth(eps, r), r / 3
    if depth > DEEPEST:
        raise KeyProblem("eps", f"ε + r²/3 is {depth:g}. Equilibria are known up to {DEEPEST:g}.")

    refusal = f"{pair[0]} and {pair[1]} do not coexist at ε = {eps:g}, r = {r:g}"
    mu, cells = _tangent(pair, depth, one_mode)
    if not cells:
        raise NoCoexistenceError(f"{refusal}: their free energies have no common tangent.")
    for other in (name for name in phases_in(2) if name not in pair):
        rival = relax(other, depth, mu=mu, one_mode=one_mode)
        if rival and _grand(rival, mu) < _grand(cells[pair[0]], mu):
            raise NoCoexistenceError(f"{refusal}: {other} lies between them. Pair it with one.")
    one, two = (cells[name] for name in names)
    return Coexistence(
        mu + shift * (1 - eps - 2 * shift**2),
        (one.density + shift, two.density + shift),
        (one.wavenumber, two.wavenumber),
    )


def phase_energy(phase: str, eps: float, r: float, density: float) -> float:
    """The free energy per volume of a relaxed phase. NaN where it does not exist."""
    depth, shift = eps + r**2 / 3, r / 3
    cell = relax(phase, depth, density=abs(density - shift))
    if cell is None:
        return math.nan
    at_shift = (1 - eps) * shift**2 / 2 - r * shift**3 / 3 + shift**4 / 4
    return cell.energy + at_shift + shift * (1 - eps - 2 * shift**2) * (density - shift)


def _grand(cell: Cell, mu: float) -> float:
    return cell.energy - mu * cell.density


def _tangent(pair: Sequence[str], eps: float, one_mode: bool) -> tuple[float, dict[str, Cell]]:
    """The μ at which the grand potentials cross, and the cells there. No cells if they do not."""
    cells: dict[str, Cell] = {}

    def excess(mu: float) -> float:
        cells.clear()
        cells.update({p: cell for p in pair if (cell := relax(p, eps, mu=mu, one_mode=one_mode))})
        if len(cells) < 2:  # a phase that has melted loses
            return -(eps**2) / 100 if pair[0] in cells else eps**2 / 100
        return _grand(cells[pair[0]], mu) - _grand(cells[pair[1]], mu)

    if excess(0) >= 0:
        return 0, {}
    mu = brentq(excess, 0, 1.5 * math.sqrt(eps), xtol=1e-12)
    crossed = abs(excess(mu)) < 1e-8 * eps**2
    apart = crossed and cells[pair[1]].density - cells[pair[0]].density > 1e-3 * eps**1.5
    return mu, cells if apart else {}
