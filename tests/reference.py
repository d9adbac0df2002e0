"""The model and the scheme, straight from their equations. It shares no code with the solver."""

import itertools
import math

import numpy as np

A = [
    [3 / 5],
    [15 / 32, 33 / 32],
    [2 / 5, -357 / 640, 709 / 640],
    [2825 / 756, -232 / 297, -6400 / 231, 103 / 4],
]
A_HAT = [
    [3 / 5],
    [51 / 64, 45 / 64],
    [2 / 5, 4841 / 11520, 299 / 2304],
    [103 / 342, 125 / 378, -26 / 297, 2000 / 4389],
]


def k_squared(shape, length):
    sides = np.broadcast_to(length, len(shape))
    k = [2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(shape, sides, strict=True)]
    return sum(axis**2 for axis in np.meshgrid(*k, indexing="ij"))


def strained_k_squared(shape, length, strain):
    """k = F⁻ᵀK. A Nyquist wavenumber has no sign, so each mode takes the mean over its signs."""
    deformation = np.eye(len(shape))
    for name, value in strain.items():
        deformation["xyz".index(name[0]), "xyz".index(name[1])] += value
    sides, squares = np.broadcast_to(length, len(shape)), []
    for signs in itertools.product((1, -1), repeat=len(shape)):
        k = [2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(shape, sides, strict=True)]
        for axis, n in enumerate(shape):
            k[axis][n // 2] *= 1 if n % 2 else signs[axis]
        waves = np.tensordot(np.linalg.inv(deformation).T, np.meshgrid(*k, indexing="ij"), 1)
        squares.append((waves**2).sum(axis=0))
    return np.mean(squares, axis=0)


def apply(symbol, phi):
    return np.fft.ifftn(symbol * np.fft.fftn(phi)).real


def energy(phi, length, eps, r=0):
    smooth = apply(1 - k_squared(phi.shape, length), phi)
    density = smooth**2 / 2 - eps / 2 * phi**2 - r / 3 * phi**3 + phi**4 / 4
    return density.mean() * np.prod(np.broadcast_to(length, phi.ndim))


def imex_step(
    phi, length, tau, eps, r=0, a=0.001, alpha=0, beta=1, tableau=(A, A_HAT), strain=None
):
    k2 = strained_k_squared(phi.shape, length, strain) if strain else k_squared(phi.shape, length)
    p = (1 - k2) ** 2 + a
    linear = -k2 * ((1 + alpha) * p + beta)

    def nonlinear(u):
        return apply(-k2, u**3 - r * u**2 - (eps + a) * u - alpha * apply(p, u) - beta * u)

    u = [phi]
    for implicit, explicit in zip(*tableau, strict=True):
        known = phi + tau * sum(c * nonlinear(v) for c, v in zip(explicit, u, strict=True))
        known += tau * sum(c * apply(linear, v) for c, v in zip(implicit, u[1:], strict=False))
        u.append(apply(1 / (1 - tau * implicit[-1] * linear), known))
    return u[-1]


def phi_function(n, z):
    """By Cauchy's formula on a circle about z, which does not cancel near 0."""
    w = np.add.outer(z, 2 * np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64))
    values = np.exp(w)
    for order in range(n):
        values = (values - 1 / math.factorial(order)) / w
    return values.mean(axis=-1).real


def exponential_step(phi, length, tau, eps, r, order):
    """Cox and Matthews' second-order step or Krogstad's fourth-order one, about the mean."""
    k2, slope = k_squared(phi.shape, length), 3 * phi.mean() ** 2 - 2 * r * phi.mean()
    z = -tau * k2 * ((1 - k2) ** 2 - eps + slope)
    whole, half = ([phi_function(n, z * c) for n in range(4)] for c in (1, 0.5))

    def nonlinear(u):
        return tau * apply(-k2, u**3 - r * u**2 - slope * u)

    n1 = nonlinear(phi)
    euler = apply(whole[0], phi) + apply(whole[1], n1)
    if order == 2:
        return euler + apply(whole[2], nonlinear(euler) - n1)
    second = apply(half[0], phi) + apply(half[1] / 2, n1)
    n2 = nonlinear(second)
    n3 = nonlinear(second + apply(half[2], n2 - n1))
    n4 = nonlinear(euler + apply(2 * whole[2], n3 - n1))
    return (
        euler
        + apply(whole[2], -3 * n1 + 2 * n2 + 2 * n3 - n4)
        + apply(4 * whole[3], n1 - n2 - n3 + n4)
    )


def adams_step(fields, times, length, eps, r, slope):
    """From the last of four fields to the last of five times, with `slope` taken implicitly.

    The cubic through the nonlinear terms predicts, and the quartic with the prediction's corrects.
    A stiff mode is predicted by the quadratic through the last three.
    """
    k2, tau = k_squared(fields[0].shape, length), times[-1] - times[-2]
    z = -tau * k2 * ((1 - k2) ** 2 - eps + slope)
    nodes = (np.array(times) - times[-2]) / tau

    def through(known, first=0):
        terms = [tau * apply(-k2, u**3 - r * u**2 - slope * u) for u in known]
        own = nodes[first : first + len(known)]
        powers = np.tensordot(np.linalg.inv(np.vander(own))[::-1], terms, 1)
        added = (math.factorial(n) * apply(phi_function(n + 1, z), c) for n, c in enumerate(powers))
        return apply(np.exp(z), fields[-1]) + sum(added)

    cubic, quadratic = through(fields), through(fields[1:], 1)
    return through([*fields, cubic + apply(1.0 * (z < -25), quadratic - cubic)])
