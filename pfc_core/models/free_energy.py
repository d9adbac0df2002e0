"""A model as the solver and the analysis need it:

    E = ∫ ½ uᵀK(k)u + g(v, x, t),

where u holds the fields, and each *channel* in v is an operator applied to one of them. All that
depends on the keys, the place or the time is in numbered *slots*.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pfc_core.algebra.derivation import Derivation
from pfc_core.algebra.derive import derive
from pfc_core.algebra.operators import IDENTITY, Operator
from pfc_core.algebra.parse import Kernel, Parsed, Vocabulary, parse
from pfc_core.driving.protocol import Protocol
from pfc_core.errors import KeyProblem
from pfc_core.formula import Formula, with_values
from pfc_core.grid import AXES, Grid
from pfc_core.models.model import Model, mesh_k_squared
from pfc_core.models.multiplier import Multiplier
from pfc_core.symbols import (
    Symbol,
    as_key,
    combined,
    from_key,
    k2_power,
    sample,
    smooth_curve,
    symbol_of,
)

Slots = Sequence[Any]
"""A value for each slot: a number, or for one that varies in space also an array or an interval."""
KERNEL = "a kernel "
"""How a complaint about the values of one begins."""


@dataclass(frozen=True, eq=False)
class FreeEnergy:
    fields: tuple[str, ...]
    dimensions: int
    parsed: Parsed
    derived: Derivation
    symbols: Mapping[str, Symbol]
    """The kernels and mobilities that are not formulas, by name."""
    reference: tuple[float, ...]
    """Each slot's value. That of one which varies is typical of the start."""
    varying: Mapping[int, Protocol]
    """The formulas in place and time of the slots that have one."""
    means: tuple[float, ...]
    """Roughly, each field's mean. What must be judged before a run is judged about these."""
    damping: float = 1.0
    """The b of a flow b·u_t = −mobility·μ. The `mobilities` are divided by it."""

    # What follows from the formula alone.

    def channels_of(self, field: int) -> list[int]:
        return [n for n, channel in enumerate(self.derived.channels) if channel.field == field]

    def is_height(self, field: int) -> bool:
        """Whether only the field's derivatives count, as for the height of a film."""
        return self.derived.channels[self.channels_of(field)[0]].operator != IDENTITY

    def is_plain(self, field: int) -> bool:
        """Whether the local energy reads only the field's values."""
        return len(self.channels_of(field)) == 1 and not self.is_height(field)

    @functools.cached_property
    def operator_slots(self) -> frozenset[int]:
        """Those on which K, a kernel or a mobility depends."""
        of_k = (*self.parsed.kernels, *self.parsed.mobilities)
        in_matrix = _numbers_in(self.derived, "matrix").intersection(range(len(self.reference)))
        return frozenset(slot for kernel in of_k for slot in kernel.slots) | in_matrix

    @property
    def protocols(self) -> list[Protocol]:
        """The slots' formulas that change in time."""
        return [protocol for protocol in self.varying.values() if protocol.driven]

    @property
    def has_driven_operators(self) -> bool:
        return any(p.driven and n in self.operator_slots for n, p in self.varying.items())

    @property
    def uneven_axes(self) -> set[int]:
        """Those along which a coefficient varies."""
        return {axis for protocol in self.varying.values() for axis in protocol.axes}

    # What follows from the slots. Without any, those are the `reference`.

    def numbers(self, slots: Slots | None = None) -> list[Any]:
        """What the programs read."""
        slots = self.reference if slots is None else slots
        numbers = [np.float64(n) if isinstance(n, float) else n for n in (*slots, *self.reference)]
        if max(_numbers_in(self.derived), default=0) < len(numbers):
            return numbers
        even = [
            n if isinstance(n, float) else r for n, r in zip(slots, self.reference, strict=True)
        ]
        return numbers + [sample(k, np.zeros(1), "energy")[0] for k in self.kernels(even)]

    def _symbol(self, kernel: Kernel, slots: Slots | None) -> Symbol:
        if kernel.text in self.symbols:
            return self.symbols[kernel.text]
        slots = self.reference if slots is None else slots
        return _symbol_of(kernel.text, tuple((f"p{n}", float(slots[n])) for n in kernel.slots))

    def kernels(self, slots: Slots | None = None) -> list[Symbol]:
        return [self._symbol(kernel, slots) for kernel in self.parsed.kernels]

    def mobilities(self, slots: Slots | None = None) -> list[Symbol]:
        own = [self._symbol(mobility, slots) for mobility in self.parsed.mobilities]
        return own if self.damping == 1 else [_over(as_key(each), self.damping) for each in own]

    def multiplier(
        self, terms: Iterable[tuple[float, Operator]], slots: Slots | None = None
    ) -> Multiplier:
        return Multiplier.of(terms, self.kernels(slots), self.dimensions)

    def channel_multipliers(self, slots: Slots | None = None) -> list[Multiplier]:
        return [self.multiplier([(1.0, each.operator)], slots) for each in self.derived.channels]

    def matrix_terms(
        self, slots: Slots | None = None
    ) -> dict[tuple[int, int], list[tuple[float, Operator]]]:
        """Those of each entry of K, on its diagonal and above."""
        terms: dict[tuple[int, int], list[tuple[float, Operator]]]
        terms = {(field, field): [] for field in range(len(self.fields))}
        factors = self.derived.evaluate("matrix", (), self.numbers(slots))
        for (row, column, operator), factor in zip(self.derived.entries, factors, strict=True):
            if factor:
                terms.setdefault((row, column), []).append((float(factor), operator))
        return terms

    def matrix(self, slots: Slots | None = None) -> Mapping[tuple[int, int], Multiplier]:
        return _matrix(self, self.reference if slots is None else tuple(slots))

    def tangent_terms(self, field: int, hessian: Sequence[float]) -> list[tuple[float, Operator]]:
        """What a uniform local Hessian adds to a field's entry of K, through all its channels but
        the lowest. Those act as a multiple of the field, which the schemes' shift takes."""
        channels, terms = self.derived.channels, []
        lowest = channels[self.channels_of(field)[0]].group
        for (a, b), value in zip(self.derived.pairs, hessian, strict=True):
            one, other = channels[a], channels[b]
            both = one.operator.then(other.operator)
            is_own = one.field == other.field == field
            if is_own and not both.is_odd and (one.group, other.group) != (lowest, lowest):
                terms.append(((-1 if one.operator.is_odd else 1) * (1 + (a != b)) * value, both))
        return terms

    def uniform_channels(self, values: Sequence[Any]) -> list[Any]:
        """The channels of fields that have these values everywhere."""
        return [
            gain * values[c.field]
            for c, gain in zip(self.derived.channels, self._gains, strict=True)
        ]

    @functools.cached_property
    def _gains(self) -> list[np.float64]:
        """Each channel's multiplier at k = 0."""
        operators = [channel.operator for channel in self.derived.channels]
        kernels = self.kernels() if any(each.kernels for each in operators) else []
        at_zero = [sample(kernel, np.zeros(1), "energy")[0] for kernel in kernels]
        return [
            np.float64(0 if each.degree else math.prod(at_zero[n] for n in each.kernels))
            for each in operators
        ]

    def conserves(self, field: int) -> bool:
        """Whether the field's mean stays as it is."""
        return (
            self.is_height(field)
            or not sample(self.mobilities()[field], np.zeros(1), "mobility")[0]
        )

    @property
    def conserves_mass(self) -> bool:
        return all(map(self.conserves, range(len(self.fields))))

    def uniform(self, slots: Slots) -> "FreeEnergy":
        """With these values everywhere, and at all times."""
        return dataclasses.replace(self, reference=tuple(map(float, slots)), varying={})

    def smoothed(self) -> "FreeEnergy":
        """With each table replaced by the curve that it stands for."""
        tables = {name: s for name, s in self.symbols.items() if not isinstance(s, Polynomial)}
        curves = {name: smooth_curve(table) or table for name, table in tables.items()}
        return dataclasses.replace(self, symbols={**self.symbols, **curves})

    def check(self, grid: Grid) -> None:
        """Raises a `KeyProblem` if a function of k is not fit for the waves of this mesh."""
        k2 = mesh_k_squared(grid)
        for symbol in self.kernels():
            try:
                sample(symbol, k2, "energy")
            except KeyProblem as problem:
                raise KeyProblem("energy", f"{KERNEL}{problem.problem}") from None
        for field, mobility in zip(self.fields, self.mobilities(), strict=True):
            try:
                sample(mobility, k2, "mobility")
            except KeyProblem as problem:
                key = "mobility" + f".{field}" * (len(self.fields) > 1)
                raise KeyProblem(key, problem.problem) from None
        constants = self.derived.evaluate("constants", (), numbers := self.numbers())
        if not np.isfinite([*constants, *self.derived.evaluate("matrix", (), numbers)]).all():
            raise KeyProblem("energy", "has a coefficient that is not finite. Is a divisor 0?")


