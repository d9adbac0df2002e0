"""The variable in which each field is stepped: w = √S·u, where S is a function of |k|.

The theorem's stabiliser is β·Σ BᵀB over a field's channels B. With S at least that sum, it is β·w,
so the schemes need to know only one shift. A height's S is its k², so its w is as large as its
slope. A field that is its own single channel has S = 1.
"""

import math

import numpy as np

from pfc_core.engine.engine import Engine
from pfc_core.engine.modes import table_of
from pfc_core.grid import Array, Field
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.symbols import Symbol, combined, k2_power, sample


class Metric:
    """S stays that of the first box, so that w does not change when the box does."""

    def __init__(self, energy: FreeEnergy, engine: Engine, stabilised: bool) -> None:
        """Unless the scheme is `stabilised`, S counts only each field's lowest channels."""
        self._engine, self.grid = engine, engine.grid
        self.symbols: dict[int, Symbol] = {}
        """S, for the fields in which it is not 1."""
        self.powers: dict[int, int] = {}
        """For those in which it is a power of k², that power."""
        self.is_whole = True
        """Whether it counts every channel."""
        kernels = energy.kernels()
        for field in range(engine.fields):
            channels = (energy.derived.channels[n] for n in energy.channels_of(field))
            every = list(dict.fromkeys(channel.group for channel in channels))
            groups = every if stabilised else every[:1]
            self.is_whole &= groups == every
            if len(groups) > 1 or groups[0][0]:
                self.symbols[field] = combined(
                    [k2_power(degree), *(kernels[n] for n in 2 * own)] for degree, _, own in groups
                )
                self.powers |= {field: groups[0][0]} if len(groups) == 1 else {}
        self.roots = {f: np.sqrt(table_of(engine, each)) for f, each in self.symbols.items()}
        """√S for each entry."""
        self._heights = list(filter(energy.is_height, range(engine.fields)))
        self.mean_heights = dict.fromkeys(self._heights, 0.0)
        """No force acts on those, and w does not hold them."""
        self._roots_at_zero = [
            math.sqrt(sample(self.symbols[f], np.zeros(1), "energy")[0])
            if f in self.symbols
            else 1.0
            for f in range(engine.fields)
        ]

    def inverse_root(self, field: int) -> Array | float:
        """1/√S, which is taken as 0 for a height's mean."""
        if field not in self.roots:
            return 1.0
        root = self.roots[field]
        return np.divide(1, root, out=np.zeros_like(root), where=root > 0)

    def analyse(self, fields: Field, spectra: Array) -> None:
        """Put the w of `fields`, which are indexed [field, x, …], first in `spectra`."""
        means = self.analyse_change(fields, spectra)
        self.mean_heights = {field: means[field] for field in self._heights}

    def analyse_change(self, fields: Field, spectra: Array) -> list[float]:
        """The same for a change in the fields, such as a velocity. Returns their means."""
        means = self._engine.analyse(fields, spectra)
        for field, root in self.roots.items():
            spectra[self._engine.blocks_of(field), 0] *= root
        return means

    def synthesise(self, spectra: Array, fields: Field) -> None:
        """Fill `fields` from the first of `spectra`. It uses up what is in the engine."""
        self.synthesise_change(spectra, fields)
        for field, mean in self.mean_heights.items():
            fields.reshape(self._engine.fields, -1)[field] += mean

    def synthesise_change(self, spectra: Array, fields: Field) -> None:
        engine, inverses = self._engine, {f: self.inverse_root(f) for f in self.roots}

        def spectrum_of(block: int) -> Array:
            field, own = divmod(block, engine.blocks_per_field)
            w: Array = spectra[block, 0]
            return w * np.asarray(inverses[field])[own] if field in inverses else w

        engine.synthesise(spectrum_of, fields)

    def means(self, spectra: Array) -> list[float]:
        """Those of the fields in the first of `spectra`. A height's counts as 0."""
        entries = zip(self._engine.first_entries(spectra), self._roots_at_zero, strict=True)
        return [entry / root if root else 0.0 for entry, root in entries]

    def mean_forces(self, of_w: list[float]) -> list[float]:
        """The means of δE/δu, from those of δE/δw."""
        return [force * root for force, root in zip(of_w, self._roots_at_zero, strict=True)]
