"""One run of an assembled study, with the padding taken off."""

import functools

import numpy as np
import xarray as xr

from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.sweep import Point
from pfc_core.solver.outcome import Status

_SMALL = ("status", "steps", "t_reached", "t_final", "t_diverged", "energy_rises", "box", "points")


class RunView:
    """Keeps no field, so a figure can hold any number of these."""

    def __init__(self, study: xr.Dataset, point: Point) -> None:
        self.values = point.values
        self._study, self._index = study, tuple(point.place.values())
        # Loaded once for the whole study, in place.
        status, steps, reached, final, diverged, rises, box, points = (
            study.variables[name].load().values[self._index] for name in _SMALL
        )
        self.diverged: bool = status == Status.DIVERGED
        self.t_reached, self.t_diverged = float(reached), float(diverged)
        self.t_final = float(final)
        """The time of the last snapshot, also for a run that stopped early."""
        self.energy_rises, self._steps = int(rises), int(steps)
        self.mesh = Mesh(tuple(points.tolist()), tuple(box.tolist()))

    @functools.cached_property
    def times(self) -> list[float]:
        """The times of the snapshots that the run holds."""
        corner = self._study.variables["phi"][(*self._index, ..., *[0] * len(self.mesh.shape))]
        return [float(t) for t in self._study["t"].values[np.isfinite(corner.values)]]

    def field(self, t: float | None = None) -> Field | None:
        """φ at a snapshot, by default the final one. None if the run did not get there."""
        if self.diverged and (t is None or t > self.t_reached):
            return None
        row = self._study.indexes["t"].get_loc(self.t_final if t is None else t)
        phi = self._study.variables["phi"][(*self._index, row, *map(slice, self.mesh.shape))].values
        return phi if np.isfinite(phi.flat[0]) else None

    def history(self, name: str) -> Field:
        """A run that stopped steady is carried on to its end, as its snapshots are."""
        values = self._study.variables[name][(*self._index, slice(self._steps + 1))].values
        if self.diverged or self.t_reached == self.t_final:
            return values
        return np.append(values, self.t_final if name == "time" else values[-1])
