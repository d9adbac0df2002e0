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
from pfc_core.search.barrier.slides import Slides
from pfc_core.search.barrier.walker import Walker

PARTS = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
"""Where a piece is sampled. That is exact for an energy of the sixth degree."""
MOST_NODES = 36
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


def downhill(nodes: list[Node]) -> list[Crest]:
    """Those between nodes that a descent has passed, in either order."""
    return [Crest(max(a.height, b.height), ALONG) for a, b in itertools.pairwise(nodes)]


class Route:
    def __init__(self, walker: Walker, slides: Slides) -> None:
        self._walker, self._slides = walker, slides
        self.nodes: list[Node] = []
        self.crests: list[Crest] = []
        """The nth is between the nth node and the next."""

    def length(self, piece: int) -> float:
        return self._walker.norm(self.nodes[piece + 1].place - self.nodes[piece].place)

    def place_in(self, piece: int, part: float) -> Array:
        return (1 - part) * self.nodes[piece].place + part * self.nodes[piece + 1].place

    def survey(self, piece: int) -> Crest:
        """That of the straight line."""

        def height_at(part: float) -> float:
            height = self._walker.height_at(self.place_in(piece, part))
            return height if math.isfinite(height) else math.inf

        ends = self.nodes[piece].height, self.nodes[piece + 1].height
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
        self.crests[max(start - 1, 0) : stop] = [*before, *downhill(nodes), *after]
        for piece, crest in enumerate(self.crests):
            if crest is unknown:
                self.crests[piece] = self.survey(piece)

    def carry_on(self, nodes: list[Node]) -> None:
        """With a descent that began at the last node."""
        self.nodes[-1:] = nodes
        self.crests += downhill(nodes)

    def splice(self, left: int, right: int, nodes: list[Node]) -> None:
        """Lead from one node to a later one through these, sliding all as near as they can come."""
        nodes = self._slid(self.nodes[left], nodes[0], nodes)
        self.nodes[right:] = self._slid(nodes[-1], self.nodes[right], self.nodes[right:])
        self.replace(left + 1, right, nodes)

    def _slid(self, fixed: Node, meeting: Node, nodes: list[Node]) -> list[Node]:
        shift = self._slides.shift_onto(fixed.place, meeting.place)
        return [node._replace(place=self._slides.moved(node.place, shift)) for node in nodes]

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

    @property
    def top(self) -> int | None:
        """The number of the highest saddle."""
        saddles = [n for n, node in enumerate(self.nodes) if node.kind == Kind.SADDLE]
        return max(saddles, key=lambda n: self.nodes[n].height, default=None)

    @property
    def highest_piece(self) -> int:
        return max(range(len(self.crests)), key=lambda piece: self.crests[piece].height)

    def valley_of(self, piece: int) -> tuple[int, int]:
        """The numbers of the nearest minima before and after it, or else of the ends."""
        rests = [n for n, node in enumerate(self.nodes) if node.kind == Kind.MINIMUM]
        before = max((n for n in rests if n <= piece), default=0)
        return before, min((n for n in rests if n > piece), default=len(self.nodes) - 1)
