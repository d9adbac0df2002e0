"""What one call of Snakemake has to do."""

import functools
import operator
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pfc_core.errors import SettingsError
from pfc_core.pipeline.batches import make_batches
from pfc_core.pipeline.layout import Layout
from pfc_core.pipeline.progress import Monitor
from pfc_core.pipeline.project import Project, read_project
from pfc_core.pipeline.tasks import Assembly, Batch, Drawing, Report, StudyTask
from pfc_core.pipeline.warnings import study_warnings
from pfc_core.settings.run import RunSettings


class Plan:
    """Making a plan only reads. Files are written from `start` on, which a dry run never calls.

    Run stores are not outputs of any rule, because Snakemake deletes a failed job's outputs and
    would take a batch's finished runs with it. The plan looks for them itself.
    """

    def __init__(self, project: Project, cores: int) -> None:
        self.layout = Layout(project.results)
        self.assemblies: list[Assembly] = []
        self.drawings: list[Drawing] = []
        runs: dict[str, RunSettings] = {}
        for study in project.studies:
            ids = [run.id for run in study.runs]
            runs |= dict(zip(ids, study.runs, strict=True))
            common: dict[str, Any] = {
                "results": project.results,
                "study": study.name,
                "sweep": study.sweep,
                "cautions": sorted({caution for run in study.runs for caution in run.cautions}),
            }
            figures = project.figures[study.name]
            measuring = functools.reduce(operator.or_, (f.needs for f in figures), study.measuring)
            self.assemblies.append(Assembly(**common, runs=ids, measuring=measuring))
            keys = [figure.model_dump(mode="json", exclude_none=True) for figure in figures]
            files = [file for figure in figures for file in figure.files(study.sweep)]
            self.drawings.append(Drawing(**common, figures=keys, files=files))
        self.page = Report(results=project.results, studies=[s.name for s in project.studies])

        stored = {path.parent.stem for path in self.layout.runs.glob("*.zarr/zarr.json")}
        missing = {run_id: run for run_id, run in runs.items() if run_id not in stored}
        self._batches = {b.name: b for b in make_batches(missing, cores, project.results)}
        self._monitor = Monitor(list(self._batches.values()))

    @classmethod
    def from_config(cls, config: Mapping[str, Any], files: Sequence[object], cores: int) -> "Plan":
        """Exits with a short message if the study file has a mistake."""
        try:
            return cls(read_project(config), cores)
        except SettingsError as error:
            raise SystemExit(f"Error in {', '.join(map(str, files))}: {error}") from None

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
        for task in [*self._batches.values(), *self.assemblies, *self.drawings, self.page]:
            task.save()
        self._monitor.start()

    def stop(self) -> None:
        self._monitor.stop()
        for batch in self._batches.values():
            for path in (batch.description, batch.stamp, batch.progress):
                path.unlink(missing_ok=True)

    def report(self) -> None:
        print(f"Results are in {self.layout.root}. Open {self.layout.report}", file=sys.stderr)
        for task in self.assemblies:
            for warning in study_warnings(task):
                print(f"Warning: {warning}", file=sys.stderr)
