"""The relaxed cell of any energy, over any number of fields.

Each field is a sum over the lattice's stars, as in `cells.py`, whose cell for the first field alone
is the first guess. Here the energy is summed on a mesh of the cell, so it may have any channels.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.crystals.cells import FIRST_REACH, Cell
from pfc_core.crystals.lattices import HONEYCOMB
from pfc_core.crystals.stars import SAMPLING, star_functions, stars
from pfc_core.grid import Array, Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.multiplier import Multiplier

STEP = 1e-5
"""The operators' slopes in the cell's size are differences over this part of it."""
SETTLED = 1e-7
"""The largest gradient that is left, in units in which each curvature is about 1."""
POLISHES = 6
TAIL = 1e-3
SOFTEST = 0.02
"""No curvature is taken for less than this, in scaling the unknowns."""
MELTED, MOST_STRETCH = 0.05, 0.3
"""A cell is lost once its principal waves are this part of the guess's, or its size so far off."""
MOST_TURN = math.radians(30)
"""A species has left its sublattice once the phase of its principal waves has turned so far."""


class Crystal(NamedTuple):
    cells: tuple[Cell, ...]
    """One for each field. They share their sides, and each has the energy of all."""
    mus: tuple[float, ...]
    """Each field's chemical potential."""

    @property
    def grand_potential(self) -> float:
        """Per volume."""
        return self.cells[0].energy - float(np.dot(self.mus, self.means))

    @property
    def means(self) -> tuple[float, ...]:
        return tuple(cell.density for cell in self.cells)

    @property
    def is_resolved(self) -> bool:
        """Whether its shortest waves are so weak that any which were left out do not matter."""
        first = self.cells[0]
        k = first.lattice.magnitudes(first.indices)
        sizes = (abs(cell.coefficients) for cell in self.cells)
        return all(each[k > 0.85 * k.max()].max() <= TAIL * each.max() + 1e-12 for each in sizes)


@functools.lru_cache(maxsize=2**10)
def relax_coupled(
    energy: FreeEnergy,
    guess: Cell,
    means: tuple[float, ...],
    mus: tuple[float | None, ...] | None = None,
    roughly: bool = False,
    partner: int | None = None,
) -> Crystal | None:
    """At these means. For a field that has an entry in `mus`, it is at that chemical potential, and
    its mean is a first guess. None if the crystal is lost, or the search does not settle.

    `roughly` keeps only a few stars. With a `partner`, the first field and that one each take a
    sublattice of the honeycomb, whose rings lie where the triangular `guess` has its dots.
    """
    from scipy.optimize import minimize, root

    reach = FIRST_REACH if roughly else math.inf
    problem = _Problem(energy, guess, means, mus or (None,) * len(means), reach, partner)
    with np.errstate(all="ignore"):
        bounds = problem.bounds()
        x = minimize(
            problem, problem.start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-13
        ).x
        if problem.is_lost(x):
            return None
        if roughly:
            return problem.crystal(x)
        # Past the rounding of the energy. A whole Jacobian would take a step for each unknown.
        options = {"fatol": SETTLED / 1000, "maxiter": POLISHES, "line_search": None}
        with contextlib.suppress(ValueError):  # where there is nothing left to mend
            x = root(lambda x: problem(x)[1], x, method="krylov", options=options).x
        has_settled = abs(problem(x)[1]).max() < SETTLED
    return problem.crystal(x) if has_settled and not problem.is_lost(x) else None


