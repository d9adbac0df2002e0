"""Where people wait, on two cores: envs/run python tests/benchmarks/waiting.py"""

import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from step import whole_transforms
from timing import Targets, ratio, seconds, sized, take_turns

from pfc_core.config.run import RunSettings

PFC = Path(sys.executable).with_name("pfc")
SMALL = {"eps": 0.25, "psi0": 0.2, "initial": "noise", "shape": [64, 64], "length": 64}
SMALL |= {"scheme": "adaptive", "t_end": 500}
DIAGRAM = Path(__file__).parents[2] / "config" / "examples" / "phase_diagram.yaml"
YARDSTICK = 796_000
"""The transforms that version 0.9.0 made for that diagram. It is fixed, so that saving some counts
as a gain."""


def pfc_run(folder, study, **variables):
    """The whole command, in a folder without results."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "my.yaml").write_text(json.dumps({"studies": {"s": study}}))
    command = [PFC, "run", "my.yaml", "--cores", "2"]
    took = seconds(lambda: quietly(command, cwd=folder, env=os.environ | variables))
    assert (folder / "results" / "report.html").exists()
    return took


def quietly(command, **options):
    subprocess.run(command, check=True, capture_output=True, **options)


def small_run(folder, targets):
    script = [sys.executable, "-c", f"import pfc_core; pfc_core.simulate(**{SMALL})"]
    times = take_turns({"pfc": lambda: pfc_run(folder, SMALL), "bare": lambda: quietly(script)}, 9)
    targets.show("`pfc run` of one small run, in s", statistics.median(times["pfc"]))
    targets.show("That ÷ a process that only calls `simulate`", ratio(times, "pfc", "bare"), 3)


def first_run(folder, targets):
    """With nothing in the caches of the loops, of FFTW's plans or of Matplotlib's fonts."""
    times = {"first": [], "second": []}
    for _ in range(sized(5, 1)):
        with tempfile.TemporaryDirectory() as cache:
            names = "PFC_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "MPLCONFIGDIR"
            for own in times.values():
                own.append(pfc_run(folder, SMALL, **dict.fromkeys(names, cache)))
    targets.show("The first on a new machine ÷ the second", ratio(times, "first", "second"), 2)


def diagram(folder, targets):
    study = yaml.safe_load(DIAGRAM.read_text())["studies"]["phase_diagram"]
    study |= sized({}, {"sweep": {"eps": [0.2, 0.3], "psi0": [0, 0.3]}, "t_end": 10})
    keys = {key: value for key, value in study.items() if key not in ("sweep", "figures")}
    eight = whole_transforms(RunSettings.parse(keys | {"eps": 0.2, "psi0": 0.2}).shape)

    def transform():
        """The seconds that each takes, if two cores share them perfectly."""
        return statistics.median(seconds(eight) for _ in range(2000)) / 16

    times = {"whole": [], "transform": []}
    for _ in range(sized(4, 1)):  # the first warms up
        before = transform()
        times["whole"].append(pfc_run(folder, study))
        times["transform"].append((before + transform()) / 2)
    times = {name: own[-3:] for name, own in times.items()}
    with (folder / "results" / "s" / "summary.csv").open() as file:
        made = sum(int(row["transforms"]) for row in csv.DictReader(file))
    cost = ratio(times, "whole", "transform")
    targets.show("The phase diagram, until its report, in s", statistics.median(times["whole"]))
    targets.show(f"That ÷ {YARDSTICK:,} bare transforms on two cores", cost / YARDSTICK, 2)
    targets.show(f"That ÷ the {made:,} that it makes", cost / made)


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as root:
        for measure in small_run, first_run, diagram:
            measure(Path(root, "project"), targets)
    sys.exit(targets.status)
