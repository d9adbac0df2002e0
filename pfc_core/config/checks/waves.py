"""What a fixed step does to the small waves of a run, before it is computed.

One wave matters most, that which forms the pattern: in the liquid, where it grows, and in the
ordered phase, which is stiffer.
"""

import math
from typing import NamedTuple

import numpy as np

from pfc_core.flow.responses import (
    Explicit,
    exact_response,
    exponential_response,
    imex_response,
    kick_variance,
    second_stage_gain,
)
from pfc_core.grid import Array, Grid
from pfc_core.methods import Method
from pfc_core.models.fluctuations import Noise
from pfc_core.models.inertia import Inertia
from pfc_core.models.landscape import Landscape
from pfc_core.models.one_field import OneField
from pfc_core.symbols import Symbol, sample
from pfc_core.theory.tableaux import TABLEAUX

AIM = 0.01
"""The error in a rate that advised steps keep under."""
TEMPERATURE_TOLERANCE, TEMPERATURE_AIM = 0.25, 0.05
"""The kicks are those of the liquid, so an ordered phase is too hot or too cold. A warning starts
at the first of these errors, and advised steps keep under the second."""


class Case(NamedTuple):
    """What matters here of a run with fixed steps."""

    model: OneField
    """One of its fields, at the deepest quench."""
    metric: Symbol
    """What its stabiliser is multiplied by."""
    landscape: Landscape
    grid: Grid
    mean: float
    noise: Noise | None
    has_terms: bool
    """Whether a formula drives it, or makes it uneven."""
    forcing: float
    """The RMS of its potential about the mean."""
    is_even: bool
    """Whether it starts as a uniform field, with at most some noise."""
    t_end: float
    method: Method
    tau: float
    a: float
    alpha: float
    beta: float
    inertia: Inertia | None


class Steps(NamedTuple):
    method: Method
    tau: float


