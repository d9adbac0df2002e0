"""Keeps the free sides of a box at their stress, while time runs.

The box has no mass and no friction. In every stage, its free strains are those at which the
fields have the applied stress. So they are a function of the fields and the time, which leaves each
scheme its order and adds no time scale. Newton's method finds them, with the fields held.

Only a pattern can bear a stress. Without one the box is held, as it would grow or shrink for ever.
A component that the given strain also drives is free only until that strain first changes.
"""

import math
from typing import NamedTuple

import numpy as np

from pfc_core.driving.loading import FARTHEST, Loading, load_work
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.flow.linear_part import NEARBY_STRAIN
from pfc_core.flow.stress import StressInAnyBox, stress
from pfc_core.grid import COMPONENTS, SHEARS, Array, Arrays, Field

PROBE = {np.float64: 1e-6, np.float32: 2e-4}
"""The strain over which the moduli are differences."""
LONGEST_MOVE, MOST_MOVES = 0.03, 40
SOFT = 1e-3
"""A modulus below this part of a pattern's usual one is none, as along stripes. A stress
below that many times the usual modulus is none either."""
ROUGH = 0.12
"""A field whose own stress would strain it by more than this is still mostly noise. So is one whose
μ is larger than its curvature times its amplitude, as while the seams of built grains heal."""
LATE = 0.01
"""A load that was not borne for less than this part of the run needs no remark."""
STRONGER = 1.2
"""A pattern that was too weak for its load is tried again once its variance has grown so much."""
FADED = 0.7
"""A pattern is gone below this part of the range at which the box was set free."""


class Accuracy(NamedTuple):
    """That of Newton's method."""

    last_move: float
    """It ends after a move below this."""
    undone: float
    negligible: float
    """The moduli are found again once a move leaves the first part of itself undone, and that is
    more than the second strain."""


ACCURACY = {np.float64: Accuracy(1e-5, 1e-3, 1e-11), np.float32: Accuracy(1e-4, 0.02, 1e-6)}
WITH_NOISE = Accuracy(1e-3, 0.05, 1e-5)


class Bearing(NamedTuple):
    """How to tell a pattern that can bear a stress."""

    least_range: float
    """Of the first field's values."""
    firmness: float
    """Its modulus over its variance."""
    curvature: float
    """The size of the local energy's second derivative in that field."""
    is_noisy: bool


class Mark(NamedTuple):
    """The free strains at the end of a step."""

    time: float
    strain: Field


