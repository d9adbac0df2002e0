"""The keys of the initial fields that are made from formulas and noise."""

import dataclasses
import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field as Key
from pydantic import PlainSerializer, WrapValidator

from pfc_core.config.keys.base import Keys, NonNegative, Number, Positive, Several, Text
from pfc_core.config.keys.placing import doubt_of_places
from pfc_core.crystals.faces import Face
from pfc_core.crystals.tilts import Grains
from pfc_core.errors import KeyProblem, inside
from pfc_core.formula import Formula
from pfc_core.grid import Field, Grid, excess
from pfc_core.initial.crystallites import crystallites
from pfc_core.initial.expression import expression, least_points
from pfc_core.initial.hexagon import hexagon
from pfc_core.initial.noise import noise
from pfc_core.initial.resampled import resampled_rows

DEFAULT_CENTRES = ((1 / 4, 1 / 4), (1 / 2, 3 / 4), (3 / 4, 1 / 4))
"""Of the crystallites, as fractions of the box."""
CHECKED_POINTS = 2**18
"""An expression is checked on this many points at most, so that it takes no time or memory."""


class _Spacings(Keys):
    spacing: Several[Positive]


def _one_or_several(given: object, one: Callable[[object], object]) -> object:
    if not isinstance(given, list | tuple):
        return one(given)
    try:
        return _Spacings.parse({"spacing": given}).spacing
    except KeyProblem as problem:
        raise KeyProblem("", problem.problem) from None


if TYPE_CHECKING:
    Spacing = float | tuple[float, ...] | None
else:
    Spacing = Annotated[
        Positive | None, WrapValidator(_one_or_several), PlainSerializer(lambda value: value)
    ]


class Initial(Keys):
    kind: str

    @property
    def uses_psi0(self) -> bool:
        return True

    @property
    def is_random(self) -> bool:
        """Whether the seed changes it."""
        return False

    def mean_density(self, grid: Grid, psi0: float) -> float:
        """Roughly, and cheaply. For a seed in a liquid, that of the liquid."""
        return psi0

    def own_grid(self, grid: Grid) -> Grid:
        """The mesh on which it is made, for a run on `grid`."""
        return grid

    def least_points(self, grid: Grid, psi0: float) -> list[int]:
        """Along each axis, those that its waves need. `grid` is what the model alone would take."""
        return [0] * len(grid.shape)

    def doubts(self, grid: Grid) -> Iterator[str]:
        """What a run on this grid should be warned of."""
        return iter(())

    def check(self, grid: Grid, psi0: float) -> None:
        """Raise a `KeyProblem` if `field` would fail. Called for every run, so keep it cheap."""

    @abstractmethod
    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        """A new array, which the solver may overwrite."""

    @property
    def grains_known(self) -> Grains | None:
        """Those of a bicrystal."""
        return None

    @property
    def face_known(self) -> Face | None:
        """That of a slab."""
        return None

    def found(self) -> dict[str, float | str]:
        """What building it settled, for the run's attributes."""
        return {}

    def is_rebuilt(self, grid: Grid, seed: int) -> bool:
        """Whether releases before 0.6.0 built another field, so that the run needs another id."""
        return False

    def identity(self) -> dict[str, object]:
        """What tells this field from others of its kind, for the run's id."""
        return {"kind": self.kind, **self.model_dump(exclude_defaults=True)}


class Sampled(Initial):
    """A field that is given point by point, so that its noise and edges depend on the mesh."""

    spacing: Spacing = Key(
        None,
        description="Make the field on a mesh of this spacing, so that it is the same on every "
        "mesh. A list gives one for each axis.",
    )

    def own_grid(self, grid: Grid) -> Grid:
        if self.spacing is None:
            return grid
        spacings = np.atleast_1d(self.spacing)
        if spacings.size not in (1, len(grid.shape)):
            raise KeyProblem("spacing", "needs one number, or one for each axis.")
        points = np.maximum(1.0, grid.length / spacings).tolist()
        if too_many := excess(points):
            raise KeyProblem("spacing", f"gives {too_many}. Raise it.")
        return dataclasses.replace(grid, shape=tuple(map(round, points)))

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        if (own := self.own_grid(grid.whole)).shape == grid.shape:
            return self.sample(grid, psi0, seed)
        return resampled_rows(grid, own.shape, lambda rows: self.sample(own.part(rows), psi0, seed))

    @abstractmethod
    def sample(self, grid: Grid, psi0: float, seed: int) -> Field: ...


class Noise(Sampled):
    amplitude: NonNegative = Key(0.01, description="Half the width of the noise.")

    @property
    def is_random(self) -> bool:
        return self.amplitude > 0

    def sample(self, grid: Grid, psi0: float, seed: int) -> Field:
        return noise(grid, psi0, seed, self.amplitude)


