"""The workflow's overhead on two cores: envs/run python tests/benchmarks/sweep.py"""

import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Targets, ratio, sized, take_turns

from pfc_core import classify, open_study
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings

SNAKEFILE = Path(__file__).parents[2] / "Snakefile"


def command(folder, eps, psi0):
    """A sweep over stripes, crystals and liquid, like the paper's patterns."""
    study = {
        "scheme": "adaptive",
        "shape": [128, 128],
        "length": 128,
        "initial": {"kind": "noise", "amplitude": 0.1},
        "t_end": sized(1000, 10),
        "sweep": {
            "eps": {"start": 0.05, "stop": 0.35, "num": eps},
            "psi0": {"start": 0, "stop": 0.4, "num": psi0},
        },
        "figures": [],
    }
    file = folder / f"{eps * psi0}.yaml"
    file.write_text(json.dumps({"studies": {"sweep": study}}))
    start = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--cores", "2"]
    return lambda *more: subprocess.run(
        [*start, *more, "--configfile", file], cwd=folder, check=True, capture_output=True
    )


def label_cost(folder, mean_run, targets):
    """Every ninth field of the sweep, against its mean run and against one of the quickest."""
    fields = open_study(folder).phi.values.reshape(-1, 128, 128)[::9]
    keys = {"eps": 0.025, "psi0": 0.06, "initial": "noise", "t_end": 2000, "scheme": "adaptive"}
    run = RunSettings.parse(keys | {"shape": [128, 128], "length": 128})
    rivals = {
        "labels": lambda: [classify(phi, 128) for phi in fields],
        "runs": lambda: [build_solver(run).run([]) for _ in fields[::8]],
    }
    times = take_turns(rivals, 7)
    label = statistics.median(times["labels"]) / len(fields)
    targets.show("A label ÷ the sweep's mean run", label / mean_run, at_most=0.2)
    targets.show("A label ÷ the transition case", ratio(times, "labels", "runs") / 8, at_most=0.2)


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few, many = command(folder, 2, 5), command(folder, sized(100, 3), sized(100, 5))
        times = take_turns({10: lambda: few("-n"), 10_000: lambda: many("-n")}, 5)
        targets.show("A dry run of 10,000 runs ÷ one of 10", ratio(times, 10_000, 10), at_most=5)

        few("--config", "results=warm")  # compiles, and gathers wisdom
        sweep, began = command(folder, sized(25, 2), sized(40, 6)), time.time()
        sweep()
        summary = folder / "results" / "sweep" / "summary.csv"
        took = summary.stat().st_mtime - began
        with summary.open() as file:
            solver = sum(float(row["seconds"]) for row in csv.DictReader(file))
        targets.show("1,000 adaptive runs at 128², until `summary.csv`, in s", took)
        targets.show("That ÷ the solver's time on each core", 2 * took / solver, at_most=1.5)
        label_cost(summary.parent, solver / 1000, targets)
    sys.exit(targets.status)
