"""What a controller provides, and the one that takes fixed steps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Arrays, Field
from pfc_core.stepping.clock import fixed_steps
from pfc_core.stepping.false_state import pace_if_false
from pfc_core.stepping.observers import Columns, Image
from pfc_core.stepping.outcome import Outcome, Step
from pfc_core.stepping.schemes.scheme import Scheme


class Controller(ABC):
    """Chooses a scheme's steps, and accepts them."""

    records: tuple[str, ...] = ()
    """Those of a `Record`'s step size and rejections that vary."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    @property
    def columns(self) -> Columns:
        return {
            **dict.fromkeys(["time", "energy", "mass", *self.records], ()),
            **self.scheme.columns,
        }

    @property
    def is_paced(self) -> bool:
        """Whether its pace can be measured, and is worth measuring."""
        return False

    def start(self, fields: Field, t: float) -> Diagnostics:
        return self.scheme.start(fields, t)

    def recorded_first(self, first: Diagnostics) -> tuple[float, ...]:
        """The initial state's entries in the further columns. A scheme's own hold energies."""
        return (first.energy,) * sum(map(math.prod, self.scheme.columns.values()))

    def braked(self, step: Step, rise: float) -> Step | None:
        """Its last step without this rise in energy, if it may slow the waves by as much."""
        return None

    def conclude(self, outcome: Outcome, last: bool) -> None:  # noqa: B027
        """Called at each snapshot of a run that is still going. It may end the run."""

    def path(self) -> Iterator[Image]:
        """The fields along the way that it found, once the run has ended."""
        return iter(())

    @abstractmethod
    def advance(self, start: float, stop: float) -> Iterator[Step]:
        """Step to exactly `stop`, yielding after each step."""

    def state(self) -> Arrays:
        return self.scheme.state()

    def resume(self, state: Arrays, t: float) -> None:
        self.scheme.resume(state, t)


class FixedSteps(Controller):
    def __init__(self, scheme: Scheme, tau: float) -> None:
        super().__init__(scheme)
        self._tau = tau

    @property
    def is_paced(self) -> bool:
        return self.scheme.thermostat is None

    def conclude(self, outcome: Outcome, last: bool) -> None:
        if last and self.scheme.thermostat and (t := outcome.t_reached):
            outcome.pace = pace_if_false(self.scheme, t, min(self._tau, t))

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        for end, size in fixed_steps(start, stop, self._tau):
            yield self._step(start, end, size)
            start = end

    def _step(self, start: float, end: float, size: float) -> Step:
        scheme = self.scheme
        if scheme.thermostat:  # before the attempt, which may build its stages in the field's place
            scheme.thermostat.prepare(start, size, scheme)
        after = scheme.attempt(start, size)
        scheme.accept()
        return Step(
            end, size, after, scheme.transforms, scheme.recorded(after), scheme.verdict(after)
        )
