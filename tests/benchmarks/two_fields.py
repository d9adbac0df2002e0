"""Our two-field models against other codes, at equal error. Run it through all.py."""

import functools
import os
import statistics
import sys

if hasattr(os, "sched_setaffinity"):  # before JAX and BLAS count the cores
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
import rivals_two_fields as rivals
from rivals_equations import EQUATIONS
from timing import TINY, Targets, ratio, sized

from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.stepping.observers import Observer
from pfc_core.stepping.solve import Solver

ERROR = 1e-3
"""The RMS error over the standard deviation, in the worse field, at which codes are compared."""
SMOOTHING = 10
"""The race starts from the fields at this time. A rough start would dictate a fixed step."""
OURS = "pfc-core adaptive"
TARGETS = {"ComFiT": 10, "patched ComFiT": 10, "exponax": 10, "rkstiff": 5, "Dedalus": 10}
"""How many times faster than each code's best scheme we aim to be."""
TURNS = sized(7, 1)

NOISE = {"kind": "noise", "amplitude": 0.1}
HBN = {
    "model": "two_species",
    "eps": 0.3,
    "r": 0.5,
    "psi0": -0.28,
    "initial": {"phi_a": NOISE, "phi_b": NOISE},
    "length": sized(80, 20),
    "shape": sized([128, 128], [32, 32]),
    "t_end": sized(300, 10),
}
SEEDS = {"kind": "crystallites", "amplitude": 0.4, "wavenumber": 0.866, "angles": [-15, 0, 20]}
ALLOY = {
    "model": "binary_pfc",
    "eps": -0.02,
    "r": 0.6,
    "psi0": {"phi": 0, "c": 0.1},
    "initial": {"phi": SEEDS | {"size": sized(30, 10)}, "c": NOISE | {"amplitude": 0.01}},
    "length": sized(160, 26),
    "shape": sized([192, 192], [32, 32]),
    "t_end": sized(1000, 200),
}

# The schemes that came near to their code's best. Each has the step or tolerance from which the
# search starts, and the best shift that a scan found. rivals_equations.py explains the shift.
HBN_ENTRIES = {
    OURS: (1e-3, None),
    "ComFiT ETD4RK": (0.19, 0.15),
    "patched ComFiT ETD4RK": (0.19, 0.15),
    "exponax ETDRK4": (0.19, 0.15),
    "exponax ETDRK3": (0.11, 0.15),
    "rkstiff ETD4": (0.5, 0),
    "rkstiff ETD5": (1.3, 0),
    "rkstiff ETD35": (1e-3, 0.5),
    "Dedalus SBDF4": (0.3, 1.6),
}
ALLOY_ENTRIES = {
    OURS: (1e-3, None),
    "ComFiT ETD4RK": (5.5, 0),
    "patched ComFiT ETD4RK": (5.5, 0),
    "exponax ETDRK4": (5.5, 0),
    "rkstiff ETD4": (8.4, 0.025),
    "rkstiff ETD5": (15.5, 0.025),
    "rkstiff ETD34": (2e-3, 0),
    "Dedalus SBDF4": (3.4, 0.16),
}
CASES = {"hBN quench, 128²": (HBN, HBN_ENTRIES), "Alloy freezing, 192²": (ALLOY, ALLOY_ENTRIES)}


class Last(Observer):
    def snapshot(self, time, fields, grid):
        self.fields = fields


def ours(keys, start, tolerance):
    """Timed from the settings on, with the making of arrays and plans, unlike the rivals."""
    run = RunSettings.parse(keys | {"scheme": "adaptive", "tolerance": tolerance})

    def solve():
        last, controller = Last(), build_solver(run, patient=not TINY).controller
        Solver(controller, start.copy, run.times).run([last])
        return last.fields

    return lambda: rivals.cpu_timed(solve)


