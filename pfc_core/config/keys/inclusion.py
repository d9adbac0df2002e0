"""The keys of a round grain in a crystal."""

import math
from collections.abc import Iterator

from pydantic import Field as Key

from pfc_core.config.keys.base import Positive, Several
from pfc_core.config.keys.crystals import Count, FilledBox
from pfc_core.config.keys.mesh import Chosen
from pfc_core.config.keys.orientations import Orientation, rotation_of
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Field, Grid
from pfc_core.initial.inclusion import inclusion

ROOM = 3.0
"""A box that is not given is this many radii wide."""
LEAST_GAP = 4
"""In wavelengths, between the grain and its own image."""


class Inclusion(FilledBox):
    radius: Positive = Key(description="The grain's radius, for example 80.")
    angle: Orientation = Key(
        description="How far it is turned, in degrees: anticlockwise about z, or in 3D also by "
        "three Euler angles. It also takes the other forms of a crystal's `orientation`."
    )
    cells: Several[Count] | None = Key(
        None,
        description="The unit cells of the crystal around it, along each axis. They give the box. "
        "Without them or `length`, the box is three radii wide.",
    )
    orientation_key = "angle"

    def box(self, axes: int) -> tuple[float, ...] | None:
        if self.cells:
            return super().box(axes)
        return Chosen(side * math.ceil(ROOM * self.radius / side) for side in self._sides(axes))

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        if len(grid.shape) == 1:
            raise KeyProblem("kind", "a grain cannot turn on a line. Add an axis.")
        with inside("angle"):
            rotation_of(self.angle, self._proportioned, len(grid.shape))
        if 2 * self.radius >= min(self._sides_across(grid)):
            raise KeyProblem(
                "radius", "the grain does not fit the box. Lower it, or enlarge the box."
            )

    def _sides_across(self, grid: Grid) -> list[float]:
        return [side for side, n in zip(grid.length, grid.shape, strict=True) if n > 1] or [
            math.inf
        ]

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        wavelength = 2 * math.pi / self._cell.wavenumber
        if min(self._sides_across(grid)) - 2 * self.radius < LEAST_GAP * wavelength:
            yield "initial.radius: the grain nearly touches the side of the box. Enlarge the box."
        if self.radius < 2 * wavelength:
            yield "initial.radius: is less than two wavelengths, so the grain is all boundary."

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        turn = rotation_of(self.angle, self._proportioned, len(grid.shape))
        return inclusion(grid, psi0, self._cell, self.counts(grid), self.radius, turn)