class Hexagon(Sampled):
    side: Positive = Key(8.0, description="The length of the hexagon's side.")
    mean: Number = Key(0.1, description="The mean density inside.")
    amplitude: NonNegative = Key(0.5, description="Half the width of the noise inside.")

    @property
    def is_random(self) -> bool:
        return self.amplitude > 0

    def check(self, grid: Grid, psi0: float) -> None:
        _need_plane(self.kind, grid)

    def sample(self, grid: Grid, psi0: float, seed: int) -> Field:
        return hexagon(grid, psi0, seed, self.side, self.mean, self.amplitude)


class Crystallites(Sampled):
    centres: tuple[tuple[Number, Number], ...] | None = Key(
        None,
        description="The [x, y] of each patch. Without it: (¼, ¼), (½, ¾) and (¾, ¼) of the box.",
    )
    angles: Several[Number] = Key(
        (-45.0, 0.0, 45.0), description="The angle θ of each patch, in degrees."
    )
    size: Positive = Key(30.0, description="The side of a patch.")
    amplitude: Number = Key(0.446, description="The amplitude C.")
    wavenumber: Positive = Key(0.66, description="The wavenumber p.")

    def check(self, grid: Grid, psi0: float) -> None:
        _need_plane(self.kind, grid)
        centres = self.places(grid)
        if len(centres) != len(self.angles):
            counts = f"there are {len(centres)} centres and {len(self.angles)} angles"
            raise KeyProblem("angles", f"{counts}. Give one angle for each centre.")
        for centre in centres:
            if not all(0 <= centre[axis] <= grid.length[axis] for axis in (0, 1)):
                problem = f"{list(centre)} lies outside the box {list(grid.length)}."
                raise KeyProblem("centres", f"{problem} Move it, or raise `length`.")

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        yield from doubt_of_places("centres", self.centres or (), grid)

    def least_points(self, grid: Grid, psi0: float) -> list[int]:
        k = 2 * self.wavenumber / math.sqrt(3)
        return [int(k * side / math.pi + 2) * (axis < 2) for axis, side in enumerate(grid.length)]

    def sample(self, grid: Grid, psi0: float, seed: int) -> Field:
        patches = zip(self.places(grid), self.angles, strict=True)
        return crystallites(grid, psi0, patches, self.size, self.amplitude, self.wavenumber)

    def places(self, grid: Grid) -> tuple[tuple[float, float], ...]:
        if self.centres is not None:
            return self.centres
        return tuple((x * grid.length[0], y * grid.length[1]) for x, y in DEFAULT_CENTRES)


class Expression(Sampled):
    expression: Text = Key(
        description="Arithmetic in x, y and z, such as `psi0 + 0.1*cos(2*pi*x/Lx)^2`."
    )

    @property
    def uses_psi0(self) -> bool:
        with inside("expression"):
            return "psi0" in Formula.parse(self.expression).names

    @property
    def is_random(self) -> bool:
        return "rand" in Formula.parse(self.expression).names

    def check(self, grid: Grid, psi0: float) -> None:
        self.mean_density(grid, psi0)

    def mean_density(self, grid: Grid, psi0: float) -> float:
        return _checked_mean(self, self.own_grid(grid), psi0 if self.uses_psi0 else 0.0)

    def identity(self) -> dict[str, object]:
        # Up to 0.2.0, RAND and Rand were read as 0. Runs stored by then are of another field.
        capitals = self.is_random and "rand" not in self.expression
        return super().identity() | ({"noisy": True} if capitals else {})

    def least_points(self, grid: Grid, psi0: float) -> list[int]:
        with inside("expression"):
            return _least_points(grid, psi0 if self.uses_psi0 else 0.0, self.expression)

    def sample(self, grid: Grid, psi0: float, seed: int) -> Field:
        return expression(grid, psi0, seed, Formula.parse(self.expression))


@functools.lru_cache(maxsize=4096)
def _least_points(grid: Grid, psi0: float, text: str) -> list[int]:
    return least_points(grid, psi0, Formula.parse(text))


@functools.lru_cache(maxsize=4096)
def _checked_mean(initial: Expression, grid: Grid, psi0: float) -> float:
    if grid.size > CHECKED_POINTS:
        shape = tuple(min(n, round(CHECKED_POINTS ** (1 / len(grid.shape)))) for n in grid.shape)
        grid = dataclasses.replace(grid, shape=shape)
    with inside("expression"):
        finite = np.isfinite(phi := initial.sample(grid, psi0, seed=0))
    if not finite.all():
        point = zip(grid.axes, grid.points(), np.argwhere(~finite)[0], strict=True)
        where = ", ".join(f"{axis} = {points[j]:g}" for axis, points, j in point)
        raise KeyProblem("expression", f"is not finite at {where}. Give a finite field.")
    return float((phi / phi.size).sum())


def _need_plane(kind: str, grid: Grid) -> None:
    if len(grid.shape) < 2:
        raise KeyProblem("kind", f"'{kind}' needs two or three dimensions. Add an axis.")
