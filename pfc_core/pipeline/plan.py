"""What one call of Snakemake has to do."""

import functools
import operator
import os
import re
import sys
from pathlib import Path
from typing import Any

from filelock import BaseFileLock

from pfc_core.errors import SettingsError, explain
from pfc_core.pipeline import locks, resources
from pfc_core.pipeline.batches import make_batches
from pfc_core.pipeline.continuation import shorter_runs
from pfc_core.pipeline.layout import Layout
from pfc_core.pipeline.progress import Monitor
from pfc_core.pipeline.project import Project
from pfc_core.pipeline.study_file import load_project
from pfc_core.pipeline.tasks import Assembly, Batch, Drawing, Report, StudyTask
from pfc_core.pipeline.warnings import study_warnings
from pfc_core.settings import costs
from pfc_core.settings.run import RunSettings
from pfc_core.settings.study import Study


class Plan:
    """Making a plan only reads. Files are written from `start` on, which a dry run never calls.

    Run stores are not outputs of any rule, because Snakemake deletes a failed job's outputs and
    would take a batch's finished runs with it. The plan looks for them itself.
    """

    def __init__(
        self, project: Project, cores: int, queued: bool = False, in_job: bool = False
    ) -> None:
        """A cluster's job makes a plan too, but runs the batch that the first plan saved."""
        self.layout = Layout(project.results)
        self.assemblies: list[Assembly] = []
        self.drawings: list[Drawing] = []
        runs: dict[str, RunSettings] = {}
        for study in project.studies:
            assembly, drawing = _study_tasks(project, study)
            self.assemblies.append(assembly)
            self.drawings.append(drawing)
            runs |= dict(zip(assembly.runs, study.runs, strict=True))
        self.page = Report(results=project.results, studies=[s.name for s in project.studies])

        stored = self.layout.stored()
        missing = {run_id: run for run_id, run in runs.items() if run_id not in stored}
        shorter = shorter_runs({} if in_job else missing, stored, self.layout)
        self._batches: dict[str, Batch] = {}
        for batch in make_batches(missing, cores, project.results, queued):
            own = {run_id: shorter[run_id] for run_id in batch.runs if run_id in shorter}
            changes = {"checkpoint_seconds": project.options.checkpoint_seconds, "shorter": own}
            self._batches[batch.name] = batch.model_copy(update=changes)
        self._lock: BaseFileLock | None = None
        self._monitor = Monitor(list(self._batches.values()))

    @classmethod
    def of(cls, workflow: Any) -> "Plan":
        """For Snakemake's `workflow`. Exits with a short message if a study file has a mistake.

        The files are read again here, as Snakemake's reader passes over such things as a key that
        is given twice.
        """
        default = Path(workflow.main_snakefile).parent / "config" / "config.yaml"
        files = list(map(Path, workflow.overwrite_configfiles)) or [default]
        given = workflow.resource_settings
        # Snakemake counts `nodes` only when jobs go to a cluster.
        in_job = not workflow.is_main_process
        queued = given.nodes is not None or in_job
        try:
            project = load_project(files, workflow.config_settings.config)
            if not queued:
                _check_memory(project)
            return cls(project, min(given.nodes or given.cores or 1, 10_000), queued, in_job)
        except SettingsError as error:
            raise SystemExit(f"Error in {error}") from None

    def targets(self) -> list[Path]:
        """Stamps are asked for too: Snakemake remakes a missing file only if it is a target."""
        files = [batch.stamp for batch in self._batches.values()]
        for task in self.assemblies:
            files += [self.layout.store(task.study), *task.tables, task.stamp]
        for drawing in self.drawings:
            files += [*self.figure_files(drawing), drawing.stamp]
        return [*files, self.layout.report]

    def batch(self, name: str) -> Batch:
        # A cluster job reads the Snakefile again, and its own plan has other names.
        return self._batches.get(name) or Batch.load(self.layout.batch(name, "json"))

    def awaited(self, task: Assembly) -> list[Path]:
        """The stamps of the batches that hold runs of a study."""
        ids = set(task.runs)
        return [batch.stamp for batch in self._batches.values() if not ids.isdisjoint(batch.runs)]

    def figure_files(self, task: Drawing) -> list[Path]:
        return [self.layout.figures(task.study) / file for file in task.files]

    @staticmethod
    def rule_name(task: StudyTask) -> str:
        """An identifier for each study, and no two the same."""
        return f"{task.stage}_" + re.sub(r"\W", lambda found: f"_{ord(found[0]):x}_", task.study)

    def start(self) -> None:
        try:
            self._lock = locks.take(
                self.layout.lock, f"the other call that uses {self.layout.root}"
            )
            for task in [*self._batches.values(), *self.assemblies, *self.drawings, self.page]:
                task.save()
        except OSError as error:
            raise SystemExit(f"Error: {explain(error)}") from None
        self._monitor.start()

    def stop(self) -> None:
        self._monitor.stop()
        for batch in self._batches.values():
            for path in (batch.description, batch.stamp, batch.progress):
                path.unlink(missing_ok=True)
        if self._lock:
            self._lock.release()

    def report(self) -> None:
        print(f"Results are in {self.layout.root}. Open {self.layout.report}", file=sys.stderr)
        for task in self.assemblies:
            for warning in study_warnings(task):
                print(f"Warning: {warning}", file=sys.stderr)


def _study_tasks(project: Project, study: Study) -> tuple[Assembly, Drawing]:
    common: dict[str, Any] = {
        "results": project.results,
        "study": study.name,
        "sweep": study.sweep,
        "cautions": study.cautions,
    }
    figures, dask = project.figures[study.name], project.options.dask
    measuring = functools.reduce(operator.or_, (f.needs for f in figures), study.measuring)
    needs = resources.study_costs(study.runs, 0, (dask and dask.workers) or 2)
    ids = [run.id for run in study.runs]
    assembly = Assembly(**common, **needs, runs=ids, measuring=measuring, dask=dask)

    keys = [figure.model_dump(mode="json", exclude_none=True) for figure in figures]
    files = [file for figure in figures for file in figure.files(study.sweep)]
    needs = resources.study_costs(study.runs, 1 + len(files) // 2, 1)
    return assembly, Drawing(**common, **needs, figures=keys, files=files)


def _check_memory(project: Project) -> None:
    have = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for study in project.studies:
        if (need := max(map(costs.memory, study.runs))) > have:
            sizes = f"needs about {need / 1e9:.0f} GB, and this machine has {have / 1e9:.0f} GB"
            advice = "Use a smaller mesh, float32, or a cluster."
            raise SettingsError(f"{project.source}: studies.{study.name}.shape: {sizes}. {advice}")
