"""One snapshot as a measure sees it, with the work that several measures share."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pfc_core.crystals.faces import Face
from pfc_core.crystals.lattices import SIGNS
from pfc_core.crystals.tilts import Grains
from pfc_core.grid import Field, Grid
from pfc_core.measures.atoms import Atoms
from pfc_core.measures.composition import Composition, averaged, find_composition, values_at
from pfc_core.measures.honeycomb import find_crystals
from pfc_core.measures.phases import Classification, Labelled
from pfc_core.measures.spectrum import Spectrum, rings
from pfc_core.methods import SEARCHES
from pfc_core.models.fluctuations import Noise
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.roles import concentration_field, second_species

AROUND_AN_ATOM = 0.6
"""In wavelengths. The narrowest Gaussian that leaves under 0.1% of the lattice's ripple."""


class Setting(NamedTuple):
    """What the analysis must know of a field's run."""

    grid: Grid
    model: FreeEnergy
    grains: Grains | None = None
    """If it started as a bicrystal."""
    noise: Noise | None = None
    liquid_rms: float = 0.0
    seams: tuple[int, ...] = ()
    """The axes along which it wraps round only because it is a sample of a larger field."""
    fields: tuple[str, ...] = ("phi",)
    """The names of the fields. A measure that names no field is of the first."""
    is_a_sample: bool = False
    atoms_at: str = ""
    """`maxima` or `minima`, if it is known which of the first field's extremes are atoms."""
    face: Face | None = None
    """If it started as a slab."""

    @property
    def preferred(self) -> list[float]:
        """The model's wavenumbers. Without any, it has neither a liquid nor a crystal."""
        return landscape(self.model, max(self.grid.length)).preferred

    def spectrum(self, phi: Field) -> Spectrum:
        return Spectrum(phi, self.grid, self.preferred, self.liquid_rms)

    def labelled(self, fields: Field, first: Spectrum) -> Labelled:
        """The phases and the atoms. `first` is the first field's spectrum."""
        partner = self.spectrum(fields[self.partner]) if self.partner else None
        return find_crystals(first, SIGNS.get(self.atoms_at, 0), partner)

    @property
    def partner(self) -> int | None:
        """The number of the field that is a second species."""
        return second_species(self.model, max(self.grid.length))

    @property
    def solute(self) -> int | None:
        """The number of the field that is an alloy's concentration."""
        return concentration_field(self.model, max(self.grid.length))

    def tail(self, spectrum: Spectrum, field: int = 0) -> float:
        """Without what thermal noise puts there, on any mesh."""
        slope, land = (
            self.model.is_height(field),
            landscape(self.model, max(self.grid.length), field),
        )
        thermal = self.noise and functools.partial(self.noise.most_structure, land, slope)
        return spectrum.tail(slope, thermal)

    def worst_tail(self, fields: Field, first: Spectrum | None = None) -> float:
        """The largest tail of the first field and of any other that is not uniform.

        `first` is the first field's spectrum, if that is at hand.
        """
        others = (n for n in range(1, len(fields)) if not _is_uniform(fields[n]))
        tails = (self.tail(Spectrum(fields[n], self.grid), n) for n in others)
        return max([self.tail(first or Spectrum(fields[0], self.grid)), *tails])


def _is_uniform(field: Field) -> bool:
    """Whether the field varies by no more than rounding."""
    return bool(np.ptp(field) <= 100 * np.finfo(field.dtype).eps * abs(field).max())


def shared_rings(settings: Sequence[Setting]) -> Field:
    """The wavenumbers of a structure factor that all these fields can give."""
    every = [rings(setting.grid, setting.preferred) for setting in settings]
    spacing = max(k[0] for k in every)
    return np.asarray(spacing * np.arange(1.0, 1 + max(int(k[-1] / spacing + 1e-9) for k in every)))


class Snapshot:
    """Its parts are worked out when they are first needed. They are not cached properties, as in
    Python 3.11 those would let only one thread work at a time."""

    def __init__(
        self,
        fields: Field,
        setting: Setting,
        t: float = 0.0,
        attributes: Mapping[str, Any] = {},
        rings: Field | None = None,
    ) -> None:
        """`fields` is indexed [field, x, y, z], and `attributes` are the run's. `rings` are the
        wavenumbers of the structure factor, which a study's runs share."""
        self.fields, self.phi, self.setting, self.t = fields, fields[0], setting, t
        self.rings = shared_rings([setting]) if rings is None else rings
        self._attributes = attributes
        self.spectrum = setting.spectrum(self.phi)
        self._labelled: Labelled | None = None
        self._composition: Composition | None = None
        self._atoms: Atoms | None = None

    @property
    def is_in_time(self) -> bool:
        """Whether `t` is a time. A minimisation counts iterations."""
        return self._attributes.get("scheme") not in SEARCHES

    def _labels(self) -> Labelled:
        self._labelled = self._labelled or self.setting.labelled(self.fields, self.spectrum)
        return self._labelled

    @property
    def phases(self) -> Classification:
        return self._labels()[0]

    @property
    def atoms(self) -> Atoms:
        self._atoms = self._atoms or Atoms(self.spectrum, labelled=self._labels())
        return self._atoms

    @property
    def composition(self) -> Composition | None:
        """None unless it is of an alloy."""
        if not self._composition and (solute := self.setting.solute):
            known = self.phases, self.setting.model, self.setting.grid, self.spectrum.wavelength
            self._composition = find_composition(self.fields, solute, *known)
        return self._composition

    @property
    def atom_concentrations(self) -> Field | None:
        """In an alloy, the mean over each atom's own surroundings."""
        if not (solute := self.setting.solute):
            return None
        grid, atoms = self.setting.grid, self.atoms
        near = averaged(self.fields[solute], grid, atoms.wavelength, AROUND_AN_ATOM)
        return values_at(near, atoms.upright, grid)

    def dataset(self) -> xr.Dataset:
        """For a user's function, which may change it. Its `length` is that of this moment."""
        grid = self.setting.grid
        points = dict(zip(grid.axes, grid.points(), strict=True))
        box: dict[str, Any] = {"box": list(grid.length)}
        box |= {"shear": list(grid.shear)} if grid.shear else {}
        own = box | {"boundary": grid.boundary, "liquid_rms": self.setting.liquid_rms}
        each = zip(self.setting.fields, self.fields, strict=True)
        fields = {name: (grid.axes, np.array(values), own) for name, values in each}
        attributes = {k: v for k, v in self._attributes.items() if k != "shear"}
        attributes |= box | {"length": list(grid.length)}
        return xr.Dataset(fields, {**points, "t": self.t}, attributes)
