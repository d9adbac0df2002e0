"""IMEX steps that check the theorem's conditions, and can choose β to meet them."""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.settings.theorem import examine
from pfc_core.solver.clock import fixed_steps
from pfc_core.solver.flow import Flow, Measures
from pfc_core.solver.imex import Imex
from pfc_core.solver.outcome import Verdict
from pfc_core.solver.stepper import Step

HEADROOM = 1.1
"""`auto` sets β this much above the least, so that a growing range seldom costs a step."""
MOST_ATTEMPTS = 200


class Certified(Imex):
    def __init__(self, settings: RunSettings, flow: Flow) -> None:
        assert settings.tableau
        self._check, self._auto = examine(settings.tableau), settings.auto_beta
        least = self._check.least(0).alpha
        alpha = max(settings.alpha, least) if self._auto else settings.alpha
        self._enough_alpha = alpha >= least
        beta = 0.0 if self._auto else settings.beta
        super().__init__(flow, settings.tableau, settings.tau, settings.a, alpha, beta)
        self.stages = [] if settings.stage_energies else None
        self._before = flow.spectral.spectra(int(self._auto))

    def start(self, phi: Field) -> Measures:
        measures = super().start(phi)
        if self._auto and math.isfinite(measures.energy):
            self._restart(HEADROOM * self._verdict(measures).beta_needed)
        return measures

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        for time, size in fixed_steps(start, stop, self.tau):
            if self._auto:
                np.copyto(self._before[:, 0], self.spectra[:, 0])
            for rejections in range(MOST_ATTEMPTS):  # noqa: B007 (its last value is reported)
                measures = self.step(size)
                verdict = self._verdict(measures)
                if verdict.held or not self._auto:
                    break
                # Stages that blew up say little of the β that would have held them.
                np.copyto(self.spectra[:, 0], self._before[:, 0])
                self._restart(min(HEADROOM * verdict.beta_needed, 4 * self.beta + 0.01))
            stages = () if self.stages is None else [m.energy for m in (*self.stages, measures)]
            if self._auto and self.beta > HEADROOM**2 * verdict.beta_needed:
                self._restart(HEADROOM * verdict.beta_needed)
            if not self.flow.bounded:  # then a falling energy does not keep the field finite
                verdict = verdict._replace(held=False)
            yield Step(time, size, measures, rejections, verdict=verdict, more=tuple(stages))

    def _restart(self, beta: float) -> None:
        self.set_beta(beta)
        self.flow.start(self.spectra)

    def _verdict(self, last: Measures) -> Verdict:
        low, high = last.low, last.high
        for stage in self.stages or ():
            low, high = min(low, stage.low), max(high, stage.high)
        finite = math.isfinite(last.energy + high - low)
        needed = (
            self._check.least(self.flow.lipschitz(low, high, self._a)).beta if finite else math.inf
        )
        return Verdict(low, high, self.beta, needed, self._enough_alpha and self.beta >= needed)
