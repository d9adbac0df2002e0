"""The settings of one run: its keys parsed, resolved and checked, in that order."""

import functools
import hashlib
from collections.abc import Callable, Mapping
from typing import Any, Self

from pydantic import model_validator

from pfc_core.config.checks.run import check_run
from pfc_core.config.identity import run_id
from pfc_core.config.keys.chained import Chained
from pfc_core.config.keys.initial_kinds import START_KEYS
from pfc_core.config.keys.mesh import AUTO, Chosen
from pfc_core.config.keys.run import RunKeys, TableauKeys
from pfc_core.config.resolved import ResolvedRun
from pfc_core.config.resolving import Resolution, resolve


class RunSettings(ResolvedRun):
    """A resolved run that has passed every check, and so has an id."""

    @classmethod
    def parse(cls, given: object) -> Self:
        keys = RunKeys.parse(given)
        run = cls._of(keys, resolve(keys))
        check_run(run)
        return run

    @classmethod
    def _of(cls, keys: RunKeys, resolution: Resolution) -> Self:
        """Made as unpickling makes it, since `model_construct` would slow a large sweep's plan."""
        run = cls.__new__(cls)
        run.__setstate__(keys.__getstate__() | {"__dict__": vars(keys) | resolution._asdict()})
        return run

    @model_validator(mode="wrap")
    @classmethod
    def _through_parse(cls, given: object, _: Callable[[object], Self]) -> Self:
        """A run that pydantic reads, as from a job's JSON, takes the same three steps."""
        return given if isinstance(given, cls) else cls.parse(given)

    @functools.cached_property
    def id(self) -> str:
        """The name of the run's store."""
        return run_id(self)

    @functools.cached_property
    def family(self) -> str:
        """An id shared by runs that differ only in how long they last, and in their snapshots."""
        return run_id(self, without=("t_end", "snapshots"))

    def flat(self) -> Mapping[str, Any]:
        """Every key that has a value. Nested ones are `initial.amplitude`, `model.q` and so on.

        The first field has `psi0` and `initial.amplitude`, and a further field c has `psi0.c` and
        `initial.c.amplitude`.
        """
        keys = self.model_dump(exclude_none=True, exclude={"snapshots", *START_KEYS, "model"})
        keys["snapshots"] = self.snapshots
        keys |= {key: AUTO for key in ("shape", "length") if isinstance(vars(self)[key], Chosen)}
        groups = {}
        for start in self.starts[self.psi0 is None :]:
            keys[start.key("psi0")] = start.psi0
        for start in self.every_start:
            own = start.initial
            written = own.labels if isinstance(own, Chained) else own.model_dump(exclude_none=True)
            groups[start.key("initial")] = written
        groups["model"] = self.model.flat()
        groups |= {top: keys.pop(top) for top in ("strain", "applied_stress", "parameters")}
        keys["model"] = groups["model"].pop("kind")
        if isinstance(self.scheme, TableauKeys):
            name = hashlib.sha256(self.scheme.model_dump_json().encode()).hexdigest()[:6]
            keys["scheme"] = f"tableau-{name}"
        keys |= {f"{top}.{k}": v for top, group in groups.items() for k, v in group.items()}
        return keys | {k: v for k, v in self.chosen_by.items() if k.split(".")[0] in START_KEYS}
