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

    def check(self, mesh: Mesh, psi0: float) -> None:
        _check(self, mesh, psi0 if self.uses_psi0 else 0.0)

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        formula = Formula.parse(self.expression)
        values: dict[str, Field | float] = {"psi0": psi0}
        for axis, points, side in zip(mesh.axes, mesh.grid(), mesh.length, strict=True):
            values |= {axis: points, f"L{axis}": side}
        values["rand"] = rand(mesh, seed) if "rand" in formula.names else 0.0
        return np.array(np.broadcast_to(formula.evaluate(values), mesh.shape), order="C")


@functools.lru_cache(maxsize=4096)
def _check(initial: Expression, mesh: Mesh, psi0: float) -> None:
    if mesh.size > CHECKED_POINTS:
        shape = tuple(min(n, round(CHECKED_POINTS ** (1 / len(mesh.shape)))) for n in mesh.shape)
        mesh = dataclasses.replace(mesh, shape=shape)
    with inside("expression"):
        finite = np.isfinite(initial.field(mesh, psi0, seed=0))
    if not finite.all():
        point = zip(mesh.axes, mesh.points(), np.argwhere(~finite)[0], strict=True)
        where = ", ".join(f"{axis} = {points[j]:g}" for axis, points, j in point)
        raise KeyProblem("expression", f"is not finite at {where}. Give a finite field.")
