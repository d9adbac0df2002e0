"""Lowers the highest point of a route, until that point is a saddle with one unstable direction.

The route starts as a straight line. Its highest point is pushed downhill across the route, and
becomes a corner, as in the mountain-pass method of Choi and McKenna (Nonlinear Anal. 20, 417). Once
that gains little, the point climbs to the saddle nearby. The ways down from the saddle then replace
that part of the route. If they end in other minima, what joins those is lowered in the same way.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum

from pfc_core.grid import Array
from pfc_core.search.barrier.bends import Bend, Bends
from pfc_core.search.barrier.climb import Climb
from pfc_core.search.barrier.route import ALONG, Kind, Node, Route
from pfc_core.search.barrier.slides import Slides
from pfc_core.search.barrier.trail import Ending, Trail, step_off
from pfc_core.search.barrier.walker import Spring, Walker
from pfc_core.search.saddles import FLAT

SPACING = 0.1
"""A step is at most this part of the distance that it is meant to cross."""
PUSH_STEPS = 8
GAIN, LEAST_GAIN = 0.2, 1e-5
"""A point climbs once a push lowers it by less than the first part of its height. Each climb that
fails makes that part smaller, down to the second."""
MOST_CLIMB_STEPS = 300
ACCURACY = 1e-7
"""What a gradient leaves of a saddle's or a minimum's height is about this part of the barrier."""
DEPTH = 2
"""A descent is cut short this many barriers below the start."""
LEAST_BARRIER = 10
"""In roundings."""
SAME = 1e-3
"""Two places are one if they are this part of the usual distance apart."""
MOST_SADDLES, MOST_KICKS = 200, 4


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
    NO_TOP = 7
    STUCK = 8
    """Rounding stopped a descent before the tolerance."""
    LOST = 9
    """No climb ended on a saddle of this route."""
    HIGHER_INDEX = 10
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
    saddles: int = 0
    kicks: int = 0
    trail: Trail | None = None
    climb: Climb | None = None
    sides: list[Node] = field(default_factory=list)
    """The saddle that was found last, after the way down one of its sides once that is known."""


class Search:
    def __init__(self, walker: Walker, towards: Array, tolerance: float) -> None:
        """The walker is at the first end."""
        self._walker, self._tolerance = walker, tolerance
        self.slides = Slides(walker)
        self.route = Route(walker, self.slides)
        start = Node(walker.place, walker.height)
        self.route.replace(0, 0, [start, Node(towards, walker.height_at(towards))])
        self.progress = Progress(walker.norm(towards - start.place) or walker.norm(towards) or 1.0)

    @property
    def has_ended(self) -> bool:
        return self.progress.stage >= Stage.FOUND

    def advance(self) -> None:
        """By a bounded amount of work."""
        stages = self._start, self._end, self._push, self._climb, self._side, self._side
        stages[self.progress.stage]()

    # The two ends.

    def _start(self) -> None:
        route, progress = self.route, self.progress
        if not progress.trail:
            self._walker.go_to(route.nodes[0].place)
            progress.trail = self._trail(route.nodes[0], SPACING * progress.reach, -math.inf)
        if nodes := self._follow([]):
            route.replace(0, 1, nodes[-1:])
            progress.stage = Stage.END

    def _end(self) -> None:
        route, progress, walker = self.route, self.progress, self._walker
        first, last = route.nodes[0], route.nodes[-1]
        if not progress.trail:
            walker.go_to(last.place)
            floor = self._floor() if progress.sides else min(first.height, last.height)
            floor -= LEAST_BARRIER * walker.rounding
            spacing = SPACING * (walker.norm(last.place - first.place) or progress.reach)
            progress.trail = self._trail(last, spacing, floor)
        if not (nodes := self._follow([])):
            return
        if progress.sides:
            route.carry_on(nodes[-1:] if last.kind == Kind.MINIMUM else nodes)
            progress.stage = Stage.ONE_SIDE
            return
        place = self.slides.onto(first.place, nodes[-1].place)
        route.replace(1, 2, [nodes[-1]._replace(place=place)])
        progress.stage = Stage.PUSH if route.length(0) > SAME * progress.reach else Stage.NO_TOP

    def _trail(self, start: Node, spacing: float, floor: float, is_side: bool = False) -> Trail:
        steepness, flat = 1e-4 * self.progress.reach, FLAT
        if self.progress.sides:
            steepness, flat = self._goal(self._saddle.height), self._flat()
        tolerance = math.inf if is_side else self._tolerance
        return Trail([start], spacing, floor, steepness, tolerance, flat)

    def _follow(self, known: list[Node]) -> list[Node] | None:
        """The trail's nodes, once it has ended well."""
        trail = self.progress.trail
        assert trail
        if not (ending := trail.go_on(self._walker, self.slides, known)):
            return None
        self.progress.trail = None
        if ending is Ending.STUCK:
            self.progress.stage = Stage.STUCK
            return None
        return trail.nodes

    # What the barrier sets.

    @property
    def _saddle(self) -> Node:
        return self.progress.sides[-1]

    @property
    def _curvature(self) -> float:
        assert self.progress.climb
        return abs(self.progress.climb.curvature)

    def _floor(self) -> float:
        start = self.route.nodes[0].height
        return start - DEPTH * (self._saddle.height - start)

    def _goal(self, height: float) -> float:
        """The steepness at which a height is exact enough, if nothing is softer than the saddle."""
        error = ACCURACY * (height - self._base(self.progress.piece))
        return math.sqrt(max(error, self._walker.rounding / 100) * self._curvature)

    def _flat(self) -> float:
        return min(FLAT, 0.03 * self._curvature)

    def _base(self, piece: int) -> float:
        """The height from which the route rises to this piece."""
        return max(self.route.nodes[n].height for n in self.route.valley_of(piece))

    # Lowering the route.

    def _push(self) -> None:
        route, progress, walker = self.route, self.progress, self._walker
        route.thin()
        piece, top = route.highest_piece, route.top
        crest, base = route.crests[piece], self._base(piece)
        level = -math.inf if top is None else route.nodes[top].height
        if top is not None:
            slack = 10 * ACCURACY * (level - route.nodes[0].height) + walker.rounding
            if crest.height <= level + slack:
                walker.go_to(route.nodes[top].place)
                progress.stage = Stage.FOUND
                return
        if crest.part == ALONG:
            route.crests[piece] = route.survey(piece)
            return
        if crest.height <= base + LEAST_BARRIER * walker.rounding:
            self._look_closer(piece)
            return
        number, tangent = self._push_crest(piece)
        if walker.height > level and crest.height - walker.height < progress.gain * (crest.height - base):
            ends = (route.nodes[n].place for n in route.valley_of(number - 1))
            reach = min(walker.norm(walker.place - end) for end in ends)
            progress.climb, progress.stage = Climb.along(tangent, reach), Stage.CLIMB
            progress.piece, progress.bound = number - 1, crest.height

    def _push_crest(self, piece: int) -> tuple[int, Array]:
        """Returns the number of the node that it became, and the route's direction there."""
        route, part = self.route, self.route.crests[piece].part
        before, after = piece, piece + 1
        if part in (0, 1) and route.nodes[corner := piece + int(part)].kind == Kind.PLAIN:
            before, after = corner - 1, corner + 1
        return before + 1, self._push_between(before, after, route.place_in(piece, part))

    def _push_between(self, before: int, after: int, place: Array, steps: int = PUSH_STEPS) -> Array:
        """Lead from one node to another through where this place comes down to, if it may not move
        along the line between them. Returns that line's direction."""
        route, walker = self.route, self._walker
        tangent = route.nodes[after].place - route.nodes[before].place
        tangent /= (length := walker.norm(tangent))
        walker.go_to(place)
        walker.tie(Spring(tangent, -walker.dot(tangent, walker.gradient), 1.0))
        for _ in range(steps):
            walker.step(SPACING * length)
        walker.go_to(walker.place)
        route.replace(before + 1, after, [Node(walker.place, walker.height)])
        return tangent

    def _look_closer(self, piece: int) -> None:
        """The route rises no higher than an end. A low top would lie close to that end."""
        route = self.route
        before, after = route.valley_of(piece)
        is_first = route.nodes[before].height >= route.nodes[after].height
        piece = before if is_first else after - 1
        if route.length(piece) < SAME * self.progress.reach:
            self.progress.stage = Stage.NO_TOP
        else:
            self._push_between(piece, piece + 1, route.place_in(piece, 0.2 if is_first else 0.8))

    # Finding a saddle.

    def _climb(self) -> None:
        progress, walker, climb = self.progress, self._walker, self.progress.climb
        assert climb
        base, bends = self._base(progress.piece), Bends(walker, self.slides)
        rise = (walker.height - base) / (progress.bound - base)
        climb.look(walker, bends)
        if not (climb.curvature < 0 < rise < 1.5 and climb.steps < MOST_CLIMB_STEPS):
            self._give_up_climb()
            return
        goal = self._goal(walker.height)
        if walker.residual > self._tolerance or walker.steepness > goal:
            goal = min(goal, walker.steepness * self._tolerance / walker.residual)
            climb.move(walker, bends, goal)
            return
        second, is_certain = bends.further([climb.bend], self._flat())
        if second:
            self._leave_higher_saddle(climb, second)
        elif not is_certain or self._is_known(walker.place, walker.height - base):
            self._give_up_climb()
        else:
            progress.sides = [Node(walker.place, walker.height, Kind.SADDLE)]
            progress.stage, progress.saddles = Stage.START, progress.saddles + 1

    def _is_known(self, place: Array, rise: float) -> bool:
        return any(
            node.kind == Kind.SADDLE
            and abs(node.height - self._walker.height) < 100 * ACCURACY * rise
            and self.slides.distance(node.place, place) < SAME * self.progress.reach
            for node in self.route.nodes
        )

    def _give_up_climb(self) -> None:
        progress = self.progress
        progress.gain, progress.climb, progress.sides, progress.kicks = progress.gain / 3, None, [], 0
        is_lost = progress.gain < LEAST_GAIN or progress.saddles >= MOST_SADDLES
        progress.stage = Stage.LOST if is_lost else Stage.PUSH

    def _leave_higher_saddle(self, climb: Climb, second: Bend) -> None:
        progress, walker = self.progress, self._walker
        if second.curvature < 0.1 * climb.curvature:  # the whole route has too much symmetry
            number, reach = progress.piece + 1, climb.radius / SPACING
            if step_off(walker, second, reach, 0):
                self._push_between(number - 1, number + 1, walker.place, 3 * PUSH_STEPS)
                progress.climb, progress.stage = None, Stage.PUSH
                return
        if progress.kicks == MOST_KICKS:
            progress.stage = Stage.HIGHER_INDEX
            return
        progress.kicks, climb.stride = progress.kicks + 1, climb.radius
        walker.go_to(walker.place + progress.kicks * climb.radius / 2 * second.direction)

    def unstable_modes(self) -> int | None:
        """At the walker's place, if the search ended at a saddle."""
        if (climb := self.progress.climb) and self.progress.stage == Stage.HIGHER_INDEX:
            return Bends(self._walker, self.slides).unstable(climb.bend, self._flat())
        return 1 if self.progress.stage == Stage.FOUND else None

    # The ways down from it.

    def _side(self) -> None:
        route, progress, walker = self.route, self.progress, self._walker
        assert progress.climb
        saddle, is_first = self._saddle, progress.stage == Stage.ONE_SIDE
        known = [node for node in route.nodes if node.kind == Kind.MINIMUM]
        if not progress.trail:
            walker.go_to(saddle.place)
            reach = min(self.slides.distance(node.place, saddle.place) for node in known)
            spacing = SPACING * reach / 2
            if not step_off(walker, progress.climb.bend, spacing, 1 if is_first else -1):
                self._give_up_climb()
                return
            progress.trail = self._trail(saddle, spacing, self._floor(), is_side=True)
        if not (nodes := self._follow(known)):
            return
        if is_first:
            progress.sides, progress.stage = nodes[::-1], Stage.OTHER_SIDE
        elif self._splice(progress.sides + nodes[1:]):
            progress.climb, progress.sides, progress.kicks = None, [], 0
            progress.gain = GAIN
            progress.stage = Stage.PUSH if progress.saddles < MOST_SADDLES else Stage.LOST
        else:
            self._give_up_climb()

    def _splice(self, way: list[Node]) -> bool:
        """Join each end of the way over a saddle to the nearest node on its own side of the route.

        False if both lead to one side, so that this saddle is not on the way.
        """
        nodes, split = self.route.nodes, self.progress.piece + 1
        lower = [n for n, node in enumerate(nodes) if node.height < self._saddle.height]
        left, right = [n for n in lower if n < split], [n for n in lower if n > split]
        if not (left and right):
            return False
        gaps = [
            {n: self.slides.distance(end.place, nodes[n].place) for n in left + right}
            for end in (way[0], way[-1])
        ]
        costs = [
            min(first[n] for n in left) + min(last[n] for n in right)
            for first, last in (gaps, gaps[::-1])
        ]
        if costs[1] < costs[0]:
            way, gaps = way[::-1], gaps[::-1]
        for end, own, other_side in (way[0], gaps[0], right), (way[-1], gaps[1], left):
            nearest = min(own, key=own.__getitem__)
            has_arrived = end.kind == Kind.PLAIN and end.height >= self._floor()
            if has_arrived and nearest in other_side:
                return False
        self.route.splice(min(left, key=gaps[0].__getitem__), min(right, key=gaps[1].__getitem__), way)
        return True
