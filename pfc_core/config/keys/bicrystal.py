"""The keys of a bicrystal."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, PrivateAttr
from pydantic import Field as Key

from pfc_core.config.keys.base import Number, Positive, Several
from pfc_core.config.keys.crystals import MOST_STRAIN, Count, Crystalline, short
from pfc_core.config.keys.mesh import Chosen
from pfc_core.config.keys.miller import Indices, check_notation
from pfc_core.crystals.boundaries import MIRRORS, Boundary, Z
from pfc_core.crystals.cells import PRINCIPAL, usual_energy
from pfc_core.crystals.lattices import pattern_of
from pfc_core.crystals.tilts import Grains, nearest_tilt
from pfc_core.crystals.twists import nearest_twist
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Field, Grid
from pfc_core.initial.bicrystal import bicrystal, grain_waves, stacking
from pfc_core.initial.layers import held_waves
from pfc_core.models.free_energy import FreeEnergy

LATTICES = ("triangular", "honeycomb", "square", "bcc", "fcc", "hcp")
NARROWEST, LONGEST_PERIOD = 8, 500
"""In lattice constants."""
NEAR = 0.5
"""In degrees. A boundary that is further from the one asked for gets a warning."""
MESH_ERROR = 0.01
"""The part of a usual boundary's energy that the mesh may add to it without a warning."""


