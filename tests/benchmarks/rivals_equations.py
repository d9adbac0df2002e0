"""The two-field models, written out by hand in the form that suits other codes best:

    ∂uᵢ/∂t = ∇²[Lᵢ(k²) uᵢ + Nᵢ(u₀, u₁)],    i = 0, 1.

The *modes* u are the fields less their means, combined so that the linear part has no coupling.
Dedalus's interpreter reads this file too, so it imports only NumPy.
"""

import numpy as np
from numpy.polynomial import Polynomial

K2 = Polynomial([0, 1])
WAVES = (1 - K2) ** 2


def less(values, shift):
    """Without a shift, this spares a pass over the mesh."""
    return values - shift if shift else values


class Equation:
    """`keys` holds plain numbers: `length`, `t_end`, `means`, `shift` and the model's keys.

    The `shift` moves that multiple of each density from N to L. The equation stays the same,
    but a crystal is stiffer than its liquid, so a shift can allow longer steps.
    """

    mixing = np.eye(2)
    """The fields are their means plus this matrix times the modes."""

    def __init__(self, keys, fields):
        self.keys, self.fields = keys, fields
        self.length, self.t_end, self.n = keys["length"], keys["t_end"], fields.shape[-1]
        self._means = np.reshape(keys["means"], (2, 1, 1))
        self.start = np.tensordot(np.linalg.inv(self.mixing), fields - self._means, 1)

    def fields_of(self, modes):
        return self._means + np.tensordot(self.mixing, modes, 1)

    def k2(self, half=True):
        """|k|² on the half spectrum of a real transform, or on the whole one."""
        k = 2 * np.pi * np.fft.fftfreq(self.n, self.length / self.n)
        return np.add.outer(k**2, k[: self.n // 2 + 1 if half else None] ** 2)

    def rates(self, k2):
        """The linear growth rate of each mode."""
        return np.stack([-k2 * symbol(k2) for symbol in self.linear()])


class TwoSpecies(Equation):
    """With equal means, half the sum s and half the difference d are uncoupled at every k."""

    mixing = np.array([[1, 1], [1, -1]])

    def linear(self):
        eps, r, alpha, beta, w = (self.keys[key] for key in ("eps", "r", "alpha", "beta", "w"))
        (mean, other), shift = self.keys["means"], self.keys["shift"]
        assert mean == other
        own = WAVES - eps + mean * (3 * mean - 2 * r + w)
        cross = alpha + beta * WAVES + 2 * w * mean
        return own + cross + shift, own - cross + shift

    def nonlinear(self, s, d):
        w, shift = self.keys["w"], self.keys["shift"]
        q = 3 * self.keys["means"][0] - self.keys["r"]
        dd, s3 = d * d, 3 * s
        return (
            s * less(s * (s + (q + 1.5 * w)), shift) + dd * (s3 + (q - w / 2)),
            d * less(s * (s3 + (2 * q - w)) + dd, shift),
        )


class BinaryPfc(Equation):
    """Without misfit, and at a mean density of 0, φ and y = c − mean c are already uncoupled."""

    def linear(self):
        eps, b2, w, u, kappa = (self.keys[key] for key in ("eps", "b2", "w", "u", "kappa"))
        (density, mean), shift = self.keys["means"], self.keys["shift"]
        assert density == 0 and self.keys["misfit"] == 0 and self.keys["mobility_ratio"] == 1
        return WAVES - eps + b2 * mean**2 + shift, kappa * K2 + w + 3 * u * mean**2

    def nonlinear(self, phi, y):
        r, b2, u, shift = (self.keys[key] for key in ("r", "b2", "u", "shift"))
        mean = self.keys["means"][1]
        c = y + mean
        b2c = b2 * c
        return (
            phi * (phi * (phi - r) + b2c * c - (b2 * mean**2 + shift)),
            b2c * phi * phi + u * y * y * (y + 3 * mean),
        )


EQUATIONS = {"two_species": TwoSpecies, "binary_pfc": BinaryPfc}
