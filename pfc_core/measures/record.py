"""What a measure is: ours and a user's are the same record. Reading this loads no library."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pfc_core.grid import Array, Grid

IN_TIME = "_t"
"""Ends the name of a variable's twin along the snapshots."""


class Along(NamedTuple):
    """An array with the names of its dimensions. One that is named after its only dimension is
    that dimension's coordinate."""

    dims: tuple[str, ...]
    values: Array


Values = dict[str, Any]
"""Numbers, text and arrays by their variables' names. One that is left out, or None, is NaN."""


class Variable(NamedTuple):
    meaning: str
    dims: tuple[str, ...] = ()
    """Its own, if it is an array."""
    dtype: str = "float64"
    """`object` for text."""
    per_volume: bool = False
    """Whether it grows with the box."""
    average: Literal["share", "rms"] | None = None
    """If it is such an average over the box, more room around one crystal dilutes it."""
    small: Callable[[Mapping[str, Array]], Array | float] | None = None
    """From a run's other numbers, the size below which a relative change means nothing."""
    is_result: bool = True
    """False for a number that only describes another, and so may move under any refinement."""
    is_working: bool = False
    """Whether only the measure itself reads it, and no study keeps it."""

    @property
    def is_number(self) -> bool:
        return not self.dims and self.dtype != "object" and not self.is_working


class Premise(NamedTuple):
    """What must hold for a measure to mean something. Its function tests that."""

    variable: str
    """The one that stands for the measure, and is NaN if it has no meaning."""
    noun: str
    text: str
    """What to say then, if there is no closer reason. Without it, a NaN alone is no surprise."""
    metastable: str = ""
    """Words in a reason which mean that the value can hold in one box and collapse in a larger."""


class Course(NamedTuple):
    """A run's single values at all its snapshots."""

    times: Array
    series: Mapping[str, Array]
    grid: Grid
    has_a_moving_profile: bool
    """Whether a formula in place and time drives it."""


class Histories(NamedTuple):
    """What a run recorded in each step, with its settings as a store has them."""

    read: Callable[[str], Array]
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class Measure:
    name: str
    function: Callable[[Any], Values]
    """It takes a `Snapshot`. A reason to doubt its values goes under `doubts`."""
    variables: Callable[[int, Sequence[str]], dict[str, Variable]] = lambda axes, fields: {}
    """Those that are known before it is taken, from the dimension and the fields' names."""
    premise: Premise | None = None
    needs: tuple[str, ...] = ()
    """Of the run, from the table in `config/needs.py`."""
    dimensions: tuple[int, ...] = (1, 2, 3)
    follow: Callable[[Iterator[Values]], Iterator[Values]] | None = None
    """Rewrites a run's arrays in the order of its snapshots, as to give lasting ids."""
    follow_gives_numbers: bool = False
    """Whether `follow` also gives single values, and so must run where no array is wanted."""
    conclude: Callable[[Course], Values] | None = None
    """Gives the values that take a run's snapshots together."""
    of_histories: Callable[[Histories], Values] | None = None
    """Gives the values that come from a run's steps, and from no snapshot."""
    numbered: str = ""
    """A dimension whose entries are numbered from 1."""
    at_every_snapshot: bool = False
    of_a_sample: bool = False
    """Whether it means the same in a part of the box."""
    of_short_waves: bool = False
    """Whether every thermal mode adds about as much to it, however short it is."""
    bytes_per_point: int = 0
    bytes_per_field: int = 0
    """Its memory for each point beyond that of the labels, and what each further field adds."""
    source: str = ""
    """For a user's function, where it is, as in `my.py:porosity`."""

    def gives_numbers(self, axes: int) -> bool:
        return any(variable.is_number for variable in self.variables(axes, ()).values())
