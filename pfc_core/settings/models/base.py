"""A gradient flow in the form that the schemes need, and the keys that describe one."""

import functools
import hashlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, Keys

Symbol = Polynomial | Callable[[Field], Any]

K2 = Polynomial([0, 1])


@dataclass(frozen=True)
class Model:
    """E = ∫ ½ φ·linear·φ + bulk(φ), and φ_t = −mobility·δE/δφ.

    `mobility` ≥ 0 and `linear` are Fourier symbols: each a `numpy.polynomial.Polynomial` in |k|²,
    or else a function of an array of |k|. `bulk` is a `Polynomial` in φ. Unless it is bounded
    below, a run warns and is not certified.
    """

    mobility: Symbol
    linear: Symbol
    bulk: Polynomial

    @property
    def bounded(self) -> bool:
        """Whether the bulk energy has a least value."""
        power, c = max((n, c) for n, c in enumerate(self.bulk.coef.tolist()) if c)
        return power % 2 == 0 and c.real > 0

    def check(self, mesh: Mesh) -> None:
        c = self.bulk.convert().trim().coef if isinstance(self.bulk, Polynomial) else np.array([])
        if c.size < 3 or not np.isfinite(c).all():
            raise KeyProblem("bulk", "needs a finite polynomial in φ, of degree 2 or more.")
        for key in ("mobility", "linear"):
            sample(getattr(self, key), _k_squared(mesh), key)

    def digest(self, mesh: Mesh) -> str:
        """Tells this equation from any that differs from it on the mesh."""
        parts = []
        for key in ("mobility", "linear", "bulk"):
            part = getattr(self, key)
            # Single precision hides the last bits of a function, which differ between machines.
            exact = isinstance(part, Polynomial)
            with np.errstate(over="ignore"):
                values = part.coef if exact else sample(part, _k_squared(mesh), key).astype("f4")
            parts.append([(values + 0.0).tolist(), exact and list(map(float, part.mapparms()))])
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _k_squared(mesh: Mesh) -> Field:
    """Closely spaced values over all that the mesh holds."""
    return np.linspace(0, np.pi * np.linalg.norm(np.divide(mesh.shape, mesh.length)), 2049) ** 2


def sample(symbol: Symbol, k2: Field, key: str) -> Field:
    """A symbol's values at |k|². One such as sin(k)/k is given its limit at 0."""
    if not callable(symbol):
        raise KeyProblem(key, "needs a Polynomial in k², or a function of k.")
    with np.errstate(all="ignore"):
        values = symbol(k2) if isinstance(symbol, Polynomial) else symbol(np.sqrt(k2))
        values = np.array(np.broadcast_to(values, k2.shape), float)
        if np.isnan(values[k2 == 0]).any():
            values[k2 == 0] = symbol(np.array([1e-6]))
    wrong = ~np.isfinite(values) | ((values < 0) & (key == "mobility"))
    if wrong.any():
        found = f"is {values[wrong][0]:g} at k = {np.sqrt(k2[wrong][0]):g}"
        raise KeyProblem(key, f"{found}. Keep it {'≥ 0' if key == 'mobility' else 'finite'}.")
    return values


def quartic(eps: float, r: float) -> Polynomial:
    return Polynomial([0, 0, -eps / 2, -r / 3, 1 / 4])


def derivative(lowest_first: list[Any]) -> list[float]:
    """Of a polynomial's coefficients. NumPy's is slow enough to show in a sweep of small runs."""
    return [power * c for power, c in enumerate(lowest_first)][1:]


class Curvature:
    """bulk″(φ), in plain Python, as it is needed in every step."""

    def __init__(self, bulk: Polynomial) -> None:
        self._highest_first = derivative(derivative(bulk.coef.tolist()))[::-1]

    def __call__(self, phi: float) -> float:
        value = 0.0
        for coefficient in self._highest_first:
            value = value * phi + coefficient
        return value

    @functools.cached_property
    def turning_points(self) -> list[float]:
        slope = derivative(self._highest_first[::-1])
        if len(slope) == 2 and slope[1]:  # as for a quartic, without NumPy's slow way
            return [-slope[0] / slope[1]]
        return [float(root.real) for root in np.roots(slope[::-1])]

    def largest(self, low: float, high: float, a: float) -> float:
        """The theorem's L: the largest |bulk″ − a| from `low` to `high`."""
        inside = [phi for phi in self.turning_points if low < phi < high]
        return max([abs(self(phi) - a) for phi in (low, high, *inside)])


class ModelKind(Keys):
    phases: ClassVar[Literal["known", "any", "none"]] = "none"
    """Whether its patterns are those that the classifier knows, may be others too, or are none."""

    kind: str

    @abstractmethod
    def build(self, eps: float, r: float, dimensions: int) -> Model: ...

    @property
    def unread(self) -> frozenset[str]:
        """Those of `eps` and `r` that have no part in the equation."""
        return frozenset()

    def identity(self) -> dict[str, object]:
        """What tells this model from others of its kind, for the run's id."""
        return self.model_dump(exclude_defaults=True)

    def check(self, eps: float, r: float, mesh: Mesh) -> None:
        """Raise a `KeyProblem` if it cannot run. Called for every run, so keep it cheap."""
