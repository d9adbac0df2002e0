"""Fourth-order exponential steps, sized by their error, that never raise the energy."""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.settings.tableau import TABLEAUX
from pfc_core.solver.flow import Flow, Measures, Motion
from pfc_core.solver.imex import Imex
from pfc_core.solver.multistep import Multistep
from pfc_core.solver.stability import is_stable
from pfc_core.solver.state import Arrays
from pfc_core.solver.stepper import Step, Stepper

AIM = 0.08
"""The error that the next step aims at, as a part of the one allowed. A rejection costs more than
it saves, and errors add up over the steps."""
FIRST = 0.3
"""The first step, over the root of the tolerance."""
GROWTH = 5.0
"""The most that a step exceeds the one before."""
E_FOLDS = 1.0
"""The most that the liquid's fastest mode grows in a step. The estimate sees only the times
at which g is evaluated, so it would miss a nucleation that started and ended between two."""
RIPPLE = 0.016
"""Or as a part of the distance moved, if that is less. By tolerance alone, steps would rest at the
limit of stability, and keep a ripple alive in a field that should settle."""
AFRESH = 2
"""Rejections after which a step does without the earlier fields."""
RETRIES = 4
"""Attempts that may raise the energy before the step goes to the IMEX scheme."""
MOST_REJECTIONS = 40
IMEX_TRANSFORMS = 8
SETTLED = 1e-3
"""A field is still once speed × t is below this many tolerances of its amplitude."""
LOOK_AHEAD = 32
"""One test of stability covers the time until t has grown by this factor."""
HARMLESS = 0.1
"""A field counts as stable if no disturbance grows by more than this many e-folds in that time."""


