"""Runs the benchmarks, and writes their tables: envs/run python tests/benchmarks/all.py [NAME …]

A table lies between `<!-- measured: NAME -->` and `<!-- end -->` in docs/performance.md. Other
codes are installed on the way: with uv, and with micromamba where they need MPI.
"""

import json
import os
import queue
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from timing import MISSED, RECORD, TINY, Figure

import pfc_core

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGE = ROOT / "docs" / "performance.md"
PART = re.compile(r"(<!-- measured: ([^\n]*?) -->\n)(.*?)(<!-- end -->)", re.DOTALL)

ALONE = ("waiting", "step", "scaling", "sweep", "ranks", "paths", "memory")
"""They need two cores, or all of the cache."""
ON_ONE_CORE = (
    *("job_memory", "work_precision", "two_fields", "nucleation", "waves", "crystals"),
    *("mechanics", "analysis", "accuracy", "saddles", "minimise", "driving", "walls"),
)
"""Two of these run at a time, each on a core of its own. The longest come first."""
RIVALS = ["--with-requirements", HERE / "rivals.txt"]
PYPFC = [] if TINY else ["--with", "pypfc==0.0.4"]  # it needs PyTorch, which is gigabytes
FROM_PYPI = {"work_precision": RIVALS, "two_fields": RIVALS, "crystals": PYPFC, "waves": PYPFC}
FROM_CONDA = {"two_fields": ("PFC_DEDALUS_PYTHON", ["dedalus=3"])}
FROM_CONDA |= {} if TINY else {"ranks": ("PFC_MPI4PY_FFT_PYTHON", ["mpi4py-fft", "mpich"])}
"""The variable that names the code's Python, and its packages."""


def install_from_conda(names, folder):
    for variable, packages in (FROM_CONDA[name] for name in names if name in FROM_CONDA):
        if variable in os.environ:
            continue
        if not shutil.which("micromamba"):
            print(f"{packages[0]} is left out. Install micromamba, or set {variable}.")
            continue
        create = ["micromamba", "create", "--yes", "--quiet", "--channel", "conda-forge"]
        subprocess.run([*create, "--prefix", folder / variable, *packages], check=True)
        os.environ[variable] = str(folder / variable / "bin" / "python")


def figures_of(name, folder, core=None):
    """None if the benchmark broke."""
    python = [sys.executable]
    if more := FROM_PYPI.get(name):
        own = ["--with-requirements", ROOT / "envs" / "requirements.txt"]
        python = ["uv", "run", "--quiet", "--no-project", *own, *more, "python"]
    pinned = [] if core is None else ["taskset", "--cpu-list", str(core)]
    (record := folder / f"{name}.jsonl").touch()
    began = time.monotonic()
    done = subprocess.run(
        [*pinned, *python, HERE / f"{name}.py"],
        env=os.environ | {RECORD: str(record)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    print(f"== {name}, in {time.monotonic() - began:.0f} s\n{done.stdout}", flush=True)
    if done.returncode not in (0, MISSED):
        return None
    return [Figure(*json.loads(line)) for line in record.read_text().splitlines()]


def results(names, folder):
    """Each name with its figures, as they come."""
    cores = queue.SimpleQueue()
    for core in sorted(os.sched_getaffinity(0))[-2:]:
        cores.put(core)

    def on_a_free_core(name):
        figures = figures_of(name, folder, core := cores.get())
        cores.put(core)
        return name, figures

    yield from ((name, figures_of(name, folder)) for name in ALONE if name in names)
    with ThreadPoolExecutor(cores.qsize()) as pool:
        yield from pool.map(on_a_free_core, [name for name in ON_ONE_CORE if name in names])


def table(figures):
    """In Markdown. A figure that misses its target is bold."""
    columns = list(dict.fromkeys(figure.column for figure in figures))
    has_targets = any(figure.target for figure in figures)
    lines = [["", *(column or "Measured" for column in columns), "Target"]]
    lines.append(["---"] * len(lines[0]))
    for row in dict.fromkeys(figure.row for figure in figures):
        own = [figure for figure in figures if figure.row == row]
        cells = {each.column: each.value if each.met else f"**{each.value}**" for each in own}
        targets = ", ".join(dict.fromkeys(each.target for each in own if each.target))
        lines.append([row, *(cells.get(column, "") for column in columns), targets])
    return "".join(f"| {' | '.join(line if has_targets else line[:-1])} |\n" for line in lines)


def machine():
    lines = (line.split(":", 1) for line in Path("/proc/cpuinfo").read_text().splitlines() if line)
    cpu = {key.strip(): value.strip() for key, value in lines}
    kind = f" (family {cpu['cpu family']}, model {cpu['model']})" if "cpu family" in cpu else ""
    cores = f"{len(os.sched_getaffinity(0))} cores of an {cpu.get('model name', 'unnamed CPU')}"
    return f"The tables are of version {pfc_core.__version__}, on {cores}{kind}.\n"


def parts():
    return {found[2]: found[3] for found in PART.finditer(PAGE.read_text(encoding="utf-8"))}


def write(new):
    if lost := new.keys() - parts().keys():
        sys.exit(f"{PAGE.name} has no place for the tables {sorted(lost)}.")
    page = PAGE.read_text(encoding="utf-8")
    page = PART.sub(lambda found: found[1] + new.get(found[2], found[3]) + found[4], page)
    if not TINY:
        PAGE.write_text(page, encoding="utf-8")


def main(chosen):
    known = [*ALONE, *ON_ONE_CORE]
    if unknown := set(chosen).difference(known):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(known)}.")
    names, broken = chosen or known, []
    writes = not chosen or parts()["machine"] == machine()
    if not writes:
        print(f"{PAGE.name} is of another machine or version, so only a whole run may change it.")
    with tempfile.TemporaryDirectory() as scratch:
        install_from_conda(names, Path(scratch))
        for name, figures in results(names, Path(scratch)):
            if figures is None:
                broken.append(name)
            elif writes:
                tables = {figure.table for figure in figures}
                write({each: table([f for f in figures if f.table == each]) for each in tables})
    if broken:
        sys.exit(f"These broke, and keep their old tables: {', '.join(broken)}.")
    if writes:
        write({"machine": machine()})


if __name__ == "__main__":
    main(sys.argv[1:])
