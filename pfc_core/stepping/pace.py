"""Measures how fast a run with fixed steps moves, against the true flow.

The true flow has −dE/dt = ‖φ_t‖², in the norm of the inverse mobility. So a step's *pace*,

    ‖φⁿ⁺¹ − φⁿ‖² / (τ·(Eⁿ − Eⁿ⁺¹ + work)),

is 1 for the true flow, and s for a scheme that slows time by s. It needs no transform.
It can hide a field that holds little of the energy, so `field_pace.py` also takes each by itself.

With inertia, E includes the kinetic energy, and the path is weighed by the damping b. That holds
for steps longer than m/b. `inertial/pace.py` measures shorter ones.
"""

import math

import numpy as np

from pfc_core.engine.compiled import compiled
from pfc_core.engine.modes import Symbols, mode
from pfc_core.flow.kinetic import velocity
from pfc_core.grid import Array
from pfc_core.stepping.field_pace import field_paces
from pfc_core.stepping.outcome import Outcome, PaceSums, Step
from pfc_core.stepping.schemes.scheme import Scheme

FIRST_SAMPLES = (1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 62)
SPACING = 47
"""Those steps are measured, and then one in so many. A prime seldom beats with any driving."""
SETTLED = 5
"""A step says nothing unless the energy falls by so many times its rounding…"""
FOLLOWING = 0.02
"""…and by this part of the work. A field that loses less only follows its driving."""
MOVING, CREEPING, STARTED = 1e-3, 1e-5, 20
"""A field moves if a step changes it by the first part of its amplitude. After so many steps, in
which a settled one comes to rest, the second part will do."""
DYING, JUMP = 0.9, 4.0
"""Outside these ratios of one step's fall to the last one's, a transient may be under way."""
STIFF_SHARE = 0.01
"""If modes that die within a step have this part in a transient's fall, the field is rough. No
step can follow those, and none needs to, so the rest of that transient is left out."""


