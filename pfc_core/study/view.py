"""One run of an assembled study, with the padding taken off."""

import contextlib
import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pfc_core.config.attributes import model_keys
from pfc_core.config.equation import Equation
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS
from pfc_core.config.keys.parameters import DERIVED
from pfc_core.config.needs import why_no_cells
from pfc_core.config.sweep import STATE, Point, Value
from pfc_core.crystals.lattices import ATOMS_AT, SIGNS
from pfc_core.errors import SettingsError
from pfc_core.grid import Field, Grid
from pfc_core.methods import SADDLE, SEARCHES
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape
from pfc_core.models.roles import concentration_field, second_species
from pfc_core.stepping.outcome import Status
from pfc_core.store.boxes import box_names, with_box
from pfc_core.store.field_names import FIELDS, OWN_FIELDS, field_names
from pfc_core.store.path import path_field
from pfc_core.store.ripples import RIPPLES
from pfc_core.store.run import stacked
from pfc_core.study.sample import SAMPLE, corner
from pfc_core.times import find_time

if TYPE_CHECKING:  # checking a study file imports this module, and must not wait for xarray
    import xarray as xr

    from pfc_core.measures.atoms import Atoms
    from pfc_core.measures.snapshot import Snapshot

HELD_BYTES = 2**26

_SMALL = ("status", "steps", "t_reached", "t_final", "t_diverged", "energy_rises", "box", "points")


class Pair(NamedTuple):
    """Two fields that can be drawn as one picture."""

    names: tuple[str, str]
    are_species: bool
    """Otherwise they are a density and a concentration."""


