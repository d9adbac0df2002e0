"""Draws measures as curves, with the spread of the seeds, their errors and their fits."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pfc_core.config.sweep import CASE, Value
from pfc_core.crystals.elasticity import one_mode_stiffness
from pfc_core.crystals.lattices import LATTICES, pattern_of
from pfc_core.figures.draw import curves, fitted
from pfc_core.figures.draw.labels import describe, plain
from pfc_core.figures.draw.quantities import Quantity
from pfc_core.figures.draw.series import Series, at_the_end, by_run, in_time, records, settling
from pfc_core.figures.draw.sheet import Sheet
from pfc_core.grid import COMPONENTS
from pfc_core.measures.variables import elastic_constants
from pfc_core.study.ensembles import over_seeds
from pfc_core.study.fits import fit_law
from pfc_core.study.summary import write_csv
from pfc_core.study.view import RunView

MARKERS = "osD^v<>"
MOST_MARKS = 60
"""A curve of more points is a line, with a band in place of its error bars."""
SEEDS = "mean ± standard deviation of the seeds"
ERRORS = "broad bars: error from verify"


class Options(NamedTuple):
    log: str
    one_mode: bool
    fit: str | None
    between: tuple[float, float] | None


def draw(sheet: Sheet, x: Quantity, ys: Sequence[Quantity], options: Options) -> None:
    first, along, _ = sheet.page.keys
    figure, groups = sheet.figure(4.8, 3.4), dict[Value, list[RunView]]()
    for run in sorted(sheet.runs, key=lambda run: [run.values.get(k, 0) for k in (along, first)]):
        groups.setdefault(run.values.get(along, ""), []).append(run)
    ax = figure.add_subplot(xlabel=curves.time_label(sheet.runs) if x.text == "t" else x.label)
    ax.set_ylabel(", ".join(y.label for y in ys))
    lines = [(value, runs, y) for value, runs in groups.items() for y in ys]
    tables, fits, fit_rows = [], [], []
    for index, (value, runs, y) in enumerate(lines):
        label = [y.label] * (len(ys) > 1)
        label += [describe(runs[0].values, sheet.spelt_out(along))] if along else []
        style = curves.line_style(index, len(lines)) | {"marker": MARKERS[index % len(MARKERS)]}
        if index % 2:  # so that one curve cannot hide the next
            style |= {"markerfacecolor": "none", "markersize": 6}
        series = _by_run(sheet, runs, x, y) if first else in_time(runs, x, y)
        table, which = series.table(), {"variable": y.text} | ({along: value} if along else {})
        if options.fit:
            errors = series.y_error if "error" in table else None
            fit = fit_law(options.fit, series.x, series.y, options.between, errors, bool(first))
            if len(lines) == 1 and math.isfinite(fit.slope):
                fitted.draw_line(ax, fit, curves.COLOURS[2], fitted.legend_text(fit))
            else:
                fitted.draw_line(ax, fit, style["color"])
                label.append(fitted.legend_text(fit))
            fits.append(fit)
            fit_rows.append(which | fit.as_row())
        as_points = options.one_mode or (options.fit and len(table) <= MOST_MARKS)
        name = ", ".join(label) if len(table) else "_nothing to show"
        plot(ax, table, name, style | ({"linestyle": ""} if as_points else {}))
        if options.one_mode:
            rows = [(0, _one_mode(run, y.text), math.nan, math.nan) for run in runs]
            table["one_mode"] = over_seeds(by_run(runs, first, rows).y).mean
            ax.plot(table["x"], table["one_mode"], color=style["color"], linewidth=0.8, zorder=1)
        tables.append(table.rename(columns={"x": x.text}).assign(**which))
    if options.log and any((table["mean"] > 0).any() for table in tables):
        curves.logarithmic(ax, options.log)

    notes = _notes(sheet, x, ys, tables) + ["lines: one mode"] * options.one_mode
    ax.set_title(curves.wrapped_notes(notes + fitted.notes(fits)), loc="right", fontsize=7)
    sheet.told += fitted.sentences(fits)
    if len(lines) > len(curves.COLOURS) and len(ys) == 1:
        curves.legend(figure, ax, [runs[0] for runs in groups.values()], along)
    elif len(lines) > 1 or (fits and len(tables[0])):
        columns = 1 if fits else 3 if along else 7
        figure.legend(loc="outside lower center", ncols=min(len(lines), columns))
    write_csv(pd.concat(tables), sheet.path("_table.csv"))
    if fits:
        write_csv(pd.DataFrame(fit_rows), sheet.path("_fit.csv"))
    sheet.save(figure)


def _notes(
    sheet: Sheet, x: Quantity, ys: Sequence[Quantity], tables: Sequence[pd.DataFrame]
) -> list[str]:
    """What the bars are, and what is left out."""
    first, _, seed = sheet.page.keys
    notes = [SEEDS] * bool(seed) + [ERRORS] * any("error" in table for table in tables)
    notes += ["?: the error has no bound"] * any(np.isinf(t.get("error", 0)).any() for t in tables)
    notes += left_out(sheet.runs)
    names = [*x.names, *ys[0].names]
    if idle := sum(not records(run, names) for run in sheet.runs if not first):
        lacking = "field" if ys[0].text.startswith("mass_") else "driving"
        notes.append(f"{idle} without that {lacking}, left out")
    if not first and any(settling(run, x) for run in sheet.runs):
        sheet.told.append("The curves start when the loading does.")
    gaps = sum(int(table["mean"].isna().sum()) for table in tables)
    if first and seed:  # a mean of fewer seeds than were run
        ended = [run for run in sheet.runs if not (run.diverged or run.not_converged)]
        gaps = sum(math.isnan(at_the_end(run, y)[0]) for run in ended for y in ys)
    notes += [f"{gaps} without a value"] * bool(gaps)
    return notes + ["no values"] * (not idle and not any(map(len, tables)))


def left_out(runs: Sequence[RunView]) -> list[str]:
    counts = {
        "diverged": sum(run.diverged for run in runs),
        "not converged": sum(run.not_converged for run in runs),
    }
    return [f"{count} {what}, left out" for what, count in counts.items() if count]


def _by_run(sheet: Sheet, runs: Sequence[RunView], x: Quantity, y: Quantity) -> Series:
    rows = []
    for run in runs:
        (place, x_error), (value, error) = at_the_end(run, x), at_the_end(run, y)
        if x.text == CASE:
            place = describe(run.values, sheet.spelt_out(CASE)).replace(", ", "\n")
        elif isinstance(place, str):
            place = plain(place)
        rows.append(
            (place, math.nan if run.diverged or run.not_converged else value, error, x_error)
        )
    return by_run(runs, sheet.page.keys[0], rows)


def _one_mode(run: RunView, name: str) -> float:
    """For the lattice that the run ends in, as `initial: crystal` turns it."""
    phase, land = run.value("phase"), run.landscape()
    lattice = pattern_of(phase) if phase in LATTICES else None
    if not (lattice and land and run.has_exact_cells()):
        return math.nan
    stiffness = one_mode_stiffness(lattice, land, round(run.value("density"), 9))
    one, other = elastic_constants(len(run.grid.shape))[name]
    return math.nan if stiffness is None else float(stiffness[COMPONENTS[one] + COMPONENTS[other]])


def plot(ax: Axes, table: pd.DataFrame, label: str, style: dict[str, Any]) -> None:
    """From the table of a `Series`."""
    x, mean, spread = table["x"], table["mean"], table["std"].fillna(0)
    (line,) = ax.plot(x, mean, label=label, **style)
    draw_errors(ax, table, style["color"])
    if len(table) > MOST_MARKS:
        line.set_marker("")
        ax.fill_between(x, mean - spread, mean + spread, color=style["color"], alpha=0.2, lw=0)
        return
    if not pd.api.types.is_numeric_dtype(x):
        line.set_linestyle("")
    if spread.any():
        ax.errorbar(x, mean, spread, fmt="none", ecolor=style["color"], elinewidth=0.8, capsize=2)


def draw_errors(ax: Axes, table: pd.DataFrame, colour: Any) -> None:
    """Those of `verify`, as broad, pale bars that cannot be taken for the scatter of the seeds."""
    if "error" in table or "x_error" in table:
        bounded = table.replace(np.inf, np.nan)
        both = {"yerr": bounded.get("error"), "xerr": bounded.get("x_error")}
        if (unbounded := np.isinf(table.get("error", 0.0 * table["mean"]))).any():
            for x, y in table.loc[unbounded, ["x", "mean"]].to_numpy():
                ax.annotate("?", (x, y), (3, 3), textcoords="offset points", color=colour)
        width = float(np.clip(150 / len(table), 1, 5))
        style = {"fmt": "none", "ecolor": colour, "elinewidth": width, "alpha": 0.25, "zorder": 1}
        ax.errorbar(table["x"], table["mean"], **both, **style)
