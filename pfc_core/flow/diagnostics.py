"""What is measured of a state in every step."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Diagnostics(NamedTuple):
    energy: float
    masses: Sequence[float]
    """The integral of each field."""
    rounding: float
    """Energies closer than this cannot be told apart."""
    squares: Sequence[float]
    """The integral of each field's square. For a height, that of its slope."""
    lows: Sequence[float]
    highs: Sequence[float]
    """The range of each of the local energy's variables, over this state, the one measured before
    it, and the stages between. The first is the first field's own, unless that is a height."""
    is_outside: bool = False
    """Whether the argument of a logarithm is outside its domain anywhere."""
    kinetic: float = 0.0
    """The kinetic energy, with inertia."""

    @property
    def total(self) -> float:
        """The energy that the flow lowers."""
        return self.energy + self.kinetic

    def as_numbers(self) -> list[float]:
        """For a checkpoint."""
        return [self.energy, *self.masses, self.rounding, *self.squares, *self.lows, *self.highs]

    def from_numbers(self, numbers: Sequence[float]) -> "Diagnostics":
        """Those of another state of the same model."""
        each = iter(numbers)

        def like(own: Sequence[float]) -> list[float]:
            return [next(each) for _ in own]

        energy, masses, rounding = next(each), like(self.masses), next(each)
        squares, lows, highs = map(like, (self.squares, self.lows, self.highs))
        return Diagnostics(energy, masses, rounding, squares, lows, highs)


NOT_A_STATE = Diagnostics(math.nan, (), math.nan, (), (), ())


class Motion(NamedTuple):
    speed: float
    """The RMS of u_t, with each mode divided by 1 + its stiffness, as stiff modes only follow."""
    amplitude: float
    """The RMS of the modes that can move: the standard deviation, if mass is conserved."""
