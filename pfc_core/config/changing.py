"""A run like another, but for some keys."""

from collections.abc import Sequence
from typing import Any

from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.initial_kinds import START_KEYS
from pfc_core.config.keys.run import RunKeys
from pfc_core.config.run import RunSettings


class NotRefined(Exception):
    """A run has no refinement of some kind. The message follows "as"."""


def changed(run: RunSettings, initials: Sequence[Initial] = (), **changes: Any) -> RunSettings:
    """It keeps the run's box and mesh, even if they were chosen. A key that is None is left out.

    `initials` takes the place of its `every_initial`, or of the first of those.
    """
    held = {"model", *START_KEYS, "snapshots"}  # as objects: they may hold arrays or functions
    keys = run.model_dump(include=RunKeys.model_fields.keys() - held, exclude_none=True)
    keys |= {"model": run.model, "snapshots": run.snapshots}
    keys |= run.model_dump(include={"psi0"})  # with the further fields', even if the first has none
    every = [*initials, *run.every_initial[len(initials) :]]
    for start, initial in zip(run.every_start, every, strict=True):
        keys.setdefault(start.top, {})[start.field] = initial
    return RunSettings.parse({k: v for k, v in (keys | changes).items() if v is not None})
