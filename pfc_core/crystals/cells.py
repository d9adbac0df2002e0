"""Relaxed unit cells: the least free energy of a lattice in a model, over its modes and its size.

A cell is φ = Σ aₛBₛ(x), over the functions of the lattice's stars, of which the first is the mean.
For nₛ wavevectors of length Gₛ in star s, its energy per volume is

    f = ½Σ nₛaₛ² linear(Gₛ) + ⟨bulk(φ)⟩,

and Newton's method with a trust region minimises that. The symmetry is held exactly, so a cell is
found even where the lattice is unstable.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pfc_core.crystals.lattices import Lattice
from pfc_core.crystals.stars import stars
from pfc_core.errors import UnsolvedCellError
from pfc_core.grid import Array, Field
from pfc_core.models.landscape import Landscape
from pfc_core.models.sharpness import NoMeshError, sharpest

PRINCIPAL = 1.2
"""The principal modes reach to this multiple of the longest: two stars of fcc, and three of hcp."""
BEYOND_THE_MESH = {1: 2.0, 2: 2.0, 3: 1.6}
"""A cell keeps waves this many times shorter than a chosen mesh does, by its dimensions."""
MOST_REACH = {1: 64, 2: 32, 3: 12}
MOST_REACH_OF_NETWORKS = 4
"""Their cells are large. Waves beyond this hold under 1e-7 of PFC's energy per volume."""
ROOM_TO_SHRINK = 1.1
FIRST_REACH = 4
"""With this few stars it is decided which wavenumber and sign make the best cell."""
NEAR_A_SITE = 0.5
"""There the principal waves keep this part of their height."""
POLISHES = 3
_STEP = 1e-4
_SLOPE = np.array([1, -8, 0, 8, -1]) / (12 * _STEP)
_BEND = np.array([0, 1, -2, 1, 0]) / _STEP**2


@dataclass(frozen=True, eq=False)
class Cell:
    lattice: Lattice
    density: float
    energy: float
    """Per volume."""
    wavenumber: float
    """Of its longest waves."""
    sides: tuple[float, ...]
    indices: Array
    coefficients: Array
    """φ less its mean is the sum of coefficient·exp(2πi Σ index·x/side)."""


@functools.lru_cache(maxsize=2**12)
def relax(
    lattice: Lattice,
    land: Landscape,
    *,
    density: float,
    mu: float | None = None,
    one_mode: bool = False,
    near: float | None = None,
    roughly: bool = False,
) -> Cell | None:
    """The cell at a density, or with `mu` at that chemical potential, of which `density` is then
    a first guess. None if it melts, or turns into another lattice.

    Of a model's wavenumbers it takes the one that gives the least energy, or that `near` this one.
    `roughly` keeps only a few stars.
    Raises `UnsolvedCellError` if the search neither settles nor loses the crystal.
    """
    third = np.polyval(np.polyder(land.force, 2), density) if len(land.force) > 2 else 0
    # The cubic term about the mean says whether atoms are maxima or minima.
    signs = [1, -1] if len(land.force) > 4 else [1 if third < -1e-12 else -1]
    best, wavenumbers = None, land.unstable if land.has_crystals else []
    if near:
        wavenumbers = sorted(wavenumbers, key=lambda k: abs(math.log(k / near)))[:1]
    for k, sign in itertools.product(wavenumbers, signs):
        reach = PRINCIPAL if one_mode else _reach(lattice, land, k)
        problem = functools.partial(_Problem, lattice, land, k, sign, density, mu)
        rough = problem(min(reach, FIRST_REACH))
        if not rough.solve():
            # Past the spinodal, a first guess can melt where a well-formed crystal does not.
            side = 1 if density >= land.softest else -1
            formed = _well_formed(lattice, land, k, sign, side, min(reach, FIRST_REACH))
            rough = problem(min(reach, FIRST_REACH))
            if not (formed and rough.solve(formed)):
                continue
        if best is None or rough.least < best[0].least:
            best = rough, problem, reach
    if best is None:
        return None
    rough, problem, reach = best
    if roughly or reach <= FIRST_REACH:
        return rough.cell()
    fine = problem(reach)
    return fine.cell() if fine.solve(rough) else None


