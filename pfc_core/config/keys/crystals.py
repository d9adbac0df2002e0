"""The keys of the initial fields that are built from the model's own relaxed cell."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field as Key
from pydantic import PrivateAttr, model_validator

from pfc_core.config.keys.base import Integer, Keys, LatticeName, Number, Several
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.mesh import Chosen
from pfc_core.config.keys.orientations import CONVENTION, Orientation, angles_among, file_of
from pfc_core.config.keys.oriented_box import OrientedBox
from pfc_core.config.keys.placing import doubt_of_orientations, doubt_of_places
from pfc_core.crystals.any_energy import about
from pfc_core.crystals.built import Built, at_free_density, build_cell
from pfc_core.crystals.cells import Cell, relax
from pfc_core.crystals.lattices import ATOMS_AT, HONEYCOMB, LATTICES, Lattice, pattern_of
from pfc_core.errors import KeyProblem
from pfc_core.grid import Field, Grid
from pfc_core.initial.crystal import crystal
from pfc_core.initial.dislocated import dislocated
from pfc_core.initial.turned import turned
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.roles import second_species

DIGITS = 6
"""Of a lattice constant that makes a box. The box is part of the id, on every machine."""
MOST_STRAIN = 0.01
DRIFT = 5e-4
"""A crystal is warned of if its mean is free, and will change its size by more than this part."""

Count = Annotated[Integer, Key(ge=1, le=100_000)]


def short(length: float, digits: int = DIGITS) -> float:
    return float(f"{length:.{digits}g}")


class Crystalline(Initial):
    lattice: LatticeName | None = Key(
        None, description="The crystal's lattice. Required, unless the model is `xpfc`."
    )
    _built: Built = PrivateAttr()
    _field: int = PrivateAttr(0)
    """The number of the field that it builds."""
    _orientation_file: str | None = PrivateAttr(None)
    is_in_a_liquid: ClassVar[bool] = False
    orientation_key: ClassVar[str] = ""

    @model_validator(mode="wrap")
    @classmethod
    def _noting_its_file(cls, given: object, parse: Callable[[object], Self]) -> Self:
        keys = parse(given)
        if isinstance(given, Mapping):
            keys._orientation_file = file_of(given.get(cls.orientation_key))
        return keys

    @property
    def orientation_file(self) -> str | None:
        """The path from which its orientations were read. The keys hold only what was in it."""
        return self._orientation_file

    @property
    def _cell(self) -> Cell:
        return self._built.cells[self._field]

    @property
    def _proportioned(self) -> Lattice:
        """The cell's lattice with the model's own c/a, which is the same on every machine."""
        lattice, sides = self._built.cells[0].lattice, self._built.cells[0].sides
        if not lattice.free_height:
            return lattice
        height = short(sides[2] / lattice.box[2]) * lattice.box[2] / short(sides[0])
        return dataclasses.replace(lattice, box=(*lattice.box[:2], height))

    @property
    def dimensions(self) -> int:
        """Those of the box, where nothing else gives them."""
        return LATTICES[str(self.lattice)].dimensions

    def in_model(self, model: FreeEnergy, psi0: float, box: tuple[float, ...]) -> Self:
        """With the cell that the other methods need. `box` is empty if the run gives none."""
        ready = self.model_copy()
        ready._built = self._relaxed(model, (psi0, *model.means[1:]), max(box, default=1.0))
        return ready

    def of_field(self, number: int) -> Self | None:
        """What builds a further field's part of the same crystal, if its cell is known."""
        if len(self._built.cells) == 1:
            return None
        own = self.model_copy()
        own._field = number
        return own

    def _relaxed(self, model: FreeEnergy, means: tuple[float, ...], size: float) -> Built:
        if built := build_cell(model, str(self.lattice), means, size, self.is_in_a_liquid):
            return built
        raise KeyProblem("lattice", self._why_not(about(model, means), size))

    def _why_not(self, model: FreeEnergy, size: float) -> str:
        land, (psi0, *others) = landscape(model, size), model.means
        start = f"the model cannot hold a {self.lattice} crystal"
        if land.lack:
            return f"{start}, as it lacks {land.lack}. Choose another initial field."
        if not land.has_crystals:
            return f"{start}, as it is liquid at every density. Make the quench deeper."
        further = zip(model.fields[1:], others, strict=True)
        at = " and ".join([f"psi0 = {psi0:g}", *(f"{name} = {mean:g}" for name, mean in further)])
        held = [name for name in LATTICES if relax(pattern_of(name), land, density=psi0)]
        if self.lattice == HONEYCOMB.name and second_species(model, size):
            are_apart = np.ptp(model.means) > 0
            fix = "Bring those closer together, or change" if are_apart else "Change"
            return (
                f"{start} with one species on each sublattice at {at}. {fix} both, or the quench."
            )
        if held:
            return f"{start} at {at}. Change psi0, or choose from: {', '.join(held)}."
        return f"{start} at {at}, where it melts. Move psi0 towards {land.softest + 0:g}."

    def found(self) -> dict[str, float | str]:
        """One field's honeycomb has its atoms between the pattern's dots."""
        if self.lattice != HONEYCOMB.name or self._built.partner:
            return {}
        return {ATOMS_AT: "minima" if self._built.has_maxima_as_dots else "maxima"}

    def box(self, axes: int) -> tuple[float, ...] | None:
        """The one that it gives to a run without `length`."""
        return None

    def check(self, grid: Grid, psi0: float) -> None:
        self._check_dimensions(len(grid.shape))

    def _check_dimensions(self, axes: int) -> None:
        if axes < (needed := self._cell.lattice.dimensions):
            problem = f"{self.lattice} needs {needed} dimensions, but the box has {axes}."
            raise KeyProblem("lattice", f"{problem} Add an axis, or choose another lattice.")

    def doubts(self, grid: Grid) -> Iterator[str]:
        if not self._built.is_exact:
            yield (
                "initial: the crystal is built from a simpler model, or from too few waves, so its "
                "shape and lattice constant are not fully relaxed. `scheme: minimise` with "
                "`relax_box` finds the true ones."
            )
        if self._built.is_unstable:
            yield (
                f"initial.lattice: the model cannot hold a {self.lattice} crystal for long, as it "
                "is unstable at this density. Any disturbance will turn it into something else."
            )
        free = at_free_density(self._built.energy, str(self.lattice), max(grid.length))
        if free and abs(free.wavenumber / self._cell.wavenumber - 1) > DRIFT:
            yield (
                "psi0: the field is not conserved, so its mean will move, and with it the lattice "
                "constant. Remove `psi0` to build the crystal at the mean that it takes by itself."
            )
        if self._built.partner and grid.walls:
            yield (
                "boundary: walls are mirrors, and a honeycomb of two species has none across y. "
                "Those walls will act as inversion boundaries."
            )


