"""One run of Dedalus, in its own interpreter. rivals_two_fields.py starts it, with a folder that
holds the task, and reads the result from there."""

import json
import sys
import time
from pathlib import Path

import dedalus.public as d3
import numpy as np
from dedalus.libraries.matsolvers import SparseSolver
from rivals_equations import EQUATIONS

RAMP = [1.4**-power for power in range(14, 0, -1)] + [1] * 4
"""The first steps, in units of the later ones. A multistep scheme starts at first order."""


class Diagonal(SparseSolver):
    """Our modes are uncoupled, so a product can stand in for Dedalus's sparse LU solve."""

    def __init__(self, matrix, solver=None):
        assert matrix.count_nonzero() == np.count_nonzero(matrix.diagonal())
        self.inverse = 1 / matrix.diagonal()[:, None]

    def solve(self, vector):
        return self.inverse * vector


class Nonlinear:
    """∇²N of both modes, in four transforms. Typed as a formula, it would cost Dedalus eleven."""

    def __init__(self, equation, modes):
        self._equation, self._modes = equation, modes
        self._copies = [mode.copy() for mode in modes]
        k = np.repeat(np.arange(equation.n // 2), 2) * 2 * np.pi / equation.length  # cos and sin
        self._laplacian = -np.add.outer(k**2, k**2)

    def term(self, index):
        def coefficients(_):
            if index == 0:  # Dedalus asks for the equations in order
                self._update()
            return self._laplacian * self._copies[index]["c"]

        mode = self._modes[index]
        return d3.GeneralFunction(mode.dist, mode.domain, (), mode.dtype, "c", coefficients, [mode])

    def _update(self):
        for copy, mode in zip(self._copies, self._modes, strict=True):
            copy["c"] = mode["c"]
        terms = self._equation.nonlinear(*(copy["g"] for copy in self._copies))
        for copy, term in zip(self._copies, terms, strict=True):
            copy["g"] = term


def build(equation, scheme):
    coordinates = d3.CartesianCoordinates("x", "y")
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    bases = [d3.RealFourier(coordinates[x], equation.n, (0, equation.length)) for x in "xy"]
    modes = [distributor.Field(bases=bases) for _ in range(2)]
    problem, nonlinear = d3.IVP(modes), Nonlinear(equation, modes)
    for index, (mode, symbol) in enumerate(zip(modes, equation.linear(), strict=True)):
        mode["g"] = equation.start[index]
        linear, power = 0, mode
        for coefficient in symbol.coef:
            linear, power = linear + float(coefficient) * power, -d3.lap(power)
        problem.add_equation((d3.dt(mode) - d3.lap(linear), nonlinear.term(index)))
    # One matrix for the whole mesh spares a Python loop over its rows.
    options = {"matrix_coupling": [True, True], "matsolver": Diagonal, "enforce_real_cadence": None}
    return problem.build_solver(getattr(d3, scheme), **options), modes


def main(folder):
    task = json.loads((folder / "task.json").read_text())
    equation = EQUATIONS[task["keys"]["kind"]](task["keys"], np.load(folder / "start.npy"))
    solver, modes = build(equation, task["scheme"])
    later = round(task["steps"] - sum(RAMP))
    tau = equation.t_end / (sum(RAMP) + later)
    for part in RAMP:
        solver.step(part * tau)
    began = time.process_time()
    for _ in range(later):
        solver.step(tau)
    # The first steps make plans and matrices, which is set-up, so they are charged as later ones.
    seconds = (time.process_time() - began) * (1 + len(RAMP) / later)
    fields = equation.fields_of([mode["g"] for mode in modes])
    np.savez(folder / "result.npz", fields=fields, seconds=seconds)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
