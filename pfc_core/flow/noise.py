"""Thermal noise, as a kick to every mode in each fixed step.

A mode of a liquid has the stiffness A, and a step multiplies it by some R. A kick of variance
T(1 − R²)/(AV) then keeps its variance at T/(AV), whatever τ and the stabilisers are. With several
fields these are matrices, and the fields' kicks are correlated. `responses.py` has each scheme's R.
With inertia the same holds for the pair of a mode and its velocity, and both are kicked.
"""

import math
import typing

import numpy as np

from pfc_core.driving.protocol import Protocol
from pfc_core.engine.compiled import Real, compiled
from pfc_core.engine.modes import quadratic_sum
from pfc_core.flow.flow import Flow
from pfc_core.flow.inertial_responses import StepMap, inertial_kick_factors
from pfc_core.flow.normals import bits, draw
from pfc_core.flow.responses import Explicit, before_gain, kick_factors
from pfc_core.flow.small_waves import small_waves, uniform_hessian
from pfc_core.grid import Array
from pfc_core.models.fluctuations import Noise

TICKS = 2**20
"""Steps are numbered by their ends, in this many parts of τ, as a snapshot can split one."""
COARSENESS = 2e-3
"""The kicks are worked out again when the Hessian has changed by this part of its size."""


class Stepper(typing.Protocol):
    """A scheme, which says what it does to a wave with this linear symbol and this rest."""

    spectra: Array

    def response(self, hm: Array, linear: Array, rest: Explicit) -> Array: ...

    def kick_gain(self, hm: Array, linear: Array, rest: Explicit) -> Array | None: ...

    def step_map(self, tau: float, m: Array, linear: Array, rest: Explicit) -> StepMap: ...


class Thermostat:
    def __init__(
        self, flow: Flow, noise: Noise, seed: int, tau: float, course: Protocol | None = None
    ) -> None:
        """The temperature is that of `noise`, or else follows a `course` in time."""
        self._flow, self.noise, self._tau, self._course = flow, noise, tau, course
        self._seed, engine = np.uint64(bits(np.uint64(seed), np.uint64(0))), flow.engine
        self._columns = engine.columns()
        self._kicked = 2 if flow.inertia else 1
        self._sizes = [engine.spectra(self._kicked) for _ in range(self._kicked * engine.fields)]
        """How much of each stream of random numbers a block and its velocity get, at a temperature
        of 1. There is a stream for each field, and then one for each velocity."""
        self._made_for: tuple[object, ...] = ()
        self._conserves = flow.energy.conserves_mass

    def prepare(self, t: float, tau: float, scheme: Stepper) -> None:
        """For the scheme's step from t. All of it follows from those, and from its state."""
        flow, middle = self._flow, t + tau / 2
        key = np.uint64(bits(self._seed, np.uint64(round((t + tau) / self._tau * TICKS))))
        self._keys = key, np.uint64(bits(key, np.uint64(2**63)))
        temperature = self._course.at(middle).item() if self._course else self.noise.temperature
        self._strength = math.sqrt(max(temperature, 0))
        if self._conserves and not flow.is_driven and self._made_for[:1] == (tau,):
            return
        means = flow.metric.means(scheme.spectra)
        hessian = uniform_hessian(flow, means, middle)
        fixed = uniform_hessian(flow, means, None) if self._conserves else 0
        step = COARSENESS * flow.hessian.scale
        hessian = fixed + step * np.round((hessian - fixed) / step)
        if (needs := (tau, hessian.tolist(), flow.linear.held_for)) != self._made_for:
            self._made_for = needs
            for own in range(flow.engine.blocks_per_field):
                self._size_kicks(own, hessian, tau, scheme)

    def _size_kicks(self, own: int, hessian: Array, tau: float, scheme: Stepper) -> None:
        flow, engine = self._flow, self._flow.engine
        m, linear, rest, count = small_waves(flow, hessian, own)
        identity = np.eye(engine.fields)[:, :, None, None]
        explicit, stiffness = Explicit(rest, identity), rest + identity * linear
        if flow.inertia:
            step = scheme.step_map(tau, m, linear, explicit)
            factors = inertial_kick_factors(step, stiffness, -m / flow.inertia.mass)
        else:  # where no variance will do, the NaN ends the run as diverged
            factors = kick_factors(scheme.response(tau * m, linear, explicit), stiffness)
            if (gain := scheme.kick_gain(tau * m, linear, explicit)) is not None:
                factors = before_gain(factors, gain)
        across, down, _, _, cross, *_ = flow.symbols_of(own)
        k2 = np.add.outer(across[own], down) + (
            np.multiply.outer(cross[0][own], cross[1]) if cross else 0
        )
        kicked = (count > 0) & (k2 <= self.noise.cutoff**2)
        # A mode that is its own conjugate is made from two draws, as a pair of them is.
        share = (
            count
            * np.where(self._columns[1][own] < 0, 1, 4)[:, None]
            * flow.linear.held_grid.volume
        )
        for row, stream in zip(*np.tril_indices(len(factors)), strict=True):
            sizes = np.where(kicked, factors[row, stream], 0) / np.sqrt(np.maximum(share, 1e-300))
            part, field = divmod(row, engine.fields)
            self._sizes[stream][field * engine.blocks_per_field + own, part] = sizes

    def kick(self, values: Array, block: int, spectra: Array) -> None:
        """To the new state, which is in `values` and first in `spectra`."""
        flow, (numbers, partners) = self._flow, self._columns
        field, own = divmod(block, flow.engine.blocks_per_field)
        targets = (values, spectra[block, 0]), (spectra[block, -1], spectra[block, -1])
        for part, (own_values, kept) in enumerate(targets[: self._kicked]):
            for stream in range(part * flow.engine.fields + field + 1):
                of_velocity, other = divmod(stream, flow.engine.fields)
                theirs = other * flow.engine.blocks_per_field + own
                draws = self._keys[of_velocity], numbers[theirs], partners[theirs]
                _kick(own_values, kept, self._sizes[stream][block, part], self._strength, *draws)
        flow.quadratic[block] = quadratic_sum(values, block, flow.symbols_of(block))


@compiled
def _kick(
    values: Array,
    kept: Array,
    sizes: Array,
    strength: Real,
    key: np.uint64,
    numbers: Array,
    partners: Array,
) -> None:
    entries = values.shape[1]
    pairs = (entries + 1) // 2
    own, other, words = np.empty((2, pairs)), np.empty((2, pairs)), np.empty((2, pairs), np.int32)
    normals = own.reshape(-1)
    for c in range(values.shape[0]):
        draw(own, words, key, numbers[c] * pairs)
        if partners[c] >= 0:
            draw(other, words, key, partners[c] * pairs)
            mirrored = other.reshape(-1)
            for j in range(0, entries, 2):
                mirror = entries - j if j else 0
                normals[j] += mirrored[mirror]
                normals[j + 1] -= mirrored[mirror + 1]
        row, copy, size = values[c], kept[c], sizes[c]
        for j in range(entries):
            row[j] += strength * size[j] * normals[j]
            copy[j] = row[j]
