"""Coupled fields, inertia and saddles in 3D: envs/run python tests/benchmarks/paths.py

Each is solved on one thread, on two, and on two ranks, in processes that take turns.
"""

import json
import subprocess
import sys
from pathlib import Path

from step import blocked_transforms
from timing import TINY, Targets, ratio, seconds, sized

from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

SIDE = sized(96, 28)
BOX = {"shape": [SIDE] * 3, "length": SIDE, "scheme": "adaptive", "eps": 0.25, "psi0": 0.25}
NUCLEUS = {"kind": "nuclei", "lattice": "bcc", "radius": sized(18, 13)}
PATHS = {
    "Plain": BOX | {"initial": NUCLEUS, "t_end": sized(100, 0.1)},
    "An alloy": BOX
    | {"model": "binary_pfc", "eps": 0.02, "r": 0.6, "psi0": {"phi": 0, "c": 0.1}}
    | {"initial": {"phi": NUCLEUS, "c": "noise"}, "t_end": sized(100, 0.1)},
    "Inertia": BOX | {"initial": NUCLEUS, "inertia": 0.1, "damping": 1, "t_end": sized(50, 0.1)},
    "A saddle": BOX
    | {"eps": 0.3, "psi0": 0.33, "scheme": "saddle", "max_iterations": sized(20, 3)}
    | {"initial": {"kind": "noise", "amplitude": 0}, "towards": NUCLEUS},
}
LAYOUTS = {"one": (1, 1), "threads": (1, 2), "ranks": (2, 1)}
"""The ranks, and the threads of each."""


def solve(name, ranks, threads):
    """Prints the solver's seconds, and the seconds of its transforms alone on one thread."""
    from pfc_core.engine.ranks.mpi import Ranks

    more = {"communicator": Ranks()} if ranks > 1 else {}
    run = RunSettings.parse(PATHS[name])
    outcome = build_solver(run, threads, patient=not TINY, **more).run()
    if ranks == 1:
        eight = blocked_transforms(run.grid)
        bare = min(seconds(eight) for _ in range(9)) / 8 * outcome.transforms
        print(json.dumps([outcome.seconds, bare]))
    elif more["communicator"].rank == 0:
        print(json.dumps([outcome.seconds, None]))


def timed(name, ranks, threads):
    start = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks > 1 else []
    words = [*start, sys.executable, __file__, name, ranks, threads]
    return json.loads(subprocess.check_output(list(map(str, words)), stdin=subprocess.DEVNULL))


def compare(name, targets):
    turns = [{k: timed(name, *each) for k, each in LAYOUTS.items()} for _ in range(sized(4, 1))]
    turns = turns[-3:]  # the first compiles and plans
    times = {layout: [turn[layout][0] for turn in turns] for layout in LAYOUTS}
    times["bare"] = [turn["one"][1] for turn in turns]
    targets.column(name)
    targets.show("One thread ÷ its blocked transforms", ratio(times, "one", "bare"))
    targets.show("One thread ÷ two", ratio(times, "one", "threads"))
    targets.show("One rank ÷ two", ratio(times, "one", "ranks"))


if __name__ == "__main__":
    if sys.argv[1:]:
        solve(sys.argv[1], *map(int, sys.argv[2:]))
    else:
        targets = Targets()
        for name in PATHS:
            compare(name, targets)
