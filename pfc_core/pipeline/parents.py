"""Gives a run that starts from another study its parent's fields and box, once those are stored."""

import contextlib
from typing import Any

from pfc_core.config.changing import changed
from pfc_core.config.keys.chained import Chained
from pfc_core.config.keys.initial import Initial
from pfc_core.config.run import RunSettings
from pfc_core.errors import PFCError, SettingsError
from pfc_core.grid import SHEARS
from pfc_core.pipeline.layout import Layout
from pfc_core.stepping.outcome import Status
from pfc_core.store.run import StoredRun
from pfc_core.study.suspects import suspicion
from pfc_core.times import find_time

DOUBT = "initial_doubt"
"""The attribute that says what is wrong with a run before this one in its chain."""


class NoStartError(PFCError):
    """A run's parent left it nothing to start from. Trying again would not help."""


def with_parents(run: RunSettings, layout: Layout) -> RunSettings:
    """The run as it is computed. It keeps the id under which it was planned."""
    if not run.chained:
        return run
    for start in run.chained:
        _check(start, layout)

    def stored(start: Initial) -> Initial:
        if not isinstance(start, Chained):
            return start
        return start.stored_in(str(layout.run(start.parent.run).absolute()))

    try:
        begun = changed(run, list(map(stored, run.every_initial)), **_box(run, layout))
    except SettingsError as problem:
        names = " and ".join(dict.fromkeys(map(_named, run.chained)))
        raise NoStartError(f"It cannot start from {names}: {problem}") from None
    vars(begun).update(id=run.id, family=run.family)
    return begun


def _named(start: Chained) -> str:
    return f"run {start.parent.run} of study '{start.name}'"


def _check(start: Chained, layout: Layout) -> None:
    run_id, said = start.parent.run, f"It starts from {_named(start)}, which"
    if not layout.is_stored(run_id):
        with contextlib.suppress(OSError):
            cause = layout.unfinished(run_id, ".error").read_text(encoding="utf-8")
            raise NoStartError(f"{said} failed. {cause}")
        raise PFCError(f"{said} is not stored. Run the study again.")
    parent = StoredRun(layout.run(run_id), run_id)
    if parent.outcome.status == Status.DIVERGED and (
        start.t is None or find_time(parent.read("t").tolist(), start.t) is None
    ):
        fix = "Mend that run, or leave its values out of this study."
        raise NoStartError(f"{said} diverged at t = {parent.outcome.t_diverged:g}. {fix}")


def _box(run: RunSettings, layout: Layout) -> dict[str, Any]:
    """The sides of the parent's box, and the run's `strain` with that box's shears added."""
    if not (start := run.box_from):
        return {}
    parent = StoredRun(layout.run(start.parent.run))
    grid = parent.grid if start.t is None else parent.grid_at(start.t)
    strain = run.strain.given
    for name, shear in zip(SHEARS, grid.shear, strict=False):
        if shear:
            own = strain.get(name, 0.0)
            strain[name] = f"{shear!r} + ({own})" if isinstance(own, str) else shear + own
    return {"length": grid.length, "strain": strain}


def inherited_doubt(run: RunSettings, layout: Layout) -> dict[str, str]:
    """As an attribute, if there is one."""
    for start in run.chained:
        parent = StoredRun(layout.run(start.parent.run))
        if start.t is None and parent.outcome.status == Status.NOT_CONVERGED:
            return {DOUBT: f"{_named(start)} did not converge"}
        if suspicion(parent):
            return {DOUBT: f"{_named(start)} is of an older release, and may be wrong"}
        if DOUBT in parent.attributes:
            return {DOUBT: parent.attributes[DOUBT]}
    return {}
