"""The runs that can be measured: one that is stored, and one that `simulate` holds."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pfc_core.config.attributes import stored_equation, stored_face, stored_grains, stored_noise
from pfc_core.config.keys.varying import names_of
from pfc_core.config.run import RunSettings
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.grid import AXES, Array, Grid
from pfc_core.measures.snapshot import Setting
from pfc_core.models.landscape import landscape
from pfc_core.stepping.outcome import Status
from pfc_core.store.ripples import IN_TIME, ripples_at
from pfc_core.store.run import StoredRun
from pfc_core.study.sample import SampledRun


class Measured(ABC):
    attributes: dict[str, Any]
    grid: Grid
    """That of its last snapshot."""
    fields: tuple[str, ...]

    @abstractmethod
    def setting(self, t: float) -> Setting: ...

    @abstractmethod
    def snapshots(self, times: Sequence[float]) -> Iterator[Array | None]:
        """The fields at some of its `times`, indexed [field, x, y, z]. None once it diverged."""

    @abstractmethod
    def history(self, name: str) -> Array:
        """A variable that it recorded in each step."""

    def setting_for(self, fields: Array, t: float) -> Setting:
        """A further field whose mean drifts can soften the liquid, and so deepen its ripples."""
        setting = self.setting(t)
        if len(fields) == 1 or not setting.noise or setting.model.conserves_mass:
            return setting
        means = tuple(float(f"{field.mean(dtype=float):.3g}") for field in fields)
        land = landscape(dataclasses.replace(setting.model, means=means), max(setting.grid.length))
        noise = stored_noise(self.attributes, t) if IN_TIME in self.attributes else setting.noise
        ripples = noise.liquid_rms(land, means[0], fields[0].ndim) if noise else 0.0
        return setting._replace(liquid_rms=ripples)

    @property
    def times(self) -> Sequence[float]:
        return list(self.attributes["snapshots"])

    @property
    def has_diverged(self) -> bool:
        return bool(self.attributes["status"] == Status.DIVERGED)

    @property
    def has_a_moving_profile(self) -> bool:
        formulas = (names_of(self.attributes.get(key, 0.0)) for key in ("eps", "potential"))
        return any("t" in names and not names.isdisjoint(AXES) for names in formulas)


class Stored(Measured):
    def __init__(self, run: StoredRun) -> None:
        self._run, self.attributes, self.grid, self.fields = (
            run,
            run.attributes,
            run.grid,
            run.fields,
        )

    def setting(self, t: float) -> Setting:
        return stored_setting(self._run, t)

    def snapshots(self, times: Sequence[float]) -> Iterator[Array | None]:
        return self._run.whole_snapshots(times)

    def history(self, name: str) -> Array:
        return self._run.read(name)


def stored_setting(run: StoredRun, t: float) -> Setting:
    keys = run.attributes
    seams = run.seams if isinstance(run, SampledRun) else ()
    grid, model = run.grid_at(t), stored_equation(keys, t)
    more = seams, run.fields, isinstance(run, SampledRun), keys.get(ATOMS_AT, ""), stored_face(keys)
    return Setting(grid, model, stored_grains(keys), stored_noise(keys), ripples_at(keys, t), *more)


class InMemory(Measured):
    """Its model may be a `Model` from Python, which its attributes do not describe."""

    def __init__(
        self,
        run: RunSettings,
        attributes: dict[str, Any],
        held: Array,
        grids: Sequence[Grid],
        histories: Mapping[str, Array],
    ) -> None:
        """`held` is indexed [time, field, x, y, z]."""
        self._run, self._held, self._grids, self._histories = run, held, grids, histories
        self._rows = {t: row for row, t in enumerate(run.times)}
        self.attributes, self.grid, self.fields = attributes, [run.grid, *grids][-1], run.fields

    def history(self, name: str) -> Array:
        return self._histories[name]

    def setting(self, t: float) -> Setting:
        run = self._run
        model = run.equation_keys.frozen(t) if run.varies else run.equation
        grid = self._grids[row] if (row := self._rows[t]) < len(self._grids) else self.grid
        thermal = run.noise, run.liquid_rms(t)
        setting = Setting(grid, model, run.initial.grains_known, *thermal, fields=run.fields)
        return setting._replace(
            atoms_at=self.attributes.get(ATOMS_AT, ""), face=run.initial.face_known
        )

    def snapshots(self, times: Sequence[float]) -> Iterator[Array | None]:
        return (
            self._held[self._rows[t]] if self._rows[t] < len(self._grids) else None for t in times
        )
