"""What noise and driving add to a step: envs/run python tests/benchmarks/driving.py"""

import itertools
import sys

from step import settings
from timing import Targets, ratio, sized, take_turns

from pfc_core.config.build import build_solver

STEPS = 20
CASES = {
    "Thermal noise": ({"thermal_noise": 1e-4}, 1.6),
    "A fixed potential in x and y": ({"potential": "0.02*cos(x)*cos(y)"}, 1.2),
    "ε in t": ({"eps": "0.25 + 1e-4*t"}, 1.2),
    "ε in x and t": ({"eps": "0.25 + 0.1*sin(2*pi*x/Lx - 0.01*t)"}, None),
    "A potential in x, y and t": ({"potential": "0.02*cos(x - 0.01*t)*cos(y)"}, None),
    "Thermal noise, and ε in t": ({"thermal_noise": 1e-4, "eps": "0.25 + 1e-4*t"}, None),
    "A shear in t, with the stress": ({"strain": {"xy": "1e-4*t"}}, None),
}


def stepping(keys):
    run = settings(sized((512, 512), (32, 32)), t_end=1000, **keys)
    controller = build_solver(run, patient=True).controller
    controller.start(run.initial_fields()[0], 0)
    steps = controller.advance(0, run.t_end)
    return lambda: list(itertools.islice(steps, STEPS))


if __name__ == "__main__":
    targets, plain = Targets(), stepping({})
    targets.column("Step ÷ a plain one, at 512²")
    for name, (keys, most) in CASES.items():
        times = take_turns({"plain": plain, name: stepping(keys)}, 15)
        targets.show(name, ratio(times, name, "plain"), most)
    sys.exit(targets.status)
