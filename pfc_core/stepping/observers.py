"""What sees a run as it goes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pfc_core.engine.ranks.communicator import ALONE, Communicator
from pfc_core.grid import Array, Field, Grid

Columns = Mapping[str, tuple[int, ...]]
"""The name of each value that a run records in every step, with its shape."""


class Record(NamedTuple):
    """One entry of a run's history."""

    time: float
    energy: float
    mass: float
    step_size: float
    rejections: int
    work: float = 0.0
    """Done on the run up to then."""
    more: tuple[float, ...] = ()
    """The values of the further columns, one after another."""


IMAGES = 25


class Image(NamedTuple):
    """One of the `IMAGES` fields along the path over a saddle."""

    distance: float
    energy: float
    fields: Field


class Recording(NamedTuple):
    """What observers will be given."""

    grid: Grid
    precision: str
    times: Sequence[float]
    """Of the snapshots."""
    columns: Columns
    deformed: bool = False
    """Whether each snapshot's box is kept, as it need not be the run's `length`."""
    communicator: Communicator = ALONE
    rows: Sequence[range] = ()
    """With several ranks, those of a snapshot that each rank has."""
    columns_held: Array | None = None
    """The numbers of the columns in this rank's spectra, by [block, column].

    Each field's blocks follow those of the field before, and its numbers go on from that field's
    last. Padding has −1, and ends each field's blocks.
    """
    fields: tuple[str, ...] = ("phi",)
    """The names of the fields, in order."""
    velocities: tuple[str, ...] = ()
    """With inertia, those of their velocities."""

    @property
    def arrays(self) -> tuple[str, ...]:
        """The names of all that a snapshot holds."""
        return self.fields + self.velocities


class Observer:
    """Saves, shows or stops a run. Override what you need."""

    def step(self, record: Record) -> bool | None:
        """Called for the initial state, then after every step. True ends the run as steady."""
        return None

    def snapshot(self, time: float, fields: Field, grid: Grid) -> None:
        """Called at each snapshot time, with `fields` indexed [field, x, y, z], and with
        inertia their velocities after them. A rank is given its own rows. The solver reuses the
        array afterwards."""

    def image(self, image: Image) -> None:
        """Called after the last snapshot of a search for a saddle, for each image in turn."""
