"""The same questions as in `waves.py`, for a run with inertia. A step is then a 2 × 2 matrix."""

import functools
import math

import numpy as np

from pfc_core.config.checks.waves import Case, Steps, Waves
from pfc_core.flow.inertial_responses import (
    StepMap,
    exponential_map,
    few_integrals,
    imex_map,
    inertial_kick_factors,
)
from pfc_core.flow.responses import Explicit
from pfc_core.grid import Array
from pfc_core.models.inertia import Inertia

SOFT = 0.01
"""An elastic wave's stiffness is taken as this part of the pattern's own."""
HARMLESS = 0.01
"""A wave counts as amplified if it grows by more than this part in the whole run."""


class InertialWaves(Waves):
    def __init__(self, run: Case, inertia: Inertia) -> None:
        super().__init__(run)
        self._inertia = inertia
        self._integrals = functools.lru_cache(maxsize=4)(
            lambda tau: few_integrals(inertia, tau, -self.mobility * (self.linear + self.liquid))
        )

    def _map(self, steps: Steps, curvature: float) -> StepMap:
        head = self._inertia, steps.tau, self.mobility
        if tableau := steps.method.tableau:
            rest = Explicit(self.linear + curvature - self.implicit)
            return imex_map(*head, self.implicit, rest, tableau)
        parts = self.linear + self.liquid, Explicit(curvature - self.liquid), steps.method.order > 2
        return exponential_map(*head, *parts, lambda tau, _: self._integrals(tau))

    def _matrices(self, steps: Steps, curvature: float) -> Array:
        """Each takes a wave and its velocity over a step. They are indexed [wave, row, column]."""
        step, stiffness = self._map(steps, curvature), self.linear + curvature
        rows = [1 + step.pushed * stiffness, step.carried], [step.sped * stiffness, step.kept]
        return np.asarray(np.nan_to_num(np.moveaxis(np.array(rows), -1, 0), nan=1e100))

    def pace(self, steps: Steps, curvature: float) -> float:
        """The leading wave's rate or frequency over the true one. Or, if that is further from 1,
        the true damping over that of the steps."""
        (mass, damping), tau = self._inertia, steps.tau
        rate = -self.mobility[self.leading] * (self.linear[self.leading] + curvature)
        if abs(rate) * self._inertia.reach(tau) < 1e-9:
            return 1.0
        factors = np.linalg.eigvals(self._matrices(steps, curvature)[self.leading]) + 0j
        roots, swings = np.log(factors) / tau, 4 * mass * rate > damping**2
        if self._inertia.is_overdamped(tau):
            true = abs(math.sqrt(rate / mass) if swings else self._inertia.growth(-rate))
            return float(abs(roots[roots.real.argmax()]) / true)
        stiffened, least = abs(roots.prod()) * mass / abs(rate), mass / self._run.t_end
        slowed = (damping + least) / max(least - roots.sum().real * mass, least / 2)
        return float(max(stiffened ** (0.5 if swings else 1), slowed, key=lambda p: abs(p - 1)))

    def rate_error(self, steps: Steps) -> float:
        """An elastic wave counts too, as the scheme takes most of its stiffness away explicitly."""
        lowest = -self.linear[self.leading]
        elastic = self.pace(steps, lowest + SOFT * abs(self.ordered - lowest))
        return max(super().rate_error(steps), abs(elastic - 1))

    def amplifies(self, steps: Steps, curvature: float) -> Array:
        sizes = abs(np.linalg.eigvals(self._matrices(steps, curvature))).max(axis=1)
        is_stable = (self.linear + curvature > 0) & (self.mobility < 0)
        return np.asarray(is_stable & (sizes > 1 + HARMLESS * steps.tau / self._run.t_end))

    def temperature_error(self, steps: Steps) -> float:
        """The larger of that of the pattern's own wave, and that of the kinetic energy."""
        run, errors = self._run, [0.0]
        kicked = (self.k <= (run.noise.cutoff if run.noise else 0)) & (self.mobility < 0)
        for curvature in self.liquid, self.ordered:
            if (own := kicked & (self.linear + curvature > 0)).any():
                of_u, of_v = self._temperatures(steps, curvature, own)
                shares = self.k[own] ** len(run.grid.shape)  # k is geometric
                errors += [abs(np.average(of_v, None, shares + 1e-300) - 1)]
                errors += list(abs(of_u[np.flatnonzero(own) == self.leading] - 1) / 2)
        return float(np.nan_to_num(errors, nan=math.inf).max())

    def _temperatures(self, steps: Steps, curvature: float, own: Array) -> tuple[Array, Array]:
        """Those at which some waves and their velocities settle, with the liquid's kicks."""
        warmth = -self.mobility / self._inertia.mass
        liquid = StepMap(*(each[None, None] for each in self._map(steps, self.liquid)))
        roots = inertial_kick_factors(liquid, (self.linear + self.liquid)[None, None], warmth)
        kicks = np.einsum("ijn,kjn->nik", roots, roots)[own].reshape(-1, 4, 1)
        step = self._matrices(steps, curvature)[own]
        twice = np.einsum("nij,nkl->nikjl", step, step).reshape(-1, 4, 4)
        variances = np.linalg.solve(np.eye(4) * (1 + 1e-14) - twice, kicks)[..., 0]
        variances[self.amplifies(steps, curvature)[own]] = math.inf
        return variances[:, 0] * (self.linear + curvature)[own], variances[:, 3] / warmth[own]
