"""Which phase a field is in, point by point.

The pattern's principal modes are averaged over windows about a wavelength wide. Their moments do
not depend on rotation or amplitude, and tell stripes, rods and dots apart:

                 skewness   kurtosis   isotropy in 3D
    stripes      0          1.5        0
    rods         ±0.82      2.5        0
    dots in 3D   about ±1   about 4    1
    noise        0          3          1

Where they agree with one phase over a wide enough patch, that patch is a core. Dots are atoms, and
their bonds say which crystal they make, if any. Grain boundaries, defects and interfaces are too
thin to hold cores, and go to the core that is nearest.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation

from pfc_core.crystals.lattices import IN_A_LABEL, PHASES
from pfc_core.grid import Array
from pfc_core.measures.dots import Dots, find_dots, territories
from pfc_core.measures.spectrum import Spectrum, backward, wavevectors
from pfc_core.measures.window import Window

STRIPES, TRIANGULAR, HONEYCOMB, SQUARE, LIQUID, DISORDERED = map(
    PHASES.index, ["stripes", "triangular", "honeycomb", "square", "liquid", "disordered"]
)

FAINT = 0.01
"""A pattern whose RMS is below this is liquid. Stripes exceed it from ε = 0.00015 on."""
MELTED = 0.4
"""So is one below this part of the strongest pattern in the field."""
RIPPLE = (2.0, 2.5)
"""With thermal noise, these multiples of the liquid's RMS are what a pattern must reach over a wide
patch somewhere, and what it must reach at any point to be solid there."""
PEAKED = 0.5
"""The least skewness of dots. Squares owe theirs to a second shell of modes, and need none."""
MINOR = 0.04
"""A phase with less of the box than this is left out of the label."""
DOUBTFUL = 0.3
"""With more of the solid disordered, the label says so too. From a half on, it says only that."""
FEW_MODES = 0.06
"""A pattern that has its power in less than this part of its modes is no glass."""
SPOTTY = 2.5
"""From this `Spectrum.spottiness` on, a field has long-range order."""
NETWORK = 0.7
"""Lamellae are less isotropic than this. A single gyroid has their moments, but not their shape."""


@dataclass(frozen=True)
class Classification:
    label: str
    """Such as `stripes`, `fcc+liquid` or `disordered`. `unknown` is an order that is not known."""
    fractions: dict[str, float]
    """The part of the box that each phase takes. They add up to 1."""
    polarity: Literal["maxima", "minima"] | None
    """What the atoms of a crystal are. None without a crystal."""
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


Labelled = tuple[Classification, Dots | None]


class Envelope(NamedTuple):
    """A field's pattern, on a mesh of its own."""

    modes: Array
    pattern: Array
    window: Window
    strength: Array
    """The pattern's local RMS."""
    least: float
    """Where that is less, the field is liquid."""

    @property
    def solid(self) -> Array:
        return self.strength > self.least


def envelope(spectrum: Spectrum) -> Envelope:
    # Over five points to a wavelength keep the fourth power's aliases out of the windows.
    modes, grid = spectrum.pattern(points_per_wave=5.2, width=0.33)
    window = Window(grid, spectrum.wavelength)
    pattern, ripple = backward(modes, grid), spectrum.liquid_rms
    faded = abs(pattern).max() < FAINT / 2  # then no average of it can be strong enough
    strength = abs(pattern) if faded else np.sqrt(np.maximum(window(pattern * pattern, 0.5), 0))
    least = max(FAINT, MELTED * float(strength.max()))
    if ripple > least / 5 and not faded:
        strength, least = _above_ripples(pattern * pattern, window, spectrum)
    return Envelope(modes, pattern, window, strength, least)


