"""What is known of a field, of a step, and of a whole run."""

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import NamedTuple, Self

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Arrays, Field
from pfc_core.stepping.observers import Record


class Verdict(NamedTuple):
    """What the theorem says of one IMEX step."""

    phi_range: tuple[float, float] | None
    """None where the theorem does not ask for it."""
    beta: float
    beta_needed: float
    held: bool


class Step(NamedTuple):
    time: float
    """At its end."""
    size: float
    after: Diagnostics
    transforms: int
    more: tuple[float, ...] = ()
    """The values of the further columns."""
    verdict: Verdict | None = None
    rejections: int = 0
    """The attempts that were thrown away before this one."""
    stabilised: bool = False
    """Whether error control handed it to the IMEX scheme, or a fixed step was braked."""
    work: float = 0.0
    """What the driving added to the energy in it."""
    rise: float | None = None
    """By how much it went uphill, if that is not simply the change in the energy."""


PACE_TOLERANCE = 0.03
"""A pace that is further than this from 1 gets a warning. A rate can be off by twice as much."""
FALSE_PACE = 0.5
"""A noisy run that ends with a lower pace is in a false state. See `false_state.py`."""


class PaceSums(NamedTuple):
    """Over the measured steps: their time and their fall in energy, plain and times the pace."""

    time: float = 0.0
    paced_time: float = 0.0
    fall: float = 0.0
    paced_fall: float = 0.0

    def with_sample(self, pace: float, time: float, fall: float) -> "PaceSums":
        more = time, pace * time, fall, pace * fall
        return PaceSums(*(old + new for old, new in zip(self, more, strict=True)))

    @property
    def worse_mean(self) -> float:
        """The mean over time would hide a quick event, and that over the energy a slow one."""
        means = [self.paced_time / self.time, *([self.paced_fall / self.fall] if self.fall else [])]
        return max(means, key=lambda mean: abs(mean - 1))


class Status(StrEnum):
    OK = "ok"
    STEADY = "steady"
    DIVERGED = "diverged"
    CONVERGED = "converged"
    NOT_CONVERGED = "not_converged"


@dataclass
class Outcome:
    status: str = Status.OK.value
    steps: int = 0
    t_reached: float = 0.0
    """The time of the last step before a divergence, or at which the field was found steady."""
    t_diverged: float | None = None
    final_energy: float | None = None
    energy_rises: int = 0
    """The number of steps that raised the energy, with any kinetic one, by more than rounding."""
    max_energy_rise: float = 0.0
    t_first_rise: float | None = None
    rejected_steps: int = 0
    stabilised_steps: int = 0
    certified: bool = False
    """Whether the theorem's conditions held in every step."""
    phi_min: float | None = None
    phi_max: float | None = None
    phi_bound: float | None = None
    beta_needed: float | None = None
    beta_used: float | None = None
    pace: float | None = None
    """How fast fixed steps moved the field, against the true flow. `stepping/pace.py` explains."""
    pace_sums: list[float] | None = None
    field_pace_sums: list[float] | None = None
    pace_window: list[float] | None = None
    last_loss: float | None = None
    smoothing: bool | None = None
    faint: bool | None = None
    """What that measurement carries on from: its `PaceSums`, those of each of several fields, with
    inertia the sums since the last sample, the last step's −dE/dt, whether a rough field is still
    losing its short waves, and whether one moved too faintly to measure."""
    total_work: float | None = None
    """Of a driven run."""
    final_rms_mu: float | None = None
    """Of a minimisation."""
    t_continued: float | None = None
    """The end of the shorter run that this one carried on from."""
    outside_domain: str | None = None
    """A sentence for the user, if an accepted field left the domain of a logarithm."""
    load_not_borne: str | None = None
    """Another, if a free box did not keep its stress."""
    barrier: float | None = None
    unstable_modes: int | None = None
    path_tops: int | None = None
    path_doubt: str | None = None
    """Of a search for a saddle."""
    transforms: int = 0
    seconds: float = 0.0
    """The solver's own wall time, up to the last snapshot."""

    def count(self, step: Step, total_before: float, certifiable: bool, channels: int) -> Record:
        """Each of the step's transforms is made for so many `channels`."""
        self.steps += 1
        self.t_reached = step.time
        self.rejected_steps += step.rejections
        self.stabilised_steps += step.stabilised
        self.transforms += channels * step.transforms
        if self.total_work is not None:
            self.total_work += step.work
        change = step.after.total - total_before if step.rise is None else step.rise
        if change > step.after.rounding:
            self.energy_rises += 1
            self.max_energy_rise = max(self.max_energy_rise, change)
            if self.t_first_rise is None:
                self.t_first_rise = step.time
        if step.verdict:
            self.certified = (
                certifiable and step.verdict.held and (self.steps == 1 or self.certified)
            )
            self._widen(step.verdict)
        energy, mass = step.after.energy, step.after.masses[0]
        return Record(
            step.time, energy, mass, step.size, step.rejections, self.total_work or 0.0, step.more
        )

    def _widen(self, verdict: Verdict) -> None:
        if verdict.phi_range:
            low, high = verdict.phi_range
            self.phi_min = low if self.phi_min is None else min(self.phi_min, low)
            self.phi_max = high if self.phi_max is None else max(self.phi_max, high)
        self.beta_used = max(self.beta_used or 0.0, verdict.beta)
        if math.isfinite(verdict.beta_needed):
            self.beta_needed = max(self.beta_needed or 0.0, verdict.beta_needed)

    @property
    def is_off_pace(self) -> bool:
        return self.pace is not None and abs(self.pace - 1) > PACE_TOLERANCE

    def diverge(self, time: float) -> Self:
        self.certified = False
        self.status, self.t_diverged = Status.DIVERGED.value, time
        return self


_WORKING = ("pace_sums", "field_pace_sums", "pace_window", "last_loss", "smoothing", "faint")
REMARKS = ("outside_domain", "load_not_borne")
"""Sentences that only some runs have."""
PATH_NUMBERS = ("barrier", "unstable_modes", "path_tops")
OF_A_PATH = (*PATH_NUMBERS, "path_doubt")
"""Only a search for a saddle has these, so other runs may use their names."""
_NOT_OF_ALL = (*_WORKING, *REMARKS, *OF_A_PATH)
REPORTED = [field.name for field in fields(Outcome) if field.name not in _NOT_OF_ALL]
NUMBERS = [name for name in REPORTED if name not in ("status", "certified")]


@dataclass
class State:
    """A run between two steps: all that it takes to carry on from there."""

    outcome: Outcome
    snapshots: int
    """How many the observers already have."""
    arrays: Arrays
    """The solver's own, with which it carries on to the bit."""
    fields: Field | None = None
    """In their place, the fields from which it starts afresh, indexed [field, x, y, z]."""
    initial_energy: float | None = None
    """With those fields, the energy at t = 0."""


OFF_PACE = "did not keep the true time, and rates and speeds can be off by twice as much as `pace`"
CONVERGENCE_ADVICE = (
    "If it used all of `max_iterations`, raise that. Otherwise raise `tolerance`, "
    "use float64, or with `relax_box` start nearer to the crystal's own box. "
    "If defects kept adding planes to the box, hold it."
)
STABILITY_ADVICE = (
    "Raise beta (an IMEX scheme with `beta: auto` cannot gain energy), "
    "lower tau, use `scheme: adaptive`, or start from a smaller field. "
    "With thermal noise, beta and tau must stay fixed numbers. With inertia, lower tau."
)
