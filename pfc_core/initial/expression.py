"""A field given by a formula."""

import numpy as np

from pfc_core.formula import Formula
from pfc_core.grid import Field, Grid
from pfc_core.initial.noise import rand


def expression(grid: Grid, psi0: float, seed: int, formula: Formula) -> Field:
    noise = rand(grid, seed) if "rand" in formula.names else 0.0
    values = formula.evaluate({"psi0": psi0, **grid.variables(), "rand": noise})
    return np.array(np.broadcast_to(values, grid.shape), order="C")
