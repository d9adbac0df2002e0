"""Which arrays along `step` a run keeps, and how its records fill them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.run import RunSettings
from pfc_core.solver.outcome import Record

DIMS = {
    **dict.fromkeys(["time", "energy", "mass", "step_size", "rejections"], ("step",)),
    "modified_energy": ("step",),
    "stage_energy": ("step", "stage"),
}


def columns(settings: RunSettings, records: Sequence[Record]) -> dict[str, Field]:
    """Fixed steps need no sizes or rejections. In the initial state, every energy is the energy."""
    table = np.array([record[:5] for record in records], float).reshape(-1, 5)
    kept: dict[str, Any] = dict(zip(Record._fields[:5], table.T.copy(), strict=True))
    if not settings.adaptive:
        del kept["step_size"]
    if not (settings.adaptive or settings.auto_beta):
        del kept["rejections"]
    if settings.scheme == "sav2":
        kept["modified_energy"] = _more(records, 1)[:, 0]
    if settings.tableau and settings.stage_energies:
        kept["stage_energy"] = _more(records, settings.tableau.stages)
    return kept


def _more(records: Sequence[Record], width: int) -> Field:
    rows = [record.more or (record.energy,) * width for record in records]
    return np.array(rows, float).reshape(-1, width)


def records(kept: Mapping[str, Field]) -> list[Record]:
    """The records that gave those columns."""
    zeros = np.zeros_like(kept["time"])
    table = np.column_stack([kept.get(name, zeros) for name in Record._fields[:5]])
    more = np.column_stack([table[:, :0], *(kept[name] for name in list(DIMS)[5:] if name in kept)])
    rows = zip(table.tolist(), more.tolist(), strict=True)
    return [Record(t, e, m, size, int(n), tuple(rest)) for (t, e, m, size, n), rest in rows]
