"""The minimiser against adaptive steps: envs/run python tests/benchmarks/minimise.py"""

import statistics
import sys
import tracemalloc

import numpy as np
from timing import Targets, ratio, sized

from pfc_core import simulate
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

TOLERANCE = 1e-7


def bicrystal(angle, width=200):
    width = sized(width, 80)
    initial = {"kind": "bicrystal", "lattice": "triangular", "angle": angle, "width": width}
    return {"eps": 0.25, "psi0": 0.25, "initial": initial}


def rms_mu(phi, length):
    k = [2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(phi.shape, length, strict=True)]
    linear = (1 - np.add.outer(k[0] ** 2, k[1] ** 2)) ** 2
    return (np.fft.ifft2(linear * np.fft.fft2(phi)).real - 0.25 * phi + phi**3).std()


def compare(keys, targets):
    """The flow is stopped at the first of many snapshots at which μ is small enough."""
    times = np.geomspace(100, 1e5, 61)
    probe = simulate(**keys, scheme="adaptive", t_end=times[-1], snapshots=times)
    end = next(float(phi.t) for phi in probe.phi if rms_mu(phi.values, probe.length) < TOLERANCE)
    whole = RunSettings.parse(keys | {"scheme": "minimise"})
    first = int(np.argmax(simulate(**keys, scheme="minimise").rms_mu.values < TOLERANCE))
    runs = {
        "adaptive": RunSettings.parse(keys | {"scheme": "adaptive", "t_end": end}),
        "first": RunSettings.parse(keys | {"scheme": "minimise", "max_iterations": first}),
        "steady": RunSettings.parse(
            keys
            | {
                "scheme": "adaptive",
                "t_end": 1e7,
                "stop_when_steady": True,
                "steady_rate": TOLERANCE,
            }
        ),
        "whole": whole,
    }
    for name, run in runs.items():
        outcome = build_solver(run).run()
        print(f"  {name}: {outcome.transforms} transforms, E = {outcome.final_energy:.8f}")
    # The solver's own time, which leaves out building the bicrystal that both start from.
    turns = [
        {name: build_solver(run).run().seconds for name, run in runs.items()}
        for _ in range(sized(9, 1))
    ]
    took = {name: [turn[name] for turn in turns] for name in runs}
    targets.show("A whole minimisation, in s", statistics.median(took["whole"]))
    targets.show(
        "`adaptive` ÷ `minimise`, until μ is first small enough",
        ratio(took, "adaptive", "first"),
        at_least=5,
    )
    targets.show("The same until each has ruled out a saddle", ratio(took, "steady", "whole"))


def peak_fields():
    run = RunSettings.parse(bicrystal(3.9, 500) | {"scheme": "minimise", "relax_box": "x"})
    build_solver(run).run()
    tracemalloc.start()
    build_solver(run).run()
    return tracemalloc.get_traced_memory()[1] / (8 * run.grid.size)


if __name__ == "__main__":
    targets = Targets()
    for angle in sized((9.4, 21.8), (21.8,)):
        targets.column(f"A bicrystal of {angle}°")
        compare(bicrystal(angle), targets)
    targets.column("One of 3.9°")
    targets.show("Peak memory, in fields", peak_fields(), at_most=25)
    sys.exit(targets.status)
