"""The start `kind: study`: as it is written, as it is planned, and once its parent is stored."""

from pydantic import Field as Key

from pfc_core.config.keys.base import Keys, NonNegative, Text
from pfc_core.config.keys.imported import File, Imported, PathText, Source
from pfc_core.config.keys.initial import Initial
from pfc_core.config.sweep import Value
from pfc_core.errors import KeyProblem
from pfc_core.grid import Field, Grid
from pfc_core.models.fluctuations import Noise
from pfc_core.store.outside import Outside

STUDY = "study"
NEEDS_A_FILE = (
    "'study' starts from another study of the same file, and a lone run has none. Use run_study "
    "with both under `studies`, or give the first run's result itself, as in initial=relaxed."
)


class FromStudy(Initial):
    name: Text = Key(description="Another study of the same file.")
    t: NonNegative | None = Key(
        None, description="The time of that study's snapshot to start from. Without it, the last."
    )

    def field(self, grid: Grid, psi0: float, seed: int) -> Field:
        raise KeyProblem("kind", NEEDS_A_FILE)


class Parent(Keys):
    """What is known of the run that another starts from, before either is computed."""

    run: str
    """Its id."""
    shape: tuple[int, ...]
    length: tuple[float, ...]
    """The sides that the first run of the chain had, before any strain."""
    boundary: str
    model: str
    equation_keys: tuple[str, ...]
    """The keys of its equation that are not at their defaults, such as `r` and `model.sigma`."""
    is_deformed: bool
    """Whether it, or a run before it, changes that box."""
    is_sheared: bool
    """Whether its box may lean."""
    is_random: bool
    """Whether another seed would choose a parent with another field."""
    chosen_by: tuple[tuple[str, Value], ...]
    """The keys by which it was chosen from its study, with their labels there."""


class Chained(Imported, FromStudy):
    """One field of a `Parent`. It has no values yet, but it gives its run an id."""

    blamed = "name"

    parent: Parent
    variable: str
    mean: float
    """The mean that the field began with."""
    label_t: float | None
    """The time that was asked for. Unlike `t`, it is kept where it is the parent's last."""

    @property
    def labels(self) -> dict[str, object]:
        """Its keys as they were written."""
        time = {} if self.label_t is None else {"t": self.label_t}
        return {"kind": self.kind, "name": self.name, **time}

    @property
    def source(self) -> Source:
        box = self.parent.shape, self.parent.length, self.parent.boundary
        return Source(*box, self.parent.run, None, (), 0.0, (), self.mean, "", (), False)

    @property
    def is_random(self) -> bool:
        return self.parent.is_random

    def read(self) -> Outside:
        raise KeyProblem("kind", NEEDS_A_FILE)

    def velocity(self, name: str) -> None:
        """The parent's id already stands for it."""

    def may_hold(self, seed: int, noise: Noise) -> bool:
        return False

    def identity(self) -> dict[str, object]:
        """Without the study's name, so that renaming it computes nothing again."""
        return {"kind": STUDY, "run": self.parent.run, "variable": self.variable, "t": self.t}

    def stored_in(self, store: str) -> "FromStore":
        keys = {"name": self.name, "t": self.t, "variable": self.variable}
        return FromStore.parse({"kind": STUDY, "path": store, **keys})


class FromStore(File):
    """The same field in the parent's store. A run's attributes show it as it was written."""

    name: str
    path: PathText = Key(exclude=True)
    variable: str | None = Key(exclude=True)
