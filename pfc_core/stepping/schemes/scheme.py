"""What a scheme provides."""

from abc import ABC, abstractmethod

from pfc_core.engine.engine import Loop
from pfc_core.engine.modes import sum_motion
from pfc_core.flow.diagnostics import Diagnostics, Motion
from pfc_core.flow.flow import Flow
from pfc_core.flow.inertial_responses import StepMap
from pfc_core.flow.noise import Thermostat
from pfc_core.flow.responses import Explicit
from pfc_core.grid import Array, Arrays, Field
from pfc_core.models.inertia import Inertia
from pfc_core.stepping.observers import Columns
from pfc_core.stepping.outcome import Verdict


class Scheme(ABC):
    """Attempts single steps. It takes a flow and numbers, and a controller gives it the times."""

    spectra: Array
    """The first is the current state: the fields, one after another. With inertia, the last is
    their velocity."""
    transforms: int
    """Those of the last attempt."""
    columns: Columns = {}  # noqa: RUF012 (never changed)
    """What it records in each step: one column at most."""
    bounds_phi = False
    """Whether the theorem can keep its energy, and so its field, within a bound."""
    can_retract = False
    """Whether an attempt leaves the current field as it is, so that it can be thrown away."""

    thermostat: Thermostat | None = None

    def __init__(self, flow: Flow) -> None:
        self.flow, self.engine = flow, flow.engine

    @property
    def inertia(self) -> Inertia:
        """For the schemes that have one."""
        assert self.flow.inertia
        return self.flow.inertia

    @abstractmethod
    def start(self, fields: Field, t: float) -> Diagnostics:
        """Take `fields`, which are indexed [field, x, …], as the current state."""

    @abstractmethod
    def attempt(self, t: float, tau: float) -> Diagnostics:
        """One step from t to t + τ. A scheme that has no `accept` takes it in place."""

    def response(self, hm: Array, linear: Array, rest: Explicit) -> Array:
        """What a `Thermostat` must know of it. Only the schemes that can take noise say."""
        raise NotImplementedError

    def kick_gain(self, hm: Array, linear: Array, rest: Explicit) -> Array | None:
        """If a kick does not end the step, the factor by which the rest of it multiplies one."""
        return None

    def step_map(self, tau: float, m: Array, linear: Array, rest: Explicit) -> StepMap:
        """The same with inertia."""
        raise NotImplementedError

    def last_pass(self, new: Array, loop: Loop, *arguments: object) -> None:
        """The one that leaves the step's result first in `new`. Any noise is added to that."""
        if not (thermostat := self.thermostat):
            self.engine.spectral_pass(loop, *arguments)
            return

        def and_kick(values: Array, block: int, *own: object) -> None:
            loop(values, block, *own)
            thermostat.kick(values, block, new)

        self.engine.spectral_pass(and_kick, *arguments)

    def rebase(self, t: float) -> None:  # noqa: B027
        """The flow's symbols have changed."""

    def accept(self) -> None:  # noqa: B027
        """Make the last attempt the current field."""

    def recorded(self, after: Diagnostics) -> tuple[float, ...]:
        """The last attempt's values for its column."""
        return ()

    def verdict(self, after: Diagnostics) -> Verdict | None:
        """What the theorem says of the last attempt."""
        return None

    @abstractmethod
    def state(self) -> Arrays:
        """What has changed since `start`."""

    @abstractmethod
    def resume(self, state: Arrays, t: float) -> None:
        """Take up such a state, after `start` with the run's initial field."""

    def read(self, fields: Field, t: float) -> None:
        """Copy the current state into `fields`."""
        self.flow.read(self.spectra, t, fields)

    def motion(self, t: float) -> Motion:
        """How fast the current field changes."""
        flow = self.flow
        flow.evaluate_state(self.spectra, t)
        self.engine.spectral_pass(
            sum_motion, flow.symbols, self.spectra, flow.motion_sums, leave=False
        )
        flow.with_kinetic(flow.evaluate_state(self.spectra, t), self.spectra)
        if flow.kinetic:
            flow.kinetic.add_speed(flow.motion_sums)
        return flow.motion()
