"""What one call of Snakemake has to do."""

import hashlib
import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from pfc_core.config.keys.functions import digest_of
from pfc_core.config.study import Study
from pfc_core.pipeline import resources
from pfc_core.pipeline.batches import in_order
from pfc_core.pipeline.continuation import shorter_runs
from pfc_core.pipeline.project import Project
from pfc_core.pipeline.request import last_request, new_request
from pfc_core.pipeline.tasks import (
    Assembly,
    Batch,
    Drawing,
    Report,
    Saved,
    StampedTask,
    StudyTask,
    assembly_threads,
    write_whole,
)


class Plan(Saved):
    """The jobs of each study follow from the study file, and are all that a cluster's job loads.
    `survey` adds what depends on the results folder: the batches, and which jobs are out of date.

    Run stores are not outputs of any rule, because Snakemake deletes a failed job's outputs and
    would take a batch's finished runs with it. The plan looks for them itself.
    """

    assemblies: list[Assembly]
    drawings: list[Drawing]
    page: Report
    _batches: dict[str, Batch] = PrivateAttr(default_factory=dict)
    _outdated: list[StampedTask] = PrivateAttr(default_factory=list)

    @classmethod
    def of(cls, project: Project) -> Self:
        assemblies, drawings = zip(
            *(_study_tasks(project, s) for s in project.studies), strict=True
        )
        inputs = {study.name: [*project.files, *study.input_files] for study in project.studies}
        names = list(inputs)
        page = Report(results=project.results, studies=names, source=project.source, inputs=inputs)
        return cls(
            results=project.results, assemblies=list(assemblies), drawings=list(drawings), page=page
        )

    @property
    def batches(self) -> Mapping[str, Batch]:
        return self._batches

    @property
    def outdated(self) -> list[StampedTask]:
        return self._outdated

    def survey(self, project: Project, cores: int, queued: bool = False) -> None:
        """Only reads. For a call that will act on it, take the results folder's lock first."""
        runs = {run.id: run for study in project.studies for run in study.every_run}
        stored = {run_id: self.layout.stored_at(run_id) for run_id in runs}
        missing = {run_id: run for run_id, run in runs.items() if stored[run_id] is None}
        shorter = shorter_runs(missing, self.layout.stored(), self.layout)
        ranks = {
            run.id: s.ranks
            for s in sorted(project.studies, key=lambda s: s.ranks)
            for run in s.every_run
        }
        for batch in in_order(missing, ranks, cores, project.results, queued):
            own = {run_id: shorter[run_id] for run_id in batch.runs if run_id in shorter}
            changes = {"checkpoint_seconds": project.options.checkpoint_seconds, "shorter": own}
            self._batches[batch.name] = batch.model_copy(update=changes)
        self._outdated = [task for task in self.assemblies if not task.is_current(stored)]
        self._outdated += [task for task in self.drawings if not task.stamp.exists()]
        if self._outdated or not self.page.is_current():
            self._outdated.append(self.page)

    def describe_jobs(self) -> None:
        """A job's description is one of its inputs, so writing it is what makes the job run."""
        for batch in self._batches.values():
            batch.save(batch.description)
            for run_id in batch.runs:
                self.layout.unfinished(run_id, ".error").unlink(missing_ok=True)
        for task in self._outdated:
            task.stamp.unlink(missing_ok=True)
            task.error_file.unlink(missing_ok=True)
        if self._outdated:  # another study file's page would be out of date too
            self.page.retire_others()
        for assembly, drawing in zip(self.assemblies, self.drawings, strict=True):
            assembly.store.parent.mkdir(parents=True, exist_ok=True)
            name, jobs = assembly.study, (assembly.description, drawing.description)
            last = last_request(self.layout, name)
            request = new_request(last, self.page.source, jobs, self.page.inputs[name])
            write_whole(self.layout.request(name), request.model_dump_json())
        for task in (*self.assemblies, *self.drawings, self.page):
            current = task.stamp.exists() and task.description.exists()
            written = task.description.stat().st_mtime_ns if current else None
            task.save(task.description)  # in any case, as the results folder may have moved
            if written:
                os.utime(task.description, ns=(written, written))

    def rule_name(self, task: StudyTask) -> str:
        """A study called `a b` is spelt `a_20_b`, which may be another's own name."""
        peers = self.assemblies if isinstance(task, Assembly) else self.drawings
        taken = [each.rule_name for each in peers]
        if taken.count(name := task.rule_name) == 1 or name.endswith(f"_{task.study}"):
            return name
        return f"{name}_{hashlib.sha256(task.study.encode()).hexdigest()[:8]}"

    def batch(self, name: str) -> Batch:
        if name not in self._batches:  # in a cluster's job
            self._batches[name] = Batch.load(self.layout.batch(name, "json"))
        return self._batches[name]

    def awaited(self, task: Assembly) -> list[Path]:
        """The stamps of the batches that hold runs of a study."""
        ids = set(task.every_run)
        return [batch.stamp for batch in self._batches.values() if not ids.isdisjoint(batch.runs)]

    def targets(self) -> list[Path]:
        """Stamps are asked for too: Snakemake remakes a missing file only if it is a target."""
        outputs = [t.outputs for t in self.assemblies] + [t.outputs for t in self.drawings]
        stamps = [batch.stamp for batch in self._batches.values()]
        return [*stamps, *itertools.chain(*outputs), *self.page.outputs]


def _study_tasks(project: Project, study: Study) -> tuple[Assembly, Drawing]:
    common: dict[str, Any] = {"results": project.results, "study": study.name, "sweep": study.sweep}
    figures, dask = project.figures[study.name], project.options.dask
    measure_keys = (study := project.with_needs(study)).measure_keys
    most = project.options.most_points(study.every_run, study.ranks)
    workers = (dask and dask.workers) or max(2, assembly_threads(len(study.every_run)))
    each = resources.assembly_bytes(measure_keys.records, study.runs)
    needs = resources.study_costs(study.every_run, 0, workers, most, each)
    ids = [run.id for run in study.runs]
    assembly = Assembly(
        **common,
        **needs,
        runs=ids,
        parents=study.parents,
        measure_keys=measure_keys,
        dask=dask,
        most_points=most,
        repeats={name: list(each) for name, each in study.repeats.items()},
        refined=[run.id for run in study.refined],
        functions={name: digest_of(name) for name in measure_keys.named_functions},
        drawn=sorted({name for figure in figures for name in figure.users_variables(study)}),
    )

    keys = [figure.model_dump(mode="json", exclude_none=True) for figure in figures]
    files = [file for figure in figures for file in figure.files(study.sweep)]
    each = resources.drawing_bytes(figure.kind for figure in figures)
    needs = resources.study_costs(study.runs, 1 + len(files) // 2, 1, most, each)
    common |= {"cautions": study.cautions, "compares_steps": study.name in project.about_steps}
    common["cautioned"] = study.cautioned
    return assembly, Drawing(**common, **needs, figures=keys, files=files)
