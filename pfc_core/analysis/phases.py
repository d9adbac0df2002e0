"""Which phase a field is in, point by point.

The pattern's principal modes are averaged over windows about a wavelength wide. Their moments do
not depend on rotation or amplitude, and have exact values in each one-mode phase:

                 skewness   kurtosis   isotropy in 3D
    stripes      0          1.5        0
    triangular   ±0.82      2.5        0
    bcc          ±1.15      3.75       1
    noise        0          3          1

Where they agree with one phase over a wide enough patch, that patch is a core. Grain boundaries,
defects and interfaces are too thin to hold cores, and go to the core that is nearest.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pfc_core.analysis.spectrum import Spectrum, backward, forward, wavevectors
from pfc_core.crystals import PHASES
from pfc_core.grid import Array, Grid

STRIPES, TRIANGULAR, BCC, LIQUID, DISORDERED = range(len(PHASES))

FAINT = 0.01
"""A pattern whose RMS is below this is liquid. Stripes exceed it from ε = 0.00015 on."""
MELTED = 0.4
"""So is one below this part of the strongest pattern in the field."""
MINOR = 0.04
"""A phase with less of the box than this is left out of the label."""


@dataclass(frozen=True)
class Classification:
    label: str
    """Such as `stripes`, `triangular+liquid` or `disordered`."""
    fractions: dict[str, float]
    """The part of the box that each phase takes. They add up to 1."""
    polarity: Literal["maxima", "minima"] | None
    """What the dots of a crystal are. None without a crystal."""
    _local: Array = field(repr=False, compare=False)
    _spectrum: Spectrum = field(repr=False, compare=False)

    @functools.cached_property
    def phase_map(self) -> Array:
        """The phase at each point of the field, as an index into `list(fractions)`."""
        sizes = zip(
            self._spectrum.box.shape, self._spectrum.grid.shape, self._local.shape, strict=True
        )
        nearest = (np.rint(np.arange(n) * m / whole).astype(int) % m for n, whole, m in sizes)
        return self._local[np.ix_(*nearest)]


def find_phases(spectrum: Spectrum) -> Classification:
    # Over five points to a wavelength keep the fourth power's aliases out of the windows.
    modes, grid = spectrum.pattern(points_per_wave=5.2, width=0.33)
    window = _Window(grid, 2 * np.pi / spectrum.wavenumber)
    pattern = backward(modes, grid)
    faded = abs(pattern).max() < FAINT / 2  # then no average of it can be strong enough
    strength = abs(pattern) if faded else np.sqrt(np.maximum(window(pattern * pattern, 0.5), 0))
    least = max(FAINT, MELTED * float(strength.max()))
    solid = strength > least
    if not solid.any():
        return _summarise(np.full(grid.shape, LIQUID, np.uint8), 0, spectrum)

    # At even amplitude, so that an envelope does not pass for a moment.
    even = np.where(solid, pattern, 0) / np.maximum(strength, least)
    square = even * even
    power = np.maximum(window(square, 0.7), 1e-3)
    skewness = window(square * even, 0.7) / (power * np.sqrt(power))
    kurtosis = window(square * square, 0.7) / (power * power)
    fill = np.maximum(window(solid, 0.7), 1e-3)  # the liquid in a window must not count
    skewness, kurtosis = skewness * np.sqrt(fill), kurtosis * fill

    dots = solid & (abs(skewness) > 0.5)
    votes = {STRIPES: solid & (abs(skewness) < 0.3) & (kurtosis < 1.85), LIQUID: ~solid}
    if sum(n > 1 for n in grid.shape) == 3:
        round_dots = _isotropy(modes, window) > 0.5
        votes |= {BCC: dots & round_dots & (abs(skewness) > 0.7), TRIANGULAR: dots & ~round_dots}
    else:
        votes[TRIANGULAR] = dots
    local = _spread(votes, solid, window)
    for phase, width, least_skewness in (TRIANGULAR, 0.2, 0.3), (BCC, 0.1, 0.45):
        if (region := local == phase).any():
            # These owe their skewness to one shell of modes. Squares and FCC need two.
            shell = backward(spectrum.pattern(points_per_wave=5.2, width=width)[0], grid)[region]
            if abs(np.mean(shell * shell * shell)) < least_skewness * np.mean(shell * shell) ** 1.5:
                local[region] = DISORDERED
    crystal = (local == TRIANGULAR) | (local == BCC)
    return _summarise(local, float(skewness[crystal].sum()), spectrum)


class _Window:
    """Gaussian averages over the periodic box, with widths in wavelengths."""

    def __init__(self, grid: Grid, wavelength: float) -> None:
        self.grid = grid
        self._exponent = np.square(wavevectors(grid)[1] * np.float32(wavelength)) / -2
        self._kernels: dict[float, Array] = {}

    def __call__(self, values: Array, width: float) -> Array:
        if values.dtype == bool and values.all():  # as often, where one phase fills the box
            return np.ones(values.shape, np.float32)
        if width not in self._kernels:
            exponent = self._exponent * width**2
            self._kernels[width] = np.where(exponent > -20, np.exp(np.maximum(exponent, -20)), 0)
        return backward(forward(values) * self._kernels[width], self.grid)


def _isotropy(modes: Array, window: _Window) -> Array:
    """27·det/trace³ of ⟨∇φ∇φ⟩: 0 if φ is constant along some direction, and 1 in a cubic cell."""
    x, y, z = (backward(1j * k * modes, window.grid) for k in wavevectors(window.grid)[0])
    xx, yy, zz, xy, yz, zx = (
        window(a * b, 0.5) for a, b in [(x, x), (y, y), (z, z), (x, y), (y, z), (z, x)]
    )
    determinant = xx * yy * zz + 2 * xy * yz * zx - xx * yz * yz - yy * zx * zx - zz * xy * xy
    isotropy: Array = 27 * determinant / np.maximum(xx + yy + zz, 1e-8) ** 3
    return isotropy


def _spread(votes: dict[int, Array], solid: Array, window: _Window) -> Array:
    """Give each point the phase of the cores around it."""
    local = np.full(solid.shape, DISORDERED, np.uint8)
    best = np.full(solid.shape, 0.01, np.float32)
    for phase, vote in votes.items():
        if not vote.any():
            continue
        core = window(vote, 1.0) > 0.8
        if not core.any():
            continue
        nearness = window(core, 1.5)
        if phase == LIQUID:  # its edge is known exactly
            local[~solid & (nearness > 0.003)] = LIQUID
            best[local == LIQUID] = math.inf
        else:
            local[nearness > best] = phase
            best = np.maximum(best, nearness)
    return local


def _summarise(local: Array, skewness: float, spectrum: Spectrum) -> Classification:
    shares = np.bincount(local.ravel(), minlength=len(PHASES)) / local.size
    present = [PHASES[phase] for phase in range(DISORDERED) if shares[phase] >= MINOR]
    disordered = shares[DISORDERED] > max(MINOR, shares[:LIQUID].sum())
    label = PHASES[DISORDERED] if disordered else "+".join(present)
    has_dots = PHASES[TRIANGULAR] in label or PHASES[BCC] in label
    return Classification(
        label,
        dict(zip(PHASES, shares.tolist(), strict=True)),
        None if not has_dots else "maxima" if skewness > 0 else "minima",
        local,
        spectrum,
    )
