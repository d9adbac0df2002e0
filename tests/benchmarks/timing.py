"""Timing on a noisy machine: rivals take turns, and only ratios within a turn are trusted."""

import os
import statistics
import time

TINY = bool(os.environ.get("PFC_TINY_BENCHMARKS"))
"""Then a benchmark only shows that it still runs, and its figures mean nothing."""


def sized(full, tiny):
    return tiny if TINY else full


def seconds(work, clock=time.perf_counter):
    began = clock()
    work()
    return clock() - began


def take_turns(rivals, turns, clock=time.perf_counter):
    """Each rival's time in every turn, after one turn to warm up."""
    times = {name: [] for name in rivals}
    for _ in range(sized(turns, 1) + 1):
        for name, work in rivals.items():
            times[name].append(seconds(work, clock))
    return {name: values[1:] for name, values in times.items()}


def ratio(times, over, under):
    return statistics.median(a / b for a, b in zip(times[over], times[under], strict=True))


class Targets:
    """Prints figures beside their targets, and remembers a miss for the exit status."""

    def __init__(self):
        self.missed = False

    def show(self, what, value, at_most=None, at_least=None):
        verdict = ""
        if (at_most or at_least) and not TINY:
            met = value <= at_most if at_most else value >= at_least
            target = f"≤ {at_most}" if at_most else f"≥ {at_least}"
            verdict = f"  (target {target}: {'met' if met else 'MISSED'})"
            self.missed |= not met
        print(f"  {what:<58}{value:8.2f}{verdict}", flush=True)
