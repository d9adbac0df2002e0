"""Relaxed unit cells at r = 0: the least free energy of a phase, over its modes and its size.

A cell is φ = m + Σ aₛBₛ(x), where Bₛ sums exp(iG·x) over a star: the lattice's wavevectors that
its symmetry maps onto one another. With q the length of the shortest, and gₛ = |G|²/q²,

    f = ½m² + ½Σ nₛaₛ²(1 − q²gₛ)² + ⟨−½εφ² + ¼φ⁴⟩,

for nₛ wavevectors in star s. The mean is exact on a mesh of more than four points to the
shortest wave, and Newton's method with a trust region minimises f.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from pfc_core.grid import Field

REACH = 7.0
"""Stars are kept up to this |G|/q. Amplitudes there are below 10⁻⁶ at ε = 1."""

METRICS = {
    "stripes": [[1.0]],
    "triangular": [[1, 0.5], [0.5, 1]],
    "bcc": [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]],
}
"""The scalar products of each reciprocal lattice's primitive vectors."""


class Cell(NamedTuple):
    density: float
    energy: float
    """Per volume."""
    wavenumber: float


class _Basis(NamedTuple):
    values: Field
    """1, then each Bₛ, at the points that the symmetry leaves distinct."""
    weights: Field
    g: Field
    sizes: Field


@functools.cache
def _basis(phase: str, one_mode: bool) -> _Basis:
    metric, reach = np.array(METRICS[phase]), 1.0 if one_mode else REACH
    most = math.floor(reach * math.sqrt(np.linalg.inv(metric)[0, 0]) + 1e-9)
    vectors = np.array(list(itertools.product(range(-most, most + 1), repeat=len(metric))))
    g = np.einsum("ni,ij,nj->n", vectors, metric, vectors)
    vectors, g = vectors[g <= reach**2], g[g <= reach**2]
    # Vectors of a star are equally long, and make the same angles with the shortest ones.
    angles = np.sort(abs(vectors @ metric @ vectors[g == 1].T), axis=1)
    keys, star, sizes = np.unique(
        np.column_stack([g, angles]), axis=0, return_inverse=True, return_counts=True
    )
    spectra = np.zeros((len(keys), *[4 * most + 1] * len(metric)))
    spectra[(star.ravel(), *vectors.T)] = 1
    values = np.fft.fftn(spectra, axes=range(1, spectra.ndim)).real.reshape(len(keys), -1).T
    _, distinct, counts = np.unique(
        values.round(8) + 0.0, axis=0, return_index=True, return_counts=True
    )
    return _Basis(values[distinct], counts / counts.sum(), keys[:, 0], sizes.astype(float))


def relax(
    phase: str, eps: float, *, mu: float = 0, density: float | None = None, one_mode: bool = False
) -> Cell | None:
    """The cell at a density ≥ 0, or else at a chemical potential ≥ 0. None if it melts."""
    if phase == "liquid":
        m = float(np.roots([1, 0, 1 - eps, -mu]).real.max()) if density is None else density
        return Cell(m, (1 - eps) * m**2 / 2 + m**4 / 4, math.nan)
    if eps <= 0:
        return None
    values, weights, g, sizes = _basis(phase, one_mode)
    # The unknowns are m, each aₛ, and q². Those of the field are in units of √ε.
    whole = np.zeros(len(g) + 1)
    unit = np.append(np.full(len(g), math.sqrt(eps)), 1)
    first_star = values[:, 1]
    whole[0], whole[-1] = mu if density is None else density, 1
    whole[1] = -math.sqrt(eps * sizes[1] / (weights @ first_star**4))  # its amplitude at m = 0
    free = slice(0 if density is None else 1, None)

    def expand(x: Field) -> tuple[Field, Field, Field]:
        whole[free] = x * unit[free]
        return whole[:-1], 1 - whole[-1] * g, values @ whole[:-1]

    def energy(x: Field) -> tuple[float, Field]:
        a, gap, phi = expand(x)
        f = sizes @ (a * gap) ** 2 / 2 + weights @ (phi * phi * (phi * phi / 4 - eps / 2))
        slope = sizes * a * gap**2 + (weights * phi * (phi * phi - eps)) @ values
        slope[0] -= mu
        return (f - mu * a[0]) / eps, (np.append(slope, -sizes @ (a * a * gap * g)) * unit)[
            free
        ] / eps

    def hessian(x: Field) -> Field:
        a, gap, phi = expand(x)
        matrix = np.zeros((whole.size, whole.size))
        matrix[:-1, :-1] = (values.T * (weights * (3 * phi * phi - eps))) @ values
        matrix[:-1, :-1] += np.diag(sizes * gap**2)
        matrix[-1, :-1] = matrix[:-1, -1] = -2 * sizes * a * gap * g
        matrix[-1, -1] = sizes @ (a * g) ** 2
        matrix *= np.outer(unit, unit) / eps
        return matrix[free, free]

    options = {"gtol": 1e-11 * eps, "initial_trust_radius": 0.03, "max_trust_radius": 0.1}
    found = minimize(
        energy, (whole / unit)[free], jac=True, hess=hessian, method="trust-exact", options=options
    )
    a = expand(found.x)[0]
    if abs(a[1]) < 1e-3 * math.sqrt(eps):
        return None
    return Cell(float(a[0]), float(found.fun * eps + mu * a[0]), math.sqrt(whole[-1]))
