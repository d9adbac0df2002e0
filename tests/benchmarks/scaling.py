"""What threads and float32 gain: envs/run python tests/benchmarks/scaling.py"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from timing import Targets, ratio, sized, take_turns

from pfc_core import simulate
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

KEYS = {"eps": 0.25, "psi0": 0.285, "initial": "noise", "t_end": sized(400, 2)}


def steps(count, threads=1, **keys):
    """The next steps of a polycrystal that grows and coarsens, rejected attempts included."""
    run = RunSettings.parse(KEYS | keys | {"psi0": 0.2, "t_end": 1e5, "length": keys["shape"]})
    controller = build_solver(run, threads, patient=True).controller
    controller.start(run.initial_fields()[0], 0)
    taken = controller.advance(0, run.t_end)
    return lambda: [next(taken) for _ in range(count)]


def threads(scheme, targets):
    # Each is called once in a turn, so that all four take the same steps.
    one, two, left, right = (
        steps(3, n, shape=[sized(128, 16)] * 3, scheme=scheme) for n in (1, 2, 1, 1)
    )
    with ThreadPoolExecutor(1) as pool:

        def both():
            beside = pool.submit(left)
            right()
            beside.result()

        times = take_turns({"one": one, "two": two, "both": both}, 31)
    targets.show("One thread ÷ two, at 128³", ratio(times, "one", "two"), at_least=1.6)
    targets.show("The machine's limit, from two separate runs", 2 * ratio(times, "one", "both"))


def precision(scheme, targets):
    rivals = {
        p: steps(20, shape=[sized(512, 32)] * 2, scheme=scheme, precision=p) for p in PRECISIONS
    }
    gain = ratio(take_turns(rivals, 31), *PRECISIONS)
    targets.show("float64 ÷ float32, at 512²", gain, at_least=1.5)


def accuracy(scheme, targets):
    keys = KEYS | {"initial": "crystallites", "shape": [256, 256], "length": 256, "scheme": scheme}
    double, single = (simulate(**keys, precision=p) for p in PRECISIONS)
    field = (single.phi - double.phi).std() / double.phi.std()
    energy, mass = (abs(single[name][-1] / double[name][-1] - 1) for name in ("energy", "mass"))
    drift = np.ptp(single.mass.values) / single.mass[0]
    targets.show("What float32 moves φ by ÷ its standard deviation", float(field))
    targets.show("The relative change in E", float(energy))
    targets.show("The relative change in the mass", float(max(mass, drift)))


PRECISIONS = ("float64", "float32")

if __name__ == "__main__":
    targets = Targets()
    for scheme in "imex3", "adaptive":
        targets.column(f"`{scheme}`")
        threads(scheme, targets)
        precision(scheme, targets)
        accuracy(scheme, targets)
    sys.exit(targets.status)
