"""Exponential steps that are sized by their error, and that never raise the energy."""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.small_waves import FastestGrowth
from pfc_core.flow.stability import is_stable
from pfc_core.grid import Arrays, Field
from pfc_core.models.landscape import landscape
from pfc_core.stepping.controllers.controller import Controller
from pfc_core.stepping.inertial.imex import InertialImex
from pfc_core.stepping.outcome import Step
from pfc_core.stepping.schemes.imex import Imex
from pfc_core.stepping.schemes.multistep import Multistep
from pfc_core.symbols import sample
from pfc_core.theory.tableaux import TABLEAUX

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
SPENT = 50
"""After so many e-folds even rounding has grown into a pattern, and no unstable liquid is left."""
LATER = 2
"""Steps may then be this many times longer. Without any limit, a pattern's own faint instabilities
would grow too slowly."""
RIPPLE = 0.016
"""A step also aims at an error below this part of the distance that it moves. By tolerance alone,
steps would rest at the limit of stability, and keep a ripple alive in a settling field."""
FAINTEST = 1e-3
"""A faint wave lowers the error allowed to no less than this part. Else steps would follow the
least ringing of the shortest waves."""
BRAKING = 2.0
"""While time grows by a factor e, braking takes at most so many tolerances of the kinetic energy.
It slows all waves alike, so more would take from long ones what the steps gave to short ones."""
AFRESH = 2
"""Rejections after which a step does without the earlier fields."""
RETRIES = 4
"""Attempts that may raise the energy before the step goes to the IMEX scheme."""
MOST_REJECTIONS = 40
SETTLED = 1e-3
"""A field is still once speed × t is below this many tolerances of its amplitude."""
LOOK_AHEAD = 32
"""One test of stability covers the time until t has grown by this factor."""
SMOOTH_AHEAD = 16
"""One look at the driving covers up to this many steps."""
ROUGH = 0.1
"""The part of the tolerance by which the driving may differ from a parabola within a step."""
HARMLESS = 0.1
"""A field counts as stable if no disturbance grows by more than this many e-folds in that time."""
TANGENT_STEPS = 16
"""After so many steps, the linear part is fitted anew to coefficients that depend on the fields."""


