"""XPFC against pyPFC, and the cost of labels in 3D. Run it through all.py."""

import importlib.util
import statistics
import sys
import tracemalloc
import warnings

import numpy as np
from timing import TINY, Targets, ratio, sized, take_turns

from pfc_core import ResolutionWarning, classify, simulate
from pfc_core.config.run import RunSettings

ERROR = 1e-3
NUCLEUS = {"model": {"kind": "xpfc", "lattice": "fcc"}, "psi0": 0, "scheme": "adaptive"}
NUCLEUS |= {"shape": [64] * 3, "length": 8, "t_end": sized(0.5, 0.005)}
NUCLEUS["initial"] = {"kind": "nuclei", "radius": 1.5, "orientations": 0}
TIMED_STEPS = sized(100, 2)
SIDES = sized((64, 128, 192), (64, 72))
STEPS = sized(4000, 20)


def pypfc_run(start, steps):
    """With its default scheme, which is of first order, on one thread."""
    import pypfc
    import torch

    torch.set_num_interop_threads = lambda count: None  # pyPFC calls it, and only one call may
    keys = {"struct": "FCC", "alat": 1.0, "sigma": 0.0, "npeaks": 2, "alpha": [1, 1, 1]}
    keys |= {"device_type": "cpu", "torch_threads": 1, "torch_threads_interop": 1}
    run = pypfc.setup_simulation([8.0] * 3, [64] * 3, keys | {"dtime": NUCLEUS["t_end"] / steps})
    run.set_density(start.copy())
    return run


def against_pypfc(targets):
    start = RunSettings.parse(NUCLEUS).initial_fields()[0]

    def ours(tolerance):
        keys = NUCLEUS | {"initial": start, "psi0": None, "tolerance": tolerance}
        return simulate(**keys).phi.values[-1]

    def theirs(steps):
        run = pypfc_run(start, steps)
        for _ in range(steps):
            run.do_step_update()
        return run.get_density()[0]

    exact = ours(1e-8)

    def error(phi):
        return np.sqrt(np.mean((phi - exact) ** 2)) / exact.std()

    tolerance = 1e-2
    while (own := error(ours(tolerance))) > ERROR:
        tolerance /= 2
    errors = {steps: error(theirs(steps)) for steps in (STEPS // 2, STEPS)}
    order = np.log2(errors[STEPS // 2] / errors[STEPS])
    needed = round(STEPS * (errors[STEPS] / ERROR) ** (1 / order))
    print(f"  ours at a tolerance of {tolerance:g}: error {own:.1e}")
    print(f"  pyPFC in {STEPS} steps: error {errors[STEPS]:.1e}, order {order:.2f}, so {needed}")

    rival = pypfc_run(start, needed)
    some = {"pypfc": lambda: [rival.do_step_update() for _ in range(TIMED_STEPS)]}
    times = take_turns(some | {"ours": lambda: ours(tolerance)}, 5)
    targets.show("An fcc nucleus on 64³ with `adaptive`, in s", statistics.median(times["ours"]))
    gain = needed / TIMED_STEPS * ratio(times, "pypfc", "ours")
    targets.show("pyPFC ÷ that, at equal error", gain, at_least=15)


def labels(targets):
    """bcc polycrystals with grains of one size, so that the work is in proportion too."""
    fields = {}
    for n in SIDES:
        initial = {"kind": "polycrystal", "lattice": "bcc", "grains": (n // 64) ** 3}
        keys = {"eps": 0.25, "psi0": 0.28, "shape": [n] * 3, "length": n, "t_end": 1}
        fields[n] = RunSettings.parse(keys | {"initial": initial}).initial_fields()[0]
    times = take_turns({n: lambda n=n: classify(fields[n], n) for n in fields}, 3)
    peaks = {}
    for n, phi in fields.items():
        tracemalloc.start()
        assert classify(phi, n).label == "bcc"
        peaks[n] = tracemalloc.get_traced_memory()[1] / phi.nbytes
        tracemalloc.stop()
    small, large = SIDES[0], SIDES[-1]
    targets.show(f"Labelling {large}³, in s", statistics.median(times[large]))
    targets.show("Its memory, in fields", peaks[large])
    slower = ratio(times, large, small) * (small / large) ** 3
    targets.show(f"Its time for a point ÷ that at {small}³", slower, at_most=1.5)
    targets.show("The same for memory", peaks[large] / peaks[small], at_most=1.2)


if __name__ == "__main__":
    warnings.simplefilter(
        "ignore", ResolutionWarning
    )  # eight points to a cell, as pyPFC's users take
    targets = Targets()
    print("labels in 3D", flush=True)
    labels(targets)
    print("an fcc nucleus on 64³", flush=True)
    if TINY and not importlib.util.find_spec("pypfc"):  # it needs PyTorch, which is gigabytes
        print("  left out, as pyPFC is not installed")
    else:
        against_pypfc(targets)
    sys.exit(targets.status)
