"""The box and its collocation points."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]

Array = NDArray[Any]
Arrays = dict[str, Array]

AXES = ("x", "y", "z")
MAX_POINTS = 2**33
MAX_SIDE = 2**26
"""Along one axis. Checks, and every rank, hold whole lines of the mesh."""
COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
SHEARS = ("xy", "xz", "yz")
_IDENTITIES = [np.eye(axes) for axes in range(4)]


def excess(shape: Sequence[float]) -> str | None:
    """In words, the limit that a mesh of this shape is past."""
    if math.prod(shape) > MAX_POINTS:
        return f"more than {MAX_POINTS:,} points"
    return f"more than {MAX_SIDE:,} points along one axis" if max(shape) > MAX_SIDE else None


@functools.cache
def components(axes: int) -> Mapping[str, tuple[int, int]]:
    """Those of a strain or a stress in so many dimensions."""
    return {name: place for name, place in COMPONENTS.items() if max(place) < axes}


def deformation(strain: Mapping[str, float], axes: int) -> Field:
    """F = I + strain, which takes the point X to FX. `xy` is the simple shear x = X + xy·Y."""
    matrix, places = _IDENTITIES[axes].copy(), components(axes)
    for name in strain.keys() & places.keys():
        matrix[places[name]] += strain[name]
    return matrix


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    length: tuple[float, ...]
    boundary: str = "periodic"
    shear: tuple[float, ...] = ()
    """Those of `SHEARS`, unless all are 0. Points and wavenumbers are those of the upright box."""

    @classmethod
    def leaning(cls, shape: tuple[int, ...], length: Any, boundary: str, shear: Any = ()) -> "Grid":
        """From any sequences of numbers. A `shear` may be short, or all 0."""
        whole = tuple(map(float, (*shear, 0, 0, 0)[:3]))
        return cls(shape, tuple(map(float, length)), boundary, whole if any(whole) else ())

    @property
    def skew(self) -> Field:
        """Takes a place in the upright box to the true one."""
        return deformation(dict(zip(SHEARS, self.shear, strict=False)), len(self.shape))

    @property
    def dual(self) -> Field:
        """Does the same for a wavevector."""
        return np.array(np.linalg.inv(self.skew).T)

    @property
    def edges(self) -> Field:
        """The box's, as columns."""
        return self.skew * self.length

    def strained(self, strain: Mapping[str, float]) -> "Grid":
        return self.with_edges(deformation(strain, len(self.shape)) @ self.edges)

    def with_edges(self, edges: Field) -> "Grid":
        """The first must lie along x, and the second in the plane of x and y."""
        sides = np.diag(edges)
        places = (place for name, place in components(len(sides)).items() if name in SHEARS)
        shear = [edges[i, j] / sides[j] for i, j in places]
        return self.leaning(self.shape, sides, self.boundary, shear)

    def with_shape(self, shape: tuple[int, ...]) -> "Grid":
        return dataclasses.replace(self, shape=shape)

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

    @functools.cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def volume(self) -> float:
        return math.prod(self.length)

    @property
    def rows(self) -> range:
        """The indices along x that an array on it holds."""
        return range(self.shape[0])

    @property
    def held(self) -> tuple[int, ...]:
        """The shape of such an array."""
        return len(self.rows), *self.shape[1:]

    @property
    def whole(self) -> "Grid":
        return Grid(self.shape, self.length, self.boundary, self.shear)

    def part(self, rows: range, total: Callable[[float], float] = float) -> "Grid":
        if len(rows) == self.shape[0]:
            return self.whole
        return Slab(self.shape, self.length, self.boundary, self.shear, rows, total)

    def mean(self, values: Field) -> float:
        """Over the whole box, of an array whose first axis is x."""
        return float(values.mean())

    def points(self) -> list[Field]:
        """The points along each axis, x_j = jL/n, or between walls (j + ½)L/n."""
        sides = zip(self.shape, self.length, strict=True)
        return [(np.arange(n) + self.offset) * side / n for n, side in sides]

    def coordinates(self) -> tuple[Field, ...]:
        """The points along each axis, shaped to broadcast against a field."""
        return tuple(np.meshgrid(*self.points(), indexing="ij", sparse=True))

    def variables(self) -> dict[str, Field | float]:
        """What a formula in space may use: x, y and z, and the sides Lx, Ly and Lz."""
        sides = {f"L{axis}": side for axis, side in zip(self.axes, self.length, strict=True)}
        return {**dict(zip(self.axes, self.coordinates(), strict=True)), **sides}

    def wavenumbers(self) -> list[Field]:
        """Along each axis, with their signs, in the transform's order. A periodic box has only
        half of them on its last axis, because the field is real."""
        sides = list(zip(self.shape, self.length, strict=True))
        if self.walls:
            return [np.pi * np.arange(n) / side for n, side in sides]
        *others, last = (2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in sides)
        return [*others, abs(last[: self.shape[-1] // 2 + 1])]

    def signed_wavenumbers(self) -> list[Field]:
        """Those that have a sign, and else 0: a Nyquist mode has none, and nor has a cosine.

        They make first derivatives, and the products of two different components of k.
        """
        axes = zip(self.wavenumbers(), self.shape, strict=True)
        return [np.where(self.walls | (2 * np.arange(k.size) == n), 0, k) for k, n in axes]


@dataclass(frozen=True)
class Slab(Grid):
    """A grid of which only some rows are at hand. Its `points` are theirs."""

    own: range = range(0)
    total: Callable[[float], float] = dataclasses.field(default=float, compare=False)
    """Adds up a number over the slabs that fill the box. All of them must call it together."""

    @property
    def rows(self) -> range:
        return self.own

    def mean(self, values: Field) -> float:
        return self.total(float(values.mean()) * len(self.own)) / self.shape[0]

    def points(self) -> list[Field]:
        x, *others = super().points()
        return [x[self.own.start : self.own.stop], *others]


def every_side(length: tuple[float, ...], axes: int) -> tuple[float, ...]:
    """Let one length stand for all sides."""
    if len(length) not in (1, axes):
        counts = f"has {len(length)} entries, but `shape` has {axes}"
        raise ValueError(f"{counts}. Give one number, or one for each axis.")
    return length if len(length) == axes else length * axes