class PaceGauge:
    """All that it remembers is in the outcome, so a restart or a longer run carries on from it."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._engine = scheme, scheme.engine
        inertia = scheme.flow.inertia
        self._damping = inertia.damping if inertia else 1.0
        self._kept = self._engine.spectra(2 if inertia else 1)
        """The state before a measured step."""
        self._before = self._engine.field(self._kept)
        self._sums = self._engine.spectral_sums(3)
        self._stands_for = 0
        """How many steps the next one is the sample of. It is 0 if that one is not measured."""

    def before_step(self, outcome: Outcome) -> None:
        number = outcome.steps + 1
        if number > FIRST_SAMPLES[-1]:
            self._stands_for = 0 if number % SPACING else SPACING
        else:
            self._stands_for = 1 + number // 3 if number in FIRST_SAMPLES else 0
        if self._stands_for:
            np.copyto(self._before, self._engine.field(self._scheme.spectra))
            if self._scheme.flow.inertia:
                np.copyto(velocity(self._kept), velocity(self._scheme.spectra))

    def after_step(self, outcome: Outcome, step: Step, total_before: float) -> None:
        """Call it once the outcome has counted the step."""
        if outcome.steps > FIRST_SAMPLES[-1] and 0 < outcome.steps % SPACING < SPACING - 1:
            return  # neither this step nor the next is measured
        fall = total_before - step.after.total + step.work
        rounding, following = SETTLED * step.after.rounding, FOLLOWING * abs(step.work)
        if self._stands_for and fall > max(rounding, following):
            self._measure(outcome, step, fall)
        elif self._stands_for and following < rounding and outcome.pace is None:
            outcome.faint = outcome.faint or self._moves(step, outcome.steps)
        if self._stands_for and self._engine.fields > 1:
            self._measure_fields(outcome, step)
        self.before_step(outcome)
        outcome.last_loss = fall / step.size

    def _changes(self, step: Step) -> Array:
        """The integrals of `sum_changes`."""
        flow, engine = self._scheme.flow, self._engine
        typical = flow.hessian.typical(step.after)
        for block, after in enumerate(engine.field(self._scheme.spectra)):
            curvature = typical[block // engine.blocks_per_field].liquid
            arguments = flow.symbols_of(block), curvature, step.size, self._sums
            sum_changes(self._before[block], after, block, *arguments)
            self._sums[block, 2] /= flow.units[block // engine.blocks_per_field] ** 2
        return engine.totals(self._sums) * engine.grid.volume

    def _moves(self, step: Step, number: int) -> bool:
        """Small waves on a liquid, or slow defects in float32, move and hardly lower the energy."""
        after, moved = step.after, self._changes(step)[2]
        variation = self._scheme.flow.variance(after) * self._engine.grid.volume
        part = CREEPING if number > STARTED else MOVING
        size = self._scheme.flow.together(np.sqrt(after.squares).tolist())
        jitter = (10 * np.finfo(self._engine.real).eps * size) ** 2
        return bool(moved > max(part**2 * variation, jitter))

    def _measure(self, outcome: Outcome, step: Step, fall: float) -> None:
        flow, (path, stiff, _) = self._scheme.flow, self._changes(step)
        last = (outcome.last_loss or math.inf) * step.size
        dies, jumps = fall <= DYING * last, fall >= JUMP * last
        is_rough = (dies or jumps) and stiff > STIFF_SHARE * fall
        outcome.smoothing = bool(is_rough or (dies and outcome.smoothing))
        if outcome.smoothing or (jumps and flow.is_driven):
            return
        weights = self._stands_for * step.size, self._stands_for * fall
        self._add(outcome, self._damping * path / step.size / fall, *weights)

    def _add(self, outcome: Outcome, pace: float, time: float, fall: float) -> None:
        sums = PaceSums(*outcome.pace_sums or ()).with_sample(pace, time, fall)
        outcome.pace_sums, outcome.pace = list(map(float, sums)), float(sums.worse_mean)

    def _measure_fields(self, outcome: Outcome, step: Step) -> None:
        """The run's pace becomes that of a field, if that is further from 1."""
        kept = np.reshape(outcome.field_pace_sums or [], (self._engine.fields, -1))
        each = [PaceSums(*sums) for sums in kept.tolist()]
        for field, pace, fall in field_paces(self._scheme, self._kept, step, outcome.steps):
            weights = self._stands_for * step.size, self._stands_for * fall
            each[field] = each[field].with_sample(pace, *weights)
        outcome.field_pace_sums = np.ravel(each).tolist()  # NetCDF takes only flat attributes
        paces = [
            sums.worse_mean for sums in (PaceSums(*outcome.pace_sums or ()), *each) if sums.time
        ]
        outcome.pace = max(map(float, paces), key=lambda pace: abs(pace - 1), default=None)


@compiled
def sum_changes(
    before: Array,
    after: Array,
    block: int,
    symbols: Symbols,
    curvature: float,
    tau: float,
    sums: Array,
) -> None:
    """One block's share of ‖Δφ‖², of the energy of Δφ in the modes that die within a step, and of
    the plain square of Δφ."""
    real = after.dtype.type
    bend, step = real(curvature), real(tau)
    path = stiff = plain = 0.0
    for column in range(after.shape[0]):
        offset, column_path, column_stiff = symbols.across[block, column], real(0), real(0)
        column_plain = real(0)
        for j in range(after.shape[1]):
            m, p = mode(symbols, offset, block, column, j)
            change = after[column, j] - before[column, j]
            square = symbols.weights[j] * change * change
            column_plain += square
            column_path -= square / (m if m < real(0) else real(-np.inf))
            column_stiff += (p + bend) * square if step * m * (p + bend) < real(-1) else real(0)
        path += symbols.counts[block, column] * column_path
        stiff += symbols.counts[block, column] * column_stiff / 2
        plain += symbols.counts[block, column] * column_plain
    sums[block, 0], sums[block, 1], sums[block, 2] = path, stiff, plain
