"""Time against error, for our schemes and other codes. Run it through all.py."""

import io
import os
import statistics
import sys
from pathlib import Path

from pfc_core.config.build import build_solver

if hasattr(os, "sched_setaffinity"):  # before JAX counts the cores
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import matplotlib as mpl
import numpy as np
import rivals
from matplotlib.figure import Figure
from timing import TINY, Targets, seconds, sized

from pfc_core.config.run import RunSettings
from pfc_core.figures.draw.curves import COLOURS
from pfc_core.figures.render import STYLE
from pfc_core.stepping.observers import Observer

ERROR = 1e-3
"""The RMS error, over the field's standard deviation, at which codes are compared."""
DEAREST = sized(150, 1e-9)
"""A curve ends at this many times our own cost, even if it has not reached `ERROR`."""
PLOT = Path(__file__).parents[2] / "docs" / "images" / "work_precision.png"
TRANSITION = {"eps": 0.025, "psi0": 0.06, "initial": "noise", "t_end": sized(2000, 20)}
CRYSTALLITES = {"eps": 0.25, "psi0": 0.285, "initial": "crystallites", "t_end": sized(400, 5)}
CASES = {
    "Transition, 128²": (TRANSITION | {"shape": [128, 128], "length": 128}, sized(16, 0.25)),
    "Three crystallites, 256²": (
        CRYSTALLITES | {"shape": [256, 256], "length": 256},
        sized(1, 0.25),
    ),
}
"""The keys, and a step that is too long for any fixed scheme to reach `ERROR`."""
LEADS = dict(zip(CASES, (12, 8), strict=True))
"""The targets against the quickest rival, rkstiff's ETD34."""


class Last(Observer):
    def snapshot(self, time, fields, grid):
        self.phi = fields[0]


def ours(keys, **more):
    """Timed from the settings on, with the making of arrays, plans and the initial field."""
    run = RunSettings.parse(keys | more)

    def work():
        last = Last()
        build_solver(run, patient=True).run([last])
        return last.phi

    short = RunSettings.parse(keys | more | {"t_end": 1})
    build_solver(short, patient=True).run([])  # compiles, and gathers wisdom
    return work


class Case:
    """Times each run in units of a yardstick run just before and after it, to cancel drift."""

    def __init__(self, keys):
        self.exact = ours(keys, scheme="adaptive", tolerance=1e-9)()
        self.yardstick, self.yards = ours(keys, scheme="adaptive"), []

    def measure(self, work):
        costs, fields, spent = [], [], 0
        while len(costs) < sized(7, 1) and spent < 3:
            before = seconds(self.yardstick)
            took = seconds(lambda: fields.append(work()))
            self.yards.append((before + seconds(self.yardstick)) / 2)
            costs.append(took / self.yards[-1])
            spent += took
        error = np.sqrt(np.mean((fields[0] - self.exact) ** 2)) / self.exact.std()
        return error, statistics.median(costs)

    def curve(self, name, prepare, setting, factor, until=ERROR):
        """(error, cost) as the setting is tightened, until the error is below `until`."""
        points, error, cost = [], np.inf, 0
        while not error <= until and cost < DEAREST:
            with np.errstate(all="ignore"):
                error, cost = self.measure(prepare(setting))
            print(f"    {name} at {setting:.3g}: error {error:.2e}, cost {cost:.2f}", flush=True)
            if error < 0.5:
                points.append((error, cost))
            setting /= factor
        return points


def cost_at(points, error):
    """Interpolated where the curve first reaches `error`, so no code loses by its ladder."""
    last = next((i for i, point in enumerate(points) if point[0] <= error), None)
    if last is None:
        return min(points)[1]  # charged only for its most accurate run
    errors, costs = np.log([points[last], points[max(0, last - 1)]]).T
    return np.exp(np.interp(np.log(error), errors, costs))


def compare(keys, longest, lead, targets, ax):
    case, run = Case(keys), RunSettings.parse(keys)

    def own(scheme, key, setting, factor, until):
        def prepare(value):
            return ours(keys, scheme=scheme, **{key: value})

        return case.curve(scheme, prepare, setting, factor, until)

    curves = {"adaptive": own("adaptive", "tolerance", 0.03, 10**0.5, 3e-5)}
    curves["etdrk4"] = own("etdrk4", "tau", longest, 2, ERROR)
    others = {}
    for group, start, factor in (
        (rivals.FIXED, longest, 2),
        (rivals.ADAPTIVE, sized(1, 0.01), 10**0.5),
    ):
        for name, rival in group.items():
            others[name] = case.curve(name, lambda v, r=rival: r(run, v), start, factor)
    paper = case.measure(ours(keys))

    yard = statistics.median(case.yards)
    default = case.measure(case.yardstick)[0]
    targets.show("`adaptive` at its default tolerance, in ms", 1e3 * yard)
    targets.show("Its error", default)
    targets.show("The error of `imex3` at the paper's settings", paper[0])
    targets.show("Its time ÷ that of `adaptive`, at the default tolerance", paper[1])
    no_worse = min(cost for error, cost in curves["adaptive"] if error <= sized(paper[0], 1))
    targets.show("The same, at the loosest that is no worse", paper[1] / no_worse, at_least=25)
    for name, points in others.items():
        ratio = cost_at(points, ERROR) / cost_at(curves["adaptive"], ERROR)
        least = lead if name == "rkstiff ETD34" else 5 if name in rivals.ADAPTIVE else 8
        targets.show(f"{name} ÷ `adaptive`, at equal error", ratio, at_least=least)

    curves["imex3, τ = 0.1, β = 1"] = [paper]
    for index, (name, points) in enumerate((curves | others).items()):
        errors, costs = np.transpose(points)
        style = {"marker": "os*^v<>DP"[index], "color": COLOURS[index % len(COLOURS)]}
        mine = name in curves
        label = f"pfc-core {name}" if mine else name
        ax.loglog(yard * costs, errors, "-" if mine else ":", label=label, **style)
    ax.axhline(ERROR, color="0.7", linewidth=0.6, zorder=0)
    ax.set_xlabel("time on one core (s)")


if __name__ == "__main__":
    targets = Targets()
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7, 3.6), layout="constrained")
        axes = figure.subplots(1, 2, sharey=True)
        for ax, (name, (keys, longest)) in zip(axes, CASES.items(), strict=True):
            targets.column(name)
            ax.set_title(name)
            compare(keys, longest, LEADS[name], targets, ax)
        axes[0].set_ylabel("RMS error ÷ standard deviation")
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.savefig(io.BytesIO() if TINY else PLOT, dpi=200)
    sys.exit(targets.status)
