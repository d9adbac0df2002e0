"""pfc check."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pfc_core.config.run import RunSettings
    from pfc_core.config.study import Study

LISTED = 40


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--all", "every", is_flag=True, help=f"List more than {LISTED} runs of a study.")
def check(files: tuple[Path, ...], every: bool) -> None:
    """Check a study file, and list its runs with what they will need on one core."""
    from tabulate import tabulate

    from pfc_core.config import costs
    from pfc_core.config.sweep import as_text
    from pfc_core.pipeline.launch import what_is_lacking
    from pfc_core.pipeline.layout import Layout
    from pfc_core.pipeline.study_file import load_project

    project = load_project(files)
    layout, left, space = Layout(project.results), dict[str, float](), 0.0
    stored = set(filter(layout.is_stored, (run.id for s in project.studies for run in s.every_run)))
    for study in project.studies:
        rows, shapes = [], {run.shape for run in study.runs}
        meshes = len(shapes) > 1 and any(run.auto_shape for run in study.runs)
        is_child = bool(study.starts_from)
        found = list({name: None for run in study.runs for name in run.initial.found()})
        for point, run in zip(study.sweep.points, study.runs, strict=True):
            run_id, seconds, disk = run.id, costs.seconds(run), costs.disk(run)
            space += disk if run_id in stored or run_id in left else 2 * disk
            left[run_id] = 0 if run_id in stored else seconds
            needs = ["done" if run_id in stored else _time(seconds / study.ranks)]
            needs.append(_size(costs.memory(run, study.ranks)))
            mesh = ["x".join(map(str, run.shape))] * meshes
            own = [" ".join(run.parents)] * is_child
            own += [*mesh, *(f"{run.initial.found().get(name, math.nan):.5g}" for name in found)]
            rows.append([run_id, *map(as_text, point.values.values()), *own, *needs, _size(disk)])
        heads = [
            "run",
            *study.sweep.keys,
            *["starts from"] * is_child,
            *["mesh"] * meshes,
            *found,
            "time",
        ]
        heads += ["memory" + " of a rank" * (study.ranks > 1), "disk"]
        click.echo(
            f"{study.name}: {len(rows)} run{'s' * (len(rows) != 1)}"
            + f", on {study.ranks} ranks" * (study.ranks > 1)
        )
        click.echo("\n".join(f"  {line}" for line in (*_as_read(study), *_equations(study))))
        click.echo(tabulate(rows if every else rows[:LISTED], heads, disable_numparse=True))
        if len(rows) > LISTED and not every:
            click.echo(f"and {len(rows) - LISTED} more, which --all lists")
        if any(run.adaptive and not run.model.is_built_in for run in study.runs):
            click.echo("With a typed energy, `adaptive` can take several times more or less time.")
        for run in study.refined:
            space += 0 if run.id in stored or run.id in left else costs.disk(run)
            left[run.id] = 0 if run.id in stored else costs.seconds(run)
        for line in _analysis(study):
            click.echo(line)
        largest = max(study.every_run, key=costs.memory)
        if costs.memory(largest, study.ranks) > costs.machine_memory():
            click.echo(f"Warning: a run does not fit this machine. {costs.ranks_advice(largest)}")
        if study.ranks > 1 and (lack := what_is_lacking(queued=True)):
            click.echo(f"Warning: ranks: {lack}")
        for caution in project.with_needs(study).cautions:
            click.echo(f"Warning: {caution}")
        click.echo()
    missing = f"{sum(map(bool, left.values()))} of {len(left)} runs to compute"
    click.echo(
        f"{missing}: about {_time(sum(left.values()))} on one core, and {_size(space)} of disk.\n"
        "Starting and drawing add about 15 s, and the first run of each kind compiles for as long."
    )


def _analysis(study: Study) -> Iterator[str]:
    """The code that the study will run, and what its `verify` costs."""
    from pfc_core.config import costs
    from pfc_core.config.refinements import REFINEMENTS

    if functions := study.measure_keys.named_functions:
        yield f"measures: running this study runs the code of {', '.join(functions)}."
    refined, own = {run.id: run for run in study.refined}, sum(map(costs.seconds, study.runs))
    for name, repeats in study.repeats.items():
        if runs := [refined[run] for run in {each.run for each in repeats} if run]:
            seconds, memory = (
                sum(map(costs.seconds, runs)),
                max(costs.memory(run, study.ranks) for run in runs),
            )
            yield (
                f"verify: {len(runs)} more run{'s' * (len(runs) != 1)} {REFINEMENTS[name].under}: "
                f"{_time(seconds / study.ranks)} ({seconds / own:.2g} times the study's own), "
                f"{_size(memory)} of memory, {_size(sum(map(costs.disk, runs)))} of disk"
            )


def _as_read(study: Study) -> Iterator[str]:
    """The mesh, the keys that all runs share, and the values of each axis."""
    from pfc_core.config.keys.dotted import flat_key
    from pfc_core.config.sweep import CASE, as_text
    from pfc_core.grid import COMPONENTS

    grids = list(dict.fromkeys(run.grid for run in study.runs))
    chosen = {run.grid for run in study.runs if run.auto_shape}
    for grid in grids[:3]:
        points, sides = (
            " × ".join(f"{n:.10g}" for n in each) for each in (grid.shape, grid.length)
        )
        spacing = max(side / n for side, n in zip(grid.length, grid.shape, strict=True))
        box = (
            f"{grid.boundary} box of {sides}{', sheared' * bool(grid.shear)}, spacing {spacing:.3g}"
        )
        yield f"mesh: {len(grid.shape)}D, {points} points in a {box}" + " (auto)" * (grid in chosen)
    yield from [f"and {len(grids) - 3} more meshes"] * (len(grids) > 3)
    changing = (run.box_from for run in study.runs)
    for name in dict.fromkeys(s.name for s in changing if s and s.parent.is_deformed):
        yield f"  That is before any strain. A run takes the box that its run of '{name}' leaves."
    first = study.runs[0]
    varied = (flat_key(key, first.fields) for key in study.sweep.keys)
    hidden = {*varied, *first.unused, "shape", "length", "boundary", "snapshots", "model.energy"}
    hidden |= {f"strain.{name}" for name in COMPONENTS if name not in first.strain.given}
    given = {"model", "scheme", "tau", "tolerance", *first.model_fields_set}
    shared = {k: v for k, v in first.flat().items() if k not in hidden and k.split(".")[0] in given}
    yield ", ".join(f"{key} = {_as_written(value)}" for key, value in shared.items())
    for key, values in {"snapshots": first.times, **study.sweep.axes}.items():
        if key == CASE or (key == "snapshots" and (key in study.sweep.cases or first.minimises)):
            continue
        texts = list(
            map(as_text, values if len(values) <= 12 else [*values[:6], "…", *values[-2:]])
        )
        yield f"{key}: {', '.join(texts)}" + f" ({len(values)} values)" * (len(values) > 12)
        if not isinstance(values[0], str) and list(values) != sorted(values):
            yield f'  The axis keeps this order. Before you select a slice, call .sortby("{key}").'


def _equations(study: Study) -> Iterator[str]:
    """The energy as it was read, and each field's equation with the force that was derived."""
    from pfc_core.models.shown import forces, spaced

    def described(run: RunSettings) -> tuple[str, bool]:
        return str(run.equation_keys.written().as_formula().energy), bool(run.potential)

    first = study.runs[0]
    (text, has_potential), energy = described(first), first.equation
    is_shared = all(described(run) == (text, has_potential) for run in study.runs)
    text += f" + potential*{first.fields[0]}" * has_potential
    yield f"energy{' of the first run' * (not is_shared)}: {spaced(text)}"
    if constants := first.equation_keys.constants():
        yield "  with " + ", ".join(f"{name} = {value:.6g}" for name, value in constants.items())
    for name, mobility, force in zip(
        first.fields, energy.parsed.mobilities, forces(energy), strict=True
    ):
        shown = "a table" if mobility.text in energy.symbols else spaced(mobility.shown)
        yield f"  δE/δ{name} = {force}"
        yield f"  ∂{name}/∂t = −M δE/δ{name}, where M is {shown}"


def _as_written(value: Any) -> str:
    from pfc_core.config.sweep import as_text

    if isinstance(value, dict):
        return "{" + ", ".join(f"{k}: {_as_written(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(_as_written, value))}]" if isinstance(value, tuple) else as_text(value)


def _time(seconds: float) -> str:
    unit, size = next(
        u for u in [("d", 86400), ("h", 3600), ("min", 60), ("s", 0)] if seconds >= 2 * u[1]
    )
    return f"{float(f'{seconds / (size or 1):.2g}'):g} {unit}"


def _size(count: float) -> str:
    unit, size = next(
        u for u in [("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)] if count >= u[1]
    )
    return f"{float(f'{count / size:.2g}'):g} {unit}"