@functools.lru_cache(maxsize=2**10)
def _well_formed(
    lattice: Lattice, land: Landscape, k: float, sign: int, side: int, reach: float
) -> "_Problem | None":
    """Solved a little inside the spinodal, on one side of the softest density."""
    edges = np.roots(np.polyadd(land.bend, [-land.depth - land.curvature(land.softest)])).real
    density = land.softest + 0.9 * side * (side * (edges - land.softest)).max()
    problem = _Problem(lattice, land, k, sign, density, None, reach)
    return problem if problem.solve() else None


def usual_energy(cell: Cell, land: Landscape) -> float:
    """Roughly that of a boundary between two grains of this crystal."""
    power = float((abs(cell.coefficients) ** 2).sum())
    return 0.1 * land.depth * power * 2 * np.pi / cell.wavenumber


def _reach(lattice: Lattice, land: Landscape, k: float) -> int:
    most = MOST_REACH[lattice.dimensions] - 4 * lattice.free_height  # which has the most stars
    most = MOST_REACH_OF_NETWORKS if lattice.is_network else most
    most = math.floor(min(most, land.last_damped / k / ROOM_TO_SHRINK))
    if most < 2:
        raise UnsolvedCellError(
            "",
            f"no cell can be relaxed, as the linear symbol is not finite, or falls away, past "
            f"k = {land.last_damped:.3g}. Extend it to k = {8 * k:.3g}.",
        )
    try:
        return min(most, math.ceil(BEYOND_THE_MESH[lattice.dimensions] * sharpest(land) / k))
    except NoMeshError:
        return most


