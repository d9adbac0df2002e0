"""A run with nothing left open: its box, its mesh, its equation and how each field starts."""

import dataclasses
import functools
import hashlib
import math
from typing import Any

import numpy as np
from pydantic import Field as Key
from pydantic import FieldSerializationInfo, InstanceOf, field_serializer

from pfc_core.config.equation import Equation
from pfc_core.config.keys.chained import Chained
from pfc_core.config.keys.imported import Imported
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.mesh import Chosen
from pfc_core.config.keys.run import RunKeys
from pfc_core.config.keys.starts import Start
from pfc_core.config.keys.strain import free_strains
from pfc_core.config.keys.varying import checked
from pfc_core.config.sweep import Value
from pfc_core.driving.loading import Loading
from pfc_core.driving.protocol import Protocol
from pfc_core.errors import inside
from pfc_core.grid import Field, Grid
from pfc_core.models.fluctuations import Noise
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import Landscape, landscape


def equation_on(keys: RunKeys, grid: Grid, means: tuple[float, ...] = ()) -> Equation:
    return Equation(keys.model, keys.eps, keys.r, keys.potential, grid, keys.t_end, means)


class ResolvedRun(RunKeys):
    """The keys with what `resolve` has filled in, and the objects that follow from them."""

    psi0: float | None = None
    """The background density of the first field."""
    initial: InstanceOf[Initial]
    """The initial state of the first field."""
    starts: tuple[InstanceOf[Start], ...] = Key(exclude=True)
    """How each field starts, in the model's order. It is dumped as `psi0` and `initial`."""
    towards: InstanceOf[Initial] | None = None
    ends: tuple[InstanceOf[Start], ...] = Key((), exclude=True)
    """The same two for the far end of the path over a saddle."""

    @field_serializer("psi0")
    def _psi0_by_field(self, first: float | None) -> Any:
        usual = first if self.model.shares_psi0 and first else 0
        others = {start.field: start.psi0 for start in self.starts[1:] if start.psi0 != usual}
        if not others:
            return first
        return others if first is None else {self.fields[0]: first, **others}

    @field_serializer("initial", "towards")
    def _initial_by_field(self, first: Initial | None, info: FieldSerializationInfo) -> Any:
        def dump(initial: Initial) -> dict[str, Any]:
            return initial.model_dump(mode=info.mode, exclude_none=info.exclude_none)

        if first is None or len(self.starts) == 1:
            return first and dump(first)
        starts = self.starts if info.field_name == "initial" else self.ends
        return {start.field: dump(start.initial) for start in starts}

    @property
    def auto_shape(self) -> bool:
        return isinstance(self.shape, Chosen)

    @property
    def unstrained(self) -> Grid:
        """The grid on which the initial fields are made."""
        return Grid(self.shape, self.length, self.boundary)

    @property
    def grid(self) -> Grid:
        """The grid on which the run starts."""
        return self.strain.apply(self.unstrained)

    @property
    def free_strains(self) -> list[str]:
        return free_strains(self.relax_box, len(self.length))

    @property
    def loading(self) -> Loading | None:
        """None unless its box changes in time."""
        if not (self.strain.driven or self.is_stress_controlled):
            return None
        given = self.strain.loading(self.unstrained, self.t_end)
        return dataclasses.replace(given, stresses=self.stresses)

    @property
    def is_stress_controlled(self) -> bool:
        return bool(self.relax_box) and not self.minimises

    @property
    def is_ramped(self) -> bool:
        """Whether a strain or an applied stress changes in time."""
        return any(key.startswith(("strain.", "applied_stress.")) for key in self.protocols)

    @property
    def stresses(self) -> dict[str, Protocol]:
        """That which is applied to each of the `free_strains`."""
        free = self.free_strains
        with inside("applied_stress"):
            return self.applied_stress.protocols(free, self.unstrained, self.t_end)

    @functools.cached_property
    def equation_keys(self) -> Equation:
        equation = equation_on(self, self.unstrained, self.means)
        is_plain = not (self.inertia or self.minimises)
        return equation._replace(damping=self.damping) if is_plain else equation

    @functools.cached_property
    def equation(self) -> FreeEnergy:
        return self.equation_keys.build()

    @property
    def varies(self) -> bool:
        """Whether its energy depends on the place or the time, or has a potential."""
        return bool(self.equation.varying)

    @property
    def deepest(self) -> FreeEnergy:
        """The equation where and when its liquid is least stable, without the potential."""
        return self.equation_keys.deepest() if self.varies else self.equation

    @property
    def landscape(self) -> Landscape:
        return landscape(self.deepest, max(self.length))

    @functools.cached_property
    def formulas(self) -> dict[str, Protocol]:
        """All that is a formula in place or time, by its key. Of those that are written into the
        model's energy, the second is `model.energy[1]`."""
        found = self.equation_keys.formulas()
        slots = self.equation.parsed.slots
        own = (p for n, p in self.equation.varying.items() if slots[n].is_explicit)
        found |= {"model.energy" + f"[{n}]" * (n > 0): each for n, each in enumerate(own)}
        if isinstance(self.thermal_noise, str):
            course = checked(self.thermal_noise, self.unstrained, self.t_end, "thermal_noise")
            found["thermal_noise"] = course
        loading = self.loading.parts if self.loading else {}
        if self.applied_stress.given:
            found |= {f"applied_stress.{name}": each for name, each in self.stresses.items()}
        return found | {f"strain.{name}": part for name, part in loading.items()}

    @property
    def protocols(self) -> dict[str, Protocol]:
        """Those of the `formulas` that change in time."""
        return {key: protocol for key, protocol in self.formulas.items() if protocol.driven}

    @property
    def noise(self) -> Noise | None:
        """With the highest temperature of the run."""
        if not (temperature := self.thermal_noise):
            return None
        if isinstance(temperature, str):
            temperature = self.formulas["thermal_noise"].survey.high
        return Noise(temperature, self.noise_cutoff or math.inf)

    def psi0_of(self, field: str) -> float:
        """The background density of a field, which is 0 if none was given."""
        return {start.field: start.psi0 for start in self.starts}[field]

    @property
    def means(self) -> tuple[float, ...]:
        """The initial mean of each field, roughly. For a seed in a liquid it is the liquid's."""
        grid = self.unstrained
        return tuple(start.mean(grid) for start in self.starts)

    @property
    def initials(self) -> tuple[Initial, ...]:
        """The initial state of each field."""
        return tuple(start.initial for start in self.starts)

    @property
    def every_start(self) -> tuple[Start, ...]:
        """With those of `towards`."""
        return self.starts + self.ends

    @property
    def every_initial(self) -> list[Initial]:
        return [start.initial for start in self.every_start]

    @property
    def reads_seed(self) -> bool:
        return bool(self.thermal_noise) or any(initial.is_random for initial in self.every_initial)

    @property
    def imported(self) -> list[Imported]:
        """The initial states that come from a file or an array."""
        return [initial for initial in self.every_initial if isinstance(initial, Imported)]

    @property
    def chained(self) -> list[Chained]:
        """The starts that wait for a run of another study."""
        return [initial for initial in self.every_initial if isinstance(initial, Chained)]

    @property
    def box_from(self) -> Chained | None:
        """The start whose parent gives the box. Until that is stored, `length` is the one that
        the chain began with."""
        return next(iter(self.chained), None)

    @property
    def chosen_by(self) -> dict[str, Value]:
        """The keys that choose its parents from their studies, with their labels there."""
        return dict(pair for start in self.chained for pair in start.parent.chosen_by)

    @property
    def parents(self) -> list[str]:
        """The ids of the runs that this one's fields start from."""
        return list(dict.fromkeys(run for each in self.imported if (run := each.source.run)))

    @property
    def parent(self) -> str | None:
        """The first of the `parents`."""
        return next(iter(self.parents), None)

    def initial_fields(self, part: Grid | None = None) -> Field:
        """A new array [field, x, …], with the rows of `part` or else of the whole mesh."""
        return self._fields(self.starts, part or self.unstrained)

    def towards_fields(self, part: Grid | None = None) -> Field:
        return self._fields(self.ends, part or self.unstrained)

    def _fields(self, starts: tuple[Start, ...], grid: Grid) -> Field:
        if len(starts) == 1:
            return starts[0].values(grid, self.seed)[np.newaxis]
        fields = np.empty((len(starts), *grid.held))
        for number, start in enumerate(starts):
            fields[number] = start.values(grid, self.seed)
        return fields

    @functools.cached_property
    def initial_velocities(self) -> tuple[Imported | None, ...]:
        """With inertia, where each field's velocity comes from, unless it starts from rest."""
        each = zip(self.starts, self.velocities, strict=False)
        return tuple(start.velocity(name) for start, name in each)

    def initial_state(self, part: Grid | None = None) -> Field:
        """The `initial_fields`, and with inertia their velocities after them."""
        fields, grid = self.initial_fields(part), part or self.unstrained
        if not self.velocities:
            return fields
        state = np.concatenate([fields, np.zeros_like(fields)])
        for own, velocity in zip(state[len(fields) :], self.initial_velocities, strict=True):
            own[:] = velocity.field(grid, 0, 0) if velocity else 0
        return state

    @functools.cached_property
    def noise_seed(self) -> int:
        """The `seed`, unless an initial field may have been made by that seed's kicks. They would
        then come again, so the field's own digest is mixed in."""
        noise = self.noise
        digests = [i.source.digest for i in self.imported if noise and i.may_hold(self.seed, noise)]
        if not digests:
            return self.seed
        mixed = " ".join([str(self.seed), *digests])
        return int(hashlib.sha256(mixed.encode()).hexdigest()[:15], 16)

    def liquid_rms(self, t: float) -> float:
        """The RMS of the thermal ripples in the liquid, which must not pass for a pattern."""
        if not (noise := self.noise):
            return 0.0
        if course := self.formulas.get("thermal_noise"):
            noise = noise._replace(temperature=course.at(t).item())
        return noise.liquid_rms(self.landscape, self.means[0], len(self.shape))
