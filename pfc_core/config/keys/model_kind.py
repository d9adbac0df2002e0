"""What the keys of any model provide."""

import contextlib
import itertools
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, get_args

from pfc_core.config.keys.base import Keys
from pfc_core.config.keys.symbol_tables import SymbolTable
from pfc_core.config.keys.varying import Least
from pfc_core.errors import KeyProblem
from pfc_core.grid import Grid
from pfc_core.models.free_energy import KERNEL
from pfc_core.models.model import PHI, Model
from pfc_core.models.pfc import Key


class ModelKind(Keys):
    liquid_side: ClassVar[int] = 1
    """Whether the literature's liquid is denser than its crystals, or with −1 less dense."""
    measures: ClassVar[tuple[str, ...]] = ()
    """Those that its studies get without asking."""
    if_unread: ClassVar[str] = "Remove it."
    """What to do about a key that is `unread`."""
    usual_psi0: ClassVar[float | None] = None
    """For a run whose initial field needs `psi0`, and that gives none."""
    shares_psi0: ClassVar[bool] = False
    """Whether a further field without a `psi0` has the first field's, and not 0."""
    is_built_in: ClassVar[bool] = True
    """Whether its formula is ours, and so is sound for any values of its keys."""

    kind: str

    @abstractmethod
    def build(self, eps: Key, r: Key, dimensions: int) -> Model: ...

    def build_in(self, eps: Key, r: Key, box: Grid) -> Model:
        """The same, for a model whose formula depends on more of the box than its dimensions."""
        return self.build(eps, r, len(box.shape))

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of its fields, in order."""
        return (PHI,)

    @property
    def unread(self) -> frozenset[str]:
        """Those of `eps` and `r` that have no part in the equation."""
        return frozenset()

    @property
    def omitted(self) -> set[str]:
        """Its keys that were not given, and so have their defaults."""
        return type(self).model_fields.keys() - self.model_fields_set

    @property
    def own_lattice(self) -> str | None:
        """The one that it was made for."""
        return None

    @property
    def is_quartic(self) -> bool:
        """Whether its bulk energy is PFC's, in `eps` and `r`."""
        return self.is_built_in and not self.unread

    @property
    def needs_sampling(self) -> bool:
        """Whether its functions of k must be tried on each mesh, as `check` does not do that."""
        return False

    @property
    def tables(self) -> dict[str, SymbolTable]:
        """Its symbols that are given as tables, by their keys."""
        return {key: value for key, value in self if isinstance(value, SymbolTable)}

    @property
    def formulas(self) -> dict[str, str]:
        """Its numeric keys that are given as formulas in place or time."""
        return {key: v for key, v in self if isinstance(v, str) and self._least(key) is not None}

    @classmethod
    def _least(cls, key: str) -> Least | None:
        """The bound of a key that may be a formula. None for any other key."""
        field = cls.model_fields[key.partition("[")[0]]
        optional = (getattr(each, "__metadata__", ()) for each in get_args(field.annotation))
        found = itertools.chain(field.metadata, *optional)
        return next((each for each in found if isinstance(each, Least)), None)

    def check_ranges(self, lows: Mapping[str, float]) -> None:
        """Raise a `KeyProblem` if the least value of one of its `formulas` is not allowed."""
        for key, low in lows.items():
            (self._least(key) or Least(0, is_allowed=False)).check(key, low)

    def flat(self) -> dict[str, object]:
        """Its keys that have a value, with a short label in place of each table."""
        labels = {key: table.label for key, table in self.tables.items()}
        return self.model_dump(exclude_none=True) | labels

    def identity(self) -> dict[str, object]:
        """What tells this model from others of its kind, for the run's id."""
        digests = {key: table.digest for key, table in self.tables.items()}
        return self.model_dump(exclude_defaults=True, exclude={*digests}) | digests

    def check(self, eps: float, r: float, grid: Grid) -> None:
        """Raise a `KeyProblem` if it cannot run. Called for every run, so keep it cheap."""

    def key_behind(self, key: str) -> str:
        """The one of its own keys to blame for a fault in the `energy` or `mobility` it built."""
        return next(iter(self.formulas), "") if self.is_built_in else key

    @contextlib.contextmanager
    def blaming(self) -> Iterator[None]:
        try:
            yield
        except KeyProblem as problem:
            key, text = self.key_behind(problem.key), problem.problem
            is_the_kernel = key == "kernel" and " at k = " in text
            raise KeyProblem(key, text.removeprefix(KERNEL * is_the_kernel)) from None
