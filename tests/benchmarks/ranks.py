"""One run on two ranks, at 192³: envs/run python tests/benchmarks/ranks.py

The plain step on mpi4py-fft needs that package, which compiles against FFTW. Set
PFC_MPI4PY_FFT_PYTHON to a Python that has it, and its mpiexec beside it, as all.py does.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Targets, ratio, sized

SIDE, STEPS, TURNS = sized((192, 4, 9), (48, 1, 1))
EPS, TAU, SHIFT = 0.25, 0.1, 1.001


def ours(communicator, side=SIDE):
    from step import settings

    from pfc_core.config.build import build_solver

    return build_solver(settings((side,) * 3), patient=True, communicator=communicator)


def our_step():
    from step import settings

    from pfc_core.engine.ranks.mpi import Ranks

    controller, run = ours(communicator := Ranks()).controller, settings((SIDE,) * 3)
    controller.start(run.initial_fields(controller.scheme.engine.decomposition.of(run.grid))[0], 0)
    steps = controller.advance(0, 1e4)
    return (lambda: next(steps).after.energy), communicator.rank


def plain_step(tableau):
    """imex3 as in step.py, on mpi4py-fft's slabs."""
    from mpi4py import MPI
    from mpi4py_fft import PFFT

    fft = PFFT(
        MPI.COMM_WORLD, (SIDE,) * 3, grid=(-1,), collapse=True, planner_effort="FFTW_MEASURE"
    )
    k = [2 * np.pi * np.fft.fftfreq(SIDE, 0.5)] * 3
    k[-1] = k[-1][: SIDE // 2 + 1]
    k2 = sum(axis**2 for axis in np.ix_(*map(np.ndarray.__getitem__, k, fft.local_slice(True))))
    mobility, linear, weights = -k2, -k2 * ((1 - k2) ** 2 + SHIFT), (1 - k2) ** 2
    weights[..., [0, -1]] /= 2
    implicit, explicit = ([[TAU * c for c in row] for row in a] for a in tableau)
    solves = [1 / (1 - row[-1] * linear) for row in implicit]
    phi = 0.2 + 0.01 * np.random.default_rng(0).uniform(-1, 1, (SIDE,) * 3)[fft.local_slice(False)]
    state = [phi, fft.forward(phi).copy()]

    def step():
        (phi, start), stiff, rest = state, [], []
        for own, other, solve in zip(implicit, explicit, solves, strict=True):
            rest.append(mobility * fft.forward(phi * (phi * phi - (EPS + SHIFT))))
            stage = start + other[0] * rest[0]
            for c, term in zip(other[1:] + own[:-1], rest[1:] + stiff, strict=True):
                stage += c * term
            stage *= solve
            if len(own) < 4:
                stiff.append(linear * stage)
            phi = fft.backward(stage)
        state[:], square = (phi, stage), phi * phi
        density = np.sum(weights * (stage.real**2 + stage.imag**2))
        density += np.sum(square * (square / 4 - EPS / 2)) / SIDE**3
        return MPI.COMM_WORLD.allreduce(density) * (SIDE / 2) ** 3

    return step, MPI.COMM_WORLD.rank


def serve(folder, step, rank):
    """Take some steps in each turn, and sleep in between, where MPI would spin."""
    for turn in range(TURNS + 1):
        while not (folder / f"go{turn}").exists():
            time.sleep(0.01)
        step()  # so that all ranks start together
        began, energies = time.perf_counter(), [step() for _ in range(STEPS)]
        if rank == 0:
            print(json.dumps([(time.perf_counter() - began) / STEPS, energies[-1]]), flush=True)


def peak_memory(folder):
    """Of a whole run with a checkpoint, above what a tiny one leaves, in bytes."""
    from pfc_core.engine.ranks.mpi import Ranks
    from pfc_core.pipeline.jobs.simulate import Checkpointer
    from pfc_core.store.unfinished import UnfinishedRun

    communicator, peaks = Ranks(), []
    for side in (16, SIDE):
        solver = ours(communicator, side)
        run = UnfinishedRun(folder / f"{side}-{communicator.size}", solver.recording)
        solver.run([run.writer], None, Checkpointer(run, solver, 0, bool))
        peaks.append(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    most = max(communicator.each(peaks[1] - peaks[0]))
    if communicator.rank == 0:
        print(most)


def main(rival):
    from pfc_core.theory.tableaux import TABLEAUX

    def start(python, ranks, *arguments):
        words = [Path(python).with_name("mpiexec"), "-n", ranks, python, __file__, *arguments]
        return subprocess.Popen(
            list(map(str, words)), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        )

    jobs = {"one": (sys.executable, 1, "--ours"), "two": (sys.executable, 2, "--ours")}
    jobs |= {"plain": (rival, 2, "--plain")} if rival else {}
    tableau = json.dumps([TABLEAUX["imex3"].A, TABLEAUX["imex3"].A_hat])
    times, energies, targets = {name: [] for name in jobs}, {}, Targets()
    with tempfile.TemporaryDirectory() as root:
        running = {name: start(*job, Path(root, name), tableau) for name, job in jobs.items()}
        for turn in range(TURNS + 1):
            for name, process in running.items():
                Path(root, name).mkdir(exist_ok=True)
                Path(root, name, f"go{turn}").touch()
                seconds, energies[name] = json.loads(process.stdout.readline())
                times[name] += [seconds] * bool(turn)
        for process in running.values():
            process.communicate()
        one, two = (
            int(start(sys.executable, n, "--memory", root).communicate()[0]) for n in (1, 2)
        )
    np.testing.assert_allclose(list(energies.values()), energies["one"], rtol=1e-9)
    print(", ".join(f"{name}: {statistics.median(t):.3f} s a step" for name, t in times.items()))
    targets.show("A step on two ranks, in s", statistics.median(times["two"]))
    targets.show("One rank ÷ two", ratio(times, "one", "two"), at_least=1.4)
    targets.show("A rank's peak memory ÷ one process's", two / one, at_most=0.7)
    targets.show("The same in its own shares of a field", two / (4 * SIDE**3))
    if rival:
        targets.show(
            "NumPy on mpi4py-fft ÷ ours, on two ranks", ratio(times, "plain", "two"), at_least=2
        )
    sys.exit(targets.status)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--ours", folder, _]:
            serve(Path(folder), *our_step())
        case ["--plain", folder, tableau]:
            serve(Path(folder), *plain_step(json.loads(tableau)))
        case ["--memory", folder]:
            peak_memory(Path(folder))
        case _:
            main(os.environ.get("PFC_MPI4PY_FFT_PYTHON"))
