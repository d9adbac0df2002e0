"""How the mesh and the spectra are cut into cache-sized blocks, and the arrays that follow that."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyfftw
from numpy.typing import DTypeLike

from pfc_core.algebra.operators import Orders
from pfc_core.engine.basis import Basis, cosine, fourier
from pfc_core.engine.compiled import Coefficients, compiled
from pfc_core.engine.ranks.communicator import Communicator
from pfc_core.engine.ranks.decomposition import Decomposition
from pfc_core.grid import Array, Field, Grid


class UnitWaves(NamedTuple):
    """Along the first axis of each are the signed wavenumbers, and then their plain squares."""

    down: Array
    """Indexed [which, entry]."""
    across: Array
    """Indexed [which, axis, block, column], with two axes after the first."""
    counts: Array
    weights: Array


class Layout:
    """A real block is some whole rows of every field. A spectral block is some whole columns of
    one field, and the fields' blocks follow one another. So a scheme sees several fields as one
    long spectrum.

    Loops see a complex mode as two real entries. Every symbol is real, so they never mix, and the
    compiler vectorises what it would not for complex arrays (four times faster). Loops are limited
    by memory traffic, so they work symbols out from |k|² = across[block, column] + down[entry].
    """

    def __init__(
        self,
        grid: Grid,
        precision: str,
        communicator: Communicator,
        channels: list[int],
        block_bytes: int,
    ) -> None:
        """`channels` has the number of each field's."""
        self.real: Any = np.dtype(precision).type
        self.shape, basis = plane(grid).shape, basis_of(grid)
        """That of the mesh, with a line as one row."""
        self.entries_per_mode = 1 + basis.is_complex
        self.mode_type = np.result_type(precision, np.complex64 if basis.is_complex else precision)
        self.column_shape, self.gain = basis.across.shape, basis.gain
        self.communicator = communicator
        self.decomposition = Decomposition(plane(grid), communicator)
        self.column_count, rows = len(self.decomposition.columns), len(self.decomposition.rows)
        """This rank's, in one field."""

        size = self.mode_type.itemsize * self.shape[0] * self.column_count
        of_rows, of_columns = (math.ceil(n(channels) * size / block_bytes) for n in (sum, max))
        lanes = 32 // self.mode_type.itemsize  # keeps every block aligned for SIMD
        self.height = math.ceil(rows / of_rows)
        self.width = lanes * math.ceil(self.column_count / of_columns / lanes)
        self.row = math.prod(self.shape[1:])
        """The points in a row."""
        self.fields, self.real_blocks = len(channels), math.ceil(rows / self.height)
        self.blocks_per_field = math.ceil(self.column_count / self.width)
        self.spectral_blocks = self.fields * self.blocks_per_field
        self.counts, self.weights = self._by_block(basis.counts), basis.weights.astype(self.real)
        self.deform(grid)

    def deform(self, grid: Grid) -> None:
        """Take another box with the same mesh."""
        self.grid, self._plane, self.basis = grid, plane(grid), basis_of(grid)
        self.across = self._by_block(self.basis.across)
        self.down, cross = self.basis.down.astype(self.real), self.basis.cross
        self.cross = cross and (self._by_block(cross[0]), cross[1].astype(self.real))

    def blocks_of(self, field: int) -> slice:
        return slice(field * self.blocks_per_field, (field + 1) * self.blocks_per_field)

    # Tables. Each is of one field, and indexed [block, column, entry].

    def k_squared(self) -> Array:
        own = self.blocks_of(0)
        k2: Array = np.add.outer(self.across[own], self.down)
        if self.cross:
            k2 += np.multiply.outer(self.cross[0][own], self.cross[1])
        return k2

    def tabulate(self, function: Callable[[Array], Array]) -> Array:
        """A function of |k|² at every entry. Modes that mirror one another share one evaluation."""
        if self.cross:
            return function(self.k_squared()[..., ::2]).repeat(2, axis=-1)
        own = self.across[self.blocks_of(0)]
        (across, columns), (down, entries) = (
            np.unique(each, return_inverse=True) for each in (own.ravel(), self.down)
        )
        values = function(np.add.outer(across, down)).take(entries, axis=1)
        return values.take(columns, axis=0).reshape(*own.shape, -1)

    def derivative(self, orders: Orders) -> Array:
        """The multiplier of a derivative, without the factor i of an odd one in a periodic box.

        A single derivative is 0 at the Nyquist wavenumber, as the mesh cannot show its sign.
        Between walls it turns a cosine into a sine.
        """
        walls, axes = self.grid.walls, len(self.grid.shape)
        plain = self._along_axes(self._plane.wavenumbers())[-axes:]
        signed = plain if walls else self._along_axes(self._plane.signed_wavenumbers())[-axes:]
        dual = self.grid.dual

        def wave(i: int) -> Any:
            return sum(w * s for w, s in zip(dual[i], signed, strict=True) if w)

        def second(i: int, j: int) -> Any:
            """−kᵢkⱼ, as its mean over both signs of a Nyquist wavenumber."""
            terms = zip(dual[i] * dual[j], plain, signed, strict=True)
            return -wave(i) * wave(j) - sum(w * (k * k - s * s) for w, k, s in terms if w)

        product: Any = np.ones((self.blocks_per_field, self.width, self.down.size))
        for axis, order in enumerate(orders):
            if order > 1:
                product = product * second(axis, axis) ** (order // 2)
        odd = [axis for axis, order in enumerate(orders) if order % 2]
        if len(odd) > 1 and not walls:
            product = product * second(odd.pop(), odd.pop())
        for axis in odd:
            product = product * (-wave(axis) if walls else wave(axis))
        return np.asarray(product)

    def _along_axes(self, wavenumbers: list[Field]) -> list[Array]:
        down, *across = wavenumbers
        columns = (self._by_block(k, float) for k in np.meshgrid(*across, indexing="ij"))
        return [
            down.repeat(self.entries_per_mode),
            *(k[self.blocks_of(0), :, None] for k in columns),
        ]

    def for_field(self, table: Array, field: int) -> Array:
        """A table as the loops index it. The blocks before the field's own take no memory."""
        if not field:
            return np.ascontiguousarray(table, self.real)
        whole = np.zeros((self.blocks_of(field).stop, *table.shape[1:]), self.real)
        whole[self.blocks_of(field)] = table
        return whole

    @functools.cached_property
    def unit_waves(self) -> UnitWaves:
        """The wavenumbers in a box whose sides are 1. They do not change when the box does."""
        unit = Grid(self.shape, (1.0,) * len(self.shape), self.grid.boundary)
        both = unit.signed_wavenumbers(), [k * k for k in unit.wavenumbers()]
        down = np.array([own[0].repeat(self.entries_per_mode) for own in both], self.real)
        across = np.zeros((2, 2, self.spectral_blocks, self.width))
        for own, (_, *others) in zip(across, both, strict=True):
            own[: len(others)] = [
                self._by_block(k, float) for k in np.meshgrid(*others, indexing="ij")
            ]
        return UnitWaves(down, across, self.counts, self.weights)

    # Arrays.

    def spectra(self, count: int) -> Array:
        """Zeroed room for `count` spectra, indexed [block, spectrum, column, entry]."""
        return aligned((self.spectral_blocks, count, self.width, self.down.size), self.real)

    def field(self, spectra: Array) -> Array:
        """A view of the first of `spectra`, which is where a scheme keeps its fields."""
        return spectra[:, 0]

    def derivatives(self, spectra: Array) -> list[Array]:
        """The fields' derivative along each axis of a periodic box, as `field` would give it."""
        down, *across = self._plane.wavenumbers()
        columns = (self._by_block(k)[..., None] for k in np.meshgrid(*across, indexing="ij"))
        modes = self.field(spectra).view(self.mode_type)
        return [(1j * k * modes).astype(self.mode_type).view(self.real) for k in (down, *columns)]

    def by_rows(self, values: Field) -> list[Array]:
        """An array that broadcasts against a field, for each block of a real pass. Each is indexed
        [row, point], and has one entry along either of those if it does not vary along it."""
        values = values.reshape((1,) * (len(self.shape) - values.ndim) + values.shape)
        if values[0].size > 1:
            values = np.broadcast_to(values, (len(values), *self.shape[1:]))
        rows = values.astype(self.real, order="C").reshape(len(values), -1)
        starts = range(0, len(self.decomposition.rows), self.height)
        return [rows[start : start + self.height] if len(rows) > 1 else rows for start in starts]

    def columns(self) -> tuple[Array, Array]:
        """Each column's number among those of all fields and ranks, and that of the one that holds
        its complex conjugates, or −1. Both are indexed [block, column]."""
        count = self.decomposition.column_count
        numbers = self._by_block(np.arange(count), np.int64, padding=-1)
        fields = np.arange(self.spectral_blocks) // self.blocks_per_field
        numbers = np.where(numbers < 0, -1, numbers + count * fields[:, None])
        partners = np.full_like(numbers, -1)
        if self.basis.planes:
            pairs = self._conjugate_columns
            partners[pairs[:, 0], pairs[:, 1]] = numbers[pairs[:, 2], pairs[:, 3]]
        return numbers, partners

    def real_sums(self, *shape: int) -> Array:
        return np.zeros((self.real_blocks, *shape))

    def spectral_sums(self, *shape: int) -> Array:
        return np.zeros((self.spectral_blocks, *shape))

    def coefficients(self, lowest_first: Array | list[float]) -> Coefficients:
        return tuple(self.real(c) for c in lowest_first[::-1])

    def symmetrise(self, spectra: Array) -> None:
        """Remove from the first of `spectra` the part that the inverse transform ignores."""
        if self.basis.planes:
            _symmetrise(spectra, self._conjugate_columns)

    @functools.cached_property
    def _conjugate_columns(self) -> Array:
        """(block, column, block, column) of each pair with opposite wavenumbers."""
        every = np.arange(self.decomposition.column_count).reshape(-1, self.column_shape[-1])
        columns, own = every[:, self.basis.planes], self.decomposition.columns
        pairs = np.stack([columns, columns[-np.arange(len(columns))]], axis=-1).reshape(-1, 2)
        pairs = np.searchsorted(own, pairs[np.isin(pairs[:, 0], own)])
        pairs = np.add.outer(np.arange(self.fields) * self.blocks_per_field * self.width, pairs)
        return np.stack(np.divmod(pairs, self.width), axis=-1).reshape(-1, 4)

    def _by_block(
        self, by_column: Array, dtype: DTypeLike | None = None, padding: int = 0
    ) -> Array:
        """The same for every field."""
        padded = np.full(
            (self.fields, self.blocks_per_field * self.width), padding, dtype or self.real
        )
        padded[:, : self.column_count] = by_column.ravel()[self.decomposition.columns]
        return padded.reshape(self.spectral_blocks, self.width)


def plane(grid: Grid) -> Grid:
    """A line is a grid of one row."""
    if len(grid.shape) > 1:
        return grid
    return Grid((1, *grid.shape), (1.0, *grid.length), grid.boundary)


def basis_of(grid: Grid) -> Basis:
    return (cosine if grid.walls else fourier)(plane(grid))


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array: Array = pyfftw.zeros_aligned(shape, dtype, n=64)
    return array


@compiled
def _symmetrise(spectra: Array, pairs: Array) -> None:
    for pair in pairs:
        one, other = spectra[pair[0], 0, pair[1]], spectra[pair[2], 0, pair[3]]
        for j in range(0, one.size // 2 + 1, 2):
            mirror = one.size - j if j else 0
            real, imaginary = (one[j] + other[mirror]) / 2, (one[j + 1] - other[mirror + 1]) / 2
            one[j] = other[mirror] = real
            one[j + 1], other[mirror + 1] = imaginary, -imaginary
