"""Runs a search as the solver runs any scheme. Its time counts iterations."""

from collections.abc import Callable, Iterator

import numpy as np

from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.grid import Arrays, Field
from pfc_core.search.barrier import saved
from pfc_core.search.barrier.images import images, relaxed_path
from pfc_core.search.barrier.ledges import passed_minima
from pfc_core.search.barrier.progress import Stage
from pfc_core.search.barrier.search import Search
from pfc_core.search.barrier.verdict import Given, doubts, tops
from pfc_core.search.barrier.walker import Walker
from pfc_core.stepping.controllers.controller import Controller
from pfc_core.stepping.observers import Columns, Image
from pfc_core.stepping.outcome import Outcome, Status, Step


class SaddleSearch(Controller):
    scheme: Walker

    def __init__(self, walker: Walker, towards: Callable[[], Field], tolerance: float) -> None:
        super().__init__(walker)
        self._towards, self._tolerance = towards, tolerance
        self._search: Search | None = None

    @property
    def columns(self) -> Columns:
        return {**super().columns, "rms_mu": ()}

    @property
    def search(self) -> Search:
        assert self._search
        return self._search

    def start(self, fields: Field, t: float) -> Diagnostics:
        walker = self.scheme
        if np.isfinite((first := walker.start(fields, t)).energy):
            towards = self._towards()
            place = walker.place_of(towards)
            self._given = Given.of(walker, towards, place)
            self._search = Search(walker, place, self._tolerance)
        return first

    def recorded_first(self, first: Diagnostics) -> tuple[float, ...]:
        return (self.scheme.residual,)

    def advance(self, start: float, stop: float) -> Iterator[Step]:
        walker, search = self.scheme, self.search
        for count in range(round(start) + 1, round(stop) + 1):
            if search.has_ended:
                return
            search.advance()
            spent, walker.spent = walker.spent, 0
            yield Step(count, 1, walker.now, spent, (walker.residual,), rise=0.0)

    def conclude(self, outcome: Outcome, last: bool) -> None:
        walker, search = self.scheme, self.search
        outcome.final_rms_mu = walker.residual
        if not (last or search.has_ended):
            return
        is_found = search.progress.stage == Stage.FOUND
        outcome.status = (Status.CONVERGED if is_found else Status.NOT_CONVERGED).value
        if is_found:
            outcome.barrier = walker.engine.grid.volume * (
                walker.height - search.route.nodes[0].height
            )
        outcome.unstable_modes = search.unstable_modes()
        last_place, self._path = walker.place, relaxed_path(search)
        search.passed_minima = passed_minima(search, self._path) if is_found else 0
        walker.go_to(last_place)
        outcome.path_tops = tops(search)
        outcome.path_doubt = " ".join(doubts(search, self._given)) or None
        outcome.transforms += len(walker.engine.channels) * walker.spent
        walker.spent = 0

    def path(self) -> Iterator[Image]:
        return images(self.search, self._path)

    def state(self) -> Arrays:
        route = self.search.route
        return self.scheme.state() | saved.pack([self.search.progress, route.nodes, route.crests])

    def resume(self, state: Arrays, t: float) -> None:
        search = self.search
        self.scheme.resume(state, t)
        search.progress, search.route.nodes, search.route.crests = saved.unpack(state)
        search.slides.are_short, self.scheme.spent = search.progress.is_a_hop, 0
