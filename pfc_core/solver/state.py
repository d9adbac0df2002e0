"""A run between two steps: all that it takes to carry on from there."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from pfc_core.settings.mesh import Field
from pfc_core.solver.outcome import Outcome

Arrays = dict[str, NDArray[Any]]


@dataclass
class State:
    outcome: Outcome
    snapshots: int
    """How many the observers already have."""
    arrays: Arrays = field(default_factory=dict)
    """The solver's own, with which it carries on to the bit."""
    phi: Field | None = None
    """In their place, a field from which it starts afresh."""
    initial_energy: float | None = None
    """With that field, the energy at t = 0."""


class Keeper(Protocol):
    def due(self) -> bool:
        """Asked after every step."""

    def save(self, state: State) -> None:
        """The arrays are the solver's, and change with its next step."""
