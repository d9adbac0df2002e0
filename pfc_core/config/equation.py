"""Turns a run's keys into its free energy: for the whole run, for one time, or at its softest."""

import dataclasses
import functools
from typing import NamedTuple

from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.varying import at_time, checked, probe
from pfc_core.driving.protocol import Protocol
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import Grid
from pfc_core.models.extremes import extremes
from pfc_core.models.free_energy import FreeEnergy, free_energy
from pfc_core.models.landscape import landscape
from pfc_core.models.model import Model
from pfc_core.models.one_field import one_field
from pfc_core.theory.bulk import Curvature

POTENTIAL = "potential"


class Equation(NamedTuple):
    model: ModelKind
    eps: float | str
    r: float | str
    potential: float | str
    grid: Grid
    """Before any strain."""
    until: float
    means: tuple[float, ...] = ()
    """Roughly, each field's."""
    stopped_at: float | None = None
    damping: float = 1.0
    """Without inertia, it only divides the mobilities."""

    def at(self, t: float) -> "Equation":
        """With time stopped."""
        eps, potential = at_time(self.eps, t), at_time(self.potential, t)
        return self._replace(eps=eps, potential=potential, stopped_at=t)

    def formulas(self) -> dict[str, Protocol]:
        """The keys that are formulas in place or time, each checked. A potential always is one."""
        own = {"eps": self.eps, "r": self.r}
        texts = {key: value for key, value in own.items() if isinstance(value, str)}
        texts |= {POTENTIAL: str(self.potential)} if self.potential else {}
        texts |= {f"model.{key}": text for key, text in self.model.formulas.items()}
        return {key: checked(text, self.grid, self.until, key) for key, text in texts.items()}

    @property
    def deepest_eps(self) -> float:
        """The largest, in the box and the run. It does not depend on the mesh."""
        if not isinstance(self.eps, str):
            return self.eps
        return float(f"{checked(self.eps, probe(self.grid), self.until, 'eps').survey.high:.10g}")

    def check(self, grid: Grid | None = None) -> None:
        """Raise a `KeyProblem` if the model cannot run on `grid`, by default the unstrained one."""
        _check(self._replace(means=()), grid or self.grid)

    def written(self) -> Model:
        """The model as its keys give it, without the potential."""
        return self.model.build_in(self.eps, self.r, self.grid)

    def constants(self) -> dict[str, float]:
        """The names in the written energy that are not keys, such as the peaks of XPFC."""
        own = self.written().parameters.items()
        keys = {"eps", "r", *(key for key, value in self.model if value is not None)}
        return {
            name: value for name, value in own if name not in keys and not isinstance(value, str)
        }

    def build(self, typical_eps: float | None = None) -> FreeEnergy:
        """An ε that varies is split into a typical one, by default its first mean, and a rest."""
        energy = _build(self._replace(means=()), typical_eps)
        return energy if energy.derived.has("polynomial") else _about(energy, self.means)

    def quenched(self) -> FreeEnergy:
        """With the largest ε everywhere, and no potential. It has the run's sharpest patterns."""
        return self._replace(eps=self.deepest_eps, potential=0.0).build()

    def deepest(self) -> FreeEnergy:
        """The same, with any other key held at the value that makes the liquid least stable."""
        if not (energy := self.quenched()).varying:
            return energy
        return _softest(energy, max(self.grid.length))

    def frozen(self, t: float) -> FreeEnergy:
        """The one with which a snapshot is measured."""
        still = self.at(t)
        return still.build(still.deepest_eps if isinstance(still.eps, str) else None)

    def curvature_scale(self) -> float:
        """About the size to which a thermostat rounds a changing ε. It can grow with `until`."""
        curvature = Curvature(one_field(self.build()).bulk)
        sizes = [0, *map(curvature, curvature.turning_points)]
        for eps in self.formulas()["eps"].survey if isinstance(self.eps, str) else ():
            sizes.append(Curvature(one_field(self.build(eps)).bulk)(0) - curvature(0))
        return float(max(map(abs, sizes)))


@functools.lru_cache(maxsize=4096)
def _build(equation: Equation, typical_eps: float | None) -> FreeEnergy:
    model, typical = equation.written().as_formula(), {POTENTIAL: 0.0}
    typical |= {} if typical_eps is None else {"eps": typical_eps}
    if equation.potential:
        energy = f"{model.energy} + {POTENTIAL}*{next(iter(model.mobilities))}"
        keys = {**model.parameters, POTENTIAL: str(equation.potential)}
        model = dataclasses.replace(model, energy=energy, parameters=keys)
    with inside("model"), equation.model.blaming():
        found = free_energy(model, equation.grid, equation.until, typical, equation.stopped_at)
    return dataclasses.replace(found, damping=equation.damping)


@functools.lru_cache(maxsize=4096)
def _about(energy: FreeEnergy, means: tuple[float, ...]) -> FreeEnergy:
    return dataclasses.replace(energy, means=means) if means else energy


@functools.lru_cache(maxsize=4096)
def _softest(energy: FreeEnergy, size: float) -> FreeEnergy:
    def margin(uniform: FreeEnergy) -> float:
        land = landscape(uniform, size)
        return float(land.values.min(initial=1e300) + land.curvature(land.softest))

    return min(extremes(energy), key=margin)


@functools.lru_cache(maxsize=4096)
def _check(equation: Equation, grid: Grid) -> None:
    kind, formulas = equation.model, equation._replace(grid=probe(equation.grid)).formulas()
    for key in sorted(kind.unread.intersection(formulas)):
        raise KeyProblem(key, f"is a formula, but the model does not read it. {kind.if_unread}")
    r = formulas["r"].survey.high if "r" in formulas else float(equation.r)
    with inside("model"):
        kind.check(equation.deepest_eps, r, grid)
        kind.check_ranges({key[6:]: p.survey.low for key, p in formulas.items() if "." in key})
    energy = equation._replace(potential=0.0).build()
    with inside("model"), kind.blaming():
        for protocol in energy.varying.values():
            checked(protocol.text, protocol.grid, protocol.until, "energy")
        for uniform in extremes(energy) if kind.needs_sampling or energy.varying else ():
            uniform.check(grid)
