"""Each job's peak memory against its estimate: envs/run python tests/benchmarks/job_memory.py

Every kind of run is made on a small mesh and on a large one. The estimate must cover the peak on
the large one, and must grow at least as fast, so that it also holds on meshes larger still.
Name some kinds on the command line to run only those.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from timing import Targets, sized

from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project

POINTS = sized((2**18, 2**22), (2**15,))
SPACING = 0.9
COMMON = {"eps": 0.25, "psi0": 0.285, "initial": "noise", "t_end": 0.3, "figures": ["snapshots"]}
POLYCRYSTAL = {"kind": "polycrystal", "lattice": "triangular", "grains": 20}
PAIR = [{"position": [f"{2 - b}*Lx/4", "Ly/2"], "burgers": [b, 0]} for b in (1, -1)]
SOLUTES = " + ".join(f"0.1*{c}*n^2 + {c}^2/2 + grad2({c})" for c in "abc")
FOUR = {
    "model": {
        "kind": "custom",
        "energy": f"(n + lap(n))^2/2 - eps*n^2/2 + n^4/4 + {SOLUTES}",
        "mobility": dict.fromkeys("nabc", "k^2"),
    },
    "initial": dict.fromkeys("nabc", "noise"),
}
KINDS = {
    "plain": {},
    "float32": {"precision": "float32"},
    "walls": {"boundary": "neumann"},
    "noise": {"thermal_noise": 1e-4},
    "driven": {"potential": "0.01*cos(x + y - t)", "strain": {"xy": "0.001*t"}},
    "settling": {"scheme": "adaptive", "psi0": 0.6, "t_end": 1e5},
    "minimise": {"scheme": "minimise", "max_iterations": 12, "initial": POLYCRYSTAL},
    "thin film": {"model": {"kind": "thin_film", "delta": 0.5}, "eps": 0, "psi0": 0},
    "formula": {"initial": {"kind": "expression", "expression": "psi0 + 0.1*cos(x*y/Lx)*rand"}},
    "dislocations": {
        "initial": {"kind": "crystal", "lattice": "triangular", "dislocations": PAIR},
        "measures": ["local_stress", "stress"],
        "figures": ["strain_map"],
    },
    "polycrystal": {
        "initial": POLYCRYSTAL,
        "measures": ["grains", "atoms", "local_strain"],
        "figures": ["microstructure"],
    },
    "every measure": {
        "initial": POLYCRYSTAL,
        "measures": [
            *("grains", "atoms", "local_strain", "local_stress", "structure_factor"),
            *("front", "stress"),
        ],
        "measure_at": "snapshots",
        "snapshots": [0, 0.1, 0.2],
    },
    "twelve snapshots": {
        "initial": POLYCRYSTAL,
        "snapshots": {"start": 0, "stop": 0.3, "num": 12},
        "figures": ["snapshots", "energy", "animation"],
    },
    "elastic constants": {"initial": "noise", "psi0": 0.6, "measures": ["elastic_constants"]},
    "four fields": FOUR,
    "four fields, stress": FOUR | {"measures": ["stress"]},
    "four fields, local stress": FOUR | {"measures": ["stress", "local_stress"]},
    "four fields, elastic constants": FOUR | {"psi0": 0.6, "measures": ["elastic_constants"]},
    "3D": {
        "initial": POLYCRYSTAL | {"lattice": "bcc", "grains": 4},
        "measures": ["grains", "atoms"],
        "figures": ["volume", "atoms"],
    },
    "3D, walls": {"initial": POLYCRYSTAL | {"lattice": "bcc", "grains": 4}, "boundary": "neumann"},
}


def peak(task, stage):
    """In bytes, of the job in a process of its own."""
    threads = str(getattr(task, "threads", 1))
    command = [sys.executable, "-m", "pfc_core.pipeline", stage, task.description, threads]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as job:
        _, status, usage = os.wait4(job.pid, 0)
        job.returncode = status
    assert status == 0
    return 1024 * usage.ru_maxrss


def jobs(kind, points):
    """The peak and the estimate of each stage."""
    axes = 3 if kind.startswith("3D") else 2
    side = 8 * math.ceil(points ** (1 / axes) / 8)
    study = COMMON | {"shape": [side] * axes, "length": SPACING * side} | KINDS[kind]
    with tempfile.TemporaryDirectory() as folder:
        config = {"results": str(Path(folder, "results")), "analysis_gb": 100}
        project = read_project(config | {"studies": {"s": study}})
        plan = Plan.of(project)
        plan.survey(project, cores=1)
        plan.describe_jobs()
        (batch,) = plan.batches.values()
        tasks = {"simulate": batch, "assemble": plan.assemblies[0], "figures": plan.drawings[0]}
        return {stage: (peak(task, stage), task.memory) for stage, task in tasks.items()}


if __name__ == "__main__":
    targets, peaks, growths = Targets(), defaultdict(list), defaultdict(list)
    for kind in sys.argv[1:] or sized(KINDS, ["dislocations"]):
        found = [jobs(kind, points) for points in POINTS]
        small, large = found[0], found[-1]
        for stage, (real, estimate) in large.items():
            peaks[stage].append(real / estimate)
            print(f"{kind}, {stage}: {real / 1e6:.0f} MB, or {real / estimate:.2f} of the estimate")
            if more := estimate - small[stage][1]:
                growth = real - small[stage][0]
                each = growth / (POINTS[-1] - POINTS[0])
                growths[stage].append(growth / more)
                print(f"  growth of {each:.0f} bytes a point, or {growth / more:.2f} of it")
    for stage in peaks:
        targets.column(f"`{stage}`")
        targets.show("The greatest peak ÷ its estimate, at 4 million points", max(peaks[stage]), 1)
        targets.show("The same for its growth with the mesh", max(growths[stage], default=0), 1)
    sys.exit(targets.status)