class Waves:
    """The waves of a run's mesh, with one entry for each wavenumber."""

    def __init__(self, run: Case) -> None:
        self._run, model, land, grid = run, run.model, run.landscape, run.grid
        longest = np.pi / max(grid.length) * (1 if grid.walls else 2)
        shortest = np.pi * np.linalg.norm(np.divide(grid.shape, grid.length))
        inside = [k for k in land.preferred if longest < k < shortest]
        self.k = np.array([0, *inside, *np.geomspace(longest, max(longest, shortest), 200)])
        self.mobility = -sample(model.mobility, self.k**2, "mobility")
        linear = sample(model.linear, self.k**2, "linear")
        lift = max(0.0, -linear.min())  # as the solver splits the energy
        self.linear, metric = linear + lift, sample(run.metric, self.k**2, "energy")
        self.implicit = (1 + run.alpha) * (self.linear + run.a * metric) + run.beta * metric
        """What an IMEX scheme solves for."""

        self.liquid = land.curvature(0.0 if model.is_height else run.mean) - lift
        """bulk″ at the mean."""
        softest = land.curvature(land.softest) - lift
        depth, margin = (-(self.linear.min() + bend) for bend in (softest, self.liquid))
        self.ordered = self.liquid
        """Roughly its mean over the pattern, if one can form or last at this density."""
        self._kicks_follow = False
        """Whether a free mean takes an even field to one phase. The kicks then suit that one."""
        if self.mobility[0] and not model.is_height:  # the mean is free, and leaves the liquid's
            self.ordered = softest + (1.5 if land.preferred else 3) * max(depth, 0)
            is_tipped = abs(run.mean - land.softest) > 0.1 * land.wells(0, land.softest)
            self._kicks_follow = depth <= 0 or (run.is_even and is_tipped and not land.preferred)
        elif depth > 0 and not land.preferred:
            self.ordered = max(self.liquid, softest + 3 * depth)
        elif depth > 0 and margin > -0.6 * depth:
            self.ordered = self.liquid + 1.5 * depth
        if run.forcing:  # it imprints a pattern, which the bulk energy limits if nothing else does
            size = min(run.forcing / max(-margin, 1e-9), run.forcing ** (1 / 3) / 2)
            bends = [land.curvature(run.mean + side * size) - lift for side in (1, -1)]
            self.ordered = max(self.ordered, sum(bends) / 2)
        self.leading = self._leading_wave(self.liquid if margin > 0 else softest)

    def _leading_wave(self, curvature: float) -> int:
        """The one that grows fastest. If none grows, the pattern's, or the slowest to decay."""
        rates = np.where(self.mobility < 0, self.mobility * (self.linear + curvature), -np.inf)
        if rates.max() <= 0 and (preferred := self._run.landscape.preferred):
            return int(abs(self.k - preferred[0]).argmin())
        return int(rates.argmax())

    def response(self, steps: Steps, curvature: float) -> Array:
        implicit, hm = self.implicit, steps.tau * self.mobility
        if not steps.method.is_stabilised:
            rest = Explicit(curvature - self.liquid)
            return exponential_response(hm, self.linear + self.liquid, rest, steps.method.order > 2)
        # sav2 is of second order and has the same stabiliser, which is near enough for advice.
        tableau = steps.method.tableau or TABLEAUX["imex2"]
        return imex_response(hm, implicit, Explicit(self.linear + curvature - implicit), tableau)

    def pace(self, steps: Steps, curvature: float) -> float:
        """The leading wave's change in a step, over the true change."""
        true = exact_response(steps.tau * self.mobility, self.linear + curvature)[self.leading]
        return float(self.response(steps, curvature)[self.leading] / true) if true else 1.0

    def kicks(self, steps: Steps, curvature: float) -> Array:
        return kick_variance(self.response(steps, curvature), self.linear + curvature)

    def amplifies(self, steps: Steps, curvature: float) -> Array:
        """Whether the steps make each wave grow, although it should decay."""
        return np.asarray(np.isnan(self.kicks(steps, curvature)))

    def rate_error(self, steps: Steps) -> float:
        return max(abs(self.pace(steps, bend) - 1) for bend in (self.liquid, self.ordered))

    def temperature_error(self, steps: Steps) -> float:
        """That of the variance in the ordered phase."""
        if self._kicks_follow and not self._run.forcing:
            return 0.0
        given, needed = (self.kicks(steps, bend) for bend in (self.liquid, self.ordered))
        if steps.method.kicks_first:
            parts = self.linear + self.liquid, Explicit(self.ordered - self.liquid)
            given = given * second_stage_gain(steps.tau * self.mobility, *parts) ** 2
        ratios = np.nan_to_num(np.where(needed == 0, 1, given / needed), nan=math.inf)
        run, k, leading = self._run, self.k[1:], 0.0
        kicked = k <= (run.noise.cutoff if run.noise else 0)
        shares = k ** len(run.grid.shape)  # k is geometric
        if run.landscape.preferred:  # half that of its amplitude, as displacements stay soft
            leading = abs(ratios[self.leading] - 1) / 2
        else:  # their shares in the field's variance, and not in the energy
            shares = shares / abs(self.linear + self.ordered)[1:]
        mean = np.average(ratios[1:][kicked], None, shares[kicked]) if kicked.any() else 1
        return float(max(leading, abs(mean - 1)))

    def are_unstable(self, steps: Steps) -> bool:
        """In the ordered phase. A pattern's waves meet up to twice its mean stiffening."""
        stiffest = 2 * self.ordered - self.liquid if self._run.landscape.preferred else self.ordered
        return bool(self.amplifies(steps, stiffest).any())

    def are_right(self, steps: Steps) -> bool:
        # Any pattern's harmonics meet up to twice its mean stiffening.
        if self.amplifies(steps, 2 * self.ordered - self.liquid).any():
            return False
        too_hot = self._run.noise and self.temperature_error(steps) > TEMPERATURE_AIM
        return self.rate_error(steps) <= AIM and not too_hot
