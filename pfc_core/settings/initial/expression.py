"""A field given by a formula."""

import dataclasses
import functools
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator
from pydantic import Field as Key

from pfc_core.settings.arithmetic import Formula
from pfc_core.settings.initial.base import Initial, rand
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, inside

CHECKED_POINTS = 2**18
"""A larger mesh is checked on this many points, so that checking takes no time or memory."""

Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]


class Expression(Initial):
    expression: Text = Key(description="Arithmetic in x, y and z.")

    @property
    def uses_psi0(self) -> bool:
        with inside("expression"):
            return "psi0" in Formula.parse(self.expression).names

    @property
    def is_random(self) -> bool:
        return "rand" in Formula.parse(self.expression).names

    def check(self, mesh: Mesh, psi0: float) -> None:
        self.mean_density(mesh, psi0)

    def mean_density(self, mesh: Mesh, psi0: float) -> float:
        return _checked_mean(self, mesh, psi0 if self.uses_psi0 else 0.0)

    def identity(self) -> dict[str, object]:
        # Up to 0.2.0, RAND and Rand were read as 0. Runs stored by then are of another field.
        capitals = self.is_random and "rand" not in self.expression
        return super().identity() | ({"noisy": True} if capitals else {})

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        formula = Formula.parse(self.expression)
        values: dict[str, Field | float] = {"psi0": psi0}
        for axis, points, side in zip(mesh.axes, mesh.grid(), mesh.length, strict=True):
            values |= {axis: points, f"L{axis}": side}
        values["rand"] = rand(mesh, seed) if "rand" in formula.names else 0.0
        return np.array(np.broadcast_to(formula.evaluate(values), mesh.shape), order="C")


@functools.lru_cache(maxsize=4096)
def _checked_mean(initial: Expression, mesh: Mesh, psi0: float) -> float:
    if mesh.size > CHECKED_POINTS:
        shape = tuple(min(n, round(CHECKED_POINTS ** (1 / len(mesh.shape)))) for n in mesh.shape)
        mesh = dataclasses.replace(mesh, shape=shape)
    with inside("expression"):
        finite = np.isfinite(phi := initial.field(mesh, psi0, seed=0))
    if not finite.all():
        point = zip(mesh.axes, mesh.points(), np.argwhere(~finite)[0], strict=True)
        where = ", ".join(f"{axis} = {points[j]:g}" for axis, points, j in point)
        raise KeyProblem("expression", f"is not finite at {where}. Give a finite field.")
    return float((phi / phi.size).sum())
