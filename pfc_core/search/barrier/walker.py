"""Moves among the fields of one mean, in the preconditioned variables z of `Descent`.

Every distance, direction and curvature of the search is in z, and every height is E/V.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pfc_core.engine.engine import Loop
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.grid import Array, Arrays, Field
from pfc_core.search import descent_loops as loops
from pfc_core.search.descent import Descent
from pfc_core.search.line_search import line_search

SPACING = 0.1
"""A step is at most this part of the distance that it is meant to cross."""


class Spring(NamedTuple):
    """Adds pull·s + stiffness·s²/2 to the height, where s is the way gone along a unit vector."""

    along: Array
    pull: float
    stiffness: float


class Walker(Descent):
    """A descent that can be put anywhere, held by a spring, and kept to short steps."""

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self.spent = 0
        """The transforms that are not yet counted. Whoever uses the engine adds to them."""
        self._spring: Spring | None = None
        self._stretch = self._new_stretch = 0.0

    def start(self, fields: Field, t: float) -> Diagnostics:
        self.now = super().start(fields, t)
        self.scales = self.engine.field(self._scales)
        """∂u/∂z, which is 0 for the modes that cannot move."""
        self.inverse_scales = np.divide(1, self.scales, 0 * self.scales, where=self.scales > 0)
        return self.now

    def resume(self, state: Arrays, t: float) -> None:
        super().resume(state, t)
        self.now = self.flow.evaluate_state(self.spectra, t)

    def dot(self, one: Array, other: Array) -> float:
        return self.engine.dot(one, other)

    def norm(self, vector: Array) -> float:
        return math.sqrt(self.dot(vector, vector))

    def size_of(self, vector: Array) -> float:
        """The root of the integral of the fields' squares. It does not depend on the `scales`."""
        change = vector * self.scales
        return math.sqrt(self.engine.grid.volume * self.dot(change, change * self._counts()))

    def without(self, vector: Array, others: Sequence[Array]) -> Array:
        """Takes these orthogonal unit vectors out of it, in place."""
        for other in others:
            vector -= self.dot(other, vector) * other
        return vector

    @property
    def place(self) -> Array:
        return np.asarray(self.engine.field(self.spectra) * self.inverse_scales)

    @property
    def height(self) -> float:
        return self.now.energy / self.engine.grid.volume

    @property
    def rounding(self) -> float:
        """Heights closer than this cannot be told apart."""
        return self.now.rounding / self.engine.grid.volume

    @property
    def gradient(self) -> Array:
        """With any spring's."""
        return self.engine.field(self._gradient)

    @property
    def steepness(self) -> float:
        """The gradient's norm."""
        return math.sqrt(self._found[loops.SQUARE])

    def spectra_at(self, place: Array, room: Array | None = None) -> Array:
        room = self.engine.spectra(1) if room is None else room
        np.copyto(own := self.engine.field(room), self.engine.field(self.spectra))
        np.multiply(place, self.scales, out=own, where=self.scales > 0)
        return room

    def place_of(self, fields: Field) -> Array:
        """It leaves out the modes that cannot move, such as a conserved field's mean."""
        self.flow.metric.analyse_change(fields, self._trial)
        self.spent += 1
        return np.asarray(self.engine.field(self._trial) * self.inverse_scales)

    def height_at(self, place: Array) -> float:
        """It stays where it is."""
        self.spent += 2
        energy = self.flow.evaluate_state(self.spectra_at(place, self._trial), 0).energy
        return energy / self.engine.grid.volume

    def go_to(self, place: Array) -> None:
        """Without a spring, and without the earlier steps."""
        self.spectra_at(place, self.spectra)
        self.engine.symmetrise(self.spectra)
        self._order = []
        self.tie(None)

    def tie(self, spring: Spring | None) -> None:
        """It starts unstretched here. The earlier steps are kept."""
        self._spring, self._stretch = spring, 0.0
        if spring:
            self._force = spring.along * self.inverse_scales
            self._force /= self._counts().clip(1)
        self._set_direction(np.zeros(2 * loops.PAIRS + 1))
        self._pace, self.now = 0.0, self.attempt(0, 0)
        self.accept()

    def step(self, longest: float) -> float:
        """One step downhill. Returns its length, which is 0 if there was none to be found."""
        for _ in range(2):
            first = self.aim()
            length = self.norm(direction := self.direction())
            self._pace = self.dot(self._spring.along, direction) if self._spring else 0.0
            if after := line_search(self, first, self._try, longest / (length or 1)):
                self.now, self._stretch = after, self._new_stretch
                return self._size * length
            self._order = []
        return 0.0

    def sink(self, place: Array, across: Array, steps: int, reach: float = math.inf) -> None:
        """Go down from a place at right angles to a vector, until `reach` of its length is gone."""
        self.go_to(place)
        if not (steps and (length := self.norm(across))):
            return
        self.tie(Spring(across / length, -self.dot(across, self.gradient) / length, 1.0))
        gone = 0.0
        for _ in range(steps):
            gone += self.step(SPACING * length)
            if gone > reach * length:
                return

    def direction(self) -> Array:
        """The one that `aim` chose."""
        assert self._weights is not None
        total = self._weights[-1] * self.gradient
        used = np.flatnonzero(self._weights[:-1])  # one that is not in use may hold anything
        for n in used.tolist():
            total += self._weights[n] * self._pairs[:, n]
        self._pairs[:, self._slot], self._weights = total, None
        return np.asarray(total)

    def attempt(self, t: float, tau: float) -> Diagnostics:
        self.spent += self.transforms
        self._new_stretch = self._stretch + tau * self._pace if self._spring else 0.0
        return super().attempt(t, tau)

    def _try(self, size: float) -> tuple[Diagnostics, float]:
        after = self.attempt(0, size)
        rise = after.energy - self.now.energy
        if spring := self._spring:
            old, new = self._stretch, self._new_stretch
            tension = spring.pull + spring.stiffness * (old + new) / 2
            rise += self.engine.grid.volume * tension * (new - old)
        return after, rise / (after.rounding or 1e-300)

    def _gradient_loop(self) -> Loop:
        if not (spring := self._spring):
            return loops.gradient
        tension = spring.pull + spring.stiffness * self._new_stretch

        def with_spring(values: Array, block: int, *arguments: Any) -> None:
            values += tension * self._force[block]
            loops.gradient(values, block, *arguments)

        return with_spring

    def _counts(self) -> Array:
        """How often each entry counts in a mean."""
        return np.asarray(self.engine.counts[..., None] * self.engine.weights)
