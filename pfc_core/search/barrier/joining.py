"""Makes the way over a new saddle a part of a route."""

from pfc_core.search.barrier.route import ACCURACY, ALONG, Crest, Kind, Node, Route, downhill
from pfc_core.search.barrier.slides import Slides


def join(route: Route, slides: Slides, split: int, way: list[Node]) -> bool:
    """Join each end of the way to the nearest node on its own side of the node `split`.

    False if both ends lead to one side, so that this saddle is not on the route.
    """
    saddle = next(node for node in way if node.kind == Kind.SADDLE)
    lower = [n for n, node in enumerate(route.nodes) if node.height < saddle.height]
    left, right = [n for n in lower if n < split], [n for n in lower if n > split]
    if not (left and right):
        return False
    gaps = [
        {n: slides.distance(end.place, route.nodes[n].place) for n in left + right}
        for end in (way[0], way[-1])
    ]
    forwards, backwards = (
        min(first[n] for n in left) + min(last[n] for n in right)
        for first, last in (gaps, gaps[::-1])
    )
    if backwards < forwards:
        way, gaps = way[::-1], gaps[::-1]
    for end, own, other_side in (way[0], gaps[0], right), (way[-1], gaps[1], left):
        is_cut_short = route.is_cut_short and end.height < route.floor(saddle)
        has_arrived = end.kind == Kind.PLAIN and not is_cut_short
        if has_arrived and min(own, key=own.__getitem__) in other_side:
            return False
    nearest = min(left, key=gaps[0].__getitem__), min(right, key=gaps[1].__getitem__)
    _splice(route, slides, *nearest, way)
    _end_at_a_twin(route)
    return True


def _splice(route: Route, slides: Slides, left: int, right: int, way: list[Node]) -> None:
    """Each part slides by whole spacings, as near to the part before as it can come."""

    def slid(fixed: Node, nodes: list[Node]) -> list[Node]:
        shift = slides.whole_shift_onto(fixed.place, nodes[0].place)
        return [node._replace(place=slides.moved(node.place, shift)) for node in nodes]

    def link(one: Node, other: Node) -> Crest:
        """It first slides over what is left of a spacing."""
        near = other._replace(place=slides.onto(one.place, other.place))
        return Crest(route.crest_between(one, near).height, ALONG)

    way = slid(route.nodes[left], way)
    rest = slid(way[-1], route.nodes[right:])
    route.crests[left:right] = [
        link(route.nodes[left], way[0]),
        *downhill(way),
        link(way[-1], rest[0]),
    ]
    route.nodes[left + 1 :] = way + rest


def _end_at_a_twin(route: Route) -> None:
    """A minimum that is as high as the last, unlike the first, is its turned or mirrored copy. The
    way from one copy to the other is no part of the barrier."""
    first, last = route.nodes[0], route.nodes[-1]
    slack = 100 * ACCURACY * abs(route.level(route.pieces) - first.height)
    if route.is_cut_short or abs(last.height - first.height) <= 100 * slack:
        return
    number = next(
        n
        for n, node in enumerate(route.nodes)
        if node.kind == Kind.MINIMUM and abs(node.height - last.height) <= slack
    )
    del route.nodes[number + 1 :], route.crests[number:]