def _above_ripples(square: Array, window: Window, spectrum: Spectrum) -> tuple[Array, float]:
    """Ripples are strong here and there. A crystal is strong over several wavelengths somewhere,
    or if it is hardly stronger than they are, it has its power in a few modes."""
    ripple = spectrum.liquid_rms
    strength, wide = (np.sqrt(np.maximum(window(square, width), 0)) for width in (0.7, 1.0))
    top = float(wide.max())
    least = max(FAINT, MELTED * top, min(RIPPLE[1] * ripple, 0.7 * top))
    # Along a line, a window averages over far fewer ripples.
    line = sum(side * spectrum.wavenumber > 4 * np.pi for side in spectrum.box.length) < 2
    cores = wide > RIPPLE[0] * ripple * (1.7 if line else 1)
    if ripple < top < RIPPLE[1] * ripple and (
        spectrum.spread() < FEW_MODES or (not cores.any() and spectrum.spottiness() > SPOTTY)
    ):
        return strength, max(FAINT, 0.55 * top)
    margin = [(min(n, 12),) * 2 for n in square.shape]  # a crystal may cross the box's sides
    cores, strong = (np.pad(each, margin, "wrap") for each in (cores, strength > least))
    joined = binary_propagation(cores & strong, mask=strong)[tuple(slice(n, -n) for n, _ in margin)]
    return np.where(joined, strength, np.minimum(strength, np.float32(0.999 * least))), least


def find_phases(spectrum: Spectrum, fine: bool = False, sign: int = 0) -> Labelled:
    """The dots are the atoms, if there are any. `fine` places them well enough to show strains.

    With a `sign` of 1 they are all maxima, and with −1 minima.
    """
    if (axis := spectrum.flat_axis()) is not None:  # columns, whose section says what they are
        plane = find_phases(spectrum.section(axis))[0]
        local = np.expand_dims(plane._local, axis)
        return Classification(plane.label, plane.fractions, plane.polarity, local, spectrum), None

    modes, pattern, window, strength, least = envelope(spectrum)
    grid, solid = window.grid, strength > least
    if not solid.any():
        return summarise(np.full(grid.shape, LIQUID, np.uint8), 0, spectrum), None

    # At even amplitude, so that an envelope does not pass for a moment.
    even = np.where(solid, pattern, 0) / np.maximum(strength, least)
    square = even * even
    power = np.maximum(window(square, 0.7), 1e-3)
    skewness = window(square * even, 0.7) / (power * np.sqrt(power))
    kurtosis = window(square * square, 0.7) / (power * power)
    fill = np.maximum(window(solid, 0.7), 1e-3)  # the liquid in a window must not count
    skewness, kurtosis = skewness * np.sqrt(fill), kurtosis * fill
    del even, square, power, pattern, strength

    striped, peaked = (
        solid & (abs(skewness) < 0.3) & (kurtosis < 1.85),
        solid & (abs(skewness) > PEAKED),
    )
    votes, rest = {STRIPES: striped, LIQUID: ~solid}, solid & ~striped
    if len(grid.shape) == 3:
        isotropy = _isotropy(modes, window)
        rest &= isotropy > 0.5
        votes[STRIPES] = striped & (isotropy < NETWORK)
        del isotropy
        votes[TRIANGULAR] = peaked & ~rest
    dots, certain = None, {}
    if len(grid.shape) > 1 and min(grid.shape) > 1 and rest.any():
        dots = find_dots(spectrum, window, rest, skewness, fill < 0.9, fine, sign)
        owner = territories(dots, window)
        for phase in set(dots.crystals.tolist()) - {DISORDERED, SQUARE}:
            # Any two or three waves have their tops on a lattice, but only a crystal's are peaked.
            region = abs(skewness[rest & (owner == phase)])
            if not region.size or np.quantile(region, 0.9) < PEAKED:
                owner[owner == phase] = dots.crystals[dots.crystals == phase] = DISORDERED
        votes[DISORDERED] = peaked & rest & (owner == DISORDERED)
        for phase in set(dots.crystals.tolist()) - {DISORDERED}:
            votes[phase] = certain[phase] = rest & (owner == phase)
    local = _spread(votes, certain, solid, window)
    if len(grid.shape) == 3 and (rods := local == TRIANGULAR).any():
        # Rods owe their skewness to one shell of modes. Square ones would need two.
        shell = backward(spectrum.pattern(points_per_wave=5.2, width=0.2)[0], grid)[rods]
        if abs(np.mean(shell * shell * shell)) < 0.3 * np.mean(shell * shell) ** 1.5:
            local[rods] = DISORDERED
    polarity = float(np.sign(skewness[local == TRIANGULAR]).sum())
    if dots:
        under = window.under(dots.positions)
        # A bump on a stripe, or in noise, is no atom.
        real = (dots.crystals != DISORDERED) | peaked[under] | np.isin(local[under], list(certain))
        polarity = float(dots.signs[dots.crystals != DISORDERED].sum()) or polarity
        dots = dots._replace(signs=dots.signs * real)
    return summarise(local, polarity, spectrum), dots


