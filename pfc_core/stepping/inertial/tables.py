"""Each mode's Tₙ of `flow/wave_integrals.py`, for the linear part that a scheme solves exactly.

They cost a transform or more to work out, so they are kept until the step or that part changes.
"""

import math

import numpy as np

from pfc_core.engine.compiled import compiled, horner
from pfc_core.engine.modes import Symbols, mode
from pfc_core.flow.flow import Flow
from pfc_core.flow.wave_integrals import COUNT, divided_differences
from pfc_core.grid import Array
from pfc_core.models.inertia import Inertia

_divided_differences = compiled(divided_differences)
_INVERSE_FACTORIALS = tuple(1 / math.factorial(n) for n in range(COUNT))
# Series in x², for sin(x)/x and cos(x). Up to |x| = π/2, the terms left out are below rounding.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


class Table:
    def __init__(self, flow: Flow, inertia: Inertia, count: int) -> None:
        """Of the first `count` of them."""
        self._flow, self._inertia, self._values = flow, inertia, flow.engine.spectra(count)
        self._made_for: object = None

    def for_step(self, tau: float) -> Array:
        """Indexed [block, n, column, entry]."""
        flow = self._flow
        if (needs := (tau, flow.shifts, flow.linear.held_for)) != self._made_for:
            self._made_for = needs
            arguments = flow.symbols, self._values, flow.engine.entries_per_mode, tau
            flow.engine.spectral_pass(_fill, *arguments, *self._inertia, enter=False, leave=False)
        return self._values


def integrals(inertia: Inertia, tau: float, rates: Array) -> Array:
    """The Tₙ for any array of λ, indexed [n, …]."""
    found = np.empty((rates.size, COUNT))
    _fill_for(np.ascontiguousarray(rates, float).reshape(-1), tau, *inertia, found)
    return found.T.reshape(COUNT, *rates.shape)


@compiled
def _fill_for(rates: Array, tau: float, mass: float, damping: float, found: Array) -> None:
    for n in range(rates.size):
        _divided_differences(-tau * damping / mass, tau * tau * rates[n] / mass, found[n])
    found *= tau / mass


@compiled
def _fill(
    _: Array,
    block: int,
    symbols: Symbols,
    tables: Array,
    per_mode: int,
    tau: float,
    mass: float,
    damping: float,
) -> None:
    """A mode takes the values of its mirror image, if the column's λ are symmetric."""
    table, total = tables[block], -tau * damping / mass
    modes = table.shape[2] // per_mode
    products, found = np.empty(modes), np.empty((COUNT, modes))
    for c in range(table.shape[1]):
        offset = symbols.across[block, c]
        for j in range(modes):
            m, p = mode(symbols, offset, block, c, j * per_mode)
            products[j] = -float(m) * float(p + symbols.shift) * (tau * tau / mass)
        distinct = modes // 2 + 1 if _is_symmetric(products) else modes
        _fill_column(total, products[:distinct], found)
        for n in range(table.shape[0]):
            _spread(found[n], distinct, tau / mass, table[n, c])


@compiled
def _is_symmetric(column: Array) -> bool:
    differences = 0
    for j in range(1, (column.size + 1) // 2):
        differences += column[j] != column[np.uint64(column.size - j)]
    return differences == 0


@compiled
def _spread(found: Array, distinct: int, factor: float, entries: Array) -> None:
    """Mirror the first so many modes, and give each entry its mode's value times the factor."""
    modes = found.size
    images, originals = found[distinct:], found[1 : modes - distinct + 1]
    for j in range(images.size):
        images[j] = originals[np.uint64(images.size - 1 - j)]
    if entries.size == modes:
        for j in range(modes):
            entries[j] = factor * found[j]
    else:
        for j in range(modes):
            entries[2 * j] = entries[2 * j + 1] = factor * found[j]


@compiled
def _fill_column(total: float, products: Array, found: Array) -> None:
    """`divided_differences` of each product, indexed [n, mode].

    Most modes of a mesh swing by over a radian in a step. So all first take that case, in a loop
    that vectorises, and then the others are done again one by one.
    """
    half, decay = total / 2, math.exp(total / 2)
    for j in range(products.size):
        root, inverse = math.sqrt(abs(products[j] - half * half)), 1 / products[j]
        sine, cosine = _sine_and_cosine(root)
        found[0, j] = last = decay * sine / root
        earlier = decay * cosine + half * last
        for n in range(COUNT - 1):
            last, earlier = (_INVERSE_FACTORIALS[n] + total * last - earlier) * inverse, last
            found[n + 1, j] = last
    own = np.empty(COUNT)
    for j in range(products.size):
        if not products[j] > 1 + half * half:
            _divided_differences(total, products[j], own)
            for n in range(COUNT):
                found[n, j] = own[n]


@compiled
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """From those of half the angle. The library's do not vectorise."""
    turns = angle * (1 / math.tau)
    x = math.pi * (turns - np.rint(turns))
    sine, cosine = x * horner(_SINE, x * x), horner(_COSINE, x * x)
    return 2 * sine * cosine, cosine * cosine - sine * sine
