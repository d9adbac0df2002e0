"""The keys of a slab of crystal in its liquid."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field as Key
from pydantic import PrivateAttr

from pfc_core.config.keys.base import Number, Positive, Several
from pfc_core.config.keys.bicrystal import NARROWEST, NEAR
from pfc_core.config.keys.crystals import DIGITS, Crystalline, short
from pfc_core.config.keys.mesh import Chosen
from pfc_core.crystals.cells import usual_energy
from pfc_core.crystals.faces import Face, nearest_face
from pfc_core.crystals.lattices import pattern_of
from pfc_core.crystals.melting import Melting, coexisting
from pfc_core.errors import KeyProblem
from pfc_core.grid import Field, Grid
from pfc_core.initial.interface import layer
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.one_field import one_field

USUAL_PERIOD, LONGEST_PERIOD = {2: 20, 3: 8}, {2: 200, 3: 20}
"""In lattice constants, by the dimension."""
SEED = 0.2
"""The part of the box that is solid, away from coexistence."""
STRAINED, MESH_ERROR = 1e-4, 1e-5
"""The strain along the interface that gets a warning, and the part of a usual boundary's energy
that the waves beyond a chosen mesh may hold."""


class CrystalSlab(Crystalline):
    normal: Several[Number] = Key(
        description="The direction of x in the lattice's own frame, such as `[1, 0]`, which lies "
        "along a bond, or `[1, 1, 1]`. A hexagonal lattice also takes the four indices of the "
        "face, such as `[0, 0, 0, 1]`. The run takes the nearest that fits a periodic box."
    )
    width: Positive | None = Key(
        None,
        description="The box's side along x, across the interfaces. Required, unless `length` is "
        "given.",
    )
    height: Positive | None = Key(
        None,
        description="The longest period along the interfaces that may be chosen. Without it, 20 "
        "lattice constants, or in 3D 8.",
    )
    _face: Face = PrivateAttr()
    _melting: Melting | None = PrivateAttr(None)
    """Only if the run's density is one at which the two phases coexist."""

    is_in_a_liquid = True

    def coexisting_density(self, model: FreeEnergy) -> float:
        """That at which half of the box is solid."""
        if not (found := self._coexistence(model, None)):
            raise KeyProblem(
                "psi0",
                f"missing, and the model has no known coexistence of a {self.lattice} crystal "
                "with its liquid. Give the density.",
            )
        return round((found.liquid + found.solid.density) / 2, DIGITS) + 0.0

    def _coexistence(self, model: FreeEnergy, psi0: float | None) -> Melting | None:
        if not (one_field(model).is_exact and model.conserves_mass):
            return None
        return coexisting(landscape(model), pattern_of(str(self.lattice)).name, psi0)

    def in_model(self, model: FreeEnergy, psi0: float, box: tuple[float, ...]) -> Self:
        if (axes := self.dimensions) == 1:
            raise KeyProblem("lattice", "a slab needs a lattice of two or three dimensions.")
        self._check_normal(axes)
        if not (self.width or box):
            raise KeyProblem("width", "missing. Add the box's side along x, for example 400.")
        found = self._coexistence(model, psi0)
        found = found if found and 0 < found.solid_part(psi0) < 1 else None
        ready = super().in_model(model, found.solid.density if found else psi0, box)
        if found:
            ready._built, ready._melting = ready._built._replace(cells=(found.solid,)), found
        constant = ready._sides[0] / ready._cell.lattice.box[0]
        if (self.width or box[0]) < NARROWEST * constant:
            least = f"{NARROWEST} lattice constants, which is {NARROWEST * constant:.3g}"
            raise KeyProblem("width", f"leaves no room for two phases. Give at least {least}.")
        most = self.height or 1.01 * max(box[1:], default=0) or USUAL_PERIOD[axes] * constant
        most = min(most, LONGEST_PERIOD[axes] * constant)
        if not (face := nearest_face(ready._cell.lattice, ready._sides, ready._direction, most)):
            raise KeyProblem("height", "is less than the periods of any face. Raise it.")
        ready._face = face
        return ready

    def _check_normal(self, axes: int) -> None:
        normal, is_hexagonal = self.normal, pattern_of(str(self.lattice)).is_hexagonal
        if len(normal) == 4 and is_hexagonal and any(normal):
            if abs(sum(normal[:3])) > 1e-9:
                problem = "of four indices, the first three must add up to 0"
                raise KeyProblem("normal", f"{problem}, as in [1, 0, -1, 0].")
            if axes == 2 and normal[3]:
                raise KeyProblem("normal", "in two dimensions, the fourth index must be 0.")
        elif len(normal) != axes or not any(normal):
            problem = f"needs {axes} numbers that are not all 0, as in {[1, 0, 0][:axes]}"
            four = ", or the face's four indices, as in [1, 0, -1, 0]" * is_hexagonal
            raise KeyProblem("normal", f"{problem}{four}.")

    @property
    def _direction(self) -> tuple[float, ...]:
        """The `normal` along the axes of the lattice's cell."""
        if len(self.normal) < 4:
            return tuple(self.normal)
        return tuple(self._proportioned.plane_normal(self.normal).tolist())

    @property
    def is_at_coexistence(self) -> bool:
        """Whether it starts with as much solid as the lever rule gives."""
        return self._melting is not None

    @property
    def _sides(self) -> tuple[float, ...]:
        """The cell's, from lattice constants that are the same on every machine."""
        cell = self._built.cells[0]
        return tuple(short(s / b) * b for s, b in zip(cell.sides, cell.lattice.box, strict=True))

    @property
    def face_known(self) -> Face:
        return self._face

    def box(self, axes: int) -> tuple[float, ...] | None:
        return Chosen([self.width, *(short(side, 10) for side in self._face.periods(self._sides))])

    def check(self, grid: Grid, psi0: float) -> None:
        if not len(grid.shape) == len(grid.length) == self.dimensions:
            problem = f"a slab of {self.lattice} needs a box of {self.dimensions} dimensions."
            raise KeyProblem("lattice", f"{problem} Change `shape` or `length`.")
        if grid.walls:
            problem = "a wall is a mirror, and most faces of a crystal do not fit one."
            raise KeyProblem("kind", f"{problem} Use `boundary: periodic`.")

    def least_points(self, grid: Grid, psi0: float) -> list[int]:
        """The mesh's error in the solid's energy adds up over its width, so a slab needs more."""
        if not self._melting or len(grid.shape) != self.dimensions:
            return super().least_points(grid, psi0)
        cell, land = self._cell, self._built.land
        sizes = np.linalg.norm(waves := self._face.waves(cell), axis=1)
        order = np.argsort(-sizes)
        beyond = np.cumsum((land.linear(sizes**2) * abs(cell.coefficients) ** 2)[order]) / 2
        needed = order[beyond * grid.length[0] / 4 > MESH_ERROR * usual_energy(cell, land)]
        turns = abs(waves[needed]).max(axis=0, initial=0) * grid.length / (2 * np.pi)
        return [2 * math.ceil(n - 1e-3) + 1 for n in turns]

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        taken = self._face.frame(self._sides)[0]
        cosine = min(1.0, taken @ self._direction / np.linalg.norm(self._direction))
        if math.degrees(math.acos(cosine)) > NEAR:
            yield (
                f"initial.normal: the nearest face that fits the box is over {NEAR:g}° off. For a "
                "nearer one, raise `initial.height`."
            )
        if self._face.strain(self._sides, grid.length) > STRAINED:
            yield (
                "length: the slab is strained to fit this box. "
                "For the box that fits it, give `initial.width` and remove `length`."
            )

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        repeats = self._face.repeats(self._sides, grid.length)
        part, excess = SEED, 0.0
        if found := self._melting:
            part, excess = found.solid_part(psi0), found.solid.density - found.liquid
        return layer(grid, psi0, self._cell, self._face, repeats, part, excess)
