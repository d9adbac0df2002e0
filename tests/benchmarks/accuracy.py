"""What imex4 and the chosen mesh gain: envs/run python tests/benchmarks/accuracy.py"""

import statistics
import sys
import warnings

import numpy as np
from timing import Targets, mesh, ratio, sized, take_turns

from pfc_core import ResolutionWarning, simulate
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.grid import Grid
from pfc_core.initial.resampled import resampled

CRYSTALLITES = {"eps": 0.25, "psi0": 0.285, "initial": "crystallites", "t_end": sized(420, 7)}
TRANSITION = {"eps": 0.025, "psi0": 0.06, "initial": "noise", "t_end": sized(2100, 7)}
CASES = {
    "Three crystallites, 256²": CRYSTALLITES | {"shape": [256, 256], "length": 256},
    "Transition, 128²": TRANSITION | {"shape": [128, 128], "length": 128},
}
CUBE = {"eps": 0.25, "psi0": 0.285, "length": [32, 32, 32], "a": 0.01, "t_end": sized(1500, 5)}
CUBE["initial"] = {"kind": "noise", "amplitude": 0.1, "spacing": 0.25}
PAPER_MESH = {"shape": [sized(128, 48)] * 3}


def error(run, exact):
    phi = run.phi.values[-1]
    phi = resampled(Grid(exact.shape, (1,) * exact.ndim), phi)
    return np.sqrt(np.mean((phi - exact) ** 2)) / exact.std()


def fourth_order(keys, targets):
    exact = simulate(**keys, scheme="adaptive", tolerance=1e-9).phi.values[-1]
    third, fourth = simulate(**keys), simulate(**keys, scheme="imex4", tau=0.175)
    assert third.transforms == fourth.transforms
    errors = error(third, exact), error(fourth, exact)
    targets.show("The error of `imex3` at τ = 0.1", errors[0])
    targets.show("That of `imex4` at τ = 0.175, for equal transforms", errors[1])
    targets.show("Their ratio", errors[0] / errors[1], at_least=20)


def from_the_papers_mesh(points, **keys):
    """On 128³ until the short waves of the noise have gone, and then on a mesh that is cheaper,
    but whose own error is still far below those that are compared."""
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        early = simulate(**CUBE | PAPER_MESH | keys | {"t_end": 1})
    later = {
        "initial": early.phi[-1],
        "shape": [points] * 3,
        "t_end": CUBE["t_end"] - 1,
        "psi0": None,
    }
    return simulate(**CUBE | keys | later)


def chosen_mesh(targets):
    exact = from_the_papers_mesh(64, scheme="adaptive", tolerance=1e-8).phi.values[-1]
    theirs = error(from_the_papers_mesh(48), exact)
    keys = CUBE | {"scheme": "adaptive", "tolerance": 1e-3}
    while (ours := error(run := simulate(**keys), exact)) > sized(theirs, 1):
        keys["tolerance"] /= 3
    targets.show("The error on 128³, at τ = 0.1", theirs)
    targets.show(f"That of `adaptive` on the chosen {mesh(run.attrs['shape'])}", ours)

    paper = RunSettings.parse(CUBE | PAPER_MESH)
    controller, some = build_solver(paper).controller, 10
    controller.start(paper.initial_fields()[0], 0)
    rivals = {"paper": lambda: list(controller.advance(0, some * paper.tau))}
    times = take_turns(rivals | {"ours": lambda: simulate(**keys)}, 5)
    scale = paper.t_end / paper.tau / some
    whole, own = scale * statistics.median(times["paper"]), statistics.median(times["ours"])
    targets.show(f"Seconds for the first, judged by {some} steps", whole)
    targets.show("Seconds for the second, with setting up", own)
    gain = scale * ratio(times, "paper", "ours")
    targets.show("The ratio of the times", gain, at_least=1000)


if __name__ == "__main__":
    targets = Targets()
    for name, keys in CASES.items():
        targets.column(name)
        fourth_order(keys, targets)
    targets.column("The paper's 3D run", "chosen mesh")
    chosen_mesh(targets)
    sys.exit(targets.status)
