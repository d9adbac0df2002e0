"""The keys of a bicrystal."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PrivateAttr
from pydantic import Field as Key

from pfc_core.config.keys.base import Integer, Number, Positive, Several
from pfc_core.config.keys.crystals import MOST_STRAIN, Count, Crystalline, short
from pfc_core.config.keys.mesh import Chosen
from pfc_core.crystals.cells import usual_energy
from pfc_core.crystals.tilts import Grains, Tilt, mirror_normal, nearest_tilt
from pfc_core.errors import KeyProblem
from pfc_core.grid import Field, Grid
from pfc_core.initial.bicrystal import bicrystal, grain_waves, stacking
from pfc_core.initial.layers import held_waves
from pfc_core.models.free_energy import FreeEnergy

LATTICES = ("triangular", "honeycomb", "square", "bcc", "fcc")
NARROWEST, LONGEST_PERIOD = 8, 500
"""In lattice constants."""
NEAR = 0.5
"""In degrees. A boundary that is further from the one asked for gets a warning."""
MESH_ERROR = 0.01
"""The part of a usual boundary's energy that the mesh may add to it without a warning."""


def _digits(given: Any) -> Any:
    """110 and "1-10" are lists of one digit each. YAML reads 001 as 1."""
    if type(given) is int and 0 < given < 1000:
        given = f"{given:03}"
    return re.findall("-?[0-9]", given) if isinstance(given, str) else given


