"""One call of Snakemake, from its study file to its last warning.

It uses no `onstart` or `onsuccess`, which a module, a host workflow or --no-hooks would drop. Work
begins when Snakemake first asks for a rule's inputs, and ends when it tears the workflow down.
"""

import contextlib
import errno
import functools
import hashlib
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from snakemake.io import local

from pfc_core.config import costs
from pfc_core.errors import PFCError, SettingsError, explain, in_file
from pfc_core.pipeline import executors, host, locks, overrides, quoting
from pfc_core.pipeline.brief import Brief, later_work, outcomes
from pfc_core.pipeline.failures import Failures
from pfc_core.pipeline.halting import stopping_jobs
from pfc_core.pipeline.launch import keep_allocation, what_is_lacking
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.progress import Monitor
from pfc_core.pipeline.project import Project
from pfc_core.pipeline.resources import drawing_workers
from pfc_core.pipeline.tasks import Assembly, Drawing, StampedTask, write_whole

Inputs = Callable[[Any], list[str]]
"""A rule's input function."""


def as_they_are(*paths: Path) -> list[str]:
    """For a rule. Snakemake must not add a module's prefix or a storage provider to them."""
    return [local(str(path)) for path in paths]


@contextlib.contextmanager
def _short_errors() -> Iterator[None]:
    """Snakemake would show a traceback for anything but an exit."""
    try:
        yield
    except SettingsError as error:
        raise SystemExit(f"Error in {error}") from None
    except (PFCError, OSError) as error:
        raise SystemExit(f"Error: {explain(error)}") from None


