"""Shallow minima that a descent has leapt over. They show as ledges in the path's energy."""

import math
from collections.abc import Iterator

import numpy as np

from pfc_core.search.barrier.route import Kind, Node
from pfc_core.search.barrier.search import SAME, Search
from pfc_core.search.barrier.trail import Ending, Trail
from pfc_core.search.barrier.walker import SPACING
from pfc_core.search.saddles import FLAT

LEVEL = 0.6
"""A ledge falls by less than this part of the falls before and after it."""


def passed_minima(search: Search, path: list[Node]) -> int:
    """It goes down from each ledge in short steps, until it rests or is below the ledge."""
    walker, known = search.walker, [node for node in path if node.kind == Kind.MINIMUM]
    before = len(known)
    for above, node, below in (*_ledges(path), *_ledges(path[::-1])):
        gap = walker.norm(node.place - above.place)
        floor = 2 * min(below.height, node.height) - above.height
        trail = Trail([node], SPACING * gap, floor, 1e-5 * gap, math.inf, FLAT)
        walker.go_to(node.place)
        while not (ending := trail.go_on(walker, search.slides, known)):
            pass
        slack = SAME * (above.height - floor)
        is_new = all(abs(walker.height - other.height) > slack for other in known)
        if ending is Ending.MINIMUM and is_new:
            known.append(trail.nodes[-1])
    return len(known) - before


def _ledges(path: list[Node]) -> Iterator[tuple[Node, Node, Node]]:
    """The image before each, its own first image, and the image after it, on the ways down."""
    falls = -np.diff([node.height for node in path])
    for n in range(1, len(falls) - 1):
        is_plain = path[n].kind == path[n + 1].kind == Kind.PLAIN
        around = falls[n - 1], max(falls[n + 1 : n + 3])
        if is_plain and min(around) > 0 and falls[n] < LEVEL * min(around):
            yield path[n - 1], path[n], path[min(n + 3, len(falls))]
