"""The box of a crystal that has an `orientation`: what fits it, and what is refused or doubted."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pfc_core.config.keys.orientations import Entry, Turn, rotation_of
from pfc_core.crystals.cells import Cell
from pfc_core.crystals.lattices import Lattice
from pfc_core.crystals.turned import Fit, nearest_fit, smallest_fit
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import AXES, Field, Grid
from pfc_core.initial.turned import is_mirrored

LONGEST_PERIOD = {1: 100, 2: 100, 3: 30}
"""In lattice constants, by the box's dimensions."""
ROUNDED, EXACT = 0.05, 1e-4
"""In degrees: how far angles or a matrix may be from the orientation meant, and Miller axes."""
NOTICED_STRAIN, MOST_STRAIN = 1e-3, 0.05
"""The first gets a warning, and the second is refused."""

Cells = Sequence[int] | None


class OrientedBox(NamedTuple):
    orientation: Entry
    lattice: Lattice
    constant: float
    axes: int

    @property
    def frame(self) -> Field:
        with inside("orientation"):
            rotation = rotation_of(self.orientation, self.lattice, self.axes)
        return rotation[: self.axes, : self.lattice.dimensions]

    def periods(self) -> list[float]:
        """The sides of the least box that it fills."""
        return list((self._period().box * self.constant).tolist())

    def _period(self) -> Fit:
        if found := _smallest(self):
            return found
        raise KeyProblem(
            "orientation",
            f"the lattice does not repeat along the box's axes within {LONGEST_PERIOD[self.axes]} "
            "lattice constants, so it has no `cells`. Give `length` instead, or Miller axes of "
            "low indices.",
        )

    def counts(self, grid: Grid) -> list[int]:
        """The nearest whole numbers of periods in a box."""
        counts = np.rint(np.divide(grid.length, self.periods()))
        if not counts[self._period().edges.any(axis=1)].all():
            periods = [float(f"{side:.6g}") for side in self.periods()]
            problem = f"its periods {periods} are longer than the box."
            raise KeyProblem("orientation", f"{problem} Raise `length`, or give `cells` instead.")
        return [max(1, int(count)) for count in counts]

    def fit(self, grid: Grid, cells: Cells) -> Fit:
        box = np.divide(grid.length, self.constant)
        if not (cells or grid.walls):
            return nearest_fit(self.lattice, self.frame, box)
        return Fit(self._period().edges * np.array(cells or self.counts(grid))[:, None], box)

    def check(self, grid: Grid, cells: Cells, patterns: Sequence[Cell]) -> None:
        if grid.walls:
            self._check_walls(patterns)
        strain, _ = self.fit(grid, cells).distortion(self.lattice, self.frame)
        if strain > MOST_STRAIN:
            fix = "Remove `length`." if cells else f"Raise `length`. {self._advice}".strip()
            problem = f"the crystal would be strained by over {MOST_STRAIN:.0%} to fit this box."
            raise KeyProblem("orientation", f"{problem} {fix}")

    def _check_walls(self, patterns: Sequence[Cell]) -> None:
        found = _smallest(self)
        for axis, name in enumerate(AXES[: self.axes]):
            if not (found and all(is_mirrored(each, found.edges, axis) for each in patterns)):
                across = f"across {name}" if found else "across every axis"
                raise KeyProblem(
                    "orientation",
                    f"walls are mirrors, and the turned crystal does not have one {across}. "
                    "Use `boundary: periodic`, or a `polycrystal` of one grain, which walls cut.",
                )

    def doubts(self, grid: Grid, cells: Cells) -> Iterator[str]:
        strain, turn = self.fit(grid, cells).distortion(self.lattice, self.frame)
        needed = [f"strained by {strain:.2%}"] * (strain > NOTICED_STRAIN)
        needed += [f"turned by {turn:.2f}° from `initial.orientation`"] * (turn > ROUNDED)
        if needed:
            advice = "For the box that fits it, remove `length`." if cells else self._advice
            advice = advice or "A larger box usually needs less."
            yield f"length: to fit this box, the crystal is {' and '.join(needed)}. {advice}"

    @property
    def _advice(self) -> str:
        fitting = "For the box that fits it, give `initial.cells` and remove `length`."
        return fitting if _smallest(self) else ""


@functools.lru_cache(maxsize=1024)
def _smallest(box: OrientedBox) -> Fit | None:
    is_exact = isinstance(box.orientation, Turn) and box.orientation.miller
    within = EXACT if is_exact else ROUNDED
    return smallest_fit(box.lattice, box.frame, within, LONGEST_PERIOD[box.axes])
