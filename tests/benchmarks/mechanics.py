"""What inertia and stress control add to a step: envs/run python tests/benchmarks/mechanics.py

Name `inertia` or `stress` to run only that half.
"""

import itertools
import statistics
import sys
import time

from timing import Targets, mesh, ratio, sized, take_turns

from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

PFC = {"eps": 0.25, "psi0": 0.25}
WAVES = {"inertia": 1, "damping": 0.1}
DAMPED = {"inertia": 0.1, "damping": 1}
"""Its adaptive steps keep changing their size, and each size needs a table."""
LOADS = {
    "one side free": {"strain": {"xx": "1e-5*t"}, "relax_box": ["y"]},
    "all free": {"relax_box": True, "applied_stress": {"xx": 1e-3}},
}
PRESCRIBED = {"strain": {"xx": "1e-5*t"}}
ALLOY = {"model": {"kind": "binary_pfc", "misfit": 0.05}, "eps": 0.02, "r": 0.6}
SOLIDS = {
    "PFC": (PFC, "triangular", 0.8, 1.3),
    "XPFC": ({"model": {"kind": "xpfc", "lattice": "square"}, "psi0": 0}, "square", 0.125, None),
    "An alloy": (ALLOY | {"psi0": {"phi": 0, "c": 0.1}}, "triangular", 0.8, None),
}
"""The keys, the lattice, the mesh's spacing and the target."""


def grains(shape, lattice, spacing):
    initial = {"kind": "polycrystal", "lattice": lattice, "grains": 4}
    return {"shape": shape, "length": spacing * shape[0], "initial": initial}


def started(keys):
    run = RunSettings.parse(keys)
    return build_solver(run, patient=True).controller, run.initial_state()


def stepping(keys, count):
    """A function that takes the run's next steps, and the run's flow."""
    controller, state = started(keys | {"t_end": 1000})
    controller.start(state, 0)
    steps = controller.advance(0, 1000)

    def some_steps():
        *_, last = itertools.islice(steps, count)
        assert abs(last.after.energy) < 1e30, "the run has diverged"

    return some_steps, controller.scheme.flow


def fixed_steps(keys, scheme, targets):
    count, keys = sized(8, 2), keys | {"scheme": scheme}
    rivals = {"plain": stepping(keys, count)[0], "inertial": stepping(keys | WAVES, count)[0]}
    times = take_turns(rivals, 21, time.process_time)
    targets.show(f"`{scheme}`: inertial step ÷ plain", ratio(times, "inertial", "plain"), 1.4)


def adaptive_steps(keys, t_end, targets):
    """The mean over whole runs, with their rejected attempts and all their tables. A step that
    cannot use the earlier ones takes twice the transforms, and the runs differ in their share."""
    keys, transforms = keys | {"scheme": "adaptive", "t_end": t_end}, {}

    def whole_run(name, more):
        controller, state = started(keys | more)

        def run():
            controller.start(state, 0)
            transforms[name] = [step.transforms for step in controller.advance(0, t_end)]

        return run

    cases = {"plain": {}, "m = 1 and b = 0.1": WAVES, "m = 0.1 and b = 1": DAMPED}
    times = take_turns({k: whole_run(k, more) for k, more in cases.items()}, 7, time.process_time)
    plain = transforms.pop("plain")
    for name, own in transforms.items():
        whole = ratio(times, name, "plain")
        what = f"`adaptive`, {name}"
        targets.show(f"{what}: inertial step ÷ plain", whole * len(plain) / len(own), 1.4)
        targets.show(f"{what}: the same for equal transforms", whole * sum(plain) / sum(own))
        targets.show(f"{what}: whole run ÷ plain", whole)


def inertia(targets):
    for shape, t_end in sized([((512, 512), 100), ((96, 96, 96), 20)], [((64, 64), 1)]):
        targets.column(mesh(shape), "inertia")
        lattice = "triangular" if len(shape) == 2 else "bcc"
        keys = PFC | grains(shape, lattice, 0.8)
        for scheme in "imex3", "etdrk2":
            fixed_steps(keys, scheme, targets)
        nuclei = {"kind": "nuclei", "lattice": lattice, "radius": sized(20, 10)}
        nuclei["count"] = sized(4 if len(shape) == 2 else 1, 1)
        adaptive_steps(keys | {"initial": nuclei}, t_end, targets)


def stress_control(name, side, targets):
    keys, lattice, spacing, most = SOLIDS[name]
    keys = keys | grains((side, side), lattice, spacing)
    if name == "An alloy":
        keys["initial"] = {"phi": keys["initial"]}
    count = sized(20 if side < 512 and most else 3, 2)
    rivals, flows = {}, {}
    for load, more in ({"prescribed": PRESCRIBED} | LOADS).items():
        rivals[load], flows[load] = stepping(keys | more, count)
    times = take_turns(rivals, 21 if most else 7, time.process_time)
    took = 1e3 * statistics.median(times["prescribed"]) / count
    print(f"  {side}², {name}: {took:.1f} ms a step of imex3 with a prescribed strain")
    for load in LOADS:
        assert flows[load].box.is_free, "a box that is held would cost nothing"
        targets.show(f"{name}, {load}", ratio(times, load, "prescribed"), most)


def stress(targets):
    for side in sized([128, 512], [64]):
        targets.column(f"{side}²", "stress control")
        for name in SOLIDS:
            stress_control(name, side, targets)


if __name__ == "__main__":
    targets, halves = Targets(), {"inertia": inertia, "stress": stress}
    for half in sys.argv[1:] or halves:
        halves[half](targets)
    sys.exit(targets.status)
