"""The one description of each lattice, from which crystals are built, labelled and relaxed."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfc_core.grid import Array, Field


@dataclass(frozen=True)
class Lattice:
    name: str
    box: tuple[float, ...]
    """The sides of its rectangular cell, in lattice constants."""
    sites: tuple[tuple[float, ...], ...]
    """The atoms in that cell, as parts of its sides. The first atom is at the origin, except in
    a honeycomb, which has the middle of a ring there."""
    group: str
    """Its rotations, in Schoenflies' notation."""
    neighbours: int
    """So many of an atom's nearest tell this lattice from the others."""
    free_height: bool = False
    """Whether symmetry leaves c/a free."""
    is_network: bool = False
    """Whether it has struts, and no atoms. Its sites then only give its symmetry."""

    @property
    def dimensions(self) -> int:
        return len(self.box)

    @property
    def is_hexagonal(self) -> bool:
        return self.box[:2] == _HEXAGONAL

    def direction(self, indices: Sequence[int]) -> Field:
        """The vector in three dimensions that has these Miller indices. Four are Miller and
        Bravais's [u v t w], of which [2 −1 −1 0] lies along x."""
        if len(indices) < 4:
            return np.array([*indices, 0, 0][:3], float)
        u, v, t, w = indices
        height = self.box[2] if self.dimensions == 3 else 1.0
        return np.array([1.5 * u, math.sqrt(3) / 2 * (v - t), height * w])

    def plane_normal(self, indices: Sequence[float]) -> Field:
        """That of a hexagonal lattice's plane (h k i l), in its own dimensions."""
        h, k, i, basal = indices
        in_plane = [h, (k - i) / math.sqrt(3)]
        return np.array([*in_plane, *(basal / height for height in self.box[2:])])

    @functools.cached_property
    def translations(self) -> Field:
        """The lattice vectors within its cell, as parts of the sides. In hcp, they lead to only
        half of the atoms."""
        sites = np.subtract(self.sites, self.sites[0], dtype=float)
        turns = sites @ self.waves(3 * self.wavenumber).T
        return np.asarray(sites[(abs(turns - turns.round()) < 1e-6).all(axis=1)])

    @functools.cached_property
    def rotations(self) -> Field:
        """As matrices of three dimensions."""
        from scipy.spatial.transform import Rotation

        return np.array(Rotation.create_group(self.group).as_matrix())

    @functools.cached_property
    def shell(self) -> Field:
        """The bonds from the first atom to its `neighbours`, shortest first."""
        cells = np.array(list(itertools.product(range(-2, 3), repeat=self.dimensions)))
        sites = np.subtract(self.sites, self.sites[0])
        bonds = (cells[:, None] + sites).reshape(-1, self.dimensions) * self.box
        return np.array(bonds[np.argsort((bonds * bonds).sum(axis=1))[1 : self.neighbours + 1]])

    @functools.cached_property
    def wavenumber(self) -> float:
        """That of its longest waves, for a lattice constant of 1."""
        indices = self.waves(6 * np.pi)
        return float(self.magnitudes(indices[abs(self.factor(indices)) > 1e-9])[1])

    def waves(self, reach: float) -> Array:
        """The reciprocal lattice up to this wavenumber, from 0 up, as multiples of 2π/side."""
        most = (math.floor(reach * side / (2 * np.pi) + 1e-9) for side in self.box)
        axes = np.meshgrid(*(np.arange(-n, n + 1) for n in most), indexing="ij")
        indices, sites = np.stack(axes, axis=-1).reshape(-1, self.dimensions), np.array(self.sites)
        indices = indices[self.magnitudes(indices) <= reach + 1e-9]
        for shift in sites - sites[0]:
            gaps = (sites + shift)[:, None] - sites
            if (abs(gaps - gaps.round()).max(axis=2).min(axis=1) < 1e-9).all():  # a translation
                indices = indices[abs(np.exp(2j * np.pi * indices @ shift) - 1) < 1e-6]
        return indices[np.argsort(self.magnitudes(indices), kind="stable")]

    def magnitudes(self, indices: Array) -> Field:
        return np.asarray(2 * np.pi * np.linalg.norm(indices / self.box, axis=-1))

    def factor(self, indices: Array) -> Array:
        """The structure factor: the Fourier coefficients of a point at each site."""
        return np.asarray(np.exp(-2j * np.pi * indices @ np.transpose(self.sites)).mean(axis=-1))


