"""Lowers the highest point of a route, until that point is a saddle with one unstable direction.

The route starts as a straight line. Its highest point is pushed downhill across the route, and
becomes a corner, as in the mountain-pass method of Choi and McKenna (Nonlinear Anal. 20, 417). Once
that gains little, the point climbs to the saddle nearby. The ways down from the saddle then replace
that part of the route. If they end in other minima, what joins those is lowered in the same way.
"""

import math

from pfc_core.grid import Array
from pfc_core.search.barrier.bends import Bend, Bends
from pfc_core.search.barrier.climb import FIRST_ITERATIONS, Climb
from pfc_core.search.barrier.joining import join
from pfc_core.search.barrier.progress import GAIN, LEAST_GAIN, Progress, Stage
from pfc_core.search.barrier.route import ACCURACY, Kind, Node, Route
from pfc_core.search.barrier.slides import Slides
from pfc_core.search.barrier.trail import Ending, Trail, step_off
from pfc_core.search.barrier.walker import SPACING, Walker
from pfc_core.search.saddles import FLAT

MOST_CLIMB_STEPS = 300
FALLEN, RISEN = 0.05, 1.5
"""A climb has lost its way outside these parts of the route's height."""
PATIENCE = 200
"""Pushes that leave the route as high as it was, after which the search is lost."""
LEAST_BARRIER = 10
"""In roundings."""
SAME = 1e-3
"""Two places are one if they are this part of the usual distance apart."""
LOCAL = 0.7
"""Two fields differ only in one place if they are less than this part of their size apart."""
MOST_SADDLES, MOST_KICKS = 200, 4
STEEP = 0.1
"""A second unstable direction with this part of the first's curvature needs another route."""
MOST_DEEPENINGS = 4
MOST_PASSES = 8
"""With more between the two ends, only the highest is refined."""


