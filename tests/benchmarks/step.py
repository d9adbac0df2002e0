"""The cost of a fixed step on one thread: envs/run python tests/benchmarks/step.py"""

import statistics
import sys
import tempfile
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pyfftw
from timing import Targets, mesh, ratio, seconds, sized, take_turns

from pfc_core.algebra.operators import Channel
from pfc_core.config.attributes import run_attributes
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.engine.engine import Engine
from pfc_core.stepping.pace import PaceGauge
from pfc_core.store.writer import RunWriter

EPS, TAU, SHIFT, BETA = 0.25, 0.1, 0.001, 1.0


def settings(shape, **more):
    keys = {"eps": EPS, "psi0": 0.2, "initial": "noise", "t_end": 0.3, "snapshots": [0.1]}
    return RunSettings.parse(keys | {"shape": shape, "length": shape[0] / 2} | more)


class NumPyStep:
    """As a careful person would write it: real transforms, eight a step, the state kept in Fourier
    space, symbols worked out beforehand, and the energy from arrays that are already at hand."""

    def __init__(self, run):
        k = [2 * np.pi * np.fft.fftfreq(n, 0.5) for n in run.shape]
        k[-1] = k[-1][: run.shape[-1] // 2 + 1]
        k2 = sum(axis**2 for axis in np.ix_(*k))
        self.mobility, self.linear = -k2, -k2 * ((1 - k2) ** 2 + SHIFT + BETA)
        self.weights = (1 - k2) ** 2 / run.grid.size**2
        self.weights[..., [0, -1]] /= 2
        self.implicit, self.explicit = (
            [[TAU * c for c in row] for row in a]
            for a in (run.method.tableau.A, run.method.tableau.A_hat)
        )
        self.solve = [1 / (1 - row[-1] * self.linear) for row in self.implicit]
        self.phi = run.initial_fields()[0]
        self.spectrum, self.volume = np.fft.rfftn(self.phi), run.grid.volume

    def __call__(self):
        phi, linear, nonlinear = self.phi, [], []
        for implicit, explicit, solve in zip(self.implicit, self.explicit, self.solve, strict=True):
            nonlinear.append(self.mobility * np.fft.rfftn(phi * (phi * phi - (EPS + SHIFT + BETA))))
            stage = self.spectrum + explicit[0] * nonlinear[0]
            for c, term in zip(explicit[1:] + implicit[:-1], nonlinear[1:] + linear, strict=True):
                stage += c * term
            stage *= solve
            if len(implicit) < 4:
                linear.append(self.linear * stage)
            phi = np.fft.irfftn(stage, phi.shape, range(phi.ndim))
        self.phi, self.spectrum, square = phi, stage, phi * phi
        quadratic = np.sum(self.weights * (stage.real**2 + stage.imag**2))
        return self.volume * (quadratic + np.mean(square * (square / 4 - EPS / 2))), phi.sum()


def whole_transforms(shape):
    """Eight transforms of the whole mesh, planned as patiently as the solver's."""
    real = pyfftw.empty_aligned(shape)
    half = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), complex)
    options = {"axes": range(len(shape)), "flags": ["FFTW_PATIENT", "FFTW_DESTROY_INPUT"]}
    plans = [
        pyfftw.FFTW(real, half, planning_timelimit=30, **options),
        pyfftw.FFTW(half, real, direction="FFTW_BACKWARD", planning_timelimit=30, **options),
    ]
    real[:] = 0
    return lambda: [plan.execute() for plan in plans * 4]


def blocked_transforms(grid, fields=1):
    """The solver's own plans for those eight in each field, with no loop between them."""
    engine = Engine(grid, patient=True, channels=list(map(Channel, range(fields))))
    passes = [engine.spectral_pass, engine.real_pass]
    return lambda: [run(lambda values, block: None) for run in passes * 4]


