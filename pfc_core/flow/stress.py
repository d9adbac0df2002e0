"""The stress of a state: ∂(E/V)/∂strain, with the fields' values on the mesh held.

A strain εᵢⱼ changes only the wavevectors, by δkⱼ = −εᵢⱼkᵢ. So each multiplier in K, and that of
each channel, has a derivative in the strain that is a multiplier again.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.algebra.operators import Orders
from pfc_core.engine.compiled import Coefficients
from pfc_core.engine.engine import Engine
from pfc_core.engine.modes import add_moments, prepared, table_of
from pfc_core.flow.flow import Flow
from pfc_core.grid import Array, Field
from pfc_core.models.multiplier import NO_ORDERS, Multiplier
from pfc_core.symbols import Symbol, as_key, combined, from_key, k2_power, slope_of


def stress(flow: Flow, spectra: Array) -> Field:
    """As a matrix, in the conditions of the last evaluation. If the state's g is in the engine, it
    is there afterwards too."""
    energy, engine, slots = flow.energy, flow.engine, flow.linear.slots
    total = _of_radial_entries(flow, spectra, engine.grid.edges)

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
        flow.evaluate_state(spectra, flow.time)
    return engine.totals(total[None]) + 0.0


def is_known_in_any_box(flow: Flow) -> bool:
    """Whether `stress_in` serves: the energy has only fixed polynomials in ∇² for operators."""
    return not (flow.engine.multipliers or flow.energy.has_driven_operators) and all(
        _is_radial(flow, *place, entry) and isinstance(entry.radial, Polynomial)
        for place, entry in flow.energy.matrix(flow.linear.slots).items()
    )


def stress_in(flow: Flow, spectra: Array, edges: Field) -> Field:
    """The stress in the box with these edges, without taking the flow there."""
    return flow.engine.totals(_of_radial_entries(flow, spectra, edges)[None])


def _is_radial(flow: Flow, field: int, other: int, entry: Multiplier) -> bool:
    return entry.is_isotropic and flow.metric.roots.keys().isdisjoint((field, other))


def _of_radial_entries(flow: Flow, spectra: Array, edges: Field) -> Field:
    """This rank's −Σ K′(k²)·kk·ûv̂, over the entries of K that depend only on |k|."""
    engine, axes = flow.engine, len(edges)
    dual, moments = np.zeros((axes, 3)), np.zeros((3, 3))
    dual[:, int(axes == 1) :][:, :axes] = np.linalg.inv(edges).T  # a line lies along the columns
    metric, count = dual.T @ dual, engine.blocks_per_field
    for (field, other), entry in flow.energy.matrix(flow.linear.slots).items():
        if _is_radial(flow, field, other, entry):
            slope = _slope(as_key(entry.radial), 1 + (field != other), engine.real)
            laid_out = slope if isinstance(slope, tuple) else prepared(engine, slope, 0, 0)
            starts = field * count, other * count, count
            add_moments(spectra, starts, engine.unit_waves, metric, laid_out, moments)
    return np.asarray(-dual @ moments @ dual.T)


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
