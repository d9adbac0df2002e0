"""Places each dislocation between the atoms, so that it moves smoothly.

Round a dislocation, the phase of each lattice wave with k·b ≠ 0 gains a whole turn. So that wave's
complex amplitude is 0 at one point, and Newton's method finds it.
"""

import numpy as np

from pfc_core.grid import Array, Field
from pfc_core.measures.local_lattice import LocalLattice
from pfc_core.measures.spectrum import Spectrum, backward

WINDOW = 0.6
"""In wavelengths. The Gaussian over which an amplitude is taken leaves out the other waves."""
FURTHEST = 1.6
"""In lattice constants. A zero that is further from the failed circuit is not its own."""
STEPS, CHUNK = 8, 256


def to_cores(spectrum: Spectrum, lattice: LocalLattice, places: Field, ideal: Array) -> Field:
    """Places are in the upright box. One stays as it is if no zero is near."""
    modes, grid = spectrum.pattern(points_per_wave=4, width=0.6)
    height, width = backward(modes, grid), WINDOW * spectrum.wavelength
    spacings, inverse = np.divide(grid.length, grid.shape), np.linalg.inv(grid.skew)
    origin = spectrum.box.offset * np.divide(spectrum.box.length, spectrum.box.shape)
    radius = 3.5 * width + lattice.constant
    halves = np.ceil(radius * np.linalg.norm(inverse, axis=1) / spacings).astype(int)
    patch = np.array(list(np.ndindex(*(2 * halves + 1)))) - halves
    patch = patch[np.hypot(*(patch * spacings @ grid.skew.T).T) < radius]
    offsets = patch * spacings @ grid.skew.T / width

    def moved(places: Field, ideal: Array) -> Field:
        middles = np.rint((places - origin) / spacings).astype(int)
        values = height[tuple(np.moveaxis((middles[:, None] + patch) % grid.shape, -1, 0))]
        angles = (width * _wavevectors(lattice, ideal) @ offsets.T).astype(np.float32)
        waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=1) * values[:, None]
        starts = (places - origin - middles * spacings) @ grid.skew.T / width
        shifts = width * (_zeros(waves, offsets, starts) - starts)
        shifts[~(np.hypot(*shifts.T) < FURTHEST * lattice.constant)] = 0
        return np.asarray(places + shifts @ inverse.T)

    for _ in range(2):  # the lattice turns within a core, so its place and its frame go together
        aligned, starts = lattice.aligned(ideal, places), range(0, len(places), CHUNK)
        places = np.vstack([moved(places[n : n + CHUNK], aligned[n : n + CHUNK]) for n in starts])
    return places


def _wavevectors(lattice: LocalLattice, ideal: Array) -> Field:
    """The longest waves that have k·b = 2π, indexed [dislocation, wave, axis]."""
    basis = lattice.real(ideal[:, None] * lattice.units[:2])
    dual = 2 * np.pi * np.linalg.inv(np.stack([basis.real, basis.imag], axis=1))
    return np.asarray(np.array([[1, 0], [1, 1]] if lattice.fold == 6 else [[1, 0]]) @ dual)


def _zeros(waves: Array, offsets: Field, places: Field) -> Field:
    """Where the windowed sums of the `waves` are least, or NaN if the steps do not settle.

    Lengths are in widths of the window. `waves` is indexed [dislocation, part, offset].
    """
    moments = np.column_stack([np.ones(len(offsets)), offsets]).astype(np.float32)
    steps, halves = 0 * places, (offsets * offsets).sum(axis=1) / 2
    for _ in range(STEPS):
        # The factor exp(−place²/2) is common to all the sums, and so is left out.
        window = np.exp((places @ offsets.T - halves).astype(np.float32))
        sums = ((waves * window[:, None]) @ moments).astype(float)
        amplitudes, slopes = sums[..., :1], sums[..., 1:] - sums[..., :1] * places[:, None]
        steps = -(np.linalg.pinv(slopes) @ amplitudes)[..., 0].clip(-0.7, 0.7)
        places = places + steps
    return np.where(np.hypot(*steps.T)[:, None] < 0.05, places, np.nan)
