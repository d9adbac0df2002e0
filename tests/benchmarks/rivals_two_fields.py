"""Other codes on an equation of rivals_equations.py, each set up to do as well as it can.

A rival takes the equation and a step or tolerance. It returns the work, which gives the final
fields and the CPU seconds of the stepping alone. None of them dealiases, as we do not.
"""

import functools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import comfit
import exponax
import jax
import numpy as np
import pyfftw
from rkstiff.etd4 import ETD4
from rkstiff.etd5 import ETD5
from rkstiff.etd34 import ETD34
from rkstiff.etd35 import ETD35
from rkstiff.solveras import SolverConfig
from timing import sized

jax.config.update("jax_enable_x64", True)

DEDALUS_PYTHON = os.environ.get("PFC_DEDALUS_PYTHON")


def cpu_timed(work):
    """Its result, and the CPU seconds that it took. Those vary less than the clock's."""
    began = time.process_time()
    result = work()
    return result, time.process_time() - began


def count_steps(equation, tau):
    return round(equation.t_end / tau)


class RealTransforms:
    """Planned FFTW transforms of both modes, for the codes that let their user bring some."""

    def __init__(self, equation):
        n, flags = equation.n, [sized("FFTW_PATIENT", "FFTW_ESTIMATE")]
        self._modes = pyfftw.empty_aligned((2, n, n))
        self._spectra = pyfftw.empty_aligned((2, n, n // 2 + 1), complex)
        self._forward = pyfftw.FFTW(self._modes, self._spectra, (1, 2), "FFTW_FORWARD", flags)
        self._backward = pyfftw.FFTW(self._spectra, self._modes, (1, 2), "FFTW_BACKWARD", flags)
        self._scale = 1 / n**2

    def forward(self, modes):
        """The next transform overwrites the result, as it does that of `backward`."""
        self._modes[0], self._modes[1] = modes
        self._forward.execute()
        return self._spectra

    def backward(self, spectra):
        np.multiply(spectra.reshape(self._spectra.shape), self._scale, out=self._spectra)
        self._backward.execute()
        return self._modes


def symmetrise(spectra, n):
    """Drop the part of a half spectrum that the inverse transform ignores. It would grow unseen."""
    column = spectra.reshape(2, n, -1)[:, :, 0]
    column[:] = (column + column[:, -np.arange(n)].conj()) / 2


def exponax_etdrk(order, equation, tau):
    k2 = equation.k2()

    class Nonlinear(exponax.nonlin_fun.BaseNonlinearFun):
        def __call__(self, spectra):
            return -k2 * self.fft(jax.numpy.stack(equation.nonlinear(*self.ifft(spectra))))

    class Stepper(exponax.BaseStepper):
        def _build_linear_operator(self, derivative):
            return jax.numpy.asarray(equation.rates(k2))

        def _build_nonlinear_fun(self, derivative):
            return Nonlinear(2, equation.n, dealiasing_fraction=None)

    # It stays in Fourier space, but leaves it now and then, which does what `symmetrise` does.
    outer = 10
    inner = round(count_steps(equation, tau) / outer)
    tau = equation.t_end / outer / inner
    step = Stepper(2, equation.length, equation.n, tau, num_channels=2, order=order)
    start = jax.numpy.asarray(equation.start)
    whole = exponax.repeat(exponax.RepeatedStepper(step, inner), outer)
    compiled = jax.jit(whole).lower(start).compile()
    return lambda: cpu_timed(lambda: equation.fields_of(np.asarray(compiled(start))))


def _for_rkstiff(equation):
    """Its linear and nonlinear parts, its start, and what turns its state into fields."""
    transforms, k2 = RealTransforms(equation), equation.k2()
    laplacian = -k2.astype(complex)

    def nonlinear(spectra):
        terms = equation.nonlinear(*transforms.backward(spectra))
        return (laplacian * transforms.forward(terms)).ravel()

    def fields_of(spectra):
        return equation.fields_of(transforms.backward(spectra))

    start = transforms.forward(equation.start).flatten()
    return equation.rates(k2).ravel(), nonlinear, start, fields_of


def rkstiff_fixed(scheme, equation, tau):
    linear, nonlinear, start, fields_of = _for_rkstiff(equation)
    steps = count_steps(equation, tau)

    def march(solver, spectra):
        for _ in range(steps - 1):
            spectra = solver.step(spectra, equation.t_end / steps)
            symmetrise(spectra, equation.n)
        return fields_of(spectra)

    def work():
        solver = scheme(linear, nonlinear)
        first = solver.step(start, equation.t_end / steps)  # set-up: it finds the coefficients
        return cpu_timed(lambda: march(solver, first))

    return work


def rkstiff_adaptive(scheme, equation, tolerance):
    linear, nonlinear, start, fields_of = _for_rkstiff(equation)

    def march(solver):
        spectra, left, tau = start, equation.t_end, 0.1
        while left > 0:
            spectra, taken, tau = solver.step(spectra, min(tau, left))
            symmetrise(spectra, equation.n)
            left -= taken
        return fields_of(spectra)

    def work():
        solver = scheme(linear, nonlinear, config=SolverConfig(epsilon=tolerance))
        return cpu_timed(lambda: march(solver))

    return work


def comfit_etd(order, equation, tau, real=False):
    """ComFiT has only complex transforms. With `real`, FFTW's real ones replace them."""
    steps, n, sides = count_steps(equation, tau), equation.n, [0, equation.length]
    system = comfit.BaseSystem(2, xlim=sides, ylim=sides, xRes=n, yRes=n, dt=equation.t_end / steps)
    k2 = equation.k2(half=real)
    laplacian, rates = -k2.astype(complex), equation.rates(k2)
    if real:
        transforms = RealTransforms(equation)
        system.fft, system.ifft = transforms.forward, transforms.backward
    if order == 4:  # its default `tol` lets rounding spoil the coefficients of slow modes
        factors = system.calc_evolution_integrating_factors_ETD4RK(rates, tol=1e-4)
        step = system.evolve_ETD4RK_loop
    else:
        factors, step = system.calc_integrating_factors_f_and_solver(rates, "ETD2RK")
    factors = [factor.astype(complex) for factor in factors]  # or NumPy casts them at each use

    def nonlinear(modes, _):
        return laplacian * system.fft(equation.nonlinear(*modes.real))

    def march():
        modes, spectra = equation.start, system.fft(equation.start).copy()
        for count in range(steps):
            modes, spectra = step(factors, nonlinear, modes, spectra)
            if real:
                symmetrise(spectra, n)
            elif count % 20 == 0:  # an imaginary part would grow unseen
                spectra = system.fft(modes.real)
        return equation.fields_of(modes.real)

    return lambda: cpu_timed(march)


def dedalus(scheme, equation, tau):
    task = {"keys": equation.keys, "scheme": scheme, "steps": count_steps(equation, tau)}
    script = Path(__file__).with_name("rivals_dedalus.py")

    def work():
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "task.json").write_text(json.dumps(task))
            np.save(folder / "start.npy", equation.fields)
            # -E keeps our PYTHONPATH from it. It inherits our one core.
            command = [DEDALUS_PYTHON, "-E", "-W", "ignore::RuntimeWarning", script, folder]
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
            with np.load(folder / "result.npz") as result:
                return result["fields"], float(result["seconds"])

    return work


FIXED = {
    **{f"ComFiT ETD{n}RK": functools.partial(comfit_etd, n) for n in (2, 4)},
    **{f"patched ComFiT ETD{n}RK": functools.partial(comfit_etd, n, real=True) for n in (2, 4)},
    **{f"exponax ETDRK{n}": functools.partial(exponax_etdrk, n) for n in (2, 3, 4)},
    **{f"rkstiff {s.__name__}": functools.partial(rkstiff_fixed, s) for s in (ETD4, ETD5)},
    **{
        f"Dedalus {name}": functools.partial(dedalus, name)
        for name in ("SBDF2", "SBDF3", "SBDF4", "RK222", "RK443")
    },
}
# rkstiff's integrating-factor schemes are left out: on these equations they are far slower.
ADAPTIVE = {
    f"rkstiff {scheme.__name__}": functools.partial(rkstiff_adaptive, scheme)
    for scheme in (ETD34, ETD35)
}
