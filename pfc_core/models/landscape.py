"""Where a model's uniform liquid is soft: at which wavenumbers, and at which densities."""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.grid import Array, Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.one_field import one_field
from pfc_core.symbols import as_key, from_key, minima, smooth_curve, unscaled, within_range
from pfc_core.theory.bulk import Curvature, derivative, has_least_value

PER_OCTAVE = 256
OCTAVES = (-14, 34)
SAMPLES = PER_OCTAVE * (OCTAVES[1] - OCTAVES[0])


class Landscape:
    """All that a model's patterns depend on. Equal models share one, so it can key a cache."""

    def __init__(self, linear: Any, bulk: tuple[float, ...], octave: int) -> None:
        self._symbol, self.bulk = from_key(linear), Polynomial(bulk)
        self._curve = None if isinstance(linear, tuple) else smooth_curve(linear)
        self._linear, self._octave = linear, octave
        self.force: Array = np.array(derivative([*bulk, 0.0][: max(2, len(bulk))])[::-1])
        self.bend: Array = np.polyder(self.force)
        """bulk′ and bulk″, highest power first."""
        self.bounded = has_least_value(self.bulk)
        self.curvature = Curvature(self.bulk)
        self.centres = self.curvature.turning_points or [0.0]
        self.softest = min(self.centres, key=self.curvature)
        """The density at which the liquid is least stable."""
        self.k, self.values, dips = _table(linear, octave)
        """The linear symbol, over as many decades as it is finite."""
        at_zero = [*self.linear(np.zeros(1)), *self.values[:1], 0]
        self.uniform = float(next(value for value in at_zero if math.isfinite(value)))
        """Its value at k = 0."""
        depths = -(self.values[dips] + self.curvature(self.softest))
        self.depth = float(depths.max(initial=-math.inf))
        self.unstable: list[float] = self.k[dips[depths > 0]].tolist()
        """The wavenumbers at which a pattern can form, at some density."""
        lowest = dips[self.values[dips] <= self.values.min(initial=math.inf)]
        self.preferred: list[float] = self.unstable or self.k[lowest[:1]].tolist()
        """Those, or else the one that fades most slowly."""

    @property
    def lack(self) -> str | None:
        """What it would need to have crystals at any temperature."""
        if not self.preferred:
            return "a preferred wavelength"
        return None if self.bounded else "a least value of its bulk energy"

    @property
    def has_crystals(self) -> bool:
        return bool(self.unstable) and self.bounded and self.bulk.degree() > 2

    @property
    def last_damped(self) -> float:
        """Past this wavenumber the symbol is not finite, or falls for good, as a table may when
        it is extrapolated. inf for any other."""
        if self.values[-1] + self.curvature(self.softest) < 0:
            short = self.k > max(self.preferred, default=0)
            return float(self.k[short][self.values[short].argmax()])
        return float(self.k[-1]) if self.k.size < SAMPLES else math.inf

    def deepened(self, amount: float) -> "Landscape":
        """With this much more of PFC's ε."""
        bulk = self.bulk - Polynomial([0, 0, amount / 2])
        return _landscape(self._linear, tuple(bulk.coef.tolist()), self._octave)

    def linear(self, k2: Field) -> Field:
        return _at(self._symbol, k2)

    def smooth_linear(self, k2: Field) -> Field:
        """The same, but without the corners of a table, so that it can be differentiated."""
        return _at(self._curve or self._symbol, k2)

    def wells(self, linear: float, mean: float) -> float:
        """How far from `mean` a pattern reaches, roughly, if its linear symbol is `linear`."""
        line = np.array([-linear, linear * mean + np.polyval(self.force, mean)])
        roots = np.roots(np.polysub(self.force, line))
        far = abs(roots[abs(roots.imag) <= 1e-6 * abs(roots)].real - mean).max(initial=0)
        return float(far) if far > 1e-6 * abs(roots).max(initial=0) else 0.0


def landscape(energy: FreeEnergy, size: float = 1.0, field: int = 0) -> Landscape:
    """That of one field. The `size` of the box only says over which decades to look."""
    model = one_field(energy, field)
    bulk = tuple(unscaled(model.bulk).trim().coef.tolist())
    return _landscape(as_key(model.linear), bulk, 8 * round(math.log2(size) / 8 - 0.4))


_landscape = functools.lru_cache(maxsize=2**12)(Landscape)


@functools.lru_cache(maxsize=256)
def _table(linear: Any, octave: int) -> tuple[Field, Field, Any]:
    """Every box samples the symbol at the same wavenumbers, and so finds the same minima."""
    k = 2 ** (np.arange(*OCTAVES, 1 / PER_OCTAVE) - octave)
    values = _at(from_key(linear), k * k)
    finite = np.logical_and.accumulate(np.isfinite(values))
    k, values = k[finite], values[finite]
    # Each step of a table would pass for a minimum.
    curve = None if isinstance(linear, tuple) else smooth_curve(linear)
    return k, values, minima(_at(curve, k * k) if curve else values)


def _at(symbol: Any, k2: Field) -> Field:
    with np.errstate(all="ignore"):
        values = symbol(k2) if isinstance(symbol, Polynomial) else within_range(symbol, np.sqrt(k2))
    return np.broadcast_to(values, k2.shape)
