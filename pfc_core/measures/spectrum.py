"""What a field's Fourier modes say: its structure factor, and its pattern without the rest."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from pfc_core.grid import Array, Field, Grid

BAND = (0.6, 1.5)
"""A pattern is looked for between these multiples of the wavenumber that its model prefers."""
LARGEST_K = 4.0
"""The structure factor ends at this multiple, past a crystal's first six rings."""
PER_OCTAVE = 12
SWELL = 0.05
"""A weaker wave that spans a third of the box, and over 40 points, is a liquid's uneven density."""
LARGEST_TAIL = 0.02
"""With more of its amplitude in the spectrum's tail, a field is not resolved."""
RESOLUTION_ADVICE = "Raise `shape`, unless the run is so short that its noise has not yet faded."

FADED = 1e-3
"""Below this amplitude, a field's tail is mere noise."""


@functools.lru_cache(maxsize=4)
def wavevectors(grid: Grid) -> tuple[list[Array], Array]:
    """The components of k on the half spectrum, shaped to broadcast, and |k|."""
    components = _leaning(grid, grid.wavenumbers())
    return components, np.sqrt(sum(k * k for k in components))


def _leaning(grid: Grid, upright: list[Field]) -> list[Array]:
    components = list(np.ix_(*(k.astype(np.float32) for k in upright)))
    if not grid.shear:
        return components
    rows = grid.dual.astype(np.float32)
    return [
        np.asarray(sum(c * k for c, k in zip(row, components, strict=True) if c)) for row in rows
    ]


def mirrored(phi: Field, grid: Grid) -> tuple[Field, Grid]:
    """A field between walls with its mirror images, in the periodic box that they fill."""
    if not grid.walls:
        return phi, grid
    phi = np.pad(phi, [(0, n) for n in grid.shape], "symmetric")
    return phi, Grid(phi.shape, tuple(2 * side for side in grid.length))


def forward(values: Array) -> Array:
    spectrum: Array = scipy.fft.rfftn(values.astype(np.float32, copy=False), norm="forward")
    return spectrum


def backward(spectrum: Array, grid: Grid) -> Array:
    values: Array = scipy.fft.irfftn(spectrum, grid.shape, norm="forward")
    return values


def rings(grid: Grid, preferred: Sequence[float]) -> Field:
    """The wavenumbers of the radial structure factor: the multiples of the box's smallest."""
    spacing = 2 * np.pi / max(grid.length)
    largest = np.pi * max(np.divide(grid.shape, grid.length))
    if preferred:
        largest = LARGEST_K * (1 if BAND[0] < preferred[0] < BAND[1] else preferred[0])
    elif LARGEST_K / 10 < largest < LARGEST_K:
        largest = LARGEST_K
    return spacing * np.arange(1.0, max(2, math.floor(largest / spacing) + 1))