class StressControl:
    def __init__(self, flow: Flow, loading: Loading, bearing: Bearing) -> None:
        self._flow, self._loading, self._bearing = flow, loading, bearing
        self._names = list(loading.stresses)
        self._places = tuple(np.transpose([COMPONENTS[name] for name in self._names]))
        self._quick_stress = StressInAnyBox(flow) if StressInAnyBox.serves(flow) else None
        real = flow.engine.real
        self._probe, self._accuracy = (
            PROBE[real],
            WITH_NOISE if bearing.is_noisy else ACCURACY[real],
        )
        if self._quick_stress and not self._quick_stress.is_exact:
            self._accuracy = self._accuracy._replace(
                negligible=max(self._accuracy.negligible, 1e-6)
            )
        self._earlier = self._last = Mark(0.0, np.zeros(len(self._names)))
        self._strain = self._last.strain
        """That of the last stage."""
        self._first_given = loading.strain(0)
        self._moving = self._was_moving = np.ones(len(self._names))
        """1 for each component that is still free, in the last stage and at the last mark."""
        self._compliance = self._unborne = np.zeros((len(self._names),) * 2)
        """They give the move that takes a stress away, and what is left of that stress."""
        self._modulus = 0.0
        """A usual one, for a pattern as strong as the present one."""
        self._too_weak = 0.0
        """That of the last pattern that could not bear the load from the first."""
        self.is_free = self._is_stale = self._has_failed = self._is_searching = False
        self._last_move = 0.0
        self.gave_way_at: float | None = None
        """The time from which the box is held for good, as it could not keep its stress."""
        self.unloaded_until: float | None = None
        """The last time at which the box was held, although it was loaded."""
        self._is_rough = False
        """Whether the last state was strong enough for a pattern, and yet not one."""

    # What the flow asks for.

    def recall(self, t: float) -> None:
        if self._is_searching:
            return
        (first, old), (last, new) = self._earlier, self._last
        if t >= last:
            self._take(self._strain if t > last else new)
        else:
            self._take(old if t <= first else old + (new - old) * (t - first) / (last - first))

    def balance(self, t: float) -> None:
        if not self.is_free:
            return
        engine, moving = self._flow.engine, self._moving_at(t)
        self._is_stale, self._moving = self._is_stale or (moving != self._moving).any(), moving
        stage = (engine.stage.copy() if engine.multipliers else engine.stage)[:, None]
        found = self._search(stage, t, self._foreseen(t))
        self._has_failed = found is None
        self._strain = self._last.strain if found is None else found
        if engine.multipliers:  # their stress took transforms
            self._take(self._strain)
            self._flow.linear.go_to(t)
            engine.load(stage)

    def rise(self, before: float, after: float) -> float:
        grid, old, new = (
            self._flow.engine.grid,
            *map(self._named, (self._last.strain, self._strain)),
        )
        growth = math.prod((1 + new[name]) / (1 + old[name]) for name in new if name not in SHEARS)
        loads = self._loading.applied(self._flow.time)
        return after - growth * before - grid.volume * load_work(loads, old, new, len(grid.shape))

    # What the controller asks for.

    def could_release(self, now: Diagnostics) -> bool:
        return not self.is_free and self.gave_way_at is None and self._is_pattern(now, 1)

    def release(self, spectra: Array, t: float, now: Diagnostics) -> None:
        """Set the box free unless this pattern is still rough, and find its strains if so. It uses
        up the g in the engine."""
        self._weigh(now)
        if self._modulus < STRONGER * self._too_weak:
            return
        flow, self._moving = self._flow, self._was_moving
        amplitude = math.sqrt(self._modulus / self._bearing.firmness)
        if not self._bearing.is_noisy and flow.rms_mu(spectra, t) > self._bearing.curvature * amplitude:
            self._is_rough = True
            return
        self._is_searching = True
        excess = self._excess(spectra, t, self._last.strain)
        self._find_moduli(spectra, t, self._last.strain, excess)
        self._is_searching = False
        self.is_free = bool(abs(self._compliance @ (excess + self._applied(t))).max() < ROUGH)
        self._is_rough = not self.is_free
        if self.is_free and (found := self._search(spectra, t, self._last.strain)) is not None:
            self._strain = found
        elif self.is_free:
            self.is_free, self._too_weak = False, self._modulus

    def mark(self, t: float, afresh: bool = False) -> None:
        """The last stage's strains are those of this time. `afresh`, they came by a jump."""
        now, self._was_moving = Mark(t, self._strain), self._moving_at(t)
        self._earlier, self._last = now if afresh else self._last, now
        linear = self._flow.linear
        if abs(now.strain - list(linear.held_free.values())).max() > NEARBY_STRAIN / 2:
            linear.held_free = self._named(now.strain)

    def review(self, t: float, now: Diagnostics, matrix: Field) -> None:
        """Judge the state at the end of a step, which has this stress."""
        self._weigh(now)
        is_loaded, self._is_rough = bool((self._was_moving * self._applied(t)).any()), False
        if not self.is_free:
            is_pulled = self._is_pattern(now, 1) and self._loading.strain(t) != self._first_given
            if (is_loaded or is_pulled) and self.gave_way_at is None:
                self.unloaded_until = t
        elif not self._is_pattern(now, FADED):
            self.is_free, self.gave_way_at = False, t if is_loaded else None
        elif self._has_failed:
            self.is_free, self.gave_way_at = False, t
        else:
            left = abs(self._compliance @ (matrix[self._places] - self._applied(t))).max()
            self._is_stale = (
                left > self._accuracy.undone * self._last_move + self._accuracy.negligible
            )

    def remark(self) -> str | None:
        """For the user, if the box did not keep its stress."""
        if self.gave_way_at is not None:
            return (
                f"At t = {self.gave_way_at:g} the box gave way: the crystal broke or melted, or a "
                f"free strain reached {FARTHEST:.0%}. From then on it was held, and its stress was "
                "not the applied one."
            )
        if self._too_weak and self.unloaded_until == self._last.time:
            return "`applied_stress` is more than this crystal can bear, so the box was held."
        if (self.unloaded_until or 0) > LATE * self._last.time:
            return (
                f"Until t = {self.unloaded_until:g} there was no crystal that could bear the load, "
                "or it was still too rough, so the box was held."
            )
        rough = "The field is too rough, or too far from its own wavelength, so the box was held."
        return rough if self._is_rough or (self._too_weak and not self.is_free) else None

    def state(self) -> Arrays:
        times = [np.nan if t is None else t for t in (self.gave_way_at, self.unloaded_until)]
        numbers = [self._earlier.time, self._last.time, self._modulus, self._too_weak, *times]
        held = list(self._flow.linear.held_free.values())
        return {
            "box_numbers": np.array([*numbers, self.is_free, self._is_stale]),
            "box_strains": np.array([self._earlier.strain, self._last.strain, held]),
            "box_moving": np.array([self._moving, self._was_moving]),
            "box_moduli": np.array([self._compliance, self._unborne]),
        }

    def resume(self, state: Arrays) -> None:
        first, last, self._modulus, self._too_weak, *rest = state["box_numbers"].tolist()
        *times, is_free, is_stale = rest
        self.gave_way_at, self.unloaded_until = (None if np.isnan(t) else t for t in times)
        self.is_free, self._is_stale = bool(is_free), bool(is_stale)
        old, self._strain, held = state["box_strains"]
        self._earlier, self._last = Mark(first, old), Mark(last, self._strain)
        self._flow.linear.held_free = self._named(held)
        self._compliance, self._unborne = state["box_moduli"]
        self._moving, self._was_moving = state["box_moving"]

    # Newton's method.

    def _foreseen(self, t: float) -> Field:
        (first, old), (last, new) = self._earlier, self._last
        if self._bearing.is_noisy or last == first:
            return new
        change = self._moving * (new - old) * ((t - last) / (last - first))
        return new + change if abs(change).max() < LONGEST_MOVE else new

    def _search(self, spectra: Array, t: float, strain: Field) -> Field | None:
        """The strains at which these fields have the applied stress, or None if there are none."""
        self._is_searching, found = True, None
        for moves in range(MOST_MOVES):
            excess = self._excess(spectra, t, strain)
            if not np.isfinite(excess).all():
                break
            if self._is_stale or moves > 1:
                self._find_moduli(spectra, t, strain, excess)
            move = -self._compliance @ excess
            self._last_move = float(abs(move).max())
            strain = strain + move / max(1, self._last_move / LONGEST_MOVE)
            if abs(strain).max() > FARTHEST:
                break
            if self._last_move <= self._accuracy.last_move:
                is_borne = abs(self._unborne @ excess).max() <= SOFT * self._modulus
                found = strain if is_borne else None
                break
        self._is_searching, self._is_stale = False, self._is_stale or found is None
        return found

    def _find_moduli(self, spectra: Array, t: float, strain: Field, excess: Field) -> None:
        probes = strain + self._probe * np.eye(len(strain))
        changes = [self._excess(spectra, t, probed) - excess for probed in probes]
        moduli = np.nan_to_num(np.transpose(changes) / self._probe) * self._moving
        principal, directions = np.linalg.eigh((moduli + moduli.T) / 2)
        firm = directions[:, principal > SOFT * self._modulus]
        self._compliance = firm @ np.linalg.inv(firm.T @ moduli @ firm) @ firm.T
        self._unborne = np.eye(len(strain)) - moduli @ self._compliance
        self._is_stale = False

    def _excess(self, spectra: Array, t: float, strain: Field) -> Field:
        """The free components of the stress in this box, less the applied ones."""
        if self._quick_stress:
            edges = self._loading.edges(self._loading.strain(t), self._named(strain))
            matrix = self._quick_stress(spectra, edges)
        else:
            self._take(strain)
            self._flow.go_to(t)
            matrix = stress(self._flow, spectra, keeps_g=False)
        return np.asarray((matrix[self._places] - self._applied(t)) * self._moving)

    def _moving_at(self, t: float) -> Field:
        given, first = self._loading.strain(t), self._first_given
        return self._was_moving * [given.get(name) == first.get(name) for name in self._names]

    def _applied(self, t: float) -> Field:
        return np.array(list(self._loading.applied(t).values()))

    def _take(self, strain: Field) -> None:
        self._flow.linear.free = self._named(strain)

    def _named(self, strain: Field) -> dict[str, float]:
        return dict(zip(self._names, strain.tolist(), strict=True))

    def _weigh(self, now: Diagnostics) -> None:
        volume = self._flow.engine.grid.volume
        variance = max(now.squares[0] / volume - (now.masses[0] / volume) ** 2, 0)
        self._modulus = self._bearing.firmness * variance

    def _is_pattern(self, now: Diagnostics, part: float) -> bool:
        return now.highs[0] - now.lows[0] > part * self._bearing.least_range
