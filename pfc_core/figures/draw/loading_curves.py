"""Draws stress–strain curves, and marks their moduli, yield stresses and flow stresses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pfc_core.config.sweep import Value
from pfc_core.figures.draw import curves
from pfc_core.figures.draw.labels import describe, rounded, symbol
from pfc_core.figures.draw.measure_curves import SEEDS, left_out
from pfc_core.figures.draw.quantities import Quantity
from pfc_core.figures.draw.series import final_value, in_time
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import SHEARS
from pfc_core.measures.doubts import DOUBTS
from pfc_core.study.ensembles import over_seeds
from pfc_core.study.summary import write_csv
from pfc_core.study.view import RunView

MARKS: dict[str, dict[str, Any]] = {
    "modulus": {"linewidth": 0.7, "linestyle": (0, (2, 1.5))},
    "yield_stress": {"linestyle": "", "marker": "o", "markerfacecolor": "w", "markersize": 5},
    "flow_stress": {"linewidth": 4, "alpha": 0.3, "solid_capstyle": "butt"},
}


def draw(sheet: Sheet, along: str) -> None:
    """A curve for each value of `along`, which is the mean over any seeds."""
    loaded = [run for run in sheet.runs if run.value("loaded_component")]
    groups: dict[tuple[Value, str], list[RunView]] = {}
    for run in sorted(loaded, key=lambda run: run.values.get(along, 0)):
        groups.setdefault((run.values.get(along, ""), run.value("loaded_component")), []).append(
            run
        )
    figure, tables, lines, numbers = sheet.figure(4.8, 3.6), [], [], dict[str, float]()
    ax, parts = figure.add_subplot(), dict.fromkeys(part for _, part in groups)
    for index, ((value, part), runs) in enumerate(groups.items()):
        x, y = Quantity(f"step_strain_{part}"), Quantity(f"step_stress_{part}")
        table = in_time(runs, x, y, start=runs[0].value("loading_start")).table()
        style: dict[str, Any] = curves.line_style(index, len(groups)) | {"linestyle": "-"}
        label = describe(runs[0].values, sheet.spelt_out(along)) if along else ""
        lines += ax.plot(table["x"], table["mean"], label=label, **style)
        low, high = (table["mean"] + side * table["std"].fillna(0) for side in (-1, 1))
        ax.fill_between(table["x"], low, high, color=style["color"], alpha=0.15, lw=0)
        numbers = _mark(ax, table, runs, part, style["color"])
        which = {"variable": y.text} | ({along: value} if along else {})
        tables.append(table.rename(columns={"x": x.text}).assign(**which))
    for set_label, name in (ax.set_xlabel, "strain"), (ax.set_ylabel, "stress"):
        set_label(f"{name} " + ", ".join(symbol(f"step_{name}_{part}") for part in parts))

    many = len(groups) > len(curves.COLOURS)
    if many:
        curves.legend(figure, ax, [runs[0] for runs in groups.values()], along)
    keys = _keys(loaded, numbers if len(groups) == 1 else {})
    if handles := lines * bool(along and not many) + keys:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 3))
    ax.set_title(curves.wrapped_notes(_notes(sheet, groups)), loc="right", fontsize=7)
    if any(run.value("loading_start") for run in loaded):
        sheet.told.append("The curves start when the loading does.")
    write_csv(
        pd.concat(tables or [pd.DataFrame(columns=["mean", "std", "count", "variable"])]),
        sheet.path("_table.csv"),
    )
    sheet.save(figure)


def _mark(
    ax: Axes, table: pd.DataFrame, runs: Sequence[RunView], part: str, colour: Any
) -> dict[str, float]:
    """Returns the numbers that it marks, which are means over the seeds."""
    names = [*MARKS, "yield_strain"]
    means = over_seeds(np.array([[final_value(run, name) for name in names] for run in runs])).mean
    modulus, yield_stress, flow_stress, yield_strain = map(float, means)
    strain, stress = table["x"].to_numpy(float), table["mean"].to_numpy(float)
    if strain.size:
        length = 1 if part in SHEARS else 1 + strain[0]  # the measures' strains are parts of this
        slope, yield_strain = modulus / length, yield_strain * length
        farthest = strain[abs(strain - strain[0]).argmax()] - strain[0]
        rise = stress[abs(stress - stress[0]).argmax()] - stress[0]
        reach = np.array([0, math.copysign(min(abs(1.05 * rise / slope), abs(farthest)), farthest)])
        ax.plot(strain[0] + reach, stress[0] + slope * reach, color=colour, **MARKS["modulus"])
        ax.plot(strain[0] + yield_strain, yield_stress, color=colour, **MARKS["yield_stress"])
        flowing = strain[0] + np.array([(np.nan_to_num(yield_strain) + farthest) / 2, farthest])
        ax.plot(flowing, [flow_stress] * 2, color=colour, zorder=1, **MARKS["flow_stress"])
    return dict(zip(MARKS, (modulus, yield_stress, flow_stress), strict=True))


def _keys(runs: Sequence[RunView], numbers: dict[str, float]) -> list[Line2D]:
    """The legend's entry for each mark that was drawn. A lone curve's has its number."""
    return [
        Line2D(
            [],
            [],
            color="k",
            label=symbol(name) + (f" = {rounded(numbers[name], 3)}" if numbers else ""),
            **style,
        )
        for name, style in MARKS.items()
        if any(math.isfinite(final_value(run, name)) for run in runs)
    ]


def _notes(sheet: Sheet, groups: dict[tuple[Value, str], list[RunView]]) -> list[str]:
    loaded = [run for runs in groups.values() for run in runs]
    counts = {
        "not loaded, left out": sum(not run.diverged for run in sheet.runs) - len(loaded),
        "without a yield": sum(math.isnan(final_value(run, "yield_stress")) for run in loaded),
        "with doubts: see summary.csv": sum("modulus: " in run.value(DOUBTS) for run in loaded),
    }
    notes = [SEEDS] * (len(loaded) > len(groups)) + left_out(sheet.runs)
    return notes + [f"{count} {what}" for what, count in counts.items() if count]