class Case:
    def __init__(self, keys):
        self.keys, run = keys, RunSettings.parse(keys)
        rough = run.initial_fields()
        # Noise has a small mean of its own, and the rivals' equations need the nominal ones.
        rough += np.reshape(run.means, (2, 1, 1)) - rough.mean(axis=(1, 2), keepdims=True)
        self.start, _ = ours(keys | {"t_end": SMOOTHING}, rough, 1e-6)()
        self.exact, _ = ours(keys, self.start, 1e-9)()
        self._numbers = run.model.model_dump() | {"means": run.means}
        self._numbers |= {key: keys[key] for key in ("eps", "r", "length", "t_end")}

    def prepare(self, name, shift, setting):
        """The work of one scheme at a step or tolerance. It gives the fields and its seconds."""
        if name == OURS:
            return ours(self.keys, self.start, setting)
        equation = EQUATIONS[self.keys["model"]](self._numbers | {"shift": shift}, self.start)
        return (rivals.FIXED | rivals.ADAPTIVE)[name](equation, setting)

    def error(self, fields):
        rms = np.sqrt(np.mean((fields - self.exact) ** 2, axis=(1, 2)))
        return np.max(rms / self.exact.std(axis=(1, 2)))


def tune(case, name, setting, shift):
    """The work at the loosest setting that meets `ERROR`, and whether the scheme converges."""
    rung, much = (1.05, 4) if name in rivals.FIXED else (10**0.25, 100)

    @functools.cache
    def attempt(value):
        work = case.prepare(name, shift, value)
        error = case.error(work()[0])
        print(f"    {name} at {value:.3g}: error {error:.2e}", flush=True)
        return work, error

    def meets(rungs):
        return attempt(setting * rung**rungs)[1] <= ERROR

    rungs = 0
    if not TINY:
        while not meets(rungs):
            rungs -= 1
            if rungs < -20:
                sys.exit(f"{name} does not reach an error of {ERROR:g}.")
        while meets(rungs + 1):
            rungs += 1
    best = setting * rung**rungs
    return attempt(best)[0], attempt(best / much)[1] <= ERROR / 5


def race(keys, entries, targets):
    case, works = Case(keys), {}
    doubt = case.error(ours(keys, case.start, 1e-8)()[0])
    print(f"  The reference moves by {doubt:.0e} at ten times its tolerance.")
    for name, (setting, shift) in entries.items():
        if name.startswith("Dedalus") and not rivals.DEDALUS_PYTHON:
            continue
        works[name], converges = tune(case, name, setting, shift)
        if not converges:
            sys.exit(f"{name} does not converge to our reference.")

    # Each rival's run is set against our own runs just before and after it, to cancel drift.
    own = works.pop(OURS)
    times = {name: {"rival": [], OURS: []} for name in works}
    for _ in range(TURNS):
        for name, work in works.items():
            before, took, after = own()[1], work()[1], own()[1]
            times[name]["rival"].append(took)
            times[name][OURS].append((before + after) / 2)

    ratios = {name: ratio(each, "rival", OURS) for name, each in times.items()}
    for name, each in times.items():
        rival, mine = statistics.median(each["rival"]), statistics.median(each[OURS])
        turns = np.divide(each["rival"], each[OURS])
        spread = f"{turns.min():.1f} to {turns.max():.1f}"
        print(f"    {name}: {rival:.2f} s to our {mine:.2f} s, and ratios of {spread}")
    targets.show("`adaptive`, in s", statistics.median(own()[1] for _ in range(TURNS)))
    for code, target in TARGETS.items():
        if names := [name for name in ratios if name.startswith(code)]:
            best = min(names, key=ratios.get)
            print(f"    The quickest of its schemes is {best}.")
            targets.show(f"{code} ÷ that, at equal error", ratios[best], at_least=target)
        else:
            print(f"  {code} was LEFT OUT. Set PFC_DEDALUS_PYTHON to a Python that has it.")


if __name__ == "__main__":
    targets = Targets()
    for title, (keys, entries) in CASES.items():
        targets.column(title)
        with np.errstate(all="ignore"):  # a step that is too long overflows
            race(keys, entries, targets)
    sys.exit(targets.status)
