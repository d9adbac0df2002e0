"""Goes to a saddle from near it: uphill along the lowest curvature, and downhill along all else.

Each step is Newton's, solved by conjugate gradients within a trust radius (Steihaug, SIAM J. Numer.
Anal. 20, 626). So it leads away from a saddle with more unstable directions, unless by symmetry.
"""

import math
from dataclasses import dataclass

import numpy as np

from pfc_core.grid import Array
from pfc_core.search.barrier.bends import Bend, Bends
from pfc_core.search.barrier.walker import Walker

FIRST_RADIUS = 0.03
"""Of the distance from the nearer end."""
TURNED, STRAIGHT = 0.97, 0.99
"""The radius shrinks if the cosine between two steps' uphill directions is below the first, and may
grow if it is above the second."""
FIRST_ITERATIONS, ITERATIONS = 150, 15
"""Of the search for the uphill direction."""
INEXACT, MOST_PRODUCTS = 0.03, 300
"""Newton's equation is solved to this part of the gradient, in at most so many products."""
MOST_RETREATS = 8
SOFT, FLAT = 100, 300
"""A step that is the second multiple of the gradient follows a flat valley, as when a nucleus turns
in its box. The valley is curved, so such steps overshoot, and have a radius of their own. It holds
no step to less than the first multiple."""


@dataclass
class Climb:
    uphill: Array
    """A unit vector."""
    last_step: Array
    last_stride: Array
    """The last step along a flat valley."""
    radius: float
    stride: float
    curvature: float = math.nan
    """Along `uphill`."""
    steps: int = 0
    retreats: int = 0

    @classmethod
    def along(cls, tangent: Array, reach: float) -> "Climb":
        return cls(tangent, 0 * tangent, 0 * tangent, FIRST_RADIUS * reach, FIRST_RADIUS * reach)

    @property
    def bend(self) -> Bend:
        return Bend(self.uphill, self.curvature)

    def look(self, walker: Walker, bends: Bends) -> bool:
        """Finds the uphill direction at the walker's place. False if nothing curves down there."""
        found = bends.lowest(self.uphill, ITERATIONS if self.steps else FIRST_ITERATIONS)
        if found.curvature >= 0:
            return False
        if length := walker.norm(self.last_step):
            if (cosine := abs(walker.dot(self.uphill, found.direction))) < TURNED:
                self.radius = min(self.radius / 2, length)
            elif cosine > STRAIGHT and length > self.radius / 2:
                self.radius *= 1.5
        self.uphill, self.curvature = found
        return True

    def retreat(self, walker: Walker) -> bool:
        """Take the last step back, for a shorter one. False if that has not helped before."""
        if not (length := walker.norm(self.last_step)) or self.retreats == MOST_RETREATS:
            return False
        walker.go_to(walker.place - self.last_step)
        self.radius, self.retreats, self.last_step = length / 3, self.retreats + 1, 0 * self.uphill
        return True

    def move(self, walker: Walker, bends: Bends, goal: float) -> None:
        """One step. `goal` is a steepness that is small enough."""
        gradient, steepness = walker.gradient, walker.steepness
        rise = walker.dot(self.uphill, gradient) / abs(self.curvature)
        rise = math.copysign(min(abs(rise), self.radius), rise)
        step = _within_radius(
            walker,
            bends,
            -gradient - rise * bends.times(self.uphill),
            [self.uphill, *bends.slides],
            min(self.radius, max(self.stride, SOFT * steepness)),
            max(INEXACT * steepness, goal / 3),
        )
        step += rise * self.uphill
        self.last_step, self.steps = step, self.steps + 1
        if (length := walker.norm(step)) > FLAT * steepness:
            is_back = walker.dot(step, self.last_stride) < 0
            self.stride = min(self.radius, length / 2 if is_back else 1.2 * self.stride)
            self.last_stride = step
        walker.go_to(walker.place + step)


def _within_radius(
    walker: Walker, bends: Bends, force: Array, held: list[Array], radius: float, goal: float
) -> Array:
    """Solves H·step = force, apart from the `held` directions, until it reaches the radius."""
    residual = walker.without(force, held)
    step, direction, square = 0 * residual, residual.copy(), walker.dot(residual, residual)
    for _ in range(MOST_PRODUCTS):
        if square <= goal * goal:
            break
        product = walker.without(bends.times(direction), held)
        bend, own = walker.dot(direction, product), walker.dot(direction, direction)
        shared, room = walker.dot(step, direction), radius**2 - walker.dot(step, step)
        to_edge = (math.sqrt(shared**2 + own * max(room, 0)) - shared) / own
        if square >= to_edge * bend:
            step += to_edge * direction
            break
        step += square / bend * direction
        residual -= square / bend * product
        before, square = square, walker.dot(residual, residual)
        direction *= square / before
        direction += residual
    return np.asarray(step)
