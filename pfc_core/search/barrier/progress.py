"""How far a search has come."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

from pfc_core.search.barrier.climb import Climb
from pfc_core.search.barrier.route import Node
from pfc_core.search.barrier.trail import Trail

GAIN, LEAST_GAIN = 0.2, 1e-5
"""A point climbs once a push lowers it by less than the first part of its height. Each climb that
fails makes that part smaller, down to the second."""


class Stage(IntEnum):
    START = 0
    """The first end goes down to its minimum. This and the next are repeated for each saddle, which
    tells them how exact they must be."""
    END = 1
    PUSH = 2
    CLIMB = 3
    ONE_SIDE = 4
    OTHER_SIDE = 5
    FOUND = 6
    ONE_BASIN = 7
    """Both ends went down to one minimum."""
    NO_TOP = 8
    STUCK = 9
    """Rounding stopped a descent before the tolerance."""
    LOST = 10
    """No climb ended on a saddle of this route."""
    HIGHER_INDEX = 11
    """It could not leave a saddle with several unstable directions."""


@dataclass
class Progress:
    """With the route and the walker, all that the search has to remember."""

    reach: float
    """The distance between the two fields that were given."""
    stage: int = Stage.START
    gain: float = GAIN
    piece: int = 0
    """The part of the route from which the present climb began."""
    bound: float = math.inf
    """The route's height at that time."""
    lowest: float = math.inf
    """The least that its height has been since it gained a saddle, `idle` pushes ago."""
    idle: int = 0
    saddles: int = 0
    kicks: int = 0
    deepenings: int = 0
    is_a_hop: bool = False
    """Whether the ends are shifted copies that differ only in one place, as round a vacancy."""
    may_cut_short: bool = True
    """Whether a descent may stop once it is far below the start."""
    left_rough: list[float] = field(default_factory=list)
    """The heights of the minima after which a lower pass could not be refined."""
    trail: Trail | None = None
    climb: Climb | None = None
    sides: list[Node] = field(default_factory=list)
    """The saddle that was found last, after the way down one of its sides once that is known."""
