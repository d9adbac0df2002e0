"""Fixed IMEX steps, with the least stabilisers that meet the theorem's conditions."""

import math

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Field
from pfc_core.stepping.controllers.controller import FixedSteps
from pfc_core.stepping.outcome import Step
from pfc_core.stepping.schemes.imex import Imex

HEADROOM = 1.1
"""β is set this much above the least, so that a growing range of φ seldom costs a step."""
MOST_ATTEMPTS = 200


class AutomaticBeta(FixedSteps):
    scheme: Imex
    records = ("rejections",)

    def __init__(self, scheme: Imex, tau: float) -> None:
        super().__init__(scheme, tau)
        scheme.alpha = max(scheme.alpha, scheme.theorem.least(0).alpha)
        self._field = scheme.engine.field(scheme.spectra)
        self._before = np.empty_like(self._field)

    def start(self, fields: Field, t: float) -> Diagnostics:
        first = super().start(fields, t)
        if math.isfinite(first.energy) and (verdict := self.scheme.verdict(first)):
            needed = verdict.beta_needed
            self.scheme.restart(t, HEADROOM * needed if math.isfinite(needed) else 1.0)
        return first

    def _step(self, start: float, end: float, size: float) -> Step:
        np.copyto(self._before, self._field)
        for rejections in range(MOST_ATTEMPTS):  # noqa: B007 (its last value is reported)
            step = super()._step(start, end, size)
            assert step.verdict
            if step.verdict.held:
                break
            # Stages that blew up say little of the β that would have held them.
            np.copyto(self._field, self._before)
            beta = min(HEADROOM * step.verdict.beta_needed, 4 * self.scheme.beta + 0.01)
            self.scheme.restart(start, beta)
        if step.verdict and self.scheme.beta > HEADROOM**2 * step.verdict.beta_needed:
            self.scheme.restart(end, HEADROOM * step.verdict.beta_needed)
        return step._replace(rejections=rejections)
