"""A model's Fourier symbols on a mesh, and the sums over modes that measure a field."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.settings.models.base import Model, Symbol, sample
from pfc_core.settings.strict import inside
from pfc_core.solver.compiled import Coefficients, Real, compiled, symbol_at
from pfc_core.solver.spectral import Array, Spectral


class Symbols(NamedTuple):
    """What a spectral loop needs to work out M ≤ 0 and K. `Basis` explains the first four."""

    across: Array
    down: Array
    counts: Array
    weights: Array
    mobility: Coefficients | Array
    """M, which is minus the model's mobility."""
    linear: Coefficients | Array
    shift: Real


def lay_out(model: Model, spectral: Spectral) -> tuple[Symbols, Polynomial]:
    """The symbols and the bulk energy. Where `linear` dips below 0, the dip moves into the bulk.

    The energy is the same, and the theorem and the implicit solves get the sign that they need.
    """

    def prepared(symbol: Symbol, key: str, sign: int, lift: float = 0) -> Coefficients | Array:
        if isinstance(symbol, Polynomial):
            coefficients = sign * _plain(symbol).coef
            coefficients[0] += lift
            return spectral.coefficients(coefficients)
        with inside("model"):
            values = sample(symbol, np.add.outer(spectral.across, spectral.down), key)
        return (sign * values + lift).astype(spectral.real)

    mesh = (spectral.across, spectral.down, spectral.counts, spectral.weights)
    mobility, linear = prepared(model.mobility, "mobility", -1), prepared(model.linear, "linear", 1)
    symbols = Symbols(*mesh, mobility, linear, spectral.real(0))
    never_negative = isinstance(linear, tuple) and _least(tuple(map(float, linear))) > -1e-13
    dip = 0 if never_negative else -min(float(p.min()) for _, p, _ in each_block(symbols))
    if dip <= 1000 * np.finfo(spectral.real).eps:
        return symbols, _plain(model.bulk)
    lifted = symbols._replace(linear=prepared(model.linear, "linear", 1, dip))
    return lifted, _plain(model.bulk) - Polynomial([0, 0, dip / 2])


def each_block(symbols: Symbols) -> Iterator[tuple[Array, Array, Array]]:
    """M, the linear symbol, and how often each entry counts."""
    for block, counts in enumerate(symbols.counts):
        m, p = _tabulate(block, symbols)
        yield m, p, counts[:, None] * symbols.weights


def bound_on_phi(symbols: Symbols, bulk: Polynomial, density: float, walls: bool) -> float:
    """The largest |φ| of any field on this mesh whose energy per volume is at most `density`.

    For c > 0, Cauchy and Schwarz give |φ|² ≤ Σ 1/(linear + c) · Σ (linear + c)|φ̂|², and the
    second sum is at most 2(density − min(bulk − cφ²/2)).
    """
    bounds = []
    for c in (0.03, 0.3, 3):
        rest = (bulk - Polynomial([0, 0, c / 2])).trim()
        if rest.degree() >= 2 and rest.coef[-1] > 0:
            modes = sum(float((n / (p + c)).sum()) for _, p, n in each_block(symbols))
            modes /= 1 if walls else 2  # a complex mode is two entries
            least = rest(rest.deriv().roots().real).min()
            bounds.append(math.sqrt(2 * modes * max(density - least, 0)))
    return min(bounds, default=math.inf)


@functools.lru_cache(maxsize=16)
def _least(highest_first: tuple[float, ...]) -> float:
    """Of a polynomial, over all |k|² ≥ 0. It spares each run of a sweep a pass over its mesh."""
    turns = np.append(np.roots(np.polyder(highest_first)).real.clip(0), 0)
    return float(np.polyval(highest_first, turns).min()) if highest_first[0] > 0 else -math.inf


def _plain(polynomial: Polynomial) -> Polynomial:
    """With coefficients of the variable itself, which those of a fit are not."""
    return polynomial if polynomial.mapparms() == (0, 1) else polynomial.convert()


@compiled
def mode(symbols: Symbols, offset: Real, block: int, column: int, j: int) -> tuple[Real, Real]:
    """M and the linear symbol of one entry. `offset` is the column's share of |k|²."""
    k2 = offset + symbols.down[j]
    m = symbol_at(symbols.mobility, k2, block, column, j)
    return m, symbol_at(symbols.linear, k2, block, column, j)


@compiled
def _tabulate(block: int, symbols: Symbols) -> Array:
    values = np.empty((2, symbols.across.shape[1], symbols.down.size))
    for c in range(values.shape[1]):
        offset = symbols.across[block, c]
        for j in range(values.shape[2]):
            values[0, c, j], values[1, c, j] = mode(symbols, offset, block, c, j)
    return values


@compiled
def quadratic_sum(spectrum: Array, block: int, symbols: Symbols) -> float:
    """One block's share of the mean of φ·linear·φ, by Parseval's identity."""
    total = 0.0
    for column in range(spectrum.shape[0]):
        offset, power = symbols.across[block, column], spectrum.dtype.type(0)
        for j in range(spectrum.shape[1]):
            u = spectrum[column, j]
            power += mode(symbols, offset, block, column, j)[1] * symbols.weights[j] * u * u
        total += symbols.counts[block, column] * power
    return total


@compiled
def motion_of(m_and_p: tuple[Real, Real], shift: Real, u: Real, g: Real) -> tuple[Real, Real]:
    """A mode's rate over 1 + its stiffness, and the mode itself if it can move."""
    real, (m, p) = type(u), m_and_p
    return m * ((p + shift) * u + g) / (real(1) - m * p), u if m < real(0) else real(0)


@compiled
def sum_motion(g: Array, block: int, symbols: Symbols, spectra: Array, sums: Array) -> None:
    """One block's share of the squares of a `Motion`."""
    field, real = spectra[block, 0], g.dtype.type
    speed = amplitude = 0.0
    for column in range(g.shape[0]):
        offset = symbols.across[block, column]
        column_speed = column_amplitude = real(0)
        for j in range(g.shape[1]):
            m_and_p = mode(symbols, offset, block, column, j)
            rate, moving = motion_of(m_and_p, symbols.shift, field[column, j], g[column, j])
            column_speed += symbols.weights[j] * rate * rate
            column_amplitude += symbols.weights[j] * moving * moving
        speed += symbols.counts[block, column] * column_speed
        amplitude += symbols.counts[block, column] * column_amplitude
    sums[block, 0], sums[block, 1] = speed, amplitude