@np.errstate(all="ignore")
def free_energy(
    model: Model,
    grid: Grid,
    until: float = 0.0,
    typical: Mapping[str, float] = {},
    frozen_at: float | None = None,
    means: Sequence[float] = (),
) -> FreeEnergy:
    """A model in a box before any strain, from t = 0 to `until`, or with time `frozen_at`.

    A key that varies is split into its `typical` value, by default its mean at the start, and the
    rest. That changes no result by more than the error of the time steps.
    """
    model, symbols, texts = model.as_formula(), dict(model.as_formula().kernels), []
    for number, mobility in enumerate(model.mobilities.values()):
        texts.append(f"mobility{number}_" if callable(mobility) else str(mobility))
        symbols |= {texts[-1]: mobility} if callable(mobility) else {}
    symbols = {name.lower(): symbol for name, symbol in symbols.items()}
    keys = {name.lower(): value for name, value in model.parameters.items()}
    formulas = {name: value for name, value in keys.items() if isinstance(value, str)}
    uneven = [name for name, text in formulas.items() if Formula.parse(text).names & set(AXES)]
    fields, dimensions = tuple(model.mobilities), len(grid.shape)
    names = tuple(field.lower() for field in fields)
    vocabulary = Vocabulary(names, dimensions, tuple(keys), tuple(uneven), tuple(symbols))
    parsed = parse(str(model.energy), tuple(texts), vocabulary)

    def protocol(text: str) -> Protocol:
        text = with_values(text, {name: formulas.get(name) or float(keys[name]) for name in keys})
        stopped = text if frozen_at is None else with_values(text, {"t": float(frozen_at)})
        return Protocol(stopped, grid, until)

    values = {f"l{axis}": side for axis, side in zip(grid.axes, grid.length, strict=True)}
    values |= {name: float(value) for name, value in keys.items() if name not in formulas}
    values |= {n: typical[n] if n in typical else protocol(n).mean(0) for n in formulas}
    reference, varying = [], {}
    for number, slot in enumerate(parsed.slots):
        formula = Formula.assembled(slot.text)
        if slot.is_explicit or not formula.names.isdisjoint(formulas):
            varying[number] = protocol(slot.text)
        reference.append(
            varying[number].mean(0) if slot.is_explicit else float(formula.evaluate(values))
        )
    known = fields, dimensions, parsed, derive(parsed, dimensions), symbols
    return FreeEnergy(*known, tuple(reference), varying, tuple(means) or (0.0,) * len(fields))


@functools.lru_cache(maxsize=64)
def _matrix(energy: FreeEnergy, slots: tuple[float, ...]) -> Mapping[tuple[int, int], Multiplier]:
    """A box that changes asks for the same one in every stage."""
    return {at: energy.multiplier(terms, slots) for at, terms in energy.matrix_terms(slots).items()}


@functools.lru_cache(maxsize=4096)
def _symbol_of(text: str, values: tuple[tuple[str, float], ...]) -> Symbol:
    return symbol_of(text, dict(values))


@functools.lru_cache(maxsize=256)
def _over(symbol: Any, divisor: float) -> Symbol:
    return combined([[k2_power(0, 1 / divisor), from_key(symbol)]])


@functools.lru_cache(maxsize=512)
def _numbers_in(derived: Derivation, program: str | None = None) -> frozenset[int]:
    """Those that a program reads, or else that any does."""
    source = repr(derived.programs[program] if program else derived.programs)
    return frozenset(map(int, re.findall(r"\bp([0-9]+)\b", source)))
