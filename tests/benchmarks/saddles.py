"""The search for a critical nucleus: envs/run python tests/benchmarks/saddles.py"""

import statistics
import sys
import time
import tracemalloc

from timing import Targets, sized

from pfc_core.config import costs
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

LIQUID = {"eps": 0.3, "scheme": "saddle", "initial": {"kind": "noise", "amplitude": 0}}


def nucleus(psi0, lattice, radius, **more):
    towards = {"kind": "nuclei", "lattice": lattice, "radius": radius}
    return RunSettings.parse(LIQUID | {"psi0": psi0, "towards": towards} | more)


def solved(run):
    outcome = build_solver(run).run()
    assert outcome.unstable_modes == 1
    return outcome


def cube(psi0):
    side = sized(64, 28)
    return nucleus(psi0, "bcc", sized(18, 13), length=side, shape=side)


if __name__ == "__main__":
    targets = Targets()
    runs = (nucleus(0.335, "triangular", 20, length=80, seed=seed) for seed in range(sized(30, 1)))
    transforms = [solved(run).transforms for run in runs]
    targets.column("The reference nucleus")
    targets.show("Transforms", statistics.median(transforms))
    targets.show("The most over 30 orientations", max(transforms), at_most=5000)
    for psi0 in sized((0.33, 0.35), (0.33,)):
        run, began = cube(psi0), time.process_time()
        outcome = solved(run)
        targets.column(f"bcc on 64³, ψ₀ = {psi0}")
        targets.show("CPU seconds on one core", time.process_time() - began, at_most=60)
        targets.show("Transforms", outcome.transforms)
        tracemalloc.start()
        solved(run)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        targets.show("Peak memory, in fields", peak / (8 * run.grid.size))
        foreseen = costs.memory(run) - costs.PROCESS_BYTES
        targets.show("That ÷ what `pfc check` foresees", peak / foreseen, at_most=1)
    sys.exit(targets.status)
