"""The velocity of a state with inertia, which is the last of its `spectra`."""

import numpy as np

from pfc_core.engine.compiled import compiled
from pfc_core.engine.engine import Engine
from pfc_core.engine.modes import Symbols, mode, values_in
from pfc_core.flow.linear_part import LinearPart, TrueOperator
from pfc_core.flow.metric import Metric
from pfc_core.grid import Array, Field
from pfc_core.models.inertia import Inertia

SLOW_WAVE = 0.01
"""A field at a turning point is not at rest. Its force counts as the speed that it would give a
wave with this frequency at m = 1."""


def velocity(spectra: Array) -> Array:
    return spectra[:, -1]


class Kinetic:
    def __init__(
        self, inertia: Inertia, engine: Engine, metric: Metric, linear: LinearPart
    ) -> None:
        self.inertia, self._engine, self._metric, self._linear = inertia, engine, metric, linear
        self._sums = engine.spectral_sums(2)

    def analyse(self, velocities: Field, spectra: Array) -> None:
        """Take these velocities. A mode that cannot move gets none, so the mass stays."""
        self._metric.analyse_change(velocities, spectra[:, -1:])
        for block, own in enumerate(velocity(spectra)):
            own[values_in(block, self._symbols(block, self._linear.true))[0] == 0] = 0

    def synthesise(self, spectra: Array, velocities: Field) -> None:
        self._metric.synthesise_change(spectra[:, -1:], velocities)

    def density(self, v: Array, operator: TrueOperator | None = None) -> float:
        """½m·v·v/mobility for each volume, with the present mobility unless another is given."""
        for block, own in enumerate(v):
            _sum_squares(
                own, block, self._symbols(block, operator or self._linear.true), self._sums
            )
        return self.inertia.mass * self._engine.total(self._sums[:, 0]) / 2

    def energy(self, spectra: Array) -> float:
        return self.density(velocity(spectra)) * self._engine.grid.volume

    def add_speed(self, motion_sums: Array) -> None:
        """Turn the plain flow's squared speeds into those with the velocity measured last."""
        mass, damping = self.inertia
        motion_sums[:, 0] /= (damping + SLOW_WAVE * np.sqrt(mass)) ** 2
        motion_sums[:, 0] += self._sums[:, 1]

    def speeds(self) -> list[float]:
        """The RMS of each field's part of the velocity that was measured last."""
        return list(np.sqrt(self._engine.field_totals(self._sums[:, 1])))

    def _symbols(self, block: int, operator: TrueOperator) -> Symbols:
        return operator.diagonal[block // self._engine.blocks_per_field]


@compiled
def _sum_squares(v: Array, block: int, symbols: Symbols, sums: Array) -> None:
    """One block's share of the means of v²/mobility and of v²."""
    real = v.dtype.type
    dragged = plain = 0.0
    for column in range(v.shape[0]):
        offset, column_dragged, column_plain = symbols.across[block, column], real(0), real(0)
        for j in range(v.shape[1]):
            m = mode(symbols, offset, block, column, j)[0]
            square = symbols.weights[j] * v[column, j] * v[column, j]
            column_plain += square
            column_dragged -= square / (m if m < real(0) else real(-np.inf))
        dragged += symbols.counts[block, column] * column_dragged
        plain += symbols.counts[block, column] * column_plain
    sums[block, 0], sums[block, 1] = dragged, plain
