"""The stress of a state: ∂(E/V)/∂strain, with the fields' values on the mesh held.

A strain εᵢⱼ changes only the wavevectors, by δkⱼ = −εᵢⱼkᵢ. So each multiplier in K, and that of
each channel, has a derivative in the strain that is a multiplier again.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.algebra.operators import Orders
from pfc_core.engine.compiled import Coefficients
from pfc_core.engine.engine import Engine
from pfc_core.engine.modes import add_stress, table_of
from pfc_core.flow.flow import Flow
from pfc_core.grid import Array, Field
from pfc_core.models.multiplier import NO_ORDERS, Multiplier
from pfc_core.symbols import Symbol, as_key, combined, from_key, k2_power, slope_of, within_range

CURVE_POINTS, CURVE_REACH = 2**17, 3
"""A kernel's slope is interpolated on so many points, up to so many times the largest k."""

Slope = tuple[tuple[int, int, int], Coefficients | Array]
"""The blocks of an entry of K, as `add_stress` takes them, and its derivative in |k|²."""


def stress(flow: Flow, spectra: Array, keeps_g: bool = True) -> Field:
    """As a matrix, in the conditions of the last evaluation. If the state's g is in the engine, it
    is there afterwards too, unless `keeps_g` is false."""
    energy, engine, slots = flow.energy, flow.engine, flow.linear.slots
    slopes = _radial_slopes(flow, lambda slope: engine.for_field(table_of(engine, slope), 0))
    total = _of_radial_entries(engine, slopes, spectra, engine.grid.edges)

    def spectrum(field: int) -> Array:
        return np.asarray(spectra[engine.blocks_of(field), 0] * flow.metric.inverse_root(field))

    for (field, other), entry in energy.matrix(slots).items():
        if not _is_radial(flow, field, other, entry):
            products = spectrum(field) * spectrum(other) / (1 + (field == other))
            total += _change(engine, entry, products)
    if engine.multipliers:
        flow.evaluate_state(spectra, flow.time)
        each = zip(
            engine.channels,
            energy.channel_multipliers(slots),
            engine.channel_spectra(),
            strict=True,
        )
        for (field, operator), multiplier, force in each:
            u = spectrum(field)
            if operator.is_odd and not engine.grid.walls:
                u = (1j * u.view(engine.mode_type)).view(engine.real)
            total += _change(engine, multiplier, force * u) if field in engine.multipliers else 0
        if keeps_g:
            flow.evaluate_state(spectra, flow.time)
    return engine.totals(total[None]) + 0.0


class StressInAnyBox:
    """The stress in a box other than the flow's own, which spares rebuilding the operators."""

    def __init__(self, flow: Flow) -> None:
        self._engine, grid = flow.engine, flow.engine.grid
        reach = CURVE_REACH * np.pi * math.hypot(*np.divide(grid.shape, grid.length))

        def as_curve(slope: Symbol) -> Array:
            with np.errstate(all="ignore"):
                values = within_range(slope, np.linspace(0, reach, CURVE_POINTS + 1))
            return np.append(CURVE_POINTS / reach, np.nan_to_num(values, posinf=0, neginf=0))

        self._slopes = list(_radial_slopes(flow, as_curve))
        self.is_exact = all(isinstance(slope, tuple) for _, slope in self._slopes)
        """Otherwise it interpolates a kernel, and is good to about 10⁻⁶ of a modulus."""

    @staticmethod
    def serves(flow: Flow) -> bool:
        """Only if the energy's operators are fixed functions of |k|, in quadratic terms."""
        matrix = flow.energy.matrix(flow.linear.slots).items()
        is_radial = all(_is_radial(flow, *place, entry) for place, entry in matrix)
        return is_radial and not (flow.engine.multipliers or flow.energy.has_driven_operators)

    def __call__(self, spectra: Array, edges: Field) -> Field:
        own = _of_radial_entries(self._engine, self._slopes, spectra, edges)
        return self._engine.totals(own[None])


def _is_radial(flow: Flow, field: int, other: int, entry: Multiplier) -> bool:
    return entry.is_isotropic and flow.metric.roots.keys().isdisjoint((field, other))


def _of_radial_entries(
    engine: Engine, slopes: Iterable[Slope], spectra: Array, edges: Field
) -> Field:
    """This rank's −Σ K′(k²)·kk·ûv̂, over the entries of K that depend only on |k|."""
    total = np.zeros_like(edges)
    for starts, slope in slopes:
        add_stress(spectra, starts, engine.unit_waves, edges, slope, total)
    return total


def _radial_slopes(flow: Flow, tabulate: Callable[[Symbol], Array]) -> Iterator[Slope]:
    engine, count = flow.engine, flow.engine.blocks_per_field
    for (field, other), entry in flow.energy.matrix(flow.linear.slots).items():
        if _is_radial(flow, field, other, entry):
            slope = _slope(as_key(entry.radial), 1 + (field != other), engine.real)
            laid_out = slope if isinstance(slope, tuple) else tabulate(slope)
            yield (field * count, other * count, count), laid_out


@functools.lru_cache(maxsize=256)
def _slope(symbol: Any, factor: int, real: type) -> Coefficients | Symbol:
    slope = combined([[k2_power(0, factor), slope_of(from_key(symbol))]])
    return tuple(map(real, [0, *slope.coef[::-1]])) if isinstance(slope, Polynomial) else slope


def _change(engine: Engine, multiplier: Multiplier, products: Array) -> Field:
    """This rank's Σ products·∂multiplier/∂strain over its modes."""
    axes = len(engine.grid.shape)
    found = np.zeros((axes, axes))
    products = products * engine.counts[engine.blocks_of(0), :, None] * engine.weights
    for orders, symbol in multiplier.parts.items():
        plain, sloped = (products * table_of(engine, each) for each in (symbol, slope_of(symbol)))
        sloped = sloped * engine.derivative(orders) if any(orders) else sloped
        for i, j in _components(axes, engine.grid.walls):
            if sloped.any():  # |k|² changes by −2kᵢkⱼ
                found[i, j] += 2 * engine.block_dot(
                    sloped, engine.derivative(_moved(NO_ORDERS, i, j, 1))
                )
            if orders[j]:
                turned = engine.derivative(_moved(orders, i, j, -1))
                found[i, j] -= orders[j] * engine.block_dot(plain, turned)
    return found


def _components(axes: int, walls: bool) -> Iterator[tuple[int, int]]:
    """Between walls there is no shear."""
    return ((i, j) for i, j in itertools.product(range(axes), repeat=2) if i == j or not walls)


def _moved(orders: Orders, i: int, j: int, along_j: int) -> Orders:
    """With one more derivative along i, and so many more along j."""
    x, y, z = (n + (axis == i) + along_j * (axis == j) for axis, n in enumerate(orders))
    return x, y, z
