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
    box = spectrum.box
    origin = box.offset * np.divide(box.length, box.shape)
    reach = (3.5 * width + lattice.constant) * np.linalg.norm(inverse, axis=1)
    spans = (np.arange(-n, n + 1) for n in np.ceil(reach / spacings).astype(int))
    patch = np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1).reshape(-1, 2)
    moved = places.copy()
    for start in range(0, len(places), CHUNK):
        part = slice(start, start + CHUNK)
        points = np.rint((places[part] - origin) / spacings).astype(int)[:, None] + patch
        offsets = (points * spacings + origin - places[part, None]) @ grid.skew.T
        values = height[tuple(np.moveaxis(points % grid.shape, -1, 0))]
        waves = np.exp(-1j * offsets @ _wavevectors(lattice, ideal[part])) * values[..., None]
        shifts = _zeros(waves, offsets, width)
        shifts[~(np.hypot(*shifts.T) < FURTHEST * lattice.constant)] = 0
        moved[part] += shifts @ inverse.T
    return moved


def _wavevectors(lattice: LocalLattice, ideal: Array) -> Field:
    """The longest waves that have k·b = 2π, indexed [dislocation, axis, wave]."""
    basis = lattice.real(ideal[:, None] * lattice.units[:2])
    dual = 2 * np.pi * np.linalg.inv(np.stack([basis.real, basis.imag], axis=-1))
    return np.asarray(dual @ ([[1, 1], [0, 1]] if lattice.fold == 6 else [[1], [0]]))


def _zeros(waves: Array, offsets: Field, width: float) -> Field:
    """Where the windowed sums of the `waves` are least. NaN if the steps do not settle."""
    shifts = steps = np.zeros((len(waves), 2))
    for _ in range(STEPS):
        gaps = (offsets - shifts[:, None]) / width
        weighted = waves * np.exp(-(gaps * gaps).sum(axis=-1) / 2)[..., None]
        slopes = gaps.transpose(0, 2, 1) @ weighted
        normal = (slopes.conj() @ slopes.transpose(0, 2, 1)).real
        pull = (slopes.conj() @ weighted.sum(axis=1)[..., None]).real
        steps = -(np.linalg.pinv(normal) @ pull)[..., 0].clip(-0.7, 0.7)
        shifts = shifts + width * steps
    return np.where(np.hypot(*steps.T)[:, None] < 0.05, shifts, np.nan)
