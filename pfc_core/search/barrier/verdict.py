"""What a user must hear about the end of a search."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from pfc_core.grid import Array, Field
from pfc_core.search.barrier.coarseness import mesh_error
from pfc_core.search.barrier.progress import Stage
from pfc_core.search.barrier.route import Kind
from pfc_core.search.barrier.search import Search
from pfc_core.search.barrier.walker import Walker

FAR = 0.5
"""A start that changes by this part of its pattern as it relaxes was not near a minimum."""
OTHER_MEAN = 0.01
"""Of the RMS difference between the two fields."""
ROUGH = 0.01
"""The part of the barrier by which the mesh may move it without a warning."""

FAILURES = {
    Stage.ONE_BASIN: "The path has no top, as `towards` relaxes to the same minimum as `initial`, "
    "or to a shifted copy. Start it further into the other basin, as with a larger `radius`. To "
    "keep a pattern from sliding, use walls or a `potential`.",
    Stage.NO_TOP: "The path has no top: nothing higher than rounding lies between its two ends.",
    Stage.STUCK: "Rounding stopped the way down to a minimum before the `tolerance`. Raise that.",
    Stage.LOST: "No saddle was found at the top of the path, which may be flat there. {bound} Try "
    "another `towards`, or a `tolerance` that is less tight.",
    Stage.HIGHER_INDEX: "The search ended on a saddle with several unstable directions, and could "
    "not leave it. {bound} Give `towards` less symmetry.",
}
HOP = (
    "`towards` is a shifted copy of `initial`, so sliding the whole field there costs nothing. "
    "`barrier` is that of the way on which most of the field stays in place."
)
CUT_OFF = "The search used all of `max_iterations`. Raise that."


class Given(NamedTuple):
    """What is kept of the two fields as they were given."""

    initial: Array
    size: float
    """That of the larger one."""
    shift: float
    """The most by which a mean of `towards` had to change, if that matters."""

    @classmethod
    def of(cls, walker: Walker, towards: Field, place: Array) -> Self:
        """The walker is at `initial`, and `place` is that of `towards`."""
        engine, initial, kept = walker.engine, walker.place, np.empty_like(towards)
        walker.flow.metric.synthesise(walker.spectra_at(place), kept)
        shift = engine.greatest([float(abs(kept - towards).max())])
        apart = walker.size_of(place - initial) / math.sqrt(engine.grid.volume)
        size = max(walker.size_of(initial), walker.size_of(place))
        return cls(initial, size, shift * (shift > OTHER_MEAN * apart + 1e-9))


def tops(search: Search) -> int | None:
    """Those of the path as far as it is shown. None if that is not known."""
    route, stage = search.route, search.progress.stage
    if stage != Stage.FOUND:
        return 0 if stage in (Stage.ONE_BASIN, Stage.NO_TOP) else None
    passes = [each for each in route.passes() if each.start < route.last_shown]
    count = sum(
        max(route.is_a_pass(each), sum(route.nodes[n].kind == Kind.SADDLE for n in each))
        for each in passes
    )
    return max(count, 1 + route.falls_aside) + search.passed_minima


def doubts(search: Search, given: Given) -> Iterator[str]:
    walker, route, stage = search.walker, search.route, Stage(search.progress.stage)
    first, volume = route.nodes[0], walker.engine.grid.volume
    if stage != Stage.FOUND:
        bound = volume * (route.crests[route.highest(route.pieces)].height - first.height)
        text = FAILURES.get(stage, CUT_OFF)
        yield text.format(bound=f"The barrier is at most {bound:.6g}.")
    has_moved = walker.size_of(first.place - given.initial) > FAR * max(
        given.size, walker.size_of(first.place)
    )
    # A uniform start is the usual way to a liquid on a substrate.
    if has_moved and not (stage == Stage.FOUND and walker.flow.energy.uneven_axes):
        yield (
            "`initial` was far from a minimum, as an unstable liquid is. The path starts from the "
            "field that it relaxed to."
        )
    if given.shift:
        yield (
            f"`towards` was shifted by {given.shift:.3g}, as the path must keep the mean of "
            "`initial`."
        )
    if stage != Stage.FOUND:
        return
    barrier = walker.height - first.height
    if (count := tops(search) or 0) > 1:
        yield _of_several_tops(search, count)
    if search.progress.is_a_hop:
        yield HOP
    if (rough := mesh_error(search, first.place, walker.place)) > ROUGH * barrier:
        part = min(rough / barrier, 1)
        yield f"The mesh may account for as much as {part:.0%} of the barrier. Raise `shape`."


def _of_several_tops(search: Search, count: int) -> str:
    route, volume = search.route, search.walker.engine.grid.volume
    passes = [each for each in route.passes() if each.start < route.last_shown]
    rises = [route.crests[route.highest(p)].height - route.nodes[p.start].height for p in passes]
    text = (
        f"The path has at least {count} tops, so the saddle does not join `initial` and `towards` "
        "directly. `barrier` is the highest top's energy over the start's."
    )
    if len(passes) > 1 and not search.passed_minima:
        first, most = volume * rises[0], volume * max(rises)
        text += f" The first rise is {first:.4g}, and the largest from a minimum is {most:.4g}."
    return text
