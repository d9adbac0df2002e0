"""Finds the finished runs that longer ones can carry on from."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Mapping

from pfc_core.errors import StoreError
from pfc_core.pipeline.layout import Layout
from pfc_core.settings.run import RunSettings
from pfc_core.solver.outcome import Status
from pfc_core.store.arrays import read_metadata


def shorter_runs(
    missing: Mapping[str, RunSettings], stored: Iterable[str], layout: Layout
) -> dict[str, str]:
    """For each run that has one, the longest that has every snapshot it needs up to there."""
    families: dict[str, list[tuple[float, set[float], str]]] = defaultdict(list)
    for run_id in stored if missing else ():
        with contextlib.suppress(StoreError, KeyError):
            keys = read_metadata(layout.run(run_id))["attributes"]
            # SAV's auxiliary variable cannot be had from a field.
            if keys["status"] != Status.DIVERGED and keys["scheme"] != "sav2":
                families[keys["family"]].append((keys["t_end"], set(keys["snapshots"]), run_id))
    found = {}
    for run_id, run in missing.items() if families else ():
        usable = [
            (end, other)
            for end, kept, other in families.get(run.family, ())
            if end < run.t_end and kept.issuperset(t for t in run.snapshots if t <= end)
        ]
        if usable:
            found[run_id] = max(usable)[1]
    return found