class _Problem:
    """The unknowns are each aₛ in units of `_unit`, and then (wavenumber/k)² for each part."""

    def __init__(
        self,
        lattice: Lattice,
        land: Landscape,
        k: float,
        sign: int,
        mean: float,
        mu: float | None,
        reach: float,
    ) -> None:
        self._lattice, self._land, self._k, self._sign = lattice, land, k, sign
        self._mean, self._mu, self._free = mean, mu or 0.0, slice(int(mu is None), None)
        self._basis = stars(lattice, reach)
        self._count = len(self._basis.sizes)
        self._softest = float(land.linear(np.array([k * k]))[0])
        self._unit = land.wells(self._softest, land.softest) or 1.0
        self._bulk: Array = land.bulk.coef[::-1]
        self._whole = np.zeros(self._count + len(self._basis.squares))
        self._whole[0] = mean / self._unit
        self._last: tuple[bytes, Any] = b"", None
        self.least = math.inf
        """f − μ·mean, once it is solved."""

    def solve(self, rough: Self | None = None) -> bool:
        """From a solution with no more stars, if there is one. False if there is no such cell."""
        from scipy.optimize import minimize

        if rough:
            own = slice(self._free.start, rough._count)
            self._whole[own] = rough._whole[own]
            self._whole[self._count :] = rough._whole[rough._count :]
            x = self._whole[self._free].copy()
        else:
            guesses = (self._guess(s)[self._free] for s in np.linspace(0.82, 1.06, 9) ** 2)
            x = min(guesses, key=lambda x: self._energy(x)[0])

        def give_up(x: Field) -> None:
            if self._is_lost(x):
                raise StopIteration

        options = {"gtol": 1e-6 * self._land.depth, "maxiter": 100}
        options |= {"initial_trust_radius": 0.05, "max_trust_radius": 0.1}
        way = {"jac": True, "hess": self._hessian, "method": "trust-exact", "callback": give_up}
        x = minimize(self._energy, x, options=options, **way).x
        if self._is_lost(x):
            return False
        x = self._polished(x)
        if self._is_lost(x):
            return False
        a, phi = self._unpack(x)[:2]
        self.least = self._energy(x)[0] * self._unit**2 + self._left_by_smoothing(a)
        # An atom can have a dimple, so its top need only be near its site.
        waves, top = self._basis.values[:, 1], (self._sign * phi).argmax()
        return self._lattice.is_network or bool(waves[top] / waves[0] > NEAR_A_SITE)

    def _polished(self, x: Field) -> Field:
        """After Newton's plain steps, which go on where the energy's rounding hides a descent."""
        for _ in range(POLISHES):
            x = x - np.linalg.solve(self._hessian(x), self._energy(x)[1])
            if abs(self._energy(x)[1]).max() < 1e-6:
                return x
        raise UnsolvedCellError(
            "",
            f"the search for a relaxed {self._lattice.name} cell did not converge, so it is not "
            f"known whether the model has one. If its linear symbol has a corner or a jump near "
            f"k = {self._k:.3g}, smooth it there.",
        )

    def _left_by_smoothing(self, a: Field) -> float:
        """What a table's own values add to the energy, as they do in a run."""
        k2 = (self._whole[self._count :] @ self._basis.squares)[1:] * self._k**2
        difference = self._land.linear(k2) - self._land.smooth_linear(k2)
        return float(self._basis.sizes[1:] @ (difference * a[1:] ** 2)) / 2

    def cell(self) -> Cell:
        lattice, basis = self._lattice, self._basis
        a, stretch = self._unit * self._whole[: self._count], self._whole[self._count :]
        q = self._k * np.sqrt(stretch[[0] * (lattice.dimensions - 1) + [-1]])
        sides = tuple((np.array(lattice.box) * lattice.wavenumber / q).tolist())
        modes = basis.indices[1:], (a[basis.members] * basis.phases)[1:]
        energy = float(self.least + self._mu * a[0])
        return Cell(lattice, float(a[0]), energy, float(q[0]), sides, *modes)

    def _is_lost(self, x: Field) -> bool:
        """Whether it has melted, or its longest waves have left it to another lattice's."""
        a, stretch = self._unpack(x)[0], self._whole[self._count :]
        faint = not self._sign * a[1] > max(1e-3 * self._unit, 0.1 * abs(a[1:]).max())
        return bool(faint or (abs(stretch - 1) > 0.45).any())

    def _guess(self, stretch: float) -> Field:
        """Blurred atoms, with their stiff modes held back, and rather too strong."""
        basis, depth = self._basis, self._land.depth
        squares = basis.squares.sum(axis=0)
        stiffness = np.maximum(
            self._land.linear(squares * stretch * self._k**2)[1:] - self._softest, 0
        )
        a = basis.factors[1:] * np.exp(-squares[1:] / 2) / (1 + stiffness / depth)
        square = (basis.values[:, 1:] @ a) ** 2
        a *= self._sign * 1.2 * math.sqrt((basis.weights @ square) / (basis.weights @ square**2))
        return np.concatenate([[self._mean / self._unit], a, [stretch] * len(basis.squares)])

    def _unpack(self, x: Field) -> tuple[Field, ...]:
        """The amplitudes, φ, and each star's linear symbol with its derivatives in |G|²/k²."""
        if self._last[0] != x.tobytes():
            self._whole[self._free] = x
            count = self._count
            a, squares = self._unit * self._whole[:count], self._whole[count:] @ self._basis.squares
            near = squares + _STEP * np.arange(-2, 3)[:, None]
            linear = self._land.smooth_linear(near * self._k**2)
            linear = np.where(squares > 0, linear, self._land.uniform)
            found = a, self._basis.values @ a, linear[2], _SLOPE @ linear, _BEND @ linear
            self._last = x.tobytes(), found
        return tuple(self._last[1])

    def _energy(self, x: Field) -> tuple[float, Field]:
        (a, phi, linear, slope, _), basis = self._unpack(x), self._basis
        f = basis.sizes @ (linear * a * a) / 2 + basis.weights @ np.polyval(self._bulk, phi)
        in_a = (
            basis.sizes * linear * a
            + basis.weights * np.polyval(self._land.force, phi) @ basis.values
        )
        in_a[0] -= self._mu
        gradient = np.r_[in_a * self._unit, basis.squares @ (basis.sizes * a * a * slope) / 2]
        return float(f - self._mu * a[0]) / self._unit**2, gradient[self._free] / self._unit**2

    def _hessian(self, x: Field) -> Field:
        (a, phi, linear, slope, bend), basis = self._unpack(x), self._basis
        in_a = (basis.values.T * (basis.weights * np.polyval(self._land.bend, phi))) @ basis.values
        mixed = basis.squares * (basis.sizes * a * slope) / self._unit
        in_q = basis.squares * (basis.sizes * a * a * bend) @ basis.squares.T / (2 * self._unit**2)
        matrix = np.block([[in_a + np.diag(basis.sizes * linear), mixed.T], [mixed, in_q]])
        return matrix[self._free, self._free]