class RunView:
    """Keeps no field, so a figure can hold any number of these."""

    def __init__(self, study: "xr.Dataset", point: Point) -> None:
        self.values = point.values
        self._study, self._index = study, tuple(point.place.values())
        # Loaded once for the whole study, in place.
        status, steps, reached, final, diverged, rises, box, points = (
            study.variables[name].load().values[self._index] for name in _SMALL
        )
        self.diverged: bool = status == Status.DIVERGED
        self.t_reached, self.t_diverged = float(reached), float(diverged)
        self.t_final = float(final)
        """The time of the last snapshot, also for a run that stopped early."""
        own = {FIELDS: self.value(OWN_FIELDS)} if self.has(OWN_FIELDS) else study.attrs
        self.fields = field_names(own)
        """The names of this run's fields. Other runs of the study may have others."""
        self.energy_rises, self._steps = int(rises), int(steps)
        self._upright = Grid(tuple(points.tolist()), tuple(box.tolist()), self.setting("boundary"))
        self.minimised: bool = self.setting("scheme") in SEARCHES
        """Whether it counts iterations, as a search for a saddle does too."""
        self.has_path: bool = self.setting("scheme") == SADDLE and self.has("path_energy")
        self.not_converged: bool = status == Status.NOT_CONVERGED
        self._shown = (
            tuple(self.value(SAMPLE).tolist()) if self.has(SAMPLE) else self._upright.shape
        )
        self.grid, self.volume = self.grid_at(self.t_final), self._box_at(self.t_final).volume
        """Of a field that is too large, the grid is that of its sample. The volume is the box's."""

    @property
    def fault(self) -> str:
        """Words that follow "the run", or none if its steps went well."""
        if self.diverged or self.not_converged:
            return "diverged" if self.diverged else "did not converge"
        return "gained energy" * bool(self.energy_rises)

    @property
    def sample(self) -> str:
        """In words, or empty if the whole field is shown."""
        whole, shown = (" × ".join(map(str, n)) for n in (self._upright.shape, self._shown))
        return f"a corner of {shown} from {whole} points" * (shown != whole)

    def grid_at(self, t: float) -> Grid:
        return corner(self._box_at(t), self._shown)

    def _box_at(self, t: float) -> Grid:
        if not self.has("Lx") or (row := find_time(self._study.indexes["t"], t)) is None:
            return self._upright
        names = box_names(len(self._upright.shape))
        return with_box(self._upright, [self.value(name)[row] for name in names])

    def when(self, t: float) -> dict[str, Value]:
        """For a title. A minimisation counts iterations, and its last snapshot is its end."""
        if not self.minimised:
            return {"t": t}
        found = "saddle" if self.setting("scheme") == SADDLE else "minimised"
        ending = "not converged" if self.not_converged else found
        return {"iteration": round(t)} if t < self.t_final else {STATE: ending}

    @functools.cached_property
    def times(self) -> list[float]:
        """The times of the snapshots that the run holds."""
        whole = self._study.variables[self.fields[0]]
        first = whole[(*self._index, ..., *[0] * len(self.grid.shape))]
        return [float(t) for t in self._study["t"].values[np.isfinite(first.values)]]

    @property
    def study_times(self) -> Field:
        """Those of any run of the study."""
        return np.asarray(self._study["t"].values)

    @property
    def has_one_snapshot(self) -> bool:
        return self._study.sizes["t"] == 1

    @property
    def moments(self) -> list[float]:
        """Those times, and that of the divergence, where a figure marks a gap."""
        return self.times + [self.t_diverged] * self.diverged

    def field(self, t: float | None = None, name: str | None = None) -> Field | None:
        """A field at a snapshot, by default the first field at the final one. None if the run did
        not get there."""
        if self.diverged and (t is None or t > self.t_reached):
            return None
        row = find_time(self._study.indexes["t"], self.t_final if t is None else t)
        whole = self._study.variables[name or self.fields[0]]
        values = whole[(*self._index, row, *map(slice, self.grid.shape))].values
        return values if np.isfinite(values.flat[0]) else None

    def image(self, number: int, name: str | None = None) -> Field:
        """A field along the path over its saddle, by default the first."""
        whole = self._study.variables[path_field(name or self.fields[0])]
        return np.asarray(whole[(*self._index, number, *map(slice, self.grid.shape))].values)

    def final_fields(self, names: Sequence[str]) -> Field | None:
        """These fields at the end, indexed [field, x, y, z]. None if the run did not get there."""
        found = [field for name in names if (field := self.field(None, name)) is not None]
        return stacked(found) if len(found) == len(names) else None

    def map(self, name: str, t: float | None) -> Field:
        """A measure that has a value at each point, at a snapshot or else at the end."""
        return self.array(name, t)[tuple(map(slice, self.grid.shape))]

    def array(self, name: str, t: float | None) -> Field:
        """The same for any array, with its padding. It is empty if no measure gave it."""
        row = [] if t is None else [find_time(self._study.indexes["t"], t)]
        if self._own_dims(name := name + "_t" * len(row)) is None:
            return np.empty(0)
        return np.asarray(self._study.variables[name][(*self._index, *row)].values)

    def value(self, name: str) -> Any:
        """A small variable's entry for this run."""
        found = self._study.variables[name].load()[self._index].values
        return found if found.ndim else found.item()

    def setting(self, key: str) -> Any:
        """None if the run has no such key."""
        if key == "psi0" and (named := f"psi0.{self.fields[0]}") in self.values:
            return self.values[named]
        if key not in self.values and key in self._study.attrs.get(DERIVED, ()):
            return self.value(key)
        return self.values.get(key, self._study.attrs.get(key))

    def _varying(self, key: str) -> float | str:
        """A column that has a formula has its numbers as text too."""
        value: float | str = self.setting(key) or 0.0
        with contextlib.suppress(ValueError):
            return float(value)
        return value

    @property
    def is_plain(self) -> bool:
        """Whether the model's own equilibria are those of this run."""
        more = self.noisy or self._varying("potential") or self.has_history("work")
        return not more and not any(isinstance(self._varying(key), str) for key in ("eps", "r"))

    @property
    def noisy(self) -> bool:
        return bool(self._varying("thermal_noise"))

    def liquid_rms(self, t: float) -> float:
        values = self.value(RIPPLES) if self.has(RIPPLES) else 0.0
        return float(np.interp(t, self._study["t"], values) if np.ndim(values) else values)

    def model(self) -> ModelKind | None:
        """None if cases vary a key that takes a list, of which the study keeps only a label."""
        keys = model_keys(self._study.attrs.get("model", "{}"))
        varying = [*self.values, *self._study.attrs.get(DERIVED, ())]
        own = {key: self.setting(key) for key in varying if key.split(".")[0] == "model"}
        keys |= {key.partition(".")[2] or "kind": v for key, v in own.items() if v != ""}
        by_field = {
            key.partition(".")[2]: keys.pop(key)
            for key in list(keys)
            if key.startswith("mobility.")
        }
        if by_field:
            by_field = keys.get("mobility", {}) | by_field
            keys["mobility"] = {name: by_field.get(name) for name in self.fields}
        try:
            kind: ModelKind = parse_kind(keys, MODELS)
        except SettingsError:
            return None
        return kind

    def _deepest(self, t: float | None) -> FreeEnergy | None:
        if not (kind := self.model()):
            return None
        t, keys = (
            self.t_final if t is None else t,
            ["psi0", *(f"psi0.{f}" for f in kind.fields[1:])],
        )
        means = tuple(float(self.setting(key) or 0) for key in keys)
        equation = Equation(
            kind, self._varying("eps"), self._varying("r"), 0.0, self._box_at(0), t, means
        )
        return equation.at(t).deepest()

    def landscape(self, t: float | None = None) -> Landscape | None:
        """At a time, by default the final one. If a key varies in space, where it is deepest."""
        energy = self._deepest(t)
        return landscape(energy, max(self.grid.length)) if energy else None

    def has_exact_cells(self) -> bool:
        """Whether that landscape is the model's own, and not that of a stand-in."""
        energy = self._deepest(None)
        return energy is not None and not why_no_cells(energy)

    @functools.cached_property
    def pair(self) -> Pair | None:
        """None unless it is of an alloy or of two species, in a plane or in space."""
        if (
            len(self.fields) == 1
            or len(self.grid.shape) == 1
            or not (energy := self._deepest(None))
        ):
            return None
        size = max(self.grid.length)
        if not landscape(energy, size).preferred:
            return None
        species = second_species(energy, size)
        second = species or concentration_field(energy, size)
        return Pair((self.fields[0], self.fields[second]), bool(species)) if second else None

    def snapshot(self, t: float) -> "Snapshot | None":
        """As a measure would see it. None if the run did not get there, or without its model."""
        from pfc_core.measures.snapshot import Setting, Snapshot

        found = [field for name in self.fields if (field := self.field(t, name)) is not None]
        if len(found) < len(self.fields) or not (energy := self._deepest(t)):
            return None
        known: Any = {"liquid_rms": self.liquid_rms(t), "fields": self.fields}
        return Snapshot(
            stacked(found), Setting(self.grid_at(t), energy, **known, atoms_at=self._atoms_at), t
        )

    @property
    def _atoms_at(self) -> str:
        return str(self.value(ATOMS_AT)) if self.has(ATOMS_AT) else ""

    def atoms(self, t: float) -> "Atoms | None":
        from pfc_core.measures.atoms import Atoms
        from pfc_core.measures.honeycomb import find_crystals
        from pfc_core.measures.spectrum import Spectrum

        if snapshot := self.snapshot(t):
            return snapshot.atoms
        if (phi := self.field(t)) is None:
            return None
        spectrum = Spectrum(phi, self.grid_at(t), liquid_rms=self.liquid_rms(t))
        return Atoms(spectrum, labelled=find_crystals(spectrum, SIGNS.get(self._atoms_at, 0)))

    def measure(self, name: str) -> tuple[Field, Field]:
        """The times at which a measure of the snapshots has a value, and those values."""
        values = self.value(f"{name}_t" if self.has(f"{name}_t") else name)
        return self._study["t"].values[np.isfinite(values)], values[np.isfinite(values)]

    def has(self, name: str) -> bool:
        return name in self._study.variables

    def _own_dims(self, name: str) -> tuple[Hashable, ...] | None:
        """Those beyond the sweep's. None unless each run has the variable, as it has no mean."""
        dims = self._study.variables[name].dims if self.has(name) else None
        axes = self._study.variables["run"].dims
        return dims[len(axes) :] if dims is not None and dims[: len(axes)] == axes else None

    def has_in_time(self, name: str) -> bool:
        """Whether `measure` can give it."""
        return self._own_dims(f"{name}_t" if self.has(f"{name}_t") else name) == ("t",)

    def has_number(self, name: str) -> bool:
        """Whether it has one value at the end. A user's measure may give an array, or nothing."""
        return self._own_dims(name) in ((), ("t",))

    def has_history(self, name: str) -> bool:
        """Another run of the study may have one that this run lacks."""
        return self.has(name) and bool(np.isfinite(self.history(name)[0]))

    def history(self, name: str) -> Field:
        """A run that stopped steady is carried on to its end, as its snapshots are."""
        values = self._study.variables[name][(*self._index, slice(self._steps + 1))].values
        if self.diverged or self.minimised or self.t_reached == self.t_final:
            return values
        return np.append(values, self.t_final if name == "time" else values[-1])


def in_chunks(study: "xr.Dataset", points: Sequence[Point]) -> Iterator[RunView]:
    """Each of a whole study's runs in turn. Reading small runs singly would take far longer."""
    dims = list(points[0].place)
    row = study.sizes[dims[-1]] if dims else 1
    step = max(1, min(row, HELD_BYTES * len(points) // study.nbytes))
    for start in (first + i for first in range(0, len(points), row) for i in range(0, row, step)):
        group = points[start : min(start + step, start - start % row + row)]
        origin = group[0].place
        part = study.isel(
            {d: slice(i, i + (len(group) if d == dims[-1] else 1)) for d, i in origin.items()}
        )
        part = part.load() if len(group) > 1 else part
        for point in group:
            yield RunView(part, point._replace(place={d: point.place[d] - origin[d] for d in dims}))
