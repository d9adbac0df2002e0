"""pfc status and pfc clean."""

from __future__ import annotations

import contextlib
import shutil
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pfc_core.errors import StoreError

if TYPE_CHECKING:
    from pfc_core.pipeline.layout import Layout
    from pfc_core.pipeline.project import Project

LISTED = 10

_files = click.argument("files", nargs=-1, type=click.Path(path_type=Path))
_results = click.option(
    "--results", type=click.Path(path_type=Path), help="The folder, if not the study file's."
)


def _open(files: tuple[Path, ...], results: Path | None) -> tuple[Layout, Project | None]:
    from pfc_core.pipeline.layout import Layout
    from pfc_core.pipeline.study_file import load_project

    project = load_project(files) if files else None
    layout = Layout(results or (project.results if project else Path("results")))
    if not (project or layout.root.is_dir()):
        raise click.ClickException(f"{layout.root} does not exist. Give --results or a study file.")
    return layout, project


@click.command()
@_files
@_results
@click.option("--verify", is_flag=True, help="Check every chunk of the finished runs and studies.")
def status(files: tuple[Path, ...], results: Path | None, verify: bool) -> None:
    """Show which runs are done, running and failed: those of FILES, or of the results folder."""
    from tabulate import tabulate

    from pfc_core.pipeline.inventory import STATES, progress, studies_in
    from pfc_core.study.suspects import ADVICE

    layout, project = _open(files, results)
    asked = project and {
        study.name: [run.id for run in study.every_run] for study in project.studies
    }
    rows, notes = [], list[str]()
    for name, ids in (asked or studies_in(layout, notes)).items():
        runs = {run_id: progress(layout, run_id, verify) for run_id in ids}
        counts = Counter(run.state for run in runs.values())
        rows.append([name, *(counts[state] for state in STATES)])
        for state in ("running", "interrupted", "diverged", "not converged", "failed"):
            found = [(run_id, run) for run_id, run in runs.items() if run.state == state]
            notes += [f"{name}: {i} {state} {run.detail}".rstrip() for i, run in found[:LISTED]]
            notes += [f"{name}: and {len(found) - LISTED} more {state}"] * (len(found) > LISTED)
        if found := [(i, run) for i, run in runs.items() if run.state == "done" and run.detail]:
            notes += [f"{name}: Warning: {len(found)} runs of an older release may be wrong."]
            notes += [*(f"{name}: {i} {run.detail}" for i, run in found[:LISTED]), ADVICE]
        if _is_of_other_runs(layout, name, ids):
            notes.append(
                f"{name}: Warning: its study.zarr, tables and figures are of an earlier version of "
                "the study. Run it again to renew them."
            )
        if verify and layout.store(name).exists():
            from pfc_core.study.reading import verify_store

            try:
                verify_store(layout.store(name))
            except (StoreError, OSError) as error:
                notes.append(f"{name}: {error}")
    if verify and layout.report.exists():
        _renew_report(layout, list(asked or ()))
    heads = ["study", *STATES]
    shown = [
        n for n, head in enumerate(heads) if head != "not converged" or any(row[n] for row in rows)
    ]
    table = tabulate([[row[n] for n in shown] for row in rows], [heads[n] for n in shown])
    click.echo("\n".join([table, *notes]))


def _is_of_other_runs(layout: Layout, study: str, ids: list[str]) -> bool:
    """Whether the study was last assembled from other runs than these."""
    from pfc_core.pipeline.inventory import assembled_runs

    with contextlib.suppress(StoreError, OSError):
        if layout.store(study).exists():
            return set(assembled_runs(layout, study, with_repeats=True)) != set(ids)
    return False


def _renew_report(layout: Layout, first: list[str]) -> None:
    """With the damage that a verification found. A call that is at work renews it itself."""
    from pfc_core.pipeline import locks
    from pfc_core.pipeline.sections import write_report

    with contextlib.suppress(OSError):
        if not locks.is_held(layout.lock):
            write_report(layout, [name for name in first if name in layout.studies()])


@click.command()
@_files
@_results
@click.option(
    "--suspect", is_flag=True, help="Take the runs that an older release may have got wrong."
)
@click.option("--delete", is_flag=True, help="Delete them.")
def clean(files: tuple[Path, ...], results: Path | None, suspect: bool, delete: bool) -> None:
    """List the runs that no study in the results folder uses, nor any in FILES."""
    from pfc_core.pipeline import locks
    from pfc_core.pipeline.inventory import suspects, unused

    layout, project = _open(files, results)
    if delete and layout.root.exists():
        layout.work.mkdir(exist_ok=True)
        if not (lock := locks.take_if_free(layout.lock)):
            raise click.ClickException(f"Snakemake is at work in {layout.root}. Wait for it.")
        click.get_current_context().call_on_close(lock.release)
    found, size = suspects(layout) if suspect else unused(layout, project), 0
    for path in (path for paths in found.values() for path in paths):
        size += sum(file.stat().st_size for file in path.rglob("*"))
        click.echo(path)
        if delete and path.is_dir() and not path.is_symlink():
            (path / "zarr.json").unlink(missing_ok=True)  # first, so that no half looks whole
            shutil.rmtree(path)
        elif delete:
            path.unlink(missing_ok=True)
    kind = "suspect" if suspect else "unused"
    count = f"{len(found)} {kind} run{'s' * (len(found) != 1)} ({size / 1e6:.1f} MB)"
    advice = " Add --delete to delete them." if found else ""
    click.echo(f"Deleted {count}." if delete else f"{count}.{advice}")
