"""Finds the free strains at which given fields have the applied stress, by Newton's method."""

from typing import NamedTuple

import numpy as np

from pfc_core.driving.loading import FARTHEST, Loading
from pfc_core.flow.flow import Flow
from pfc_core.flow.stress import StressInAnyBox, stress
from pfc_core.grid import COMPONENTS, Array, Arrays, Field

PROBE = {np.float64: 1e-6, np.float32: 2e-4}
"""The strain over which the moduli are differences."""
LONGEST_MOVE, MOST_MOVES = 0.03, 40
SOFT = 1e-3
"""A modulus below this part of a pattern's usual one is none, as along stripes. A stress below that
many times the usual modulus is none either."""


class Accuracy(NamedTuple):
    last_move: float
    """The search ends after a move below this."""
    undone: float
    negligible: float
    """The moduli are found again once a move leaves the first part of itself undone, and that is
    more than the second strain."""


ACCURACY = {np.float64: Accuracy(1e-5, 1e-3, 1e-11), np.float32: Accuracy(1e-4, 0.02, 1e-6)}
WITH_NOISE = Accuracy(1e-3, 0.05, 1e-5)
INTERPOLATED = 1e-6
"""The strain that is negligible where a kernel is interpolated."""


class StrainSearch:
    """Strains and stresses are arrays with an entry for each free component of the loading."""

    def __init__(self, flow: Flow, loading: Loading, is_noisy: bool) -> None:
        self._flow, self._loading, self.names = flow, loading, list(loading.stresses)
        self._places = tuple(np.transpose([COMPONENTS[name] for name in self.names]))
        self._quick_stress = StressInAnyBox(flow) if StressInAnyBox.serves(flow) else None
        self._probe = PROBE[flow.engine.real]
        accuracy = WITH_NOISE if is_noisy else ACCURACY[flow.engine.real]
        if self._quick_stress and not self._quick_stress.is_exact:
            accuracy = accuracy._replace(negligible=max(accuracy.negligible, INTERPOLATED))
        self._accuracy = accuracy
        self.modulus = 0.0
        """A usual one, for a pattern as strong as the present one."""
        self._moving = np.ones(len(self.names))
        self._compliance = self._unborne = np.zeros((len(self.names),) * 2)
        """They give the move that takes a stress away, and what is left of that stress."""
        self._is_stale, self._last_move = False, 0.0
        self.is_under_way = False
        """Whether the flow is in a box that is only being tried."""

    def move_only(self, moving: Field) -> None:
        """The components at which this is 1, and not 0."""
        self._is_stale = self._is_stale or bool((moving != self._moving).any())
        self._moving = moving

    def find(self, spectra: Array, t: float, strain: Field) -> Field | None:
        """From a first guess. None if these fields have the applied stress in no box near it."""
        found = None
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
                is_borne = abs(self._unborne @ excess).max() <= SOFT * self.modulus
                found = strain if is_borne else None
                break
        self._is_stale = self._is_stale or found is None
        return found

    def own_strain(self, spectra: Array, t: float, strain: Field) -> float:
        """Roughly, the largest move from `strain` that would leave these fields without stress."""
        excess = self._excess(spectra, t, strain)
        self._find_moduli(spectra, t, strain, excess)
        return float(abs(self._compliance @ (excess + self.applied(t))).max())

    def check(self, t: float, matrix: Field) -> None:
        """The last strains that it found gave this stress."""
        left = abs(self._compliance @ (matrix[self._places] - self.applied(t))).max()
        self._is_stale = left > self._accuracy.undone * self._last_move + self._accuracy.negligible

    def applied(self, t: float) -> Field:
        return np.array(list(self._loading.applied(t).values()))

    def named(self, strain: Field) -> dict[str, float]:
        return dict(zip(self.names, strain.tolist(), strict=True))

    def state(self) -> Arrays:
        return {
            "box_moduli": np.array([self._compliance, self._unborne]),
            "box_search": np.array([self.modulus, self._is_stale, *self._moving]),
        }

    def resume(self, state: Arrays) -> None:
        self._compliance, self._unborne = state["box_moduli"]
        self.modulus, is_stale, *moving = state["box_search"].tolist()
        self._is_stale, self._moving = bool(is_stale), np.array(moving)

    def _find_moduli(self, spectra: Array, t: float, strain: Field, excess: Field) -> None:
        probes = strain + self._probe * np.eye(len(strain))
        changes = [self._excess(spectra, t, probed) - excess for probed in probes]
        moduli = np.nan_to_num(np.transpose(changes) / self._probe) * self._moving
        principal, directions = np.linalg.eigh((moduli + moduli.T) / 2)
        firm = directions[:, principal > SOFT * self.modulus]
        self._compliance = firm @ np.linalg.inv(firm.T @ moduli @ firm) @ firm.T
        self._unborne = np.eye(len(strain)) - moduli @ self._compliance
        self._is_stale = False

    def _excess(self, spectra: Array, t: float, strain: Field) -> Field:
        """The stress in this box, less the applied one."""
        if self._quick_stress:
            edges = self._loading.edges(self._loading.strain(t), self.named(strain))
            matrix = self._quick_stress(spectra, edges)
        else:
            self.is_under_way, self._flow.linear.free = True, self.named(strain)
            self._flow.go_to(t)
            matrix, self.is_under_way = stress(self._flow, spectra, keeps_g=False), False
        return np.asarray((matrix[self._places] - self.applied(t)) * self._moving)
