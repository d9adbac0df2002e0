"""A way from the first minimum to the other end, as straight pieces between fields.

The highest point of each piece is known, so the route's own is a bound on the barrier.
"""

import itertools
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from pfc_core.grid import Array
from pfc_core.search.barrier.walker import SPACING, Walker

PARTS = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
"""Where a piece is sampled. That is exact for an energy of the sixth degree."""
MOST_NODES = 36
PUSH_STEPS, PUSH_REACH = 8, 0.3
"""A push ends after so many steps, or this part of its piece, so that the pieces get shorter."""
ACCURACY = 1e-7
"""What a gradient leaves of a saddle's or a minimum's height is about this part of the barrier."""
DEPTH = 2
"""A descent is cut short this many barriers below the start."""
TRIFLE = 1e-3
"""Of the barrier. A lower rise is not counted as a top."""
DEEPENING_STEPS = 15
ALONG = -1.0
"""In place of a crest's part, where the real way is not straight."""


class Kind(IntEnum):
    PLAIN = 0
    MINIMUM = 1
    SADDLE = 2
    """With one unstable direction."""


class Node(NamedTuple):
    place: Array
    height: float
    kind: Kind = Kind.PLAIN


class Crest(NamedTuple):
    """The highest point of a piece."""

    height: float
    part: float
    """How far along the piece it is."""

    @property
    def is_straight(self) -> bool:
        return self.part != ALONG


def downhill(nodes: list[Node]) -> list[Crest]:
    """Those between nodes that a descent has passed, in either order."""
    return [Crest(max(a.height, b.height), ALONG) for a, b in itertools.pairwise(nodes)]