class ErrorControl(Controller):
    scheme: Multistep
    records = ("step_size", "rejections")

    def __init__(self, scheme: Multistep, tolerance: float, t_end: float) -> None:
        super().__init__(scheme)
        self.flow, self._tolerance, self._end = scheme.flow, tolerance, t_end
        self._resolution = 4 * float(np.finfo(scheme.engine.real).eps)

    def start(self, fields: Field, t: float) -> Diagnostics:
        self._now = self.scheme.start(fields, t)
        means = [mass / self.flow.engine.grid.volume for mass in self._now.masses]
        self._mean, self._growth = self.flow.together(means), FastestGrowth(self.flow, means)
        self._longest, self._steps, self._has_liquid = math.nan, 0, True
        self._size = FIRST * math.sqrt(self._tolerance)
        self._ceiling = math.inf
        """Just below the last size that raised the energy: the limit of stability, most likely."""
        self._earlier_speed = 0.0
        self._stable, self._tested_until = False, 0.0
        self._smooth_until = t
        self.flow.latest = self._end  # a long IMEX step has a stage far past its own end
        return self._now

    def state(self) -> Arrays:
        control = np.array(
            [self._size, self._ceiling, self._earlier_speed, *self._now.as_numbers()]
        )
        stability = np.array([self._stable, self._tested_until])
        own = {"control": control, "stability": stability, "smooth": np.array(self._smooth_until)}
        own |= {"steps": np.array(self._steps), "kinetic_now": np.array(self._now.kinetic)}
        return self.scheme.state() | own

    def resume(self, state: Arrays, t: float) -> None:
        self.scheme.resume(state, t)
        self._size, self._ceiling, self._earlier_speed, *now = state["control"].tolist()
        self._now = self._now.from_numbers(now)._replace(kinetic=float(state.get("kinetic_now", 0)))
        stable, self._tested_until = map(float, state.get("stability", (0, 0)))  # new in 0.3.0
        self._steps = int(state.get("steps", 0))
        self._stable, self._smooth_until = bool(stable), float(state.get("smooth", t))

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        time = start
        while time < stop:
            if self.flow.is_driven or math.isnan(self._longest):
                fastest, inertia = self._growth.now(), self.flow.inertia
                fastest = inertia.growth(fastest) if inertia and fastest > 0 else fastest
                self._longest = E_FOLDS / fastest if fastest > 0 else math.inf
            self._steps, self._has_liquid = self._steps + 1, self._may_have_liquid(time)
            if not (self._steps % TANGENT_STEPS or self.flow.metric.is_whole):
                self._follow_the_tangent(time)
            settled, self._earlier_speed = self._settled(time), self.scheme.motion(time).speed
            step = (
                self._stabilised(time, stop, time)
                if settled
                else self._controlled(time, min(stop, self._horizon(time)))
            )
            time, self._now = step.time, step.after
            yield step

    def braked(self, step: Step, rise: float) -> Step | None:
        if not self._may_brake(rise, step.after, step.size, step.time):
            return None
        self._now = self.flow.slowed(step.after, self.scheme.spectra, rise)
        return step._replace(after=self._now)

    def _may_brake(self, rise: float, after: Diagnostics, size: float, end: float) -> bool:
        return rise < BRAKING * self._tolerance * size / end * after.kinetic

    def _follow_the_tangent(self, time: float) -> None:
        if self.flow.linearise_about(self.scheme.spectra, time):
            self.scheme.restart(time)

    def _horizon(self, time: float) -> float:
        """The time up to which the driving is smooth. The estimate sees only its own stages."""
        if time >= self.flow.still_from:
            return math.inf
        if time + 2 * self._proposal() <= self._smooth_until:
            return math.inf
        span = min(SMOOTH_AHEAD * self._proposal(), self._end - time)
        while span > 1e-12 * time and not self._is_smooth(time, span):
            span /= 2
        self._smooth_until = self._end if span == self._end - time else time + span
        return self._smooth_until

    def _is_smooth(self, time: float, span: float) -> bool:
        """What is over before the field can respond to it matters less."""
        energy = self.flow.energy
        k = landscape(energy, max(self.flow.linear.held_grid.length)).preferred or [1.0]
        quickest = max(sample(m, np.square(k), "mobility").max() for m in energy.mobilities())
        inertia = self.flow.inertia  # a velocity outlasts the pulse that gave it
        friction = inertia.damping + math.sqrt(inertia.mass * quickest) if inertia else 1.0
        weight = min(1.0, span * quickest / friction)
        allowed = ROUGH * self._tolerance
        return all(
            weight * each.roughness(time, time + span) <= allowed * each.course.change
            for each in self.flow.protocols
        )

    def _settled(self, time: float) -> bool:
        """Explicit stages keep a crystal's steps short however still it is. The IMEX scheme has
        no such limit, but it lags, so it takes over only when there is nothing left to follow."""
        speed, amplitude = self.scheme.motion(time)
        noise = 10 * self._resolution * amplitude
        creep = SETTLED * self._tolerance * amplitude
        if speed * time > 1000 * (creep + noise * time):
            self._tested_until = 0.0  # this is no longer the field that was tested
        slow = speed * time <= creep and speed <= self._earlier_speed
        melted = self._longest == math.inf and amplitude <= 10 * self._resolution * self._mean
        still = (slow or melted or speed <= noise) and time > 16 * self._proposal()
        return still and time >= self.flow.still_from and (speed == 0 or self._will_stay(time))

    def _will_stay(self, time: float) -> bool:
        """A field is also still on a saddle, and long steps would hold it there."""
        if time >= self._tested_until:
            horizon = min(LOOK_AHEAD * time, self._end)
            rate = max(HARMLESS / horizon, 10 * self._resolution)
            # A test that costs more than the steps that it could save is given up.
            most = math.ceil((self._end - time) / self._proposal())
            self._stable = is_stable(self.flow, self.scheme.spectra, rate, most, time)
            self._tested_until = horizon if self._stable else 1.5 * time
        return self._stable

    def _proposal(self) -> float:
        return min(self._size, self._ceiling, self._longest * (1 if self._has_liquid else LATER))

    def _may_have_liquid(self, time: float) -> bool:
        """A start that is fainter than rounding still grows as fast as its liquid does."""
        if self.flow.is_driven or self.flow.inertia or time < SPENT * self._longest:
            return True
        speed, amplitude = self.scheme.motion(time)
        return speed * self._longest >= amplitude / 100

    def _controlled(self, time: float, stop: float) -> Step:
        rises = transforms = 0
        for rejections in range(MOST_REJECTIONS):
            proposal, left = self._proposal(), stop - time
            proposal = proposal if rejections else self.scheme.convenient(proposal)
            # Two even steps to a snapshot, rather than a full one and a sliver.
            size = left if left <= 1.05 * proposal else min(proposal, left / 2)
            after = self.scheme.attempt(time, size, afresh=rejections >= AFRESH)
            transforms += self.scheme.transforms
            speed, amplitude = self.scheme.attempted_motion
            rounding = self._resolution * (self._mean + amplitude) or 1
            estimate, allowed = self._worst_error(amplitude, rounding)
            allowed = min(allowed, max(self._for_waves(size) / AIM, FAINTEST * allowed))
            moved = size * max(speed, self._earlier_speed)
            if not math.isfinite(estimate + allowed + after.energy):
                self._size = size / 5
                continue
            # No step is short enough to remove rounding, so aiming far below it would stall.
            aim = min(AIM * allowed, RIPPLE * moved) + rounding / 2
            factor = max(estimate / aim, 1e-12) ** -0.2
            if estimate <= allowed + rounding and self._rises(after, time):
                rise = self.flow.rise(time, self._now.total, after.total)
                if self._may_brake(rise, after, size, time + size):
                    after = self.scheme.braked(after, rise)
            if estimate > allowed + rounding:
                self._size = size * max(0.2, factor)
            elif self._rises(after, time):
                rises += 1
                if rises == RETRIES:
                    break
                self._size, self._ceiling = size / 2, 0.8 * size
            else:
                self.scheme.accept()
                self._size = min(size * factor, proposal * (1 if rejections else GROWTH))
                self._ceiling *= 1.01
                time = _later(time, size, stop)
                return Step(time, size, after, transforms, rejections=rejections)
        step = self._stabilised(time, stop, size)
        return step._replace(rejections=rejections + 1, transforms=transforms + step.transforms)

    def _for_waves(self, size: float) -> float:
        """The error to aim at if the velocity outlasts the step. A wave can be far fainter than the
        pattern that carries it, and its errors add up over many swings."""
        kinetic = self.flow.kinetic
        if not kinetic or kinetic.inertia.is_overdamped(size):
            return math.inf
        return self._tolerance * size * self.flow.together(kinetic.speeds())

    def _worst_error(self, amplitude: float, rounding: float) -> tuple[float, float]:
        """The estimate and the error allowed, of the field in which their ratio is largest. Both
        are in the first field's units."""
        errors = self.scheme.errors()
        if len(errors) == 1:
            return errors[0], self._tolerance * amplitude
        flow = self.flow
        sizes = flow.at_least_faint([motion.amplitude for motion in flow.motions()])
        pairs = (
            (error / unit, self._tolerance * size / unit)
            for error, size, unit in zip(errors, sizes, flow.units, strict=True)
        )
        return max(pairs, key=lambda pair: pair[0] / (pair[1] + rounding))

    def _rises(self, after: Diagnostics, time: float) -> bool:
        return not self.flow.rise(time, self._now.total, after.total) <= after.rounding < math.inf

    def _stabilised(self, time: float, stop: float, size: float) -> Step:
        """One IMEX step, with the theorem's β for this field, raised if the stages need more.
        With inertia, only the step of first order is sure not to raise the energy."""
        size, now = min(size, stop - time), self.flow.evaluate_state(self.scheme.spectra, time)
        beta = min(self.flow.hessian.lipschitz(now.lows, now.highs, a=0) / 2, 1e9)
        kind, name = (InertialImex, "imex1") if self.flow.inertia else (Imex, "imex3")
        imex, state = kind(self.flow, TABLEAUX[name], 0, 0, beta), [0, -1][: kind.equations]
        for _ in range(MOST_REJECTIONS):
            for slot in state:
                imex.spectra[:, slot] = self.scheme.spectra[:, slot]
            imex.restart(time, beta)
            if not self._rises(imex.attempt(time, size), time):
                break
            beta = 2 * beta + 0.01
        for slot in state:
            self.scheme.spectra[:, slot] = imex.spectra[:, slot]
        end = _later(time, size, stop)
        return Step(end, size, self.scheme.restart(end), imex.transforms, stabilised=True)


def _later(time: float, size: float, stop: float) -> float:
    return stop if size == stop - time else min(time + size, stop)