class Spectrum:
    """The modes of φ − mean, in single precision, which is ample for analysis.

    A `box` with walls is mirrored in them, and `grid` is the periodic one that results.
    """

    def __init__(
        self, phi: Field, grid: Grid, preferred: Sequence[float] = (), liquid_rms: float = 0.0
    ) -> None:
        """Without the model's `preferred` wavenumbers, the pattern's is found from the field."""
        self.liquid_rms = liquid_rms
        """That of the ripples which thermal noise raises near the pattern's wavenumber."""
        self.box, self._phi, self._preferred = grid, phi, preferred
        phi, grid = mirrored(phi, grid)
        self.grid, self._modes = grid, forward(phi - phi.mean(dtype=float))
        self._k = wavevectors(grid)[1]
        self._counts = np.full(self._k.shape[-1], 2, np.float32)
        self._counts[[0, -1] if grid.shape[-1] % 2 == 0 else [0]] = 1
        self._power = self._modes.real**2 + self._modes.imag**2

    def structure_factor(self, k: Field) -> Field:
        """The mean of volume·|φ̂|² over the modes nearest to each of the rings `k`."""
        ring = np.rint(self._k / k[0]).astype(np.intp).ravel()
        counts = np.broadcast_to(self._counts, self._k.shape).ravel()
        power, modes = (
            np.bincount(ring, weights, k.size + 1)[1 : k.size + 1]
            for weights in (counts * self._power.ravel(), counts)
        )
        factor: Field = self.grid.volume * power / np.where(modes, modes, np.nan)
        return factor

    def peak(self) -> float:
        """The centre of the structure factor's highest peak, to a fraction of a ring."""
        k = rings(self.box, self._preferred)
        factor = np.nan_to_num(self.structure_factor(k))
        rounding = 10 * np.finfo(self._phi.dtype).eps * abs(self._phi).max()
        if not (factor.max() > 0 and np.ptp(self._phi) > rounding):
            return math.nan
        centre = k[factor.argmax()]
        return self._centre(centre - 1.5 * k[0], centre + 1.5 * k[0])

    def mean_slope(self) -> float:
        """The RMS of |∇φ|. As in the solver, a first derivative is 0 at the Nyquist wavenumber."""
        k2 = sum(k * k for k in _leaning(self.grid, self.grid.signed_wavenumbers()))
        return math.sqrt((self._counts * self._power * k2).sum(dtype=float))

    def tail(
        self, of_slope: bool = False, thermal: Callable[[Array], Array] | None = None
    ) -> float:
        """The part of the amplitude in the last third of the wavenumbers along any axis.

        A film's mounds grow without end, and would hide its edges, so it is judged by its slope.
        `thermal` gives the structure factor that noise accounts for.
        """
        axes = zip(np.ix_(*self.grid.wavenumbers()), self.grid.shape, self.grid.length, strict=True)
        outer = functools.reduce(np.logical_or, (abs(k) * side > 2.1 * n for k, n, side in axes))
        power = self._counts * self._power * (self._k**2 if of_slope else 1)
        excess = float(power[outer].sum())
        if thermal:
            k, counts = self._k[outer], np.broadcast_to(self._counts, outer.shape)[outer]
            each = counts * thermal(k) * (k * k if of_slope else 1) / self.grid.volume
            images = self.grid.size / self.box.size
            excess -= 1.2 * each.sum() + 5 * math.sqrt(images * (each @ each))
        return math.sqrt(max(excess, 0) / max(power.sum(), FADED**2))

    @functools.cached_property
    def wavenumber(self) -> float:
        """That of the pattern. If there is none, the model's, or one that suits the mesh."""
        usual = float(max(np.divide(self.grid.shape, self.grid.length)))
        low, high = (
            (self._preferred[0], self._preferred[-1]) if self._preferred else (0, 1.3 * usual)
        )
        near = low if high < BAND[1] * low else self._strongest(BAND[0] * low, BAND[1] * high)
        found = self._centre(BAND[0] * near, BAND[1] * near)
        return found if found > 0 else low or usual

    @property
    def wavelength(self) -> float:
        return 2 * math.pi / self.wavenumber

    def _strongest(self, low: float, high: float) -> float:
        """The middle of the third of an octave that stands out most above white noise, or NaN."""
        inside = (self._k > low) & (self._k <= high)
        if not inside.any():
            return math.nan
        k, power = self._k[inside], self._power[inside]
        counts, least = np.broadcast_to(self._counts, self._k.shape)[inside], k.min()
        bins = np.rint(PER_OCTAVE * np.log2(k / least)).astype(np.intp)
        sums, modes = (
            np.convolve(np.bincount(bins, weights), [1, 2, 2, 2, 1])[2:-2] / 2
            for weights in (counts * power, counts)
        )
        noise = float(np.median(self._power)) / math.log(2)
        centres = least * 2 ** (np.arange(len(sums)) / PER_OCTAVE)
        long = (
            2
            * np.pi
            * min(3.1 / max(self.box.length), max(np.divide(self.box.shape, self.box.length)) / 40)
        )
        excess = np.where((centres < long) & (sums < SWELL**2), 0, sums - noise * modes)
        excess[excess < 8 * noise * np.sqrt(modes)] = 0
        return float(centres[excess.argmax()]) if excess.max() > 0 else math.nan

    def _shell(self, width: float) -> Array:
        return np.asarray(abs(self._k - self.wavenumber) < width * self.wavenumber)

    def spread(self) -> float:
        """The part of the modes near its wavenumber over which the pattern spreads its power."""
        power = self._power[self._shell(0.1)].astype(float)
        return float(power.sum() ** 2 / (power.size * (power @ power))) if power.any() else 0.0

    def spottiness(self) -> float:
        """1 for rings of random modes, as in a liquid or a glass, and far more for Bragg spots."""
        shell = self._shell(0.15)
        power = self._power[shell].astype(float)
        ring = np.rint(self._k[shell] * max(self.box.length) / (2 * np.pi)).astype(np.intp)
        means = (np.bincount(ring, power) / np.maximum(np.bincount(ring), 1))[ring]
        by_chance = 3 if self.box.walls else 2  # a mirrored field's modes have no phase
        return float(power @ power / (by_chance * (means @ means))) if power.any() else 0.0

    def has_equal_peaks(self) -> bool:
        """Whether a few like modes hold the pattern. That shows order in a box of a single cell."""
        power = self._power[self._shell(0.2)].astype(float)
        if not power.any():
            return False
        shares = [power[power > part * power.max()].sum() / power.sum() for part in (0.7, 0.2)]
        return bool(shares[0] > 0.7 or shares[1] > 0.97)

    def share_near(self, wave: Field, reach: Field) -> float:
        """The part of the power at ±`wave`, to within a `reach` along each axis."""
        axes = list(zip(wavevectors(self.grid)[0], wave, reach, strict=False))
        one, other = (
            functools.reduce(np.logical_and, (abs(k - sign * own) < far for k, own, far in axes))
            for sign in (1, -1)
        )
        power = self._counts * self._power
        return float(power[one | other].sum() / (power.sum() or 1))

    def flat_axis(self) -> int | None:
        """One along which a 3D pattern does not change."""
        if len(self.grid.shape) < 3:
            return None
        power = np.where(self._shell(0.45), self._counts * self._power, 0)
        flat = (axis for axis in range(3) if power.take(0, axis).sum() >= 0.98 * power.sum())
        return next(flat, None)

    def section(self, axis: int) -> "Spectrum":
        """Of the field's mean along an axis."""
        kept, box = [n for n in range(3) if n != axis], self.box
        plane = Grid(
            tuple(box.shape[n] for n in kept), tuple(box.length[n] for n in kept), box.boundary
        )
        if box.shear:  # the other two edges, as they are seen along this one
            edges = np.linalg.qr(box.edges[:, [axis, *kept]])[1][1:, 1:]
            plane = plane.with_edges(edges * np.sign(np.diag(edges))[:, None])
        return Spectrum(self._phi.mean(axis, dtype=float), plane, self._preferred, self.liquid_rms)

    def _centre(self, low: float, high: float) -> float:
        inside = (self._k >= low) & (self._k <= high)
        weights = (self._counts * self._power)[inside] * self._power[inside].astype(float)
        total = weights.sum()
        return float((weights * self._k[inside]).sum() / total) if total else math.nan

    def pattern(
        self, points_per_wave: float, width: float, middle: float = 1.0
    ) -> tuple[Array, Grid]:
        """The modes within a `width` of a `middle`, both in the pattern's wavenumber, on a mesh to
        suit it."""
        spacing = 2 * np.pi / self.wavenumber / points_per_wave
        # A mesh too coarse to hold the pattern is not refined without end.
        edges = np.linalg.norm(self.grid.edges, axis=0) if self.grid.shear else self.grid.length
        shape = tuple(
            scipy.fft.next_fast_len(min(math.ceil(side / spacing), 5 * n), True) if n > 1 else 1
            for n, side in zip(self.grid.shape, edges, strict=True)
        )
        grid = self.grid.with_shape(shape)
        k = wavevectors(grid)[1]
        reach = [(min(sizes) - 1) // 2 for sizes in zip(shape, self.grid.shape, strict=True)]
        ends = [[slice(n + 1), slice(-n, None)] if n else [slice(1)] for n in reach]
        modes = np.zeros(k.shape, np.complex64)
        for corner in itertools.product(*ends[:-1], ends[-1][:1]):
            modes[corner] = self._modes[corner]
        distance = np.square((k / np.float32(self.wavenumber) - middle) / np.float32(width))
        return modes * np.exp(-np.minimum(distance * distance, 30)), grid
