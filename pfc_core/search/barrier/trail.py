"""A descent in short steps, which keeps some of the fields that it passes."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from pfc_core.search.barrier.bends import Bend, Bends
from pfc_core.search.barrier.route import Kind, Node
from pfc_core.search.barrier.slides import Slides
from pfc_core.search.barrier.walker import Walker

STEPS = 10
"""Between two looks at how far it has come."""
MOST_KEPT = 12
PATIENCE = 30
"""Looks that find neither the height nor the steepness lower, after which rounding has won."""
NEAR = 0.03
"""It is at a known minimum with this part of its way left, and the square of that of its fall."""


class Ending(Enum):
    MINIMUM = auto()
    KNOWN = auto()
    """At a minimum that was known before."""
    FLOOR = auto()
    STUCK = auto()


@dataclass
class Trail:
    nodes: list[Node]
    spacing: float
    """Between the nodes. No step is longer, so that it does not leap over ridges."""
    floor: float
    """It stops below this height."""
    steepness: float
    """It is at rest below this steepness, and with the RMS of μ below `tolerance`."""
    tolerance: float
    flat: float
    """A direction is unstable if its curvature is below minus this."""
    gone: float = 0.0
    """Since the last node."""
    least_steepness: float = math.inf
    idle: int = 0

    def go_on(self, walker: Walker, slides: Slides, known: list[Node]) -> Ending | None:
        """A few steps from the walker's place. At its end, that place is the last node."""
        before = walker.height
        if not self._is_at_rest(walker):
            slides.settle()
        for _ in range(STEPS):
            if self._is_at_rest(walker) or not (length := walker.step(self.spacing)):
                break
            self.gone += length
            if self.gone >= self.spacing:
                self._keep(walker)
            if walker.height < self.floor:
                break
        ending = self._ending(walker, slides, known, before)
        if ending:
            del self.nodes[max(1, len(self.nodes) - (self.gone < self.spacing / 3)) :]
            kind = Kind.MINIMUM if ending is Ending.MINIMUM else Kind.PLAIN
            self.nodes.append(Node(walker.place, walker.height, kind))
        return ending

    def _is_at_rest(self, walker: Walker) -> bool:
        return walker.steepness <= self.steepness and walker.residual <= self.tolerance

    def _keep(self, walker: Walker) -> None:
        self.nodes.append(Node(walker.place, walker.height))
        self.gone = 0.0
        if len(self.nodes) > MOST_KEPT:
            self.nodes, self.spacing = self.nodes[::2], 2 * self.spacing

    def _ending(
        self, walker: Walker, slides: Slides, known: list[Node], before: float
    ) -> Ending | None:
        if walker.height < self.floor:
            return Ending.FLOOR
        if any(self._has_reached(walker, slides, node) for node in known):
            return Ending.KNOWN
        if self._is_at_rest(walker) or (
            self.idle == PATIENCE and walker.residual <= self.tolerance
        ):
            # A symmetric start has no gradient towards what would break its symmetry.
            way_down, _ = Bends(walker, slides).further([], self.flat)
            if not (way_down and step_off(walker, way_down, self.spacing, 0)):
                return Ending.MINIMUM
        has_fallen = walker.height < before - walker.rounding / 100
        self.idle = 0 if has_fallen or walker.steepness < self.least_steepness else self.idle + 1
        self.least_steepness = (
            math.inf if has_fallen else min(self.least_steepness, walker.steepness)
        )
        return Ending.STUCK if self.idle > PATIENCE else None

    def _has_reached(self, walker: Walker, slides: Slides, node: Node) -> bool:
        start = self.nodes[0]
        if abs(walker.height - node.height) > NEAR**2 * (start.height - node.height):
            return False
        place = walker.place
        return slides.distance(node.place, place) < NEAR * walker.norm(place - start.place)


def step_off(walker: Walker, bend: Bend, longest: float, side: int) -> bool:
    """Leave a saddle along this direction, on the side of this sign, or with 0 on the lower one.

    False if the height falls on no step, and then the walker stays.
    """
    place, height = walker.place, walker.height
    side = side or (-1 if walker.dot(bend.direction, walker.gradient) > 0 else 1)
    size = longest
    while (fall := abs(bend.curvature) * size * size / 2) > walker.rounding / 1000:
        there = place + side * size * bend.direction
        if walker.height_at(there) < height - fall / 2:
            walker.go_to(there)
            return True
        size /= 2
    return False
