"""Combines what the loops leave for each block. No sum depends on which thread took which block."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pfc_core.engine.compiled import compiled
from pfc_core.engine.layout import Layout
from pfc_core.grid import Array, Field

SINCE_LOW, SINCE_HIGH, LOW, HIGH = range(4)
"""The rows of a block's extremes: those since the fields were last measured, and the latest."""


class Sums(Layout):
    """Each method also combines the ranks, so all of them must call it together."""

    def _together(self, own: float, combine: Callable[[Array], Any]) -> float:
        return own if self.communicator.size == 1 else float(combine(self.communicator.gather(own)))

    def total(self, by_block: Array) -> float:
        own = float(sum(by_block.tolist()))
        return own if self.communicator.size == 1 else self._together(own, np.sum)

    def totals(self, by_block: Array) -> Field:
        """Several sums at once."""
        own = by_block.sum(axis=0)
        is_alone = self.communicator.size == 1
        return np.asarray(own if is_alone else self.communicator.gather(own).sum(axis=0))

    def field_totals(self, by_block: Array) -> list[float]:
        """The `total` of each field's spectral blocks."""
        if self.fields == 1:
            return [self.total(by_block)]
        if self.communicator.size == 1:
            return list(map(sum, by_block.reshape(self.fields, -1).tolist()))
        return list(self.totals(by_block.reshape(self.fields, -1).T).tolist())

    def first_entries(self, spectra: Array) -> list[float]:
        """Each field's entry for k = 0, in the first of `spectra`."""
        own = spectra[:: self.blocks_per_field, 0, 0, 0].tolist()
        return [self._together(entry, operator.itemgetter(0)) for entry in own]

    def summary(self, sums: Array, extremes: Array, cell: float) -> list[float]:
        """The integral of each column of `sums`, then the lows, then the highs. The next range
        starts from the latest fields' own."""
        found = np.empty(sums.shape[1] + 2 * extremes.shape[2])
        _summarise(sums, extremes, cell, found)
        if self.communicator.size > 1:
            ends = np.cumsum([sums.shape[1], extremes.shape[2]])
            integrals, lows, highs = np.split(self.communicator.gather(found), ends, axis=1)
            found = np.concatenate([integrals.sum(axis=0), lows.min(axis=0), highs.max(axis=0)])
        return found.tolist()  # type: ignore[no-any-return]

    def least(self, by_block: list[float]) -> float:
        return self._together(min(by_block), np.min)

    def greatest(self, by_block: list[float]) -> float:
        return self._together(max(by_block), np.max)

    def dot(self, one: Array, other: Array) -> float:
        """Of two whole spectra, entry by entry."""
        return self._together(self.block_dot(one, other), np.sum)

    @staticmethod
    def block_dot(one: Array, other: Array) -> float:
        """The same within a block. BLAS's threads would change the rounding."""
        return float(np.einsum("i,i", one.reshape(-1), other.reshape(-1)))


@compiled
def _summarise(sums: Array, extremes: Array, cell: float, found: Array) -> None:
    count, variables = sums.shape[1], extremes.shape[2]
    for n in range(count):
        total = 0.0
        for block in range(sums.shape[0]):
            total += sums[block, n]
        found[n] = cell * total
    for n in range(variables):
        low, high = np.inf, -np.inf
        for own in extremes:
            low, high = min(low, own[SINCE_LOW, n]), max(high, own[SINCE_HIGH, n])
            own[SINCE_LOW, n], own[SINCE_HIGH, n] = own[LOW, n], own[HIGH, n]
        found[count + n], found[count + variables + n] = low, high