class Search:
    def __init__(self, walker: Walker, towards: Array, tolerance: float) -> None:
        """The walker is at the first end."""
        self.walker, self._tolerance = walker, tolerance
        self.slides = Slides(walker)
        self.route = Route(walker)
        self.passed_minima = 0
        """Those that the descents leapt over, and that only the final images show."""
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
            self.walker.go_to(route.nodes[0].place)
            progress.trail = self._trail(route.nodes[0], SPACING * progress.reach, -math.inf)
        if nodes := self._follow([]):
            route.replace(0, 1, nodes[-1:])
            progress.stage = Stage.END

    def _end(self) -> None:
        route, progress, walker = self.route, self.progress, self.walker
        first, last = route.nodes[0], route.nodes[-1]
        if not progress.trail:
            walker.go_to(last.place)
            floor = route.floor(self._saddle) if progress.sides else min(first.height, last.height)
            floor -= LEAST_BARRIER * walker.rounding if progress.may_cut_short else math.inf
            spacing = SPACING * (walker.norm(last.place - first.place) or progress.reach)
            progress.trail = self._trail(last, spacing, floor)
        if not (nodes := self._follow([])):
            return
        if progress.sides:
            route.carry_on(nodes[-1:] if last.kind == Kind.MINIMUM else nodes)
            progress.stage = Stage.ONE_SIDE
            return
        place = nodes[-1].place
        self.slides.are_short = progress.is_a_hop = self._is_a_hop(first.place, place)
        place = self.slides.moved(place, self.slides.whole_shift_onto(first.place, place))
        route.replace(1, 2, [nodes[-1]._replace(place=place)])
        is_apart = self.slides.distance(first.place, place) > SAME * progress.reach
        progress.stage = Stage.PUSH if is_apart else Stage.ONE_BASIN

    def _is_a_hop(self, first: Array, last: Array) -> bool:
        slides, apart = self.slides, self.walker.norm(last - first)
        slides.are_short = False
        if not slides.distance(first, last) < SAME * self.progress.reach < apart:
            return False
        slides.are_short = True
        return apart / 2 < slides.distance(first, last) < LOCAL * self.walker.norm(first)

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
        if not (ending := trail.go_on(self.walker, self.slides, known)):
            return None
        self.progress.trail = None
        if ending is Ending.STUCK:
            self._fail(Stage.STUCK)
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

    def _goal(self, height: float) -> float:
        """The steepness at which a height is exact enough, if nothing is softer than the saddle."""
        error = ACCURACY * (height - self.route.base(self.progress.piece))
        return math.sqrt(max(error, self.walker.rounding / 100) * self._curvature)

    def _flat(self) -> float:
        return min(FLAT, 0.03 * self._curvature)

    # Lowering the route.

    def _push(self) -> None:
        route, progress, walker = self.route, self.progress, self.walker
        route.thin()
        if (pieces := self._unfinished()) is None:
            self._finish()
            return
        progress.piece = piece = route.highest(pieces)
        crest, base, level = route.crests[piece], route.base(piece), route.level(pieces)
        if crest.height < progress.lowest - 1e-3 * (crest.height - base):
            progress.lowest, progress.idle = crest.height, 0
        progress.idle += 1
        patience = PATIENCE // (5 if route.is_topped(route.pieces) else 1)
        if progress.idle > patience or progress.saddles > MOST_SADDLES:
            self._fail(Stage.LOST)
        elif progress.deepenings < MOST_DEEPENINGS and route.is_far_below(piece):
            progress.deepenings += 1
            route.deepen(piece)
        elif not crest.is_straight:
            route.crests[piece] = route.survey(piece)
        elif crest.height <= base + LEAST_BARRIER * walker.rounding:
            self._look_closer(piece)
        else:
            progress.piece, tangent = route.push_crest(piece)
            has_settled = crest.height - walker.height < progress.gain * (crest.height - base)
            if has_settled and walker.height > level:
                ends = (route.nodes[n].place for n in route.ends_of(progress.piece))
                reach = min(walker.norm(walker.place - end) for end in ends)
                progress.climb, progress.stage = Climb.along(tangent, reach), Stage.CLIMB
                progress.bound = crest.height

    def _finish(self) -> None:
        route, progress = self.route, self.progress
        if route.falls_aside and progress.may_cut_short and route.is_cut_short:
            # The far end may lie in that other basin, which only whole descents can tell.
            route.replace(1, len(route.nodes) - 1, [])
            progress.may_cut_short, progress.left_rough, progress.lowest = False, [], math.inf
            progress.stage = Stage.END
            return
        self.walker.go_to(route.nodes[route.top(route.pieces) or 0].place)
        progress.stage = Stage.FOUND

    def _unfinished(self) -> range | None:
        """The pieces to work on: all until the route's top is known, and then each lower pass."""
        route = self.route
        if not route.is_topped(route.pieces):
            return route.pieces
        if len(passes := route.passes()) > MOST_PASSES:
            return None
        left = (p for p in passes if route.nodes[p.start].height not in self.progress.left_rough)
        return next(
            (each for each in left if route.is_a_pass(each) and not route.is_topped(each)), None
        )

    def _look_closer(self, piece: int) -> None:
        """The route rises no higher than an end. A low top would lie close to that end."""
        route = self.route
        before, after = route.ends_of(piece)
        is_first = route.nodes[before].height >= route.nodes[after].height
        piece = before if is_first else after - 1
        if route.length(piece) < SAME * self.progress.reach:
            self._fail(Stage.NO_TOP)
        else:
            route.push(piece, piece + 1, route.place_in(piece, 0.2 if is_first else 0.8))

    def _fail(self, stage: Stage) -> None:
        """That ends the search, unless it was only at a lower pass."""
        route, progress = self.route, self.progress
        if not route.is_topped(route.pieces):
            progress.stage = stage
            return
        progress.left_rough.append(route.nodes[route.ends_of(progress.piece)[0]].height)
        self._back_to_pushing(GAIN)
        progress.lowest = math.inf

    def _back_to_pushing(self, gain: float) -> None:
        progress = self.progress
        progress.climb, progress.sides, progress.kicks = None, [], 0
        progress.gain, progress.stage = gain, Stage.PUSH

    # Finding a saddle.

    def _climb(self) -> None:
        progress, walker, climb = self.progress, self.walker, self.progress.climb
        assert climb
        if walker.residual > self._tolerance / 10:
            self.slides.settle()
        base, bends = self.route.base(progress.piece), Bends(walker, self.slides)
        rise = (walker.height - base) / (progress.bound - base)
        if climb.steps == MOST_CLIMB_STEPS or rise < FALLEN:
            self._after_a_fall(climb)
            return
        if not (rise < RISEN and climb.look(walker, bends)):
            if not climb.retreat(walker):
                self._give_up_climb()
            return
        goal = self._goal(walker.height)
        if walker.residual > self._tolerance or walker.steepness > goal:
            goal = min(goal, walker.steepness * self._tolerance / walker.residual)
            climb.move(walker, bends, goal)
            return
        climb.uphill, climb.curvature = bends.lowest(climb.uphill, FIRST_ITERATIONS)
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
            and abs(node.height - self.walker.height) < 100 * ACCURACY * rise
            and self.slides.distance(node.place, place) < SAME * self.progress.reach
            for node in self.route.nodes
        )

    def _give_up_climb(self) -> None:
        self._back_to_pushing(self.progress.gain / 3)
        if self.progress.gain < LEAST_GAIN:
            self._fail(Stage.LOST)

    def _after_a_fall(self, climb: Climb) -> None:
        """It may have begun near a saddle with several unstable directions."""
        self.walker.go_to(self.route.nodes[self.progress.piece + 1].place)
        bends = Bends(self.walker, self.slides)
        first = bends.lowest(climb.uphill, FIRST_ITERATIONS)
        if first.curvature < 0 and (second := bends.further([first], -STEEP * first.curvature)[0]):
            self._lead_round(second)
        self._give_up_climb()

    def _lead_round(self, second: Bend) -> bool:
        """Take the route down from the walker's place, where too much symmetry held it."""
        route, walker, number = self.route, self.walker, self.progress.piece + 1
        before, after = route.shoulders(number)
        reach = SPACING * walker.norm(route.nodes[after].place - route.nodes[before].place)
        if has_fallen := step_off(walker, second, reach, 0):
            route.push(before, after, walker.place, is_long=True)
            self.progress.lowest = math.inf
        return has_fallen

    def _leave_higher_saddle(self, climb: Climb, second: Bend) -> None:
        progress, walker = self.progress, self.walker
        if second.curvature < STEEP * climb.curvature and self._lead_round(second):
            progress.saddles += 1
            self._back_to_pushing(progress.gain)
            return
        if progress.kicks == MOST_KICKS:
            self._fail(Stage.HIGHER_INDEX)
            return
        progress.kicks, climb.stride = progress.kicks + 1, climb.radius
        climb.last_step = progress.kicks * climb.radius / 2 * second.direction
        climb.last_stride = climb.last_step
        walker.go_to(walker.place + climb.last_step)

    def unstable_modes(self) -> int | None:
        """At the walker's place, if the search ended at a saddle."""
        if (climb := self.progress.climb) and self.progress.stage == Stage.HIGHER_INDEX:
            return Bends(self.walker, self.slides).unstable(climb.bend, self._flat())
        return 1 if self.progress.stage == Stage.FOUND else None

    # The ways down from it.

    def _side(self) -> None:
        route, progress, walker = self.route, self.progress, self.walker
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
            floor = route.floor(saddle) if route.is_cut_short else -math.inf
            progress.trail = self._trail(saddle, spacing, floor, is_side=True)
        if not (nodes := self._follow(known)):
            return
        if is_first:
            progress.sides, progress.stage = nodes[::-1], Stage.OTHER_SIDE
        elif join(route, self.slides, progress.piece + 1, progress.sides + nodes[1:]):
            self._back_to_pushing(GAIN)
            progress.lowest = math.inf
        else:
            self._give_up_climb()
