"""Fourier symbols as the spectral loops see them, and the sums over modes that measure a field."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.engine.compiled import Coefficients, Real, compiled, inlined, symbol_at
from pfc_core.engine.engine import Engine
from pfc_core.engine.layout import UnitWaves
from pfc_core.errors import inside
from pfc_core.grid import Array
from pfc_core.symbols import Symbol, sample, unscaled


class Symbols(NamedTuple):
    """What a spectral loop needs to work out M ≤ 0 and K. `Basis` explains the first five."""

    across: Array
    down: Array
    counts: Array
    weights: Array
    cross: tuple[Array, Array] | None
    mobility: Coefficients | Array
    """M, which is minus the model's mobility."""
    linear: Coefficients | Array
    shift: Real


def prepared(
    engine: Engine, symbol: Symbol | Array, field: int, least: int
) -> Coefficients | Array:
    """A symbol, or its table, as the loops take it. A polynomial is padded to `least` terms, which
    are PFC's, so that simpler models need no loops compiled for them."""
    if isinstance(symbol, Polynomial):
        coefficients: list[Real] = unscaled(symbol).coef.tolist()
        return engine.coefficients(coefficients + [0] * (least - len(coefficients)))
    return engine.for_field(table_of(engine, symbol), field)


def table_of(engine: Engine, symbol: Symbol | Array, key: str = "energy") -> Array:
    """Its value for every entry of one field, in the engine's present box."""
    if isinstance(symbol, np.ndarray):
        return symbol
    with inside("model"):
        return engine.tabulate(lambda k2: sample(symbol, k2, key).astype(engine.real))


def lay_out(
    engine: Engine, minus_mobility: Symbol | Array, linear: Symbol | Array, field: int = 0
) -> Symbols:
    """Those of one field, in the engine's present box."""
    modes = (engine.across, engine.down, engine.counts, engine.weights, engine.cross)
    both = prepared(engine, minus_mobility, field, 2), prepared(engine, linear, field, 3)
    return Symbols(*modes, *both, engine.real(0))


def values_in(block: int, symbols: Symbols) -> tuple[Array, Array, Array]:
    """M, the linear symbol, and how often each entry counts."""
    m, p = _tabulate(block, symbols)
    return m, p, symbols.counts[block, :, None] * symbols.weights


@inlined
def _sheared(k2: Real, cross: tuple[Array, Array] | None, block: int, column: int, j: int) -> Real:
    """numba compiles loops without this term for an upright box."""
    if cross is None:
        return k2
    return k2 + cross[0][block, column] * cross[1][j]


@inlined
def mode(symbols: Symbols, offset: Real, block: int, column: int, j: int) -> tuple[Real, Real]:
    """M and the linear symbol of one entry. `offset` is the column's share of |k|²."""
    k2 = _sheared(offset + symbols.down[j], symbols.cross, block, column, j)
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
def product_sum(one: Array, other: Array, block: int, symbols: Symbols) -> float:
    """The same for two different spectra."""
    total = 0.0
    for column in range(one.shape[0]):
        offset, power = symbols.across[block, column], one.dtype.type(0)
        for j in range(one.shape[1]):
            both = one[column, j] * other[column, j]
            power += mode(symbols, offset, block, column, j)[1] * symbols.weights[j] * both
        total += symbols.counts[block, column] * power
    return total


@compiled
def add_stress(
    spectra: Array,
    starts: tuple[int, int, int],
    waves: UnitWaves,
    edges: Array,
    symbol: Coefficients | Array,
    total: Array,
) -> None:
    """Add −Σ symbol·û·v̂·kk to a matrix, for the box whose `edges` are these columns.

    `starts` has the first blocks of the fields u and v in `spectra`, and the number of blocks.
    """
    dual, moments = _dual(edges), np.zeros((3, 3))
    metric = np.zeros((3, 3))  # for a unit wave n, k = dual·n and |k|² = n·metric·n
    for i, k, axis in np.ndindex(3, 3, len(edges)):
        metric[i, k] += dual[axis, i] * dual[axis, k]
    real, (signed, squares) = spectra.dtype.type, (waves.down[0], waves.down[1])
    for block in range(starts[2]):
        for c in range(spectra.shape[2]):
            y, z = waves.across[0, 0, block, c], waves.across[0, 1, block, c]
            yy, zz = waves.across[1, 0, block, c], waves.across[1, 1, block, c]
            offset = real(metric[1, 1] * yy + metric[2, 2] * zz + 2 * metric[1, 2] * y * z)
            lean, stretch = real(2 * (metric[0, 1] * y + metric[0, 2] * z)), real(metric[0, 0])
            whole = first = second = real(0)
            for j in range(spectra.shape[3]):
                k2 = offset + lean * signed[j] + stretch * squares[j]
                both = spectra[starts[0] + block, 0, c, j] * spectra[starts[1] + block, 0, c, j]
                p = symbol_at(symbol, k2, block, c, j) * waves.weights[j] * both
                whole += p
                first += p * signed[j]
                second += p * squares[j]
            count = waves.counts[block, c]
            moments[0, 0] += count * second
            moments[1, 1] += count * whole * yy
            moments[2, 2] += count * whole * zz
            for i, k, value in (0, 1, first * y), (0, 2, first * z), (1, 2, whole * y * z):
                moments[i, k] += count * value
                moments[k, i] += count * value
    for a, b, i, k in np.ndindex(len(edges), len(edges), 3, 3):
        total[a, b] -= dual[a, i] * moments[i, k] * dual[b, k]


@compiled
def _dual(edges: Array) -> Array:
    """The transposed inverse of those, which are upper triangular, with three columns. A line lies
    along the second."""
    axes = len(edges)
    dual, first = np.zeros((axes, 3)), int(axes == 1)
    for i in range(axes):
        dual[i, first + i] = 1 / edges[i, i]
        for k in range(i):
            for j in range(k, i):
                dual[i, k] -= dual[j, k] * edges[j, i] / edges[i, i]
    return dual


@inlined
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
