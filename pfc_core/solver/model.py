"""A gradient flow, in the form that the schemes need."""

from dataclasses import dataclass

from numpy.polynomial import Polynomial


@dataclass(frozen=True)
class Model:
    """E = ∫ ½ φ·linear·φ + bulk(φ), and φ_t = mobility·δE/δφ, with mobility ≤ 0 ≤ linear.

    `mobility` and `linear` are Fourier symbols, as polynomials in |k|².
    """

    mobility: Polynomial
    linear: Polynomial
    bulk: Polynomial


def pfc(eps: float, r: float) -> Model:
    """E = ∫ ½ φ(1+Δ)²φ − (ε/2)φ² − (r/3)φ³ + ¼φ⁴, and φ_t = Δ δE/δφ."""
    laplacian = Polynomial([0, -1])
    return Model(
        mobility=laplacian,
        linear=(1 + laplacian) ** 2,
        bulk=Polynomial([0, 0, -eps / 2, -r / 3, 1 / 4]),
    )
