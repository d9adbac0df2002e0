"""The keys of the initial fields that have several crystals."""

import functools
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field as Key
from pydantic import PrivateAttr

from pfc_core.config.keys.base import Number, Positive, Several
from pfc_core.config.keys.crystals import Count, Crystalline
from pfc_core.config.keys.orientations import (
    CONVENTION,
    Orientations,
    Turn,
    angles_among,
    rotation_of,
)
from pfc_core.config.keys.placing import doubt_of_orientations, doubt_of_places
from pfc_core.crystals.built import Built
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Field, Grid
from pfc_core.initial.grains import (
    Crystals,
    first_at_each_place,
    grains,
    have_faces,
    random_centres,
    random_rotations,
)
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.roles import concentration_field

MOST_SOLID = 0.6
"""The part of the box that nuclei with their own concentrations may take."""


@functools.lru_cache(maxsize=16)
def _placed(length: tuple[float, ...], boundary: str, count: int, apart: float, seed: int) -> Field:
    """Kept, as the id of every run of a sweep depends on them."""
    # Two streams, so that giving the centres leaves the orientations as they were.
    places, _ = np.random.default_rng(seed).spawn(2)
    return random_centres(Grid((1,) * len(length), length, boundary), count, apart, places)


class SeveralCrystals(Crystalline):
    centres: tuple[Several[Number], ...] | None = Key(
        None,
        description="A list with the place of each crystal, such as `[[Lx/4, Ly/2]]`. Without it, "
        "the `seed` places them.",
    )
    orientations: Orientations | None = Key(
        None,
        description="An entry for each crystal, or one for all, as in `[0, 20]` or "
        f"`[[20, 35, 50]]`. Without it, they are random. {CONVENTION}",
    )
    concentrations: Several[Number] | None = Key(
        None,
        description="In an alloy, each crystal's own concentration. A shorter list is repeated, so "
        "`[-0.15, 0.15]` gives two solids in turn.",
    )
    _own: tuple[Built, ...] = PrivateAttr(())
    """The cell at each of the `concentrations`."""
    _solute: int | None = PrivateAttr(None)
    """The number of the field that those are of."""
    orientation_key = "orientations"

    def in_model(self, model: FreeEnergy, psi0: float, box: tuple[float, ...]) -> Self:
        if not self.concentrations:
            return super().in_model(model, psi0, box)
        size, ready = max(box, default=1.0), self.model_copy()
        if (solute := concentration_field(model, size)) is None:
            problem = "needs an alloy: a further field that is conserved, and has no crystals."
            raise KeyProblem("concentrations", f"{problem} Remove it.")
        before, after = (psi0, *model.means[1:solute]), model.means[solute + 1 :]
        ready._own = tuple(
            self._relaxed(model, (*before, own, *after), size) for own in self.concentrations
        )
        ready._built, ready._solute = ready._own[0], solute
        if any(len(each.cells) == 1 for each in ready._own):
            problem = f"no {self.lattice} crystal of the whole model was found at one of these."
            raise KeyProblem("concentrations", f"{problem} Change them, or deepen the quench.")
        return ready

    @property
    def solute(self) -> int | None:
        """The number of the field in which each crystal has its own mean."""
        return self._solute

    @property
    def is_random(self) -> bool:
        return self.orientations is None or self.centres is None

    @property
    @abstractmethod
    def _given_count(self) -> int | None: ...

    @property
    def number(self) -> int:
        listed = self.centres or self.orientations or self.concentrations
        return self._given_count or len(listed or "1")

    @property
    def _radius(self) -> float:
        return math.inf

    def _check_places(self, grid: Grid) -> None:
        axes, count = len(grid.shape), self.number
        if self.centres is not None and len(self.centres) != count:
            raise KeyProblem("centres", f"has {len(self.centres)} entries. Give {count}.")
        if len(self.concentrations or ()) > count:
            raise KeyProblem("concentrations", f"has more entries than the {count} crystals.")
        for centre in self.centres or ():
            if len(centre) != axes:
                example = [[side / 2 for side in grid.length]]
                raise KeyProblem("centres", f"needs {axes} numbers for each, as in {example}.")
            if not all(0 <= x <= side for x, side in zip(centre, grid.length, strict=True)):
                problem = f"{list(centre)} lies outside the box {list(grid.length)}."
                raise KeyProblem("centres", f"{problem} Move it, or raise `length`.")
        if len(set(self.centres or ())) < len(self.centres or ()):
            raise KeyProblem("centres", "lists a place twice. Remove one.")
        if self.orientations is None:
            return
        each = {1: "0", 2: "one angle", 3: "one angle about z, or a list of three Euler angles"}[
            axes
        ]
        angles = angles_among(self.orientations)
        fits = all(len(o) == 1 or len(o) == axes == 3 for o in angles)
        if len(self.orientations) not in (1, count) or not fits or (axes == 1 and np.any(angles)):
            problem = f"needs one entry for all crystals, or {count} for one each."
            raise KeyProblem("orientations", f"{problem} An entry is {each}.")
        for number, entry in enumerate(self.orientations):
            if isinstance(entry, Turn):
                with inside(f"orientations[{number}]"):
                    rotation_of(entry, self._proportioned, axes)

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        yield from doubt_of_places("centres", self.centres or (), grid)
        firsts = first_at_each_place(grid, np.array(self.centres)).tolist() if self.centres else ()
        turns = self.orientations or range(self.number)  # random ones all differ
        if any(
            turns[n % len(turns)] != turns[first % len(turns)] for n, first in enumerate(firsts)
        ):
            yield (
                "initial.centres: two on opposite faces are one place in a periodic box, so only "
                "the first is built. Remove the other."
            )
        counted = bool(self._given_count or self.centres)
        angles = angles_among(self.orientations or ())
        yield from doubt_of_orientations("orientations", angles, len(grid.shape), counted)

    def _centres(self, grid: Grid, seed: int) -> Field:
        centres: Any = self.centres or (self.number == 1 and [np.divide(grid.length, 2)])
        apart = 2 * self._radius if self._radius < math.inf else 0
        return np.array(centres or _placed(grid.length, grid.boundary, self.number, apart, seed))

    def is_rebuilt(self, grid: Grid, seed: int) -> bool:
        if self._radius == math.inf:
            return self.number > 1 or not grid.walls
        return have_faces(grid, self._centres(grid, seed), self._radius)

    def _rotations(self, axes: int, seed: int) -> Field:
        if self.orientations is None:
            _, angles = np.random.default_rng(seed).spawn(2)
            return random_rotations(self.number, axes, angles)
        given = [rotation_of(each, self._proportioned, axes) for each in self.orientations]
        return np.array(given * (self.number // len(given)))

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        turns = self._rotations(len(grid.shape), seed)
        cells = [each.cells[self._field] for each in self._own] or [self._cell]
        crystals = Crystals(self._centres(grid, seed), turns, cells, self._radius)
        return grains(grid, psi0, crystals, have_own_means=self._field == self._solute)


class Polycrystal(SeveralCrystals):
    grains: Count | None = Key(
        None,
        description="The number of grains. Required, unless `centres` or `orientations` lists "
        "them.",
    )

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        if not (self.grains or self.centres or self.orientations or self.concentrations):
            raise KeyProblem("grains", "missing. Add the number of grains, for example 8.")
        self._check_places(grid)

    @property
    def _given_count(self) -> int | None:
        return self.grains


class Nuclei(SeveralCrystals):
    radius: Positive = Key(description="The radius of a nucleus, for example 15.")
    count: Count | None = Key(
        None,
        description="The number of nuclei. Without it, as many as `centres` or `orientations` "
        "lists, or else one.",
    )

    is_in_a_liquid = True

    def check(self, grid: Grid, psi0: float) -> None:
        super().check(grid, psi0)
        self._check_places(grid)
        ball = (2, math.pi, 4 * math.pi / 3)[len(grid.shape) - 1] * self.radius ** len(grid.shape)
        if self.concentrations and self.number * ball > MOST_SOLID * grid.volume:
            problem = "the nuclei leave too little liquid to make up the mean concentration."
            raise KeyProblem("radius", f"{problem} Lower it, or use `kind: polycrystal`.")

    def doubts(self, grid: Grid) -> Iterator[str]:
        yield from super().doubts(grid)
        if self.radius * self._cell.wavenumber < math.pi:
            yield "initial.radius: is less than half a wavelength, so a nucleus is no crystal."

    @property
    def _given_count(self) -> int | None:
        return self.count

    @property
    def _radius(self) -> float:
        return self.radius
