"""Inertia against pyPFC: envs/run python tests/benchmarks/all.py waves

pyPFC's `2nd_order` scheme is for γφ_tt + βφ_t = α²∇²μ, so with α = 1, γ is m and β is b. It takes
central differences in time, with the linear part of μ at the new time and the rest at the present
one. So it is of first order.

Version 0.0.4 overwrites the previous field with the present one before it reads it. That leaves no
inertia, and a field that moves the less the shorter the steps are. So the race is against `mended`.
"""

import importlib.util
import math
import statistics
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from crystals import NUCLEUS
from timing import TINY, Targets, ratio, sized, take_turns

from pfc_core import ResolutionWarning, simulate
from pfc_core.config.run import RunSettings

ERROR = 1e-3
SIDE, CELLS = 32, 4
BOX = NUCLEUS | {"shape": [SIDE] * 3, "length": CELLS}
BOX["initial"] = NUCLEUS["initial"] | {"radius": 1.2}


class Case(NamedTuple):
    inertia: float
    damping: float
    t_end: float


CASES = {
    "Ringing: m = 1, to t = 1": (Case(1, 1, sized(1, 0.01)), 30),
    "Growing: m = 0.01, to t = 0.1": (Case(0.01, 1, sized(0.1, 0.001)), 30),
    "At rest: m = 0.01, to t = 1": (Case(0.01, 1, sized(1, 0.001)), None),
}
"""Each with its target. Any stable step finds the state of rest, so that is no test of accuracy."""
FIRST_STEPS, MANY_STEPS, TIMED_STEPS = sized(16, 4), sized(4000, 8), 500


def as_released(start, case, steps):
    import pypfc
    import torch

    torch.set_num_interop_threads = lambda count: None  # pyPFC calls it, and only one call may
    keys = {"struct": "FCC", "alat": 1.0, "sigma": 0.0, "npeaks": 2, "alpha": [1, 1, 1]}
    keys |= {"device_type": "cpu", "torch_threads": 1, "torch_threads_interop": 1}
    keys |= {"update_scheme": "2nd_order", "dtime": case.t_end / steps}
    keys["update_scheme_params"] = np.array([1, 1, 1, 1, case.damping, case.inertia])
    run = pypfc.setup_simulation([float(CELLS)] * 3, [SIDE] * 3, keys)
    run.set_density(start.copy())
    return run


def mended(start, case, steps):
    """The same update, with its own coefficients, but from the true previous field. It starts from
    rest. It is also quicker: both powers share a transform, and no step converts a table."""
    import torch

    run = as_released(start, case, steps)
    run._f_denOld_d.copy_(run._f_den_d)
    run._f_Lterm2_d, run._f_Lterm3_d = run._f_Lterm2_d + 0j, run._f_Lterm3_d + 0j

    def update(of_present, of_previous, of_force, divisor):
        phi, present, new = run._den_d, run._f_den_d, run._f_denOld_d
        force = torch.fft.rfftn(phi.mul(-1 / 3).add_(1 / 2).mul_(phi).mul_(phi))
        new.mul_(of_previous).add_(present, alpha=of_present).add_(force.mul_(of_force))
        run._f_denOld_d = present
        return new.div_(divisor)

    run.update_density = update
    return run


def advanced(run, steps):
    for _ in range(steps):
        run.do_step_update()
    return run.get_density()[0]


def fewest_steps(error_after):
    """With which a scheme of first order meets the error, to a few per cent, and that error."""
    steps = FIRST_STEPS
    while not (error := error_after(steps)) <= ERROR:
        is_regular = steps > 500 and error < 0.1  # so the error is in proportion to the step
        steps = math.ceil(steps * (1.01 * error / ERROR if is_regular else 1.1))
    return steps, error


def race(case, target, targets):
    start = RunSettings.parse(BOX).initial_fields()[0]
    keys = BOX | {"initial": start, "psi0": None} | case._asdict()

    def ours(tolerance):
        return simulate(**keys | {"tolerance": tolerance}).phi.values[-1]

    def theirs(build, steps):
        return advanced(build(start, case, steps), steps)

    exact = ours(1e-8)

    def error(phi):
        return np.sqrt(np.mean((phi - exact) ** 2)) / exact.std()

    released = ", ".join(f"{error(theirs(as_released, n)):.2f}" for n in sized([100, 1000], [4]))
    print(f"  as released, in 100 and 1,000 steps: errors {released}; unmoved: {error(start):.2f}")

    tolerance = 1e-2
    while (own := error(ours(tolerance))) > ERROR:
        tolerance /= 2
    print(f"  ours at a tolerance of {tolerance:g}: error {own:.1e}")

    steps, reached = fewest_steps(lambda steps: error(theirs(mended, steps)))
    print(f"  mended, in {steps} steps: error {reached:.1e}")
    if target:
        limit = error(2 * theirs(mended, 2 * MANY_STEPS) - theirs(mended, MANY_STEPS))
        print(f"  its limit for short steps, by Richardson's extrapolation: error {limit:.1e}")
        assert TINY or limit < ERROR / 10, "the two codes do not converge to one field"

    rival, timed = mended(start, case, steps), min(steps, TIMED_STEPS)
    rivals = {"pypfc": lambda: advanced(rival, timed), "ours": lambda: ours(tolerance)}
    times = take_turns(rivals, 7, time.process_time)
    print(f"  ours takes {statistics.median(times['ours']):.2f} s")
    gain = steps / timed * ratio(times, "pypfc", "ours")
    targets.show("Steps of the mended pyPFC", steps)
    targets.show("Its time ÷ that of `adaptive`, at equal error", gain, at_least=target)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResolutionWarning)  # eight points to a cell, as in crystals.py
    targets = Targets()
    for name, (case, target) in CASES.items():
        targets.column(name)
        if TINY and not importlib.util.find_spec("pypfc"):  # it needs PyTorch, which is gigabytes
            print("  left out, as pyPFC is not installed")
        else:
            race(case, target, targets)
    sys.exit(targets.status)
