"""Each mode's Tₙ of `flow/wave_integrals.py`, for the linear part that a scheme solves exactly.

They cost several transforms to work out, so they are kept until the step or that part changes.
"""

import numpy as np

from pfc_core.engine.compiled import compiled
from pfc_core.engine.modes import Symbols, mode
from pfc_core.flow.flow import Flow
from pfc_core.flow.wave_integrals import COUNT, divided_differences
from pfc_core.grid import Array
from pfc_core.models.inertia import Inertia

_divided_differences = compiled(divided_differences)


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
    """A mode takes the values of its mirror image down the column, if their λ is the same."""
    table = tables[block]
    modes = table.shape[2] // per_mode
    rates, found = np.empty(modes), np.empty((modes, COUNT))
    for c in range(table.shape[1]):
        offset = symbols.across[block, c]
        for j in range(modes):
            m, p = mode(symbols, offset, block, c, j * per_mode)
            rates[j] = -float(m) * float(p + symbols.shift)
            if 2 * j > modes and rates[j] == rates[modes - j]:
                for n in range(COUNT):
                    found[j, n] = found[modes - j, n]
            else:
                _divided_differences(-tau * damping / mass, tau * tau * rates[j] / mass, found[j])
        for n in range(table.shape[0]):
            row = table[n, c]
            for j in range(modes):
                row[j * per_mode] = row[(j + 1) * per_mode - 1] = found[j, n] * (tau / mass)