class Route:
    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self.nodes: list[Node] = []
        self.crests: list[Crest] = []
        """The nth is between the nth node and the next."""

    def length(self, piece: int) -> float:
        return self._walker.norm(self.nodes[piece + 1].place - self.nodes[piece].place)

    def place_in(self, piece: int, part: float) -> Array:
        return (1 - part) * self.nodes[piece].place + part * self.nodes[piece + 1].place

    def survey(self, piece: int) -> Crest:
        """That of the straight line."""
        return self.crest_between(self.nodes[piece], self.nodes[piece + 1])

    def crest_between(self, one: Node, other: Node) -> Crest:
        def height_at(part: float) -> float:
            height = self._walker.height_at((1 - part) * one.place + part * other.place)
            return height if math.isfinite(height) else math.inf

        ends = one.height, other.height
        heights = np.array([ends[0], *map(height_at, PARTS[1:-1].tolist()), ends[1]])
        best = Crest(float(heights.max()), float(PARTS[heights.argmax()]))
        if not math.isfinite(best.height):
            return best
        fine = np.linspace(0, 1, 513) ** 2 * (3 - 2 * np.linspace(0, 1, 513))
        part = float(fine[Chebyshev.fit(PARTS, heights - ends[0], 6)(fine).argmax()])
        return max(best, Crest(height_at(part), part)) if 0 < part < 1 else best

    def replace(self, start: int, stop: int, nodes: list[Node]) -> None:
        """Put nodes that a descent has passed in the place of those from `start` up to `stop`."""
        unknown = Crest(math.nan, ALONG)
        before, after = [unknown] * (start > 0), [unknown] * (stop < len(self.nodes))
        self.nodes[start:stop] = nodes
        joined = [*before, *downhill(nodes), *after] if nodes else before
        self.crests[max(start - 1, 0) : stop] = joined
        for piece, crest in enumerate(self.crests):
            if crest is unknown:
                self.crests[piece] = self.survey(piece)

    def carry_on(self, nodes: list[Node]) -> None:
        """With a descent that began at the last node."""
        self.nodes[-1:] = nodes
        self.crests += downhill(nodes)

    def drop(self, number: int) -> None:
        """Forget a node. The way through it is still there, and so is its height."""
        height = max(self.crests[number - 1].height, self.crests[number].height)
        self.crests[number - 1 : number + 1] = [Crest(height, ALONG)]
        del self.nodes[number]

    def thin(self, most: int = MOST_NODES) -> None:
        """Drop the plain nodes that have their neighbours nearest, until there are so many."""
        lengths = [self.length(n) for n in range(len(self.crests))] * (len(self.nodes) > most)
        while len(self.nodes) > most:
            plain = [n for n in range(1, len(lengths)) if self.nodes[n].kind == Kind.PLAIN]
            if not plain:
                return
            self.drop(number := min(plain, key=lambda n: lengths[n - 1] + lengths[n]))
            lengths[number - 1 : number + 1] = [lengths[number - 1] + lengths[number]]

    # Its shape.

    @property
    def pieces(self) -> range:
        return range(len(self.crests))

    def top(self, pieces: range) -> int | None:
        """The number of the highest saddle at the start of one of these."""
        saddles = [n for n in pieces if self.nodes[n].kind == Kind.SADDLE]
        return max(saddles, key=lambda n: self.nodes[n].height, default=None)

    def highest(self, pieces: range) -> int:
        return max(pieces, key=lambda piece: self.crests[piece].height)

    def passes(self) -> list[range]:
        """The pieces from each minimum to the next, or to the end."""
        starts = [n for n in self.pieces if n == 0 or self.nodes[n].kind == Kind.MINIMUM]
        return list(itertools.starmap(range, itertools.pairwise([*starts, len(self.crests)])))

    def ends_of(self, piece: int) -> tuple[int, int]:
        """The numbers of the nodes at which its pass starts and stops."""
        return next((each.start, each.stop) for each in self.passes() if piece in each)

    def base(self, piece: int) -> float:
        """The height from which the route rises to this piece."""
        return max(self.nodes[n].height for n in self.ends_of(piece))

    def level(self, pieces: range) -> float:
        """The height of their highest saddle."""
        return -math.inf if (top := self.top(pieces)) is None else self.nodes[top].height

    def is_topped(self, pieces: range) -> bool:
        """Whether the highest point of these is a saddle."""
        height = self.crests[piece := self.highest(pieces)].height
        slack = 10 * ACCURACY * (height - self.base(piece)) + self._walker.rounding
        return height <= self.level(pieces) + slack

    def is_a_pass(self, pieces: range) -> bool:
        """Whether these rise above both their ends by more than a trifle."""
        barrier = self.crests[self.highest(self.pieces)].height - self.nodes[0].height
        rise = self.crests[self.highest(pieces)].height - self.base(pieces.start)
        return self.top(pieces) is not None or rise > TRIFLE * barrier

    def floor(self, *others: Node) -> float:
        """The height at which a descent is cut short, given its saddles and these others."""
        top, start = (
            max([self.level(self.pieces), *(n.height for n in others)]),
            self.nodes[0].height,
        )
        return start - DEPTH * (top - start)

    @property
    def is_cut_short(self) -> bool:
        return self.nodes[-1].kind != Kind.MINIMUM

    @property
    def last_shown(self) -> int:
        """The number of the last node, or of the first that is far down past the top."""
        top, last = self.top(self.pieces), len(self.crests)
        if top is None or not self.is_cut_short:
            return last
        return next((n for n in range(top, last) if self.nodes[n].height < self.floor()), last)

    @property
    def falls_aside(self) -> bool:
        """Whether it dips well below both its ends, and so passes some other basin."""
        heights = [node.height for node in self.nodes[: self.last_shown + 1]]
        return min(heights) < min(heights[0], heights[-1]) - 0.1 * (max(heights) - heights[0])

    def is_far_below(self, piece: int) -> bool:
        """Whether it joins two descents that were cut short."""
        ends = self.nodes[piece : piece + 2]
        is_past_top = self.top(range(piece)) is not None and self.is_cut_short
        return is_past_top and all(n.kind == Kind.PLAIN and n.height < self.floor() for n in ends)

    def shoulders(self, number: int) -> tuple[int, int]:
        """The numbers of the nearest nodes on both sides of this one that are much lower."""
        (start, stop), base = self.ends_of(number - 1), self.base(number - 1)
        low = base + (self.nodes[number].height - base) / 3
        before = (n for n in range(number - 1, start, -1) if self.nodes[n].height < low)
        after = (n for n in range(number + 1, stop) if self.nodes[n].height < low)
        return next(before, start), next(after, stop)

    # Lowering it.

    def deepen(self, piece: int) -> None:
        """Let both ends of a piece go further down, and join them there."""
        walker, ends, deeper = self._walker, self.nodes[piece : piece + 2], []
        for end in ends:
            walker.go_to(end.place)
            for _ in range(DEEPENING_STEPS):
                walker.step(SPACING * walker.norm(end.place - self.nodes[0].place))
            deeper.append(Node(walker.place, walker.height))
        self.nodes[piece + 1 : piece + 1] = deeper
        first, last = (Crest(end.height, ALONG) for end in ends)
        self.crests[piece : piece + 1] = [first, self.crest_between(*deeper), last]

    def push(self, before: int, after: int, place: Array, is_long: bool = False) -> Array:
        """Lead from one node to another through where this place comes down to, if it may not move
        along the line between them. Returns that line's direction, and leaves the walker there."""
        walker, tangent = self._walker, self.nodes[after].place - self.nodes[before].place
        walker.sink(
            place, tangent, PUSH_STEPS * (3 if is_long else 1), 3.0 if is_long else PUSH_REACH
        )
        walker.tie(None)
        self.replace(before + 1, after, [Node(walker.place, walker.height)])
        return np.asarray(tangent / (walker.norm(tangent) or 1))

    def push_crest(self, piece: int) -> tuple[int, Array]:
        """Returns the piece that now leads up to it, and the route's direction there."""
        before, after, part = piece, piece + 1, self.crests[piece].part
        corner = piece + int(part)
        if (
            part in (0, 1)
            and 0 < corner < len(self.crests)
            and self.nodes[corner].kind == Kind.PLAIN
        ):
            before, after = corner - 1, corner + 1
        return before, self.push(before, after, self.place_in(piece, part))
