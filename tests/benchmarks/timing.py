"""Timing on a noisy machine: rivals take turns, and only ratios within a turn are trusted."""

import json
import os
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

TINY = bool(os.environ.get("PFC_TINY_BENCHMARKS"))
"""Then a benchmark only shows that it still runs, and its figures mean nothing."""
MISSED = 3
"""The exit status of a benchmark that ran to its end, but missed a target."""
RECORD = "PFC_BENCHMARK_RECORD"
"""The variable that names a file for the figures."""


class Figure(NamedTuple):
    table: str
    row: str
    column: str
    value: str
    target: str
    met: bool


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


def written(value):
    """To three figures, or to two if it is below 1."""
    if 0 < abs(value) < 0.01:
        digits, power = f"{value:.1e}".split("e")
        return (
            f"{digits} × 10{str(int(power)).translate(str.maketrans('-0123456789', '⁻⁰¹²³⁴⁵⁶⁷⁸⁹'))}"
        )
    if abs(value) >= 99.95 or isinstance(value, int):
        return f"{value:,.0f}"
    return f"{value:.{1 if abs(value) >= 9.995 else 2 if abs(value) >= 0.1 else 3}f}"


def mesh(shape):
    """The name of a square or a cube."""
    return f"{shape[0]}{'²³'[len(shape) - 2]}"


class Targets:
    """Prints figures beside their targets, and remembers a miss for the exit status. For `all.py`,
    it also records each figure's place in a table."""

    def __init__(self):
        self.missed, self._table, self._column = False, Path(sys.argv[0]).stem, ""

    @property
    def status(self):
        return MISSED if self.missed else 0

    def column(self, heading, table=None):
        """Where the next figures go. A benchmark's first table has the name of its file."""
        self._table, self._column = table or self._table, heading
        print(heading, flush=True)

    def show(self, what, value, at_most=None, at_least=None):
        verdict, target, met = "", "", True
        if (at_most or at_least) and not TINY:
            met = bool(value <= at_most if at_most else value >= at_least)
            target = f"≤ {at_most:,}" if at_most else f"≥ {at_least:,}"
            verdict = f"  (target {target}: {'met' if met else 'MISSED'})"
            self.missed |= not met
        print(f"  {what:<70}{written(value):>10}{verdict}", flush=True)
        if file := os.environ.get(RECORD):
            figure = Figure(self._table, what, self._column, written(value), target, met)
            with Path(file).open("a") as record:
                print(json.dumps(figure), file=record)