def _isotropy(modes: Array, window: Window) -> Array:
    """27·det/trace³ of ⟨∇φ∇φ⟩: 0 if φ is constant along some direction, and 1 in a cubic cell."""
    components, magnitudes = wavevectors(window.grid)
    unit = np.float32(magnitudes.max())  # so that no unit of length overflows
    x, y, z = (backward(1j * (k / unit) * modes, window.grid) for k in components)
    xx, yy, zz, xy, yz, zx = (
        window(a * b, 0.5) for a, b in [(x, x), (y, y), (z, z), (x, y), (y, z), (z, x)]
    )
    determinant = xx * yy * zz + 2 * xy * yz * zx - xx * yz * yz - yy * zx * zx - zz * xy * xy
    isotropy: Array = 27 * determinant / np.maximum(xx + yy + zz, 1e-9) ** 3
    return isotropy


def _spread(
    votes: dict[int, Array], certain: dict[int, Array], solid: Array, window: Window
) -> Array:
    """Give each point the phase of the cores around it. Where a phase is `certain`, it stays."""
    local = np.full(solid.shape, DISORDERED, np.uint8)
    best = np.full(solid.shape, 0.01, np.float32)
    for phase, vote in votes.items():
        if not vote.any():
            continue
        # Between grains in 3D, a few layers of atoms fit no lattice.
        core = window(vote, 1.5 if phase == DISORDERED and vote.ndim == 3 else 1.0) > 0.8
        if not (core.any() or phase in certain):
            continue
        weak = phase in certain and not core.all()
        nearness = window(np.maximum(core, np.float32(0.3) * vote) if weak else core, 1.5)
        if phase == LIQUID:  # its edge is known exactly
            local[~solid & (nearness > 0.003)] = LIQUID
            best[local == LIQUID] = math.inf
        else:
            local[nearness > best] = phase
            best = np.maximum(best, nearness)
    for phase, vote in certain.items():
        local[vote] = phase
    return local


def summarise(local: Array, sign: float, spectrum: Spectrum) -> Classification:
    shares = np.bincount(local.ravel(), minlength=len(PHASES)) / local.size
    fractions = dict(zip(PHASES, shares.tolist(), strict=True))
    present = [phase for phase in IN_A_LABEL if fractions[phase] >= MINOR]
    present += ["disordered"] * int(
        shares[DISORDERED] > max(MINOR, DOUBTFUL * (1 - shares[LIQUID]))
    )
    if shares[DISORDERED] > max(MINOR, (1 - shares[LIQUID]) / 2):
        is_ordered = spectrum.spread() < FEW_MODES or spectrum.has_equal_peaks()
        present = ["unknown" if is_ordered or spectrum.spottiness() > SPOTTY else "disordered"]
    has_dots = not set(present).isdisjoint(IN_A_LABEL[1:-1])
    polarity: Literal["maxima", "minima"] = "maxima" if sign > 0 else "minima"
    return Classification(
        "+".join(present), fractions, polarity if has_dots else None, local, spectrum
    )


def coarse_map(phases: Classification) -> Array:
    """The phases on the mesh where they were found. It fills the `Spectrum`'s periodic box."""
    return phases._local