class _Problem:
    """The unknowns are the changes of the functions' amplitudes, and of the logarithms of the
    cell's sizes. Each is scaled by its own stiffness."""

    def __init__(
        self,
        energy: FreeEnergy,
        guess: Cell,
        means: Sequence[float],
        mus: Sequence[float | None],
        most_reach: float,
        partner: int | None,
    ) -> None:
        self._energy, self._guess, lattice = energy, guess, guess.lattice
        reach = lattice.magnitudes(guess.indices).max() / lattice.wavenumber
        self._stars = basis = stars(lattice, round(min(float(reach), most_reach) + 1e-6, 6))
        self._multipliers = energy.channel_multipliers()
        self._places = tuple(basis.indices.T)
        self._shape = [2 * math.ceil(SAMPLING * n / 2 + 1) for n in abs(basis.indices).max(axis=0)]
        self._mus = np.array([mu or 0.0 for mu in mus])
        self._sizes = 1 + lattice.free_height
        self._functions = star_functions(lattice, basis, is_polar=partner is not None)
        self._wave_counts = abs(self._functions).sum(axis=1)
        self._leading = [0] if partner is None else [0, partner]
        """The fields that start from the guess. The others start uniform."""
        self._first = self._first_amplitudes(means)
        self._first_waves = self._modes(self._first)[self._leading, 1]
        self._is_free = np.ones(self._first.shape, bool)
        self._is_free[:, 0] = [mu is not None for mu in mus]
        self.start = np.zeros(self._is_free.sum() + self._sizes)
        self._units, self._unit_energy = self._scales()

    def _first_amplitudes(self, means: Sequence[float]) -> Field:
        guess, indices = self._guess, self._stars.indices
        table = np.zeros(2 * abs(guess.indices).max(axis=0) + 1, complex)
        table[tuple(guess.indices.T)] = guess.coefficients
        modes = np.zeros((len(means), len(indices)), complex)
        modes[self._leading] = table[self._places]
        if len(self._leading) == 2:
            modes[self._leading] *= np.exp(-2j * np.pi * np.array(HONEYCOMB.sites[:2]) @ indices.T)
        modes[:, 0] = means
        return np.asarray(self._by_function(modes) / self._wave_counts)

    def _modes(self, amplitudes: Field) -> Array:
        return np.asarray(amplitudes @ self._functions)

    def _by_function(self, modes: Array) -> Field:
        """The adjoint of `_modes`."""
        return np.asarray((self._functions @ modes.conj().T).real.T)

    def _scales(self) -> tuple[Field, float]:
        """The change in each unknown that costs about one energy, and that energy."""
        energy, sizes, fields = self._energy, self._wave_counts, range(len(self._mus))
        matrix, waves = self._operators(np.zeros(self._sizes))[0], abs(self._functions)
        linear = abs(np.array([waves @ matrix[f, f] for f in fields]))
        channels = energy.uniform_channels(self._first[:, 0].tolist())
        entries = energy.derived.evaluate("hessian", channels, energy.numbers())
        hessian = dict(zip(energy.derived.pairs, np.nan_to_num(entries), strict=True))
        lowest = (energy.channels_of(field)[0] for field in fields)
        local = np.array([[abs(hessian.get((n, n), 0.0)) + SOFTEST] for n in lowest])
        stiffness = linear + sizes * local
        power = float(sizes[1:] @ self._first[0, 1:] ** 2)
        unit = power * float(stiffness[0, 1] / sizes[1])
        return np.append(np.sqrt(unit / stiffness)[self._is_free], [0.1] * self._sizes), unit

    def bounds(self) -> list[tuple[float | None, float | None]]:
        most = 1.1 * MOST_STRETCH / self._units[-1]
        return [*[(None, None)] * (self.start.size - self._sizes), *[(-most, most)] * self._sizes]

    def _unpack(self, x: Field) -> tuple[Field, Field]:
        amplitudes, changes = self._first.copy(), x * self._units
        amplitudes[self._is_free] += changes[: -self._sizes]
        return amplitudes, changes[-self._sizes :]

    def _sides(self, stretches: Field) -> Field:
        which = [0] * (self._guess.lattice.dimensions - 1) + [-1]
        return np.asarray(self._guess.sides * np.exp(stretches[which]))

    def _operators(self, stretches: Field) -> tuple[Array, Array]:
        """K, indexed [field, field, wave], and each channel's multiplier."""
        waves = 2 * np.pi * self._stars.indices / self._sides(stretches)
        k = np.linalg.norm(waves, axis=1)
        direction = [*(waves / np.where(k > 0, k, 1)[:, None]).T, 0 * k, 0 * k]

        def values(multiplier: Multiplier) -> Array:
            return np.asarray(np.nan_to_num(multiplier.along(direction, k) + 0 * k))

        matrix = np.zeros((len(self._mus), len(self._mus), k.size))
        for (row, column), entry in self._energy.matrix().items():
            matrix[row, column] = matrix[column, row] = values(entry).real
        return matrix, np.array(list(map(values, self._multipliers)))

    def _density(self, amplitudes: Field, stretches: Field) -> tuple[float, Field, Field]:
        """The energy per volume less μ·means, and its slopes in the amplitudes and the sizes."""
        derived, numbers = self._energy.derived, self._energy.numbers()
        matrix, multipliers = self._operators(stretches)
        modes = self._modes(amplitudes)
        fields = [channel.field for channel in derived.channels]
        axes = tuple(range(1, 1 + len(self._shape)))
        spectra = np.zeros((len(fields), *self._shape), complex)
        spectra[:, *self._places] = multipliers * modes[fields]
        channels = list(np.fft.ifftn(spectra, axes=axes, norm="forward").real)
        local = np.mean(derived.evaluate("energy", channels, numbers)[0])
        forces = np.broadcast_arrays(*derived.evaluate("forces", channels, numbers), channels[0])[
            :-1
        ]
        pulls = np.fft.fftn(np.array(forces), axes=axes, norm="forward")[:, *self._places]

        def with_operators(matrix: Array, multipliers: Array) -> tuple[Array, Array]:
            """The forces of K, and those of the local energy."""
            others = np.zeros_like(modes)
            np.add.at(others, fields, multipliers.conj() * pulls)
            return np.einsum("fgw,gw->fw", matrix, modes), others

        linear, others = with_operators(matrix, multipliers)
        gradient = self._by_function(linear + others)
        gradient[:, 0] -= self._mus
        slopes = []
        for step in STEP * np.eye(self._sizes):
            more, less = (with_operators(*self._operators(stretches + s)) for s in (step, -step))
            change = (more[0] - less[0]) / 2 + more[1] - less[1]
            slopes.append(np.vdot(modes, change).real / (2 * STEP))
        value = np.vdot(modes, linear).real / 2 + local - self._mus @ amplitudes[:, 0]
        return float(value), gradient, np.array(slopes)

    def __call__(self, x: Field) -> tuple[float, Field]:
        value, gradient, slopes = self._density(*self._unpack(x))
        whole = np.append(gradient[self._is_free], slopes) * self._units
        return value / self._unit_energy, whole / self._unit_energy

    def is_lost(self, x: Field) -> bool:
        amplitudes, stretches = self._unpack(x)
        ratios = self._modes(amplitudes)[self._leading, 1] / self._first_waves
        is_in_place = (ratios.real > MELTED) & (abs(np.angle(ratios)) < MOST_TURN)
        is_kept = is_in_place.all() and abs(stretches).max() < MOST_STRETCH
        return not (is_kept and np.isfinite(amplitudes).all())

    def crystal(self, x: Field) -> Crystal:
        (amplitudes, stretches), basis, guess = self._unpack(x), self._stars, self._guess
        grand, gradient, _ = self._density(amplitudes, stretches)
        energy = grand + float(self._mus @ amplitudes[:, 0])
        size = (
            energy,
            guess.wavenumber * math.exp(-stretches[0]),
            tuple(self._sides(stretches).tolist()),
        )
        each = zip(amplitudes[:, 0].tolist(), self._modes(amplitudes)[:, 1:], strict=True)
        cells = tuple(
            Cell(guess.lattice, mean, *size, basis.indices[1:], own) for mean, own in each
        )
        return Crystal(cells, tuple((self._mus + gradient[:, 0]).tolist()))