def _direction(axis: tuple[int, ...]) -> tuple[int, ...]:
    if len(axis) != 3 or not any(axis) or max(map(abs, axis)) > 9 * math.gcd(*axis):
        raise ValueError("needs three whole numbers up to 9, such as [1, 1, 0].")
    if mirror_normal(axis) is None:
        problem = "lies in no mirror plane, so no tilt about it is symmetric."
        raise ValueError(f"{problem} Give one of the form [h, k, 0] or [h, h, l].")
    return tuple(n // math.gcd(*axis) for n in axis)


Axis = Annotated[Several[Integer], BeforeValidator(_digits), AfterValidator(_direction)]


class Bicrystal(Crystalline):
    angle: Annotated[Number, Key(ge=0, le=180)] = Key(
        description="The misorientation in degrees, for example 13.2. The run takes the nearest "
        "that fits a periodic box, and records it as `misorientation`."
    )
    width: Positive | None = Key(
        None,
        description="The box's side along x, across the boundaries. Required, unless `length` is "
        "given.",
    )
    height: Positive | None = Key(
        None,
        description="The longest period along the boundaries that may be chosen. Without it, "
        "`width`.",
    )
    axis: Axis = Key(
        (0, 0, 1),
        description="The tilt axis of a cubic lattice: any of the form [h, k, 0] or [h, h, l].",
    )
    shift: Several[Number] = Key(
        (0.0,), description="How far one grain is moved along y, or in 3D along y and z."
    )
    repeats: Several[Count] | None = Key(
        None, description="The periods along y and z, or one number for both. Without it, one."
    )
    inverted: bool = Key(
        False,
        description="For a honeycomb of two species: swap them in one grain, which turns it by a "
        "further 60°. At an `angle` of 0 that gives a plain inversion boundary.",
    )
    _tilt: Tilt = PrivateAttr()

    def in_model(self, model: FreeEnergy, psi0: float, box: tuple[float, ...]) -> Self:
        if self.lattice not in LATTICES:
            problem = f"no tilt boundary is built for {self.lattice}."
            raise KeyProblem("lattice", f"{problem} Choose from: {', '.join(LATTICES)}.")
        if self.dimensions == 2 and self.axis != (0, 0, 1):
            raise KeyProblem("axis", f"a {self.lattice} lattice can only turn about z. Remove it.")
        if not (self.width or box):
            raise KeyProblem("width", "missing. Add the box's side along x, for example 250.")
        ready = super().in_model(model, psi0, box)
        if self.inverted and not ready._built.partner:
            raise KeyProblem("inverted", "needs a honeycomb of two species. Remove it.")
        constant = ready._constant
        if (self.width or box[0]) < NARROWEST * constant:
            least = f"{NARROWEST} lattice constants, which is {NARROWEST * constant:.3g}"
            raise KeyProblem("width", f"leaves no room for two grains. Give at least {least}.")
        most = min((self.height or self.width or box[:2][-1] * 1.01) / constant, LONGEST_PERIOD)
        if not (tilt := nearest_tilt(ready._cell.lattice, self.axis, self.angle, most)):
            raise KeyProblem("height", "is less than any period of the lattice. Raise it.")
        ready._tilt = tilt
        return ready

    @property
    def _constant(self) -> float:
        return short(self._cell.sides[0] / self._cell.lattice.box[0])

    def _along(self, key: str, values: tuple[Any, ...], axes: int, rest: Any) -> list[Any]:
        if not 1 <= len(values) < axes:
            each = "one number" + ", or one for y and one for z" * (axes == 3)
            raise KeyProblem(key, f"has {len(values)} entries. Give {each}.")
        return [*values, rest][: axes - 1]

    def _repeats(self, grid: Grid) -> list[int]:
        if self.repeats:
            return self._along("repeats", self.repeats, len(grid.shape), self.repeats[0])
        sides = zip(grid.length[1:], self._tilt.periods, strict=False)
        return [max(1, round(side / (own * self._constant))) for side, own in sides]

    def box(self, axes: int) -> tuple[float, ...] | None:
        """Each grain is a whole number of planes wide. Sparse planes come in pairs."""
        planes = (4 if self._tilt.atoms == 1 else 2) * self._tilt.spacing * self._constant
        repeats = self.repeats or (1,)
        counts = self._along("repeats", repeats, max(axes, 2), repeats[0])
        others = (
            n * own * self._constant for n, own in zip(counts, self._tilt.periods, strict=False)
        )
        sides = [planes * max(1, round((self.width or 0) / planes)), *others]
        return Chosen(short(side, 10) for side in sides[:axes])

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        if grid.walls:
            problem = "a wall is a mirror, and a tilted grain does not fit one."
            raise KeyProblem("kind", f"{problem} Use `boundary: periodic`.")
        self._along("shift", self.shift, len(grid.shape), 0.0)
        self._repeats(grid)

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        if abs(self._tilt.angle - self.angle) > NEAR:
            yield (
                f"initial.angle: the nearest to {self.angle:g}° that fits the box is "
                f"{self._tilt.angle:.4g}°. For a nearer one, raise `initial.height`."
            )
        sides = zip(grid.length[1:], self._repeats(grid), self._tilt.periods, strict=False)
        errors = [side / (n * own * self._constant) - 1 for side, n, own in sides]
        across = abs(stacking(self._cell, self._tilt, grid.length[0]).squeeze - 1)
        if max(map(abs, errors[: self.dimensions - 1])) > MOST_STRAIN / 100 or across > MOST_STRAIN:
            yield (
                "length: the grains are strained to fit this box. "
                "For the box that fits them, give `initial.width` and remove `length`."
            )

    def energy_doubts(self, grid: Grid) -> Iterator[str]:
        """The waves that the mesh lacks would lower the grains' energy, and not the boundaries'."""
        cell, land = self._cell, self._built.land
        waves, powers = grain_waves(cell, self._tilt, False), abs(cell.coefficients) ** 2
        lost = (land.linear((waves**2).sum(axis=1)) * powers)[~held_waves(grid, waves)].sum() / 2
        if lost * grid.length[0] / 2 > MESH_ERROR * usual_energy(cell, land):
            yield (
                "shape: the mesh's error in the grains' energy is a noticeable part of the "
                "boundaries' energy. Raise `shape`, or lower `initial.width`."
            )

    def is_rebuilt(self, grid: Grid, seed: int) -> bool:
        return stacking(self._cell, self._tilt, grid.length[0]) != (1, 0, False)

    def found(self) -> dict[str, float | str]:
        return super().found() | {"misorientation": self._misorientation}

    @property
    def _misorientation(self) -> float:
        return round(abs(self._tilt.angle - 60), 10) if self.inverted else self._tilt.angle

    @property
    def grains_known(self) -> Grains:
        waves = grain_waves(self._cell, self._tilt, False)
        principal = np.linalg.norm(waves, axis=1) < 1.01 * self._cell.wavenumber
        return Grains(
            self._cell.lattice, self._misorientation, waves[principal], self._built.partner
        )

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        shift = self._along("shift", self.shift, len(grid.shape), 0.0)
        repeats = self._repeats(grid)
        return bicrystal(grid, psi0, self._cell, self._tilt, repeats, shift, self.inverted)
