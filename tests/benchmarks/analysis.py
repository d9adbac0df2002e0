"""Whether analysis stays linear, with flat memory: envs/run python tests/benchmarks/analysis.py

It assembles a polycrystal's grain table and a user's map, and then the same at ten times the size.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import Targets, sized

from pfc_core.pipeline.jobs import assemble, simulate
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project

POINTS, SNAPSHOTS = sized(512, 64), sized(10, 2)


def solved(folder, points, snapshots):
    """The description of its assembly."""
    initial = {"kind": "polycrystal", "lattice": "triangular", "grains": 1 + points**2 // 6000}
    study = {"eps": 0.25, "psi0": 0.25, "shape": points, "length": points, "initial": initial}
    study |= {
        "scheme": "adaptive",
        "t_end": 10,
        "snapshots": np.linspace(5, 10, snapshots).tolist(),
    }
    study |= {"measures": ["grain_table", f"{Path(__file__).with_name('own_measure.py')}:square"]}
    study |= {"measure_at": "snapshots", "figures": []}
    project = read_project({"results": str(folder), "studies": {"s": study}})
    (plan := Plan.of(project)).survey(project, cores=1)
    plan.describe_jobs()
    for batch in plan.batches.values():
        simulate.main(batch.description, 1)
    return plan.assemblies[0].description


def assembled(description):
    """The processor's seconds, and the peak memory in MB above that of the libraries."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    assemble.main(description, 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, (peak - before) / 1e3


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def costs(points, snapshots):
    with tempfile.TemporaryDirectory() as folder:
        description = in_a_new_process(solved, folder, points, snapshots)
        seconds, peak = in_a_new_process(assembled, description)
    print(f"{points}² × {snapshots} snapshots: {seconds:.1f} s, {peak:.0f} MB")
    return seconds, peak


if __name__ == "__main__":
    targets, usual = Targets(), costs(POINTS, SNAPSHOTS)
    longer, larger = costs(POINTS, 10 * SNAPSHOTS), costs(round(POINTS * 10**0.5), SNAPSHOTS)
    for part, (heading, limits) in enumerate({"Time": (12, 12), "Memory": (1.5, 10)}.items()):
        targets.column(heading)
        targets.show("10 snapshots at 512², in s and in MB beyond the libraries", usual[part])
        targets.show("Ten times the snapshots ÷ that", longer[part] / usual[part], limits[0])
        targets.show("Ten times the points ÷ that", larger[part] / usual[part], limits[1])
    sys.exit(targets.status)
