"""What a term provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from pfc_core.grid import Array, Field, Grid

if TYPE_CHECKING:
    from pfc_core.engine.engine import Engine

TermLoop = Callable[[Array, Array, int], float]
"""Called as loop(force, phi, block) in a real pass. It adds the term's force, over the engine's
`gain`, and returns the block's sum of the energy density."""


class Term(ABC):
    """A part of the energy besides the bulk, which every scheme takes explicitly."""

    driven = False
    """Whether it changes with time. Then the energy may rise, and no run is certified."""

    @abstractmethod
    def plain(self, phi: Field, grid: Grid, t: float) -> tuple[Field, Field]:
        """The energy density and the force δE/δφ, in NumPy. A test holds `loop` to these."""

    @abstractmethod
    def loop(self, engine: "Engine", t: float) -> TermLoop: ...

    def curvature(self, grid: Grid) -> float | None:
        """A bound on the size of the energy's second derivative. Without one, no certificate."""
        return None
