"""Starts a batch's ranks, with mpiexec or with what a cluster's profile names."""

import contextlib
import importlib.util
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from pfc_core.errors import PFCError, StoppedError
from pfc_core.pipeline.signals import STOPS, handled

LAUNCHER = "PFC_LAUNCHER"
"""Set by the rule. A rank gets an empty one."""
ALLOCATION = "PFC_SLURM_ALLOCATION"
"""SLURM's variables, without which an mpiexec cannot find the job's nodes."""
LENIENT = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
"""Open MPI 4 and 5 would refuse more ranks than cores, and tie a rank's threads to one core."""
_INSTALL = "Install it with `pip install mpi4py mpich`, or on a cluster load the site's MPI."


class LaunchError(PFCError):
    """The ranks did not start, or were killed."""


def _found(program: str) -> str | None:
    """An mpiexec belongs to the library beside it: the one that mpi4py is told of, or Python's."""
    library = os.environ.get("MPI4PY_LIBMPI", "").split(os.pathsep)[0]
    beside = Path(library).parent.parent / "bin" if "/" in library else Path(sys.executable).parent
    return shutil.which(program, path=str(beside)) or shutil.which(program)


def what_is_lacking(queued: bool) -> str | None:
    """On a cluster only the nodes need to have the MPI library."""
    if not importlib.util.find_spec("mpi4py"):
        return f"needs MPI, and mpi4py is not installed. {_INSTALL}"
    if queued:
        return None
    probe = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI"
    if subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode:
        return f"needs MPI, and mpi4py finds no MPI library. {_INSTALL}"
    return None if _found("mpiexec") else f"needs MPI, and there is no mpiexec. {_INSTALL}"


def keep_allocation() -> None:
    """Call this in a SLURM job, before the jobstep plugin strips SLURM's variables."""
    if "SLURM_JOB_NODELIST" in os.environ:
        found = {key: value for key, value in os.environ.items() if key.startswith("SLURM_")}
        os.environ[ALLOCATION] = json.dumps(found)


def launch(launcher: str, ranks: int, description: Path, threads: int) -> None:
    """Run the ranks, and end as they do. Raises a `LaunchError` if they could not say why."""
    name, *options = shlex.split(launcher)
    if not (program := _found(name)):
        raise LaunchError(f"ranks: there is no {name} to start them with. {_INSTALL}")
    is_srun = Path(name).name == "srun"
    options += [f"--cpus-per-task={threads}", "--kill-on-bad-exit=1"] * is_srun
    job = [sys.executable, "-m", "pfc_core.pipeline", "simulate", str(description), str(threads)]
    single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    allocation = json.loads("{}" if is_srun else os.environ.get(ALLOCATION, "{}"))
    environment = LENIENT | allocation | dict(os.environ) | single | {LAUNCHER: ""}
    status, said, stopped = _supervise([program, *options, "-n", str(ranks), *job], environment)
    if status and re.search(r"^Error: ", said, re.MULTILINE):
        sys.exit(1)
    if status and stopped:
        raise StoppedError("Stopped. The same command carries on from there.")
    if status:
        lines = [line.strip() for line in said.splitlines() if re.search(r"\w", line)]
        raise LaunchError(f"ranks: {name} failed with status {status}. {' '.join(lines)[-600:]}")


def _supervise(command: list[str], environment: dict[str, str]) -> tuple[int, str, bool]:
    """Its exit status, all that it printed, and whether it was told to stop.

    On most signals Open MPI kills its ranks before they can save, but every launcher passes
    SIGUSR1 on and waits. So the others are blocked in the launcher, and sent to it as that.
    """
    told: list[int] = []
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, set(STOPS) - {signal.SIGUSR1})
    streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    launcher = subprocess.Popen(command, env=environment, text=True, errors="replace", **streams)

    def pass_on(number: int, frame: object) -> None:
        told.append(number)
        launcher.send_signal(signal.SIGUSR1)

    with handled(pass_on, *STOPS), launcher:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        lines = []
        for line in launcher.stderr or ():
            lines.append(line)
            with contextlib.suppress(OSError):  # the terminal may have closed
                print(line, end="", file=sys.stderr, flush=True)
    return launcher.returncode, "".join(lines), bool(told)