class Call:
    def __init__(self, workflow: Any, name: str) -> None:
        self._workflow, self._begun = workflow, False
        self._pointer = f"pfc-plan-{hashlib.sha256(name.encode()).hexdigest()[:8]}.json"
        self._files_seen = len(workflow.configfiles)
        self._project: Project | None = None
        self._monitor: Monitor | None = None
        self._failures: Failures | None = None
        self._ending = contextlib.ExitStack()
        self._stands_alone = len(workflow.included_stack) == 1
        quoting.quote_arguments()
        keep_allocation()
        handed = [path for path in workflow.overwrite_configfiles if path.name == self._pointer]
        if handed:
            self.plan = Plan.load(handed[0].with_name("plan"))
        else:
            self._project = host.read_project(workflow)
            self.plan = Plan.of(self._project)

    @classmethod
    def of(cls, workflow: Any) -> "Call":
        """Each `use rule` reads the Snakefile again, and gets the call that the first one made."""
        calls: dict[str, Call] = vars(workflow).setdefault("pfc_calls", {})
        name = "/".join(modifier.namespace or "" for modifier in workflow.modifier_stack)
        if name not in calls:
            with _short_errors():
                call = cls(workflow, name)
                if call.plan.results.resolve() in [
                    c.plan.results.resolve() for c in calls.values()
                ]:
                    raise PFCError(f"Two modules write to {call.plan.results}. Give each its own.")
            calls[name] = call
        return calls[name]

    def targets(self, wildcards: Any) -> list[str]:
        self._begin()
        return as_they_are(*self.plan.targets())

    def parents(self, wildcards: Any) -> list[str]:
        """The stamps that a batch waits for. A cluster's job is sent only once they are there."""
        if self._project is None:
            return []
        names = self.plan.batch(wildcards.batch).after
        return as_they_are(*(self.plan.batch(name).stamp for name in names))

    def launcher(self, batch: str) -> str:
        """What starts a batch's ranks, unless a profile names something else."""
        in_slurm = "slurm" in getattr(self._workflow.executor_plugin, "name", "")
        queued = self.plan.batch(batch).queued
        return "srun" if in_slurm or (queued and "SLURM_JOB_ID" in os.environ) else "mpiexec"

    def drawing_cores(self, task: Drawing) -> Callable[[Any], int]:
        """Studies side by side beat pages side by side, so each gets only its share of the cores.
        A queue would make it wait longer for them than they save."""

        def cores(wildcards: Any) -> int:
            if self._project is None or executors.is_queued(self._workflow):
                return 1
            share = executors.slots(self._workflow, False) // len(self.plan.drawings)
            return max(1, min(share, drawing_workers(task)))

        return cores

    def inputs(self, task: StampedTask) -> Inputs:
        """Those that are known only once the results folder has been looked at."""

        def listed(wildcards: Any) -> list[str]:
            self._begin()
            files = self.plan.awaited(task) if isinstance(task, Assembly) else []
            # A dry run writes no description. There the missing stamp shows that the job is due.
            return as_they_are(*files, *[task.description] * task.description.exists())

        return listed

    def _begin(self) -> None:
        workflow, project = self._workflow, self._project
        if self._begun or project is None or not workflow.is_main_process:
            return
        self._begun = True
        with _short_errors(), _to_the_user():
            host.check_no_later_file(workflow, self._files_seen)
            queued = executors.is_queued(workflow)
            if workflow.executor_plugin and not queued:
                _check_memory(project)
            if getattr(workflow.executor_plugin, "name", "") == "cluster-generic":
                quoting.check_working_folder()
            overrides.pass_on(workflow, str(self.plan.layout.batch("{batch}", "done")))
            for study in (study for study in project.studies if study.ranks > 1):
                if lack := what_is_lacking(queued):
                    raise SettingsError(f"{project.source}: studies.{study.name}.ranks: {lack}")
                break
            cautions = (w for task in self.plan.drawings for w in task.warnings(of_runs=False))
            self._warned = [*project.remarks, *cautions]
            for warning in self._warned:
                print(f"Warning: {warning}", file=sys.stderr)
            acting = executors.will_run_jobs(workflow)
            if acting and Brief.active:
                Brief.active.plans.append(self.plan)
            refusal = self._lock() if acting else None
            self.plan.survey(project, executors.slots(workflow, queued), queued)
            if refusal and self.plan.outdated:
                raise refusal
            if acting and not refusal:
                self._start(queued)

    def _lock(self) -> OSError | None:
        """Returns the error if the folder is read-only, which matters only if there is work."""
        layout, tear_down, folder = self.plan.layout, self._workflow.tear_down, Path.cwd()

        def end() -> None:
            try:
                with contextlib.chdir(folder), self._ending:
                    if self._monitor:
                        self._monitor.stop()
                    if self._failures and (error := executors.fatal_error(self._workflow)):
                        self._failures.refused(error)
                    with _to_the_user():
                        self._report()
            finally:
                tear_down()

        self._workflow.tear_down = end
        try:
            lock = locks.take(layout.lock, f"the other call that uses {layout.root}")
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise
            return error
        self._ending.callback(lock.release)
        self._workflow.iocache.clear()  # what Snakemake saw before the wait is out of date
        return None

    def _start(self, queued: bool) -> None:
        self._forget_jobs()  # those of a call that was killed
        if not self._workflow.remote_execution_settings.immediate_submit:
            self._ending.callback(self._forget_jobs)
        self._ending.callback(executors.forget_inputs, self._workflow, self.plan)
        self.plan.describe_jobs()
        if self.plan.outdated and self.plan.layout.report.exists():
            self._write_interim_page()  # as this call may be killed before it writes the next
        self._ending.callback(self._leave_a_true_page)
        self._hand_over()
        executors.mend(self._workflow)
        stopping = self._ending.enter_context(stopping_jobs(self._stands_alone))
        self._failures = Failures(self.plan, queued, stopping)
        self._ending.enter_context(self._failures.watching())
        afterwards = functools.partial(later_work, self.plan) if Brief.active else None
        self._monitor = Monitor(list(self.plan.batches.values()), afterwards)
        self._monitor.start()

    def _write_interim_page(self) -> None:
        from pfc_core.pipeline.sections import write_report

        try:
            write_report(self.plan.layout, self.plan.page.studies)
        except OSError:  # no page is better than a false one
            with contextlib.suppress(OSError):
                self.plan.layout.report.unlink(missing_ok=True)

    def _leave_a_true_page(self) -> None:
        """After a failure or an interruption, the report's own job has not run."""
        if not self._is_done():
            self._write_interim_page()
            print(f"{self.plan.layout.report} shows how far each run got.", file=_terminal())

    def _is_done(self) -> bool:
        plan = self.plan
        return all(task.stamp.exists() for task in (*plan.assemblies, *plan.drawings, plan.page))

    def _hand_over(self) -> None:
        """A cluster's job reads the Snakefile and the config files again. It gets copies of those
        files, and with them an empty one that shows it where the plan is."""
        folder = (self.plan.layout.calls / secrets.token_hex(4)).absolute()
        self.plan.save(folder / "plan")
        write_whole(folder / self._pointer, "{}")
        files = self._workflow.overwrite_configfiles
        for number, file in enumerate(files):
            if not file.name.startswith("pfc-plan-") and file.is_file():
                files[number] = shutil.copyfile(file, folder / f"config-{number}{file.suffix}")
        files.append(folder / self._pointer)

    def _forget_jobs(self) -> None:
        for folder in (self.plan.layout.calls, self.plan.layout.batches):
            for path in folder.glob("*"):
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)

    def _report(self) -> None:
        plan = self.plan
        done = [d for a, d in zip(plan.assemblies, plan.drawings, strict=True) if a.stamp.exists()]
        if Brief.active:
            print(outcomes(plan), file=sys.stderr)
        if self._is_done():
            print(f"Results are in {plan.results}. Open {plan.layout.report}", file=sys.stderr)
        for task in (task for task in done if task.all_clear()):
            print(f"Verified '{task.study}': {task.all_clear()}", file=sys.stderr)
        for task in done:
            for warning in task.warnings(of_runs=task.warnings_file.exists()):
                if not (Brief.active and warning in self._warned):  # it is still in view
                    print(f"Warning: {warning}", file=sys.stderr)


def _terminal() -> TextIO:
    return Brief.active.terminal if Brief.active else sys.stderr


def _to_the_user() -> contextlib.AbstractContextManager[object]:
    return contextlib.redirect_stderr(_terminal())


def _check_memory(project: Project) -> None:
    for study in project.studies:
        with in_file(f"{project.source}: studies.{study.name}", between="."):
            costs.check_memory(max(study.every_run, key=costs.memory), study.ranks)
