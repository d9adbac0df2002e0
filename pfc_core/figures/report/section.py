"""What the report shows of one study that has been drawn."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image

from pfc_core.config.sweep import Sweep
from pfc_core.figures.draw.sheet import Page
from pfc_core.figures.kinds.base import spread
from pfc_core.figures.report.columns import column, key_column
from pfc_core.figures.report.contents import Picture, Remarks, Run, Section
from pfc_core.figures.report.frames import data_url, embedded, frame, short
from pfc_core.methods import METHODS, SCHEME_KEYS
from pfc_core.store.field_names import field_names
from pfc_core.study.summary import summarise
from pfc_core.study.view import RunView, in_chunks

FIGURE_WIDTH = 1400
FIELD_PIXELS = 2**23
"""Shared among a study's runs, so that 1,000 get 91² each, and the page stays near 10 MB."""
CURVE_POINTS = 60
FRAMES = (4, 60)
"""The fewest and the most snapshots of a run. Those before the last share as many pixels again."""


def make_section(
    name: str, study: xr.Dataset, sweep: Sweep, remarks: Sequence[Remarks], warnings: list[str]
) -> Section:
    """All but its pictures."""
    table = _table(summarise(study, sweep), remarks)
    share, fields = FIELD_PIXELS // len(sweep.points), field_names(study.attrs)
    shared = {
        key: value
        for key, value in remarks[0].settings.items()
        if all(each.settings.get(key) == value for each in remarks)
    }
    views = zip(in_chunks(study, sweep.points), remarks, strict=True)
    return Section(
        layout=2,
        name=name,
        warnings=warnings,
        settings=shared,
        columns=[
            key_column(each) if each in sweep.keys else column(each, fields) for each in table
        ],
        rows=json.loads(table.to_json(orient="values", double_precision=15)),
        runs=[_run(view, own, shared, share) for view, own in views],
    )


def _table(summary: pd.DataFrame, remarks: Sequence[Remarks]) -> pd.DataFrame:
    """Without the cells that say nothing of their run, and the columns that are then empty."""
    table = summary.astype(object)
    for key in set(SCHEME_KEYS).intersection(table):
        table.loc[[key not in each.settings for each in remarks], key] = None
    methods = [METHODS.get(each.settings["scheme"]) for each in remarks]
    table.loc[[bool(method and not method.tableau) for method in methods], "certified"] = None
    table = table.mask(table == "").dropna(axis=1, how="all")
    return table[[*table.columns.drop("run"), "run"]]


def picture(file: Path, caption: str, page: Page) -> Picture:
    with Image.open(file) as image:
        if file.suffix == ".gif":
            source, width = data_url(file.read_bytes(), "gif"), image.width
        else:
            width = round(image.width / 2.4)
            image.thumbnail((FIGURE_WIDTH, 2 * FIGURE_WIDTH), Image.Resampling.LANCZOS)
            source = embedded(image.convert("RGB"), "jpeg", quality=88, subsampling=0)
    spots = file.with_suffix(".json")
    return Picture(
        name=file.stem,
        caption=caption,
        source=source,
        width=width,
        runs=[point.number for point in page.points],
        spots=json.loads(spots.read_bytes()) if spots.exists() else [],
    )


def _run(view: RunView, remarks: Remarks, shared: dict[str, Any], share: int) -> Run:
    """`share` is its part of the pixels."""
    time, energy = view.history("time"), view.history("energy")
    targets = np.linspace(0, 1, CURVE_POINTS) ** 2 * time[-1] if np.isfinite(energy[0]) else []
    kept = np.searchsorted(time, targets)
    if view.energy_rises and kept.size:  # the curve must not pass over the worst of them
        kept = np.append(kept, np.diff(energy).argmax() + np.arange(2))
    kept = np.unique(kept)
    stored = [view.t_final] if view.has_one_snapshot and not view.diverged else view.times
    share //= len(view.fields)
    times = spread(stored, int(np.clip(share // 128**2, *FRAMES)))
    frames = [
        frame(view, name, t, share // (1 if t == times[-1] else len(times) - 1))
        for name in view.fields
        for t in times
    ]
    return Run(
        marks=remarks.marks,
        settings={key: value for key, value in remarks.settings.items() if key not in shared},
        frames=list(filter(None, frames)),
        snapshots=len(stored),
        diverged=view.diverged,
        clock="iteration" if view.minimised else "t",
        time=short(time[kept], 6),
        energy=short(energy[kept], 9),
    )
