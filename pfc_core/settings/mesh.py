"""The box and its collocation points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Mesh:
    shape: tuple[int, ...]
    length: tuple[float, ...]
    boundary: str = "periodic"

    @property
    def walls(self) -> bool:
        return self.boundary == "neumann"

    @property
    def offset(self) -> float:
        """Of the first point from 0, in spacings."""
        return 0.5 if self.walls else 0.0

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(self.shape)]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def volume(self) -> float:
        return math.prod(self.length)

    def points(self) -> list[Field]:
        """The points along each axis, x_j = jL/n, or between walls (j + ½)L/n."""
        sides = zip(self.shape, self.length, strict=True)
        return [(np.arange(n) + self.offset) * side / n for n, side in sides]

    def grid(self) -> tuple[Field, ...]:
        """The points along each axis, shaped to broadcast against a field."""
        return tuple(np.meshgrid(*self.points(), indexing="ij", sparse=True))


def every_side(length: tuple[float, ...], axes: int) -> tuple[float, ...]:
    """Let one length stand for all sides."""
    if len(length) not in (1, axes):
        counts = f"has {len(length)} entries, but `shape` has {axes}"
        raise ValueError(f"{counts}. Give one number, or one for each axis.")
    return length if len(length) == axes else length * axes