class Dislocation(Keys):
    position: tuple[Number, Number] = Key(description="Its [x, y] in the box.")
    burgers: tuple[Number, Number] = Key(
        description="Its Burgers vector in lattice constants, for example [1, 0]."
    )


class FilledBox(Crystalline):
    """A crystal of whole cells that fills the box."""

    cells: Several[Count] | None = Key(
        None,
        description="The unit cells along each axis, or one number for all. They give the box. "
        "Without them, `length` is filled with the nearest whole number of cells.",
    )

    @property
    def dimensions(self) -> int:
        return max(super().dimensions, len(self.cells or ()))

    def _sides(self, axes: int) -> list[float]:
        """Along an axis that the lattice lacks, a cell is one lattice constant."""
        lattice, sides = self._cell.lattice, self._cell.sides
        constants = [short(s / b) for s, b in zip(sides, lattice.box, strict=True)]
        return [*np.multiply(constants, lattice.box).tolist(), *constants[:1] * 2][:axes]

    def counts(self, grid: Grid) -> list[int]:
        if self.cells:
            return list(self.cells * (len(grid.shape) // len(self.cells)))
        sides = zip(grid.length, self._sides(len(grid.shape)), strict=True)
        return [max(1, round(side / own)) for side, own in sides]

    def box(self, axes: int) -> tuple[float, ...] | None:
        if not self.cells:
            return None
        self._check_cells(axes)
        return Chosen(np.multiply(self.cells, self._sides(axes)).tolist())

    def _check_cells(self, axes: int) -> None:
        if self.cells is not None and (len(self.cells) not in (1, axes) or axes > 3):
            counts = f"has {len(self.cells)} entries, but the box has {min(axes, 3)} axes"
            raise KeyProblem("cells", f"{counts}. Give one number, or one for each axis.")

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        self._check_cells(len(grid.shape))

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        yield from self._doubt_of_fit(grid)

    def _doubt_of_fit(self, grid: Grid) -> Iterator[str]:
        sides = zip(grid.length, self.counts(grid), self._cell.sides, strict=False)
        if max(abs(side / (n * own) - 1) for side, n, own in sides) > MOST_STRAIN:
            yield (
                f"length: the crystal is strained by over {MOST_STRAIN:.0%} to fit this box. "
                "For the box that fits it, give `initial.cells` and remove `length`."
            )


class Crystal(FilledBox):
    dislocations: Several[Dislocation] = Key(
        (),
        description="In 2D, a list such as `[{position: [50, 50], burgers: [1, 0]}, …]`. The "
        "Burgers vectors must add up to 0.",
    )
    orientation: Orientation | None = Key(
        None,
        description="How the lattice is turned. `cells` then counts its periods along the box's "
        f"axes. In a given `length`, it is strained and turned a little to fit. {CONVENTION}",
    )
    orientation_key = "orientation"

    def _oriented(self, axes: int) -> OrientedBox | None:
        if self.orientation is None:
            return None
        self._check_dimensions(axes)
        constant = short(self._built.cells[0].sides[0])
        return OrientedBox(self.orientation, self._proportioned, constant, axes)

    def _sides(self, axes: int) -> list[float]:
        if oriented := self._oriented(axes):
            return [short(side, 10) for side in oriented.periods()]
        return super()._sides(axes)

    def counts(self, grid: Grid) -> list[int]:
        if not self.cells and (oriented := self._oriented(len(grid.shape))):
            return oriented.counts(grid)
        return super().counts(grid)

    def _doubt_of_fit(self, grid: Grid) -> Iterator[str]:
        if oriented := self._oriented(len(grid.shape)):
            angles = angles_among([oriented.orientation])
            yield from doubt_of_orientations("orientation", angles, oriented.axes, counted=True)
            yield from oriented.doubts(grid, self.cells)
        else:
            yield from super()._doubt_of_fit(grid)

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        if self.dislocations:
            self._check_dislocations(grid)
        if oriented := self._oriented(len(grid.shape)):
            oriented.check(grid, self.cells, self._built.cells)

    def _check_dislocations(self, grid: Grid) -> None:
        if self.orientation is not None:
            problem = "are placed only in a crystal that is not turned."
            raise KeyProblem("dislocations", f"{problem} Remove them, or `orientation`.")
        if len(grid.shape) != 2 or self._cell.lattice.dimensions != 2:
            raise KeyProblem(
                "dislocations", "need a plane lattice, such as triangular, in a 2D box."
            )
        for number, each in enumerate(self.dislocations):
            if not all(0 <= x <= side for x, side in zip(each.position, grid.length, strict=True)):
                box = [short(side) for side in grid.length]
                problem = f"{list(each.position)} lies outside the box {box}. Move it."
                raise KeyProblem(f"dislocations[{number}].position", problem)
        if (total := self._burgers().sum(axis=0).round(6) + 0.0).any():
            problem = f"their Burgers vectors add up to {total.round(3).tolist()}."
            raise KeyProblem(
                "dislocations", f"{problem} A periodic box needs 0: add an opposite one."
            )

    def _burgers(self) -> Field:
        """The lattice vectors that were meant."""
        lattice, vectors = self._cell.lattice, []
        for number, each in enumerate(self.dislocations):
            gaps = np.divide(each.burgers, lattice.box) - lattice.sites
            gap = min((gaps - gaps.round()) * lattice.box, key=np.linalg.norm)
            if np.linalg.norm(gap) > 0.05 or np.linalg.norm(each.burgers) < 0.5:
                other = "[0, 1]" if lattice.name == "square" else "[1/2, sqrt(3)/2]"
                problem = (
                    f"is no vector of the lattice. In lattice constants, give [1, 0] or {other}."
                )
                raise KeyProblem(f"dislocations[{number}].burgers", problem)
            vectors.append(each.burgers - gap)
        return np.array(vectors)

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        yield from doubt_of_places("dislocations", [d.position for d in self.dislocations], grid)

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        if oriented := self._oriented(len(grid.shape)):
            return turned(grid, psi0, self._cell, oriented.fit(grid, self.cells).edges)
        if not self.dislocations:
            return crystal(grid, psi0, self._cell, self.counts(grid))
        places = np.array([each.position for each in self.dislocations])
        return dislocated(grid, psi0, self._cell, self.counts(grid), places, self._burgers())
