"""What a scheme provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from pfc_core.settings.mesh import Field
from pfc_core.solver.clock import fixed_steps
from pfc_core.solver.flow import Flow, Measures, Motion
from pfc_core.solver.outcome import Verdict
from pfc_core.solver.spectral import Array
from pfc_core.solver.stability import is_stable
from pfc_core.solver.state import Arrays


class Step(NamedTuple):
    time: float
    size: float
    measures: Measures
    rejections: int = 0
    """The attempts that were thrown away before this one."""
    stabilised: bool = False
    """Whether an adaptive scheme took it with the IMEX scheme."""
    verdict: Verdict | None = None
    more: tuple[float, ...] = ()
    """What else the scheme records: its stages' energies, or its modified energy."""
    transforms: int | None = None
    """Those of all its attempts, if not the scheme's usual number."""


class Stepper(ABC):
    """A registered builder makes one from the run's settings and a `Flow`."""

    flow: Flow

    @abstractmethod
    def is_stable(self, rate: float) -> bool:
        """Whether no disturbance of the current field grows faster than `rate`."""

    @abstractmethod
    def start(self, phi: Field) -> Measures:
        """Take `phi` as the current field."""

    @abstractmethod
    def advance(self, start: float, stop: float) -> Iterator[Step]:
        """Step to exactly `stop`, yielding after each step."""

    @abstractmethod
    def read(self, phi: Field) -> None:
        """Copy the current field into `phi`."""

    @abstractmethod
    def motion(self) -> Motion:
        """How fast the current field changes."""

    @abstractmethod
    def state(self) -> Arrays:
        """What has changed since `start`."""

    @abstractmethod
    def resume(self, state: Arrays) -> None:
        """Take up such a state, after `start` with the run's initial field."""


class FixedStepper(Stepper):
    spectra: Array
    """The first is the current field."""

    def __init__(self, flow: Flow, tau: float) -> None:
        self.flow, self.tau = flow, tau

    @abstractmethod
    def step(self, tau: float) -> Measures: ...

    def read(self, phi: Field) -> None:
        self.flow.start(self.spectra, phi)

    def is_stable(self, rate: float) -> bool:
        return is_stable(self.flow, self.spectra, rate)

    def motion(self) -> Motion:
        self.flow.start(self.spectra)
        motion = self.flow.measure_motion(self.spectra)
        self.flow.start(self.spectra)
        return motion

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        for time, size in fixed_steps(start, stop, self.tau):
            yield Step(time, size, self.step(size))
