"""The time to a curve of nucleation rates: envs/run python tests/benchmarks/nucleation.py

Independent runs would need about 10,000 events to show a bias of 1%. So the runs of one seed share
their noise, whatever their step: its random numbers are sums of those of the shortest steps. Such a
sum is normal too, so each run is still a true sample of its scheme. Over higher barriers
such runs part ways too often, and the bias is then known no better than to the 3% that is asked.
"""

import math
import sys
import time
from unittest import mock

import numpy as np
from timing import Targets, ratio, sized, take_turns

from pfc_core.config.build import build_solver
from pfc_core.config.checks.step_advice import cases_of, noise_caution
from pfc_core.config.run import RunSettings
from pfc_core.flow.noise import Thermostat
from pfc_core.stepping.observers import Observer

EPS, DENSITIES, SEEDS = 0.3, sized((0.327, 0.329, 0.331), (0.327,)), sized(300, 2)
KEYS = {"eps": EPS, "length": [40, 40], "shape": [36, 36], "thermal_noise": 0.0015}
KEYS |= {"noise_cutoff": 2, "initial": {"kind": "noise", "amplitude": 0}}
BIAS, SHORTEST = 0.03, 0.1
LADDERS = {"imex3": (0.1, 0.2, 0.3, 0.4), "etdrk2": (0.4, 0.8, 1.2), "heun": (1, 2, 3, 4)}
"""Multiples of the shortest step."""
prepare, kick = Thermostat.prepare, Thermostat.kick


def prepare_shared(self, t, tau, scheme):
    self.parts = range(round(t / SHORTEST), round((t + tau) / SHORTEST))
    prepare(self, t, tau, scheme)
    self._strength /= math.sqrt(len(self.parts))


def kick_shared(self, *arguments):
    for part in self.parts:
        self._keys = (np.uint64((int(self._seed) + part * 0xD1B54A32D192ED03) % 2**64),) * 2
        kick(self, *arguments)


class FirstNucleus(Observer):
    """Ends a run once a crystal has taken its energy below that of the quiet liquid."""

    def __init__(self, psi0):
        self.liquid = math.prod(KEYS["length"]) * ((1 - EPS) * psi0**2 / 2 + psi0**4 / 4)

    def step(self, record):
        return record.time > 20 and record.energy < self.liquid


def settings(scheme, tau, psi0, seed=0, t_end=120_000):
    keys = {"scheme": scheme, "tau": tau, "psi0": psi0, "seed": seed, "t_end": t_end}
    return RunSettings.parse(KEYS | keys)


def solver(*keys):
    return build_solver(settings(*keys))


@mock.patch.multiple(Thermostat, prepare=prepare_shared, kick=kick_shared)
def waits(scheme, tau):
    """By density and seed."""

    def wait(psi0, seed):
        return solver(scheme, tau, psi0, seed).run([FirstNucleus(psi0)]).t_reached

    return np.array([[wait(psi0, seed) for seed in range(SEEDS)] for psi0 in DENSITIES])


def longest_step(scheme, exact):
    """At which the worst rate is off by `BIAS`, and the standard error of the bias there. It is
    interpolated, so that no scheme loses by its ladder, and shortened until it gets no warning."""
    steps, biases = [0], [0]
    for tau in LADDERS[scheme]:
        own = waits(scheme, tau)
        bias = exact.mean(axis=1) / own.mean(axis=1) - 1
        errors = (own - exact).std(axis=1) / exact.mean(axis=1) / math.sqrt(SEEDS)
        print(f"    τ = {tau}: rates off by {(100 * bias).round(1)} ± {(100 * errors).round(1)} %")
        steps, biases = [*steps, tau], [*biases, abs(bias).max()]
        if biases[-1] > BIAS:
            break
    tau = float(np.interp(BIAS, biases[-2:], steps[-2:]))
    while any(noise_caution(cases_of(settings(scheme, tau, psi0))) for psi0 in DENSITIES):
        tau /= 1.02
    return tau, errors[abs(bias).argmax()]


def curve(scheme, tau, exact):
    """The work of some runs at each density, with their own noise, and as long as the mean wait."""
    ends = dict(zip(DENSITIES, exact.mean(axis=1), strict=True))
    return lambda: [solver(scheme, tau, p, s, ends[p]).run() for p in ends for s in range(4)]


if __name__ == "__main__":
    targets, exact = Targets(), waits("heun", SHORTEST)
    print(f"Mean waits of {exact.mean(axis=1).round()}", flush=True)
    found = {scheme: longest_step(scheme, exact) for scheme in LADDERS}
    rivals = {scheme: curve(scheme, tau, exact) for scheme, (tau, _) in found.items()}
    times = take_turns(rivals | {"default": curve("imex3", 0.1, exact)}, 7, time.process_time)
    for scheme, (tau, error) in found.items():
        targets.column(f"`{scheme}`")
        targets.show("The longest τ with every rate within 3%, and no warning", tau)
        targets.show("The standard error of that bias, in per cent", 100 * error)
        least = 10 if scheme == "heun" else None
        targets.show(
            "Times sooner than `imex3` at its own", ratio(times, "imex3", scheme), None, least
        )
        targets.show("Times sooner than at the default τ = 0.1", ratio(times, "default", scheme))
    sys.exit(targets.status)