class Adaptive(Stepper):
    def __init__(self, settings: RunSettings, flow: Flow) -> None:
        self.flow, self._tolerance, self._end = flow, settings.tolerance, settings.t_end
        self._scheme = Multistep(settings, flow)
        self._resolution = 4 * float(np.finfo(flow.spectral.real).eps)

    def start(self, phi: Field) -> Measures:
        self._measures = self._scheme.start(phi)
        self._mean = self._measures.mass / self.flow.spectral.mesh.volume
        fastest = self.flow.fastest_growth(self._mean)
        self._longest = E_FOLDS / fastest if fastest > 0 else math.inf
        self._size = FIRST * math.sqrt(self._tolerance)
        self._ceiling = math.inf
        """Just below the last size that raised the energy: the limit of stability, most likely."""
        self._earlier_speed = 0.0
        self._stable, self._tested_until = False, 0.0
        return self._measures

    def is_stable(self, rate: float) -> bool:
        return self._scheme.is_stable(rate)

    def read(self, phi: Field) -> None:
        self._scheme.read(phi)

    def motion(self) -> Motion:
        return self._scheme.motion()

    def state(self) -> Arrays:
        control = [self._size, self._ceiling, self._earlier_speed, *self._measures]
        stability = np.array([self._stable, self._tested_until])
        return self._scheme.state() | {"control": np.array(control), "stability": stability}

    def resume(self, state: Arrays) -> None:
        self._scheme.resume(state)
        self._size, self._ceiling, self._earlier_speed, *measures = state["control"].tolist()
        self._measures = Measures(*measures)
        stable, self._tested_until = map(float, state.get("stability", (0, 0)))  # new in 0.3.0
        self._stable = bool(stable)

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        time = start
        while time < stop:
            settled, self._earlier_speed = self._settled(time), self.motion().speed
            step = self._stabilised(time, stop, time) if settled else self._controlled(time, stop)
            time, self._measures = step.time, step.measures
            yield step

    def _settled(self, time: float) -> bool:
        """Explicit stages keep a crystal's steps short however still it is. The IMEX scheme has
        no such limit, but it lags, so it takes over only when there is nothing left to follow."""
        speed, amplitude = self.motion()
        noise = 10 * self._resolution * amplitude
        creep = SETTLED * self._tolerance * amplitude
        if speed * time > 1000 * (creep + noise * time):
            self._tested_until = 0.0  # this is no longer the field that was tested
        slow = speed * time <= creep and speed <= self._earlier_speed
        melted = self._longest == math.inf and amplitude <= 10 * self._resolution * abs(self._mean)
        still = (slow or melted or speed <= noise) and time > 16 * self._proposal()
        return still and (speed == 0 or self._will_stay(time))

    def _will_stay(self, time: float) -> bool:
        """A field is also still on a saddle, and long steps would hold it there."""
        if time >= self._tested_until:
            horizon = min(LOOK_AHEAD * time, self._end)
            rate = max(HARMLESS / horizon, 10 * self._resolution)
            # A test that costs more than the steps that it could save is given up.
            most = math.ceil((self._end - time) / self._proposal())
            self._stable = is_stable(self.flow, self._scheme.spectra, rate, most)
            self._tested_until = horizon if self._stable else 1.5 * time
        return self._stable

    def _proposal(self) -> float:
        return min(self._size, self._ceiling, self._longest)

    def _controlled(self, time: float, stop: float) -> Step:
        rises = transforms = 0
        for rejections in range(MOST_REJECTIONS):
            proposal, left = self._proposal(), stop - time
            # Two even steps to a snapshot, rather than a full one and a sliver.
            size = left if left <= 1.05 * proposal else min(proposal, left / 2)
            measures = self._scheme.attempt(size, afresh=rejections >= AFRESH)
            transforms += self._scheme.transforms
            speed, amplitude = self.flow.motion()
            rounding = self._resolution * (abs(self._mean) + amplitude) or 1
            estimate, moved = self._scheme.error(), size * max(speed, self._earlier_speed)
            allowed = self._tolerance * amplitude
            if not math.isfinite(estimate + allowed + measures.energy):
                self._size = size / 5
                continue
            # No step is short enough to remove rounding, so aiming far below it would stall.
            aim = min(AIM * allowed, RIPPLE * moved) + rounding / 2
            factor = max(estimate / aim, 1e-12) ** -0.2
            if estimate > allowed + rounding:
                self._size = size * max(0.2, factor)
            elif self._rises(measures):
                rises += 1
                if rises == RETRIES:
                    break
                self._size, self._ceiling = size / 2, 0.8 * size
            else:
                self._scheme.accept()
                self._size = min(size * factor, proposal * (1 if rejections else GROWTH))
                self._ceiling *= 1.01
                time = _later(time, size, stop)
                return Step(time, size, measures, rejections, transforms=transforms)
        step = self._stabilised(time, stop, size)
        return step._replace(rejections=rejections + 1, transforms=transforms + IMEX_TRANSFORMS)

    def _rises(self, measures: Measures) -> bool:
        return not measures.energy - self._measures.energy <= measures.rounding < math.inf

    def _stabilised(self, time: float, stop: float, size: float) -> Step:
        """One IMEX step, with the theorem's β for this field, raised if the stages need more."""
        size, now = min(size, stop - time), self.flow.start(self._scheme.spectra)
        beta = self.flow.lipschitz(now.low, now.high, a=0) / 2
        for _ in range(MOST_REJECTIONS):
            imex = Imex(self.flow, TABLEAUX["imex3"], size, a=0, alpha=0, beta=beta)
            imex.spectra[:, 0] = self._scheme.spectra[:, 0]
            self.flow.start(imex.spectra)
            if not self._rises(imex.step(size)):
                break
            beta = 2 * beta + 0.01
        self._scheme.spectra[:, 0] = imex.spectra[:, 0]
        time, measures = _later(time, size, stop), self._scheme.restart()
        return Step(time, size, measures, stabilised=True, transforms=IMEX_TRANSFORMS)


def _later(time: float, size: float, stop: float) -> float:
    return stop if size == stop - time else min(time + size, stop)
