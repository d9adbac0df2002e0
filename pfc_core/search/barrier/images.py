"""The fields along a route that a run keeps."""

from collections.abc import Iterator

import numpy as np

from pfc_core.search.barrier.progress import Stage
from pfc_core.search.barrier.route import Kind
from pfc_core.search.barrier.search import Search
from pfc_core.stepping.observers import IMAGES, Image


def images(search: Search) -> Iterator[Image]:
    """Always `IMAGES` of them. It uses the route up."""
    route, walker = search.route, search.walker
    del route.nodes[search.last_shown + 1 :], route.crests[len(route.nodes) - 1 :]
    route.thin(IMAGES)
    while len(route.nodes) > IMAGES:  # all are at rest, and the lower ones matter least
        route.drop(min(route.pieces[1:], key=lambda n: _importance(search, n)))
    while len(route.nodes) < IMAGES:
        piece = max(route.pieces, key=route.length)
        if search.progress.stage == Stage.FOUND:
            route.push(piece, piece + 1, route.place_in(piece, 0.5))
        else:
            route.halve(piece)
    engine, distance, before = walker.engine, 0.0, route.nodes[0].place
    fields = np.empty((engine.fields, *engine.decomposition.of(engine.grid).held))
    for node in route.nodes:
        distance += walker.size_of(search.slides.onto(before, node.place) - before)
        walker.flow.metric.synthesise(walker.spectra_at(before := node.place), fields)
        yield Image(distance, node.height * engine.grid.volume, fields)


def _importance(search: Search, number: int) -> tuple[bool, float]:
    node = search.route.nodes[number]
    return node.kind == Kind.SADDLE, node.height