_HEXAGONAL = (1.0, math.sqrt(3))
_FACES = ((0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5))
_LAYERS = ((0, 0, 0), (0.5, 0.5, 0), (0.5, 1 / 6, 0.5), (0, 2 / 3, 0.5))
_CORNERS = ((0, 2 / 3), (0, 1 / 3), (0.5, 1 / 6), (0.5, 5 / 6))

HONEYCOMB = Lattice("honeycomb", _HEXAGONAL, _CORNERS, "D6", 9)
"""Its rings form the triangular lattice. So in one field the two are the same pattern, with the
same cell and energy, and differ only in which of its extremes count as atoms."""
ORDERED_HONEYCOMB = dataclasses.replace(HONEYCOMB, name="ordered_honeycomb", group="D3")
"""With one species on the first and third site, and another on the other two, as in hBN."""

LATTICES = {
    lattice.name: lattice
    for lattice in [
        Lattice("stripes", (1.0,), ((0,),), "D2", 2),
        Lattice("triangular", _HEXAGONAL, ((0, 0), (0.5, 0.5)), "D6", 6),
        HONEYCOMB,
        Lattice("square", (1.0, 1.0), ((0, 0),), "D4", 8),
        Lattice("bcc", (1.0, 1.0, 1.0), ((0, 0, 0), (0.5, 0.5, 0.5)), "O", 14),
        Lattice("fcc", (1.0, 1.0, 1.0), _FACES, "O", 12),
        Lattice("hcp", (*_HEXAGONAL, math.sqrt(8 / 3)), _LAYERS, "D6", 12, free_height=True),
    ]
}


def _double_gyroid() -> Lattice:
    """Its sites are the images, in the space group Ia-3d, of a point close to a node. That point
    lies on no axis of the group, so no wave that the group allows is extinct."""
    sites: set[tuple[float, ...]] = set()
    new: set[tuple[float, ...]] = {(0.1371, 0.1193, 0.1289)}
    while new:
        sites |= new
        images = (
            image
            for x, y, z in new
            for image in [
                (z, x, y),
                (0.5 - x, -y, z + 0.5),
                (y + 0.75, x + 0.25, 0.25 - z),
                (-x, -y, -z),
                (x + 0.5, y + 0.5, z + 0.5),
            ]
        )
        new = {tuple(round(part % 1, 6) for part in image) for image in images} - sites
    return Lattice("gyroid", (1.0, 1.0, 1.0), tuple(sorted(sites)), "O", 0, is_network=True)


def pattern_of(name: str) -> Lattice:
    """The lattice of the dots that a crystal's field has."""
    return IN_EQUILIBRIA["triangular" if name == HONEYCOMB.name else name]


IN_EQUILIBRIA = {name: each for name, each in LATTICES.items() if each is not HONEYCOMB}
IN_EQUILIBRIA["gyroid"] = _double_gyroid()
"""The double gyroid is compared with the lattices, but is neither built nor labelled."""
IN_A_LABEL = (*LATTICES, "liquid")
"""In this order."""
PHASES = (
    "stripes",
    "triangular",
    "bcc",
    "liquid",
    "disordered",
    "square",
    "fcc",
    "hcp",
    "honeycomb",
)
"""By their numbers in a phase map, which must not change."""
LOCAL_ORDERS = {number: LATTICES[name] for number, name in enumerate(PHASES) if name in LATTICES}
"""The lattice of each kind of atom, by the number of its phase. One more kind follows those."""
ORDERED = len(PHASES)
LOCAL_ORDERS[ORDERED] = ORDERED_HONEYCOMB
LEAN, RICH = "_lean", "_rich"
"""In a label, these end the names of two phases that differ only in their concentration."""
ATOMS_AT = "atoms_at"
"""The key and the attribute that say which extremes of the first field are atoms."""
SIGNS = {"maxima": 1, "minima": -1}