def _direction(axis: tuple[int, ...]) -> tuple[int, ...]:
    if len(axis) < 3 or max(map(abs, axis)) > 9 * math.gcd(*axis):
        raise ValueError("needs three whole numbers up to 9, such as [1, 1, 0], or for hcp four.")
    axis = tuple(n // math.gcd(*axis) for n in axis)
    return Z if axis == (0, *Z) else axis


Axis = Annotated[Indices, AfterValidator(_direction)]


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
        Z,
        description="What the grains turn about. In a cubic lattice, any direction of the form "
        "[h, k, 0] or [h, h, l]. In hcp it is c, or for a tilt also any [u, v, t, 0].",
    )
    twist: bool = Key(
        False,
        description="In 3D, turn the grains about the boundaries' normal, so that `axis` lies "
        "along x. Without it they are tilted, and `axis` lies along z.",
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
    _boundary: Boundary = PrivateAttr()

    def in_model(self, model: FreeEnergy, psi0: float, box: tuple[float, ...]) -> Self:
        if self.lattice not in LATTICES:
            problem = f"no tilt boundary is built for {self.lattice}."
            raise KeyProblem("lattice", f"{problem} Choose from: {', '.join(LATTICES)}.")
        self._check_axis()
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
        nearest = nearest_twist if self.twist else nearest_tilt
        if not (boundary := nearest(ready._proportioned, self.axis, self.angle, most)):
            raise KeyProblem("height", "is less than any period of the lattice. Raise it.")
        ready._boundary = boundary
        return ready

    def _check_axis(self) -> None:
        if self.dimensions == 2:
            if self.twist:
                problem = f"needs a lattice of three dimensions, and {self.lattice} has two."
                raise KeyProblem("twist", f"{problem} Remove it, or choose bcc, fcc or hcp.")
            if self.axis != Z:
                problem = f"a {self.lattice} lattice can only turn about z."
                raise KeyProblem("axis", f"{problem} Remove it.")
            return
        with inside("axis"):
            check_notation(self.axis, pattern_of(str(self.lattice)))
        if self.lattice != "hcp":
            if np.dot(MIRRORS, self.axis).all():
                problem = "lies in no mirror plane, so no boundary about it is symmetric."
                raise KeyProblem("axis", f"{problem} Give one of the form [h, k, 0] or [h, h, l].")
        elif self.twist and self.axis != Z:
            problem = "a twist of hcp fits a periodic box at any c/a only about [0, 0, 0, 1]."
            raise KeyProblem("axis", f"{problem} Remove it.")
        elif self.axis != Z and self.axis[3]:
            problem = "a tilt of hcp fits a periodic box at any c/a only about c, or normal to it."
            raise KeyProblem("axis", f"{problem} Give [0, 0, 0, 1], or one such as [1, 1, -2, 0].")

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
        sides = zip(grid.length[1:], self._boundary.periods, strict=False)
        return [max(1, round(side / (own * self._constant))) for side, own in sides]

    def box(self, axes: int) -> tuple[float, ...] | None:
        """Each grain is a whole number of planes wide. Sparse planes come in pairs."""
        planes = (4 if self._boundary.is_sparse else 2) * self._boundary.spacing * self._constant
        spare = 2 * self._boundary.spare * self._constant
        repeats = self.repeats or (1,)
        counts = self._along("repeats", repeats, max(axes, 2), repeats[0])
        others = (
            n * own * self._constant for n, own in zip(counts, self._boundary.periods, strict=False)
        )
        sides = [spare + planes * max(1, round(((self.width or 0) - spare) / planes)), *others]
        return Chosen(short(side, 10) for side in sides[:axes])

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        if grid.walls:
            turned = "twisted" if self.twist else "tilted"
            problem = f"a wall is a mirror, and a {turned} grain does not fit one."
            raise KeyProblem("kind", f"{problem} Use `boundary: periodic`.")
        self._along("shift", self.shift, len(grid.shape), 0.0)
        self._repeats(grid)

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        if abs(self._boundary.angle - self.angle) > NEAR:
            yield (
                f"initial.angle: the nearest to {self.angle:g}° that fits the box is "
                f"{self._boundary.angle:.4g}°. For a nearer one, raise `initial.height`."
            )
        sides = zip(grid.length[1:], self._repeats(grid), self._boundary.periods, strict=False)
        errors = [side / (n * own * self._constant) - 1 for side, n, own in sides]
        across = abs(stacking(self._cell, self._boundary, grid.length[0]).squeeze - 1)
        if max(map(abs, errors[: self.dimensions - 1])) > MOST_STRAIN / 100 or across > MOST_STRAIN:
            yield (
                "length: the grains are strained to fit this box. "
                "For the box that fits them, give `initial.width` and remove `length`."
            )

    def energy_doubts(self, grid: Grid) -> Iterator[str]:
        """The waves that the mesh lacks would lower the grains' energy, and not the boundaries'."""
        cell, land = self._cell, self._built.land
        waves, powers = grain_waves(cell, self._boundary), abs(cell.coefficients) ** 2
        lost = (land.linear((waves**2).sum(axis=1)) * powers)[~held_waves(grid, waves)].sum() / 2
        if lost * grid.length[0] / 2 > MESH_ERROR * usual_energy(cell, land):
            yield (
                "shape: the mesh's error in the grains' energy is a noticeable part of the "
                "boundaries' energy. Raise `shape`, or lower `initial.width`."
            )

    def is_rebuilt(self, grid: Grid, seed: int) -> bool:
        is_old = not self.twist and self.lattice != "hcp"
        return is_old and stacking(self._cell, self._boundary, grid.length[0]) != (1, 0, False)

    def found(self) -> dict[str, float | str]:
        return super().found() | {"misorientation": self._misorientation}

    @property
    def _misorientation(self) -> float:
        return round(abs(self._boundary.angle - 60), 10) if self.inverted else self._boundary.angle

    @property
    def grains_known(self) -> Grains:
        waves, lattice = grain_waves(self._cell, self._boundary), self._cell.lattice
        reach = PRINCIPAL if lattice.free_height else 1.01  # the longest waves of hcp are faint
        principal = waves[np.linalg.norm(waves, axis=1) < reach * self._cell.wavenumber]
        mirror, partner = self._boundary.mirror, self._built.partner
        return Grains(lattice, self._misorientation, principal, mirror, partner)

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        shift = self._along("shift", self.shift, len(grid.shape), 0.0)
        repeats = self._repeats(grid)
        return bicrystal(grid, psi0, self._cell, self._boundary, repeats, shift, self.inverted)
