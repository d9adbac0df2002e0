"""Peak memory of assembly on dask.distributed: envs/run python tests/benchmarks/memory.py

It needs 9 GB of disk.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from timing import Targets, sized

SNAKEFILE = Path(__file__).parents[2] / "Snakefile"


def peak(folder, runs):
    """The most that any one process holds, in MB. Each run is 10 MB."""
    study = {"eps": 0.25, "psi0": 0.2, "initial": "noise", "shape": [512, 512], "length": 512}
    study |= {"t_end": 0.4, "snapshots": [0, 0.1, 0.2, 0.3], "sweep": {"seed": list(range(runs))}}
    config = {"studies": {"s": study | {"figures": []}}, "dask": {"workers": 2, "memory_gb": 1}}
    (folder / "my.yaml").write_text(json.dumps(config))
    start = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "-c2", "--configfile", "my.yaml"]
    process, most = psutil.Popen(start, cwd=folder, stderr=subprocess.DEVNULL), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            most = max([most, *(p.memory_info().rss for p in process.children(recursive=True))])
        time.sleep(0.05)
    assert process.returncode == 0
    return most / 1e6


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        few, many = peak(Path(name), sized(40, 2)), peak(Path(name), sized(400, 3))
    targets.show("The largest process of a dask assembly of 0.4 GB, in MB", few)
    targets.show("The same for 4.2 GB", many, at_most=1000)
    targets.show("Their ratio", many / few, at_most=1.3)
    sys.exit(targets.status)