def compare(shape, targets):
    run = settings(shape)
    controller, plain = build_solver(run, patient=True).controller, NumPyStep(run)
    controller.start(run.initial_fields(), 0)
    np.testing.assert_allclose(next(controller.advance(0, TAU)).after.energy, plain()[0], rtol=1e-9)

    repeats = max(1, sized(2**21, 1) // run.grid.size)  # a real run's arrays are in cache too
    rivals = {
        "whole": whole_transforms(shape),
        "step": lambda: next(controller.advance(0, TAU)),
        "blocked": blocked_transforms(run.grid),
        "numpy": plain,
    }
    times = take_turns(
        {k: lambda w=w: [w() for _ in range(repeats)] for k, w in rivals.items()}, 21
    )
    took = 1e3 * statistics.median(times["step"]) / repeats
    targets.show("A step of `imex3`, in ms", took)
    targets.show("The same step in NumPy ÷ ours", ratio(times, "numpy", "step"), at_least=3)
    targets.show("PFC ÷ whole-mesh transforms", ratio(times, "step", "whole"), 1.5)
    targets.show("PFC ÷ blocked transforms", ratio(times, "step", "blocked"), 1.5)


def compare_others(shape, targets):
    """imex4, and imex3 on a thin film, whose slope takes twice the transforms."""
    others = {"`imex4`": ({"scheme": "imex4"}, 1.5)}
    for selects in (True, False) if len(shape) == 2 else ():
        film = {"kind": "thin_film", "delta": 1, "slope_selection": selects}
        name = f"A film {'with' if selects else 'without'} slope selection"
        others[name] = {"model": film, "eps": 0}, 1.6
    rivals = {"whole-mesh": whole_transforms(shape)}
    rivals["blocked"] = blocked_transforms(settings(shape).grid)
    eights = {}
    for name, (keys, _) in others.items():
        run = settings(shape, **keys)
        controller = build_solver(run, patient=True).controller
        controller.start(run.initial_fields(), 0)
        rivals[name] = lambda controller=controller: next(controller.advance(0, TAU))
        eights[name] = run.method.transforms * len(controller.scheme.engine.channels) / 8
    repeats = max(1, sized(2**20, 1) // run.grid.size)
    times = take_turns(
        {k: lambda w=w: [w() for _ in range(repeats)] for k, w in rivals.items()}, 21
    )
    for name, (_, most) in others.items():
        for kind in "whole-mesh", "blocked":
            cost = ratio(times, name, kind) / eights[name]
            targets.show(f"{name} ÷ {kind} transforms", cost, most)


TYPED = "(phi + lap(phi))^2/2 - eps*phi^2/2 + phi^4/4"
TWO = "(n + lap(n))^2/2 - eps*n^2/2 + n^4/4 + 0.3*c*n^2 + grad2(c)/2"
COUPLED = {
    "Two fields": (f"{TWO} + c^2/2", 1.7),
    "Two fields with logarithms": (f"{TWO} + (c*log(c) + (1 - c)*log(1 - c))/4", 1.9),
    "Two fields coupled in K": (f"{TWO} + (c + lap(c))^2/2 + 0.02*(n + lap(n))*(c + lap(c))", 1.7),
}


def compare_typed(shape, targets):
    """imex3 on energies that are given as formulas."""
    runs = {"built in": settings(shape)}
    runs["typed"] = settings(shape, model={"kind": "custom", "energy": TYPED, "mobility": "k^2"})
    for name, (energy, _) in COUPLED.items():
        model = {"kind": "custom", "energy": energy, "mobility": {"n": "k^2", "c": "k^2/2"}}
        keys = {"psi0": {"n": 0.2, "c": 0.4}, "initial": {"n": "noise", "c": "noise"}}
        runs[name] = settings(shape, model=model, **keys)
    rivals = {"blocked": blocked_transforms(runs["typed"].grid, fields=2)}
    for name, run in runs.items():
        controller = build_solver(run, patient=True).controller
        controller.start(run.initial_fields(), 0)
        rivals[name] = lambda controller=controller: next(controller.advance(0, TAU))
    repeats = max(1, sized(2**20, 1) // runs["typed"].grid.size)
    times = take_turns(
        {k: lambda w=w: [w() for _ in range(repeats)] for k, w in rivals.items()}, 21
    )
    targets.show("PFC typed as a formula ÷ the built-in", ratio(times, "typed", "built in"), 1.05)
    for name, (_, most) in COUPLED.items():
        targets.show(f"{name} ÷ blocked transforms", ratio(times, name, "blocked"), most)


def pace_cost(shape, targets):
    """The gauge alone, over the steps of a quench, against those steps."""
    run = settings(shape, t_end=100, snapshots=[])
    solver, spent = build_solver(run, patient=True), []
    measure = PaceGauge.after_step

    def timed(*arguments):
        spent.append(seconds(lambda: measure(*arguments)))

    build_solver(settings(shape)).run()  # compiles
    with mock.patch.object(PaceGauge, "after_step", timed):
        whole = solver.run().seconds
    targets.show("Measuring the pace, in per cent of 1,000 steps", 100 * sum(spent) / whole, 2)


def peak_fields(shape):
    """The most that a whole run holds, from making its first field to writing its store."""
    run = settings(shape)
    with tempfile.TemporaryDirectory() as folder:
        tracemalloc.start()
        solver = build_solver(run)
        writer = RunWriter(Path(folder) / "run", solver.recording)
        writer.close(run_attributes(run, solver.run([writer])))
        return tracemalloc.get_traced_memory()[1] / (8 * run.grid.size)


if __name__ == "__main__":
    targets = Targets()
    for shape in sized([(256, 256), (512, 512), (128, 128, 128)], [(32, 32)]):
        targets.column(mesh(shape))
        compare(shape, targets)
        compare_others(shape, targets)
        compare_typed(shape, targets)
        pace_cost(shape, targets)
    targets.show(
        "A whole run's peak memory, in fields", peak_fields((sized(128, 16),) * 3), at_most=12
    )
    sys.exit(targets.status)
