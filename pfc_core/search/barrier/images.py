"""The fields along a route that a run keeps. They are relaxed as in the string method."""

import itertools
from collections.abc import Iterator

import numpy as np

from pfc_core.grid import Array
from pfc_core.search.barrier.progress import Stage
from pfc_core.search.barrier.route import Kind, Node
from pfc_core.search.barrier.search import Search
from pfc_core.search.barrier.walker import Walker
from pfc_core.stepping.observers import IMAGES, Image

SWEEPS, STEPS = 2, 5
"""Each sweep spaces the images evenly, and lets each take so many steps down across the path."""
MOST_SWEEPS = 10
"""For a leg that has a dip."""


def relaxed_path(search: Search) -> list[Node]:
    """Always `IMAGES` nodes, among them the route's minima and saddles.

    To save memory, the route forgets its fields, but for the first.
    """
    walker, nodes = search.walker, search.route.nodes[: search.route.last_shown + 1]
    floor, route = search.route.floor(), search.route
    route.nodes[1:] = [node._replace(place=np.empty(0)) for node in route.nodes[1:]]
    _slide_together(search, nodes)
    fixed = _fixed(nodes)
    legs = [nodes[start : stop + 1] for start, stop in itertools.pairwise(fixed)]
    counts = _shared_out([_lengths(search, leg)[-1] for leg in legs], IMAGES - len(fixed))
    path, is_found = nodes[:1], search.progress.stage == Stage.FOUND
    del nodes
    for count in counts:
        leg = legs.pop(0)
        is_cut_short = is_found and leg[-1].kind == Kind.PLAIN
        for sweep in range(MOST_SWEEPS if is_found else 1):
            if sweep >= SWEEPS + is_cut_short and not _dips(leg):
                break
            if sweep and is_cut_short:  # its images have sunk further
                del leg[
                    next((n for n, node in enumerate(leg) if node.height < floor), len(leg)) + 1 :
                ]
            places = [leg[0].place, *_evenly(search, leg, count), leg[-1].place]
            leg[1:-1] = [
                _relaxed(walker, places[n : n + 3], STEPS * is_found) for n in range(count)
            ]
            if is_cut_short:
                leg[-1] = _relaxed(walker, [*places[-2:], 2 * places[-1] - places[-2]], STEPS)
        path += leg[1:]
    return path


def _dips(nodes: list[Node]) -> list[int]:
    """The numbers of the plain ones that are lower than both their neighbours."""
    return [
        n
        for n, node in enumerate(nodes[1:-1], 1)
        if node.kind == Kind.PLAIN and node.height < min(nodes[n - 1].height, nodes[n + 1].height)
    ]


def images(search: Search, path: list[Node]) -> Iterator[Image]:
    walker, engine = search.walker, search.walker.engine
    fields = np.empty((engine.fields, *engine.decomposition.of(engine.grid).held))
    distance, before = 0.0, path[0].place
    for node in path:
        distance += walker.size_of(node.place - before)
        walker.flow.metric.synthesise(walker.spectra_at(before := node.place), fields)
        yield Image(distance, node.height * engine.grid.volume, fields)


def _slide_together(search: Search, nodes: list[Node]) -> None:
    """Outwards from the highest, which stays where it is."""
    top = max(range(len(nodes)), key=lambda n: nodes[n].height)
    for numbers in (range(top, len(nodes)), range(top, -1, -1)):
        for before, n in itertools.pairwise(numbers):
            slid = search.slides.onto(nodes[before].place, nodes[n].place)
            nodes[n] = nodes[n]._replace(place=slid)


def _fixed(nodes: list[Node]) -> list[int]:
    """The numbers of the ends, of the highest node, and of as many others at rest as there is room
    for."""
    inner = sorted(range(1, len(nodes) - 1), key=lambda n: -nodes[n].height)
    resting = [n for n in inner if nodes[n].kind != Kind.PLAIN] or inner[:1]
    return [0, *sorted(resting[: IMAGES - 2]), len(nodes) - 1]


def _lengths(search: Search, leg: list[Node]) -> Array:
    """From its first node to each."""
    gaps = (search.walker.size_of(b.place - a.place) for a, b in itertools.pairwise(leg))
    return np.cumsum([0, *gaps])


def _shared_out(lengths: list[float], count: int) -> list[int]:
    """Each further image goes to the leg with the widest spacing. A short leg counts as longer, as
    it may hold the whole rise to the top."""
    counts = np.zeros(len(lengths), int)
    for _ in range(count):
        counts[np.argmax(np.sqrt(lengths) / (counts + 1))] += 1
    return list(counts.tolist())


def _evenly(search: Search, leg: list[Node], count: int) -> Iterator[Array]:
    """So many places between its ends."""
    lengths = _lengths(search, leg)
    wanted = np.linspace(0, lengths[-1], count + 2)[1:-1]
    for position in np.interp(wanted, lengths, range(len(leg))).tolist():
        piece = min(int(position), len(leg) - 2)
        part = position - piece
        yield (1 - part) * leg[piece].place + part * leg[piece + 1].place


def _relaxed(walker: Walker, three: list[Array], steps: int) -> Node:
    """The middle one of three images in a row."""
    before, place, after = three
    walker.sink(place, after - before, steps)
    return Node(walker.place, walker.height)
