"""What Snakemake's executors are, and the places where they need a hand."""

import asyncio
import shlex
import threading
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from snakemake.scheduling.job_scheduler import JobScheduler

from pfc_core.pipeline import quoting
from pfc_core.pipeline.plan import Plan

MISSED_POLLS = 2
"""A SLURM job that squeue has not listed this many times in a row is over."""


def will_run_jobs(workflow: Any) -> bool:
    """Not in a dry run, and not for --dag, --summary and the like, which have no executor."""
    return bool(workflow.executor_plugin) and not (workflow.dryrun or workflow.touch)


def is_queued(workflow: Any) -> bool:
    if will_run_jobs(workflow) or not workflow.executor_plugin:
        return not workflow.local_exec
    # A dry run has an executor of its own. This setting is the only trace of the one asked for.
    return bool(workflow.nodes and workflow.execution_settings.use_threads)


def slots(workflow: Any, queued: bool) -> int:
    """The cores of this machine that may be used, or the jobs that a cluster takes at once."""
    given = workflow.resource_settings
    return int(min((given.nodes if queued else given.cores) or 1, 10_000))


def forget_inputs(workflow: Any, plan: Plan) -> None:
    """Batches are inputs only while they have work. Without our default profile, Snakemake would
    take the shorter list in the next call for a reason to assemble again."""
    if "INPUT" in {trigger.name for trigger in workflow.rerun_triggers}:
        for task in plan.assemblies:
            for path in task.outputs if task.stamp.exists() and plan.awaited(task) else ():
                workflow.persistence.cleanup_metadata(workflow.inputfile(str(path)))


def fatal_error(workflow: Any) -> BaseException | None:
    """That which ended the executor, if one did."""
    return getattr(workflow.scheduler, "_executor_error", None)


def mend(workflow: Any) -> None:
    name = workflow.executor_plugin.name
    JobScheduler._schedule_reevalutation = _wake_later
    if name == "cluster-generic":
        _find_scripts(workflow.executor_settings, Path(workflow.rundir))
    if name == "slurm":
        quoting.escape_for_sbatch(workflow.executor_plugin.executor)
    if name == "slurm" and getattr(workflow.executor_settings, "status_command", "") == "squeue":
        _notice_vanished_jobs(workflow.executor_plugin.executor)


def _wake_later(scheduler: Any, delay: float) -> None:
    """As Snakemake's own, whose timer would hold the process for a second at its end."""
    timer = threading.Timer(delay, scheduler._open_jobs.release)
    timer.daemon = True
    timer.start()


def _find_scripts(settings: Any, start: Path) -> None:
    """A profile's scripts are named from where Snakemake started, but run in its --directory."""
    for key in ("submit_cmd", "status_cmd", "cancel_cmd"):
        command = getattr(settings, key) or ""
        if "/" in command and len(command) < 255 and (script := start / command).is_file():
            in_a_shell = key != "cancel_cmd"
            setattr(settings, key, shlex.quote(str(script)) if in_a_shell else str(script))


def _notice_vanished_jobs(executor: Any) -> None:
    """squeue forgets a job some minutes after its end, and the plugin then waits for it for ever.
    Such a job has succeeded if it left all its outputs, and is otherwise tried again."""
    check = executor.check_active_jobs
    if check.__module__ == __name__:
        return

    async def check_active_jobs(self: Any, active: list[Any]) -> AsyncIterator[Any]:
        waiting = [info async for info in check(self, active)]
        listed = await _listed_by_squeue(self.run_uuid) if waiting else None
        for info in waiting:
            seen = listed is None or info.external_jobid.split("_")[0] in listed
            # squeue shows other clusters' jobs only on request.
            elsewhere = any(info.job.resources.get(key) for key in ("cluster", "clusters"))
            info.aux["missed"] = 0 if seen or elsewhere else info.aux.get("missed", 0) + 1
            if info.aux["missed"]:  # the plugin asks less and less often while it sees no job end
                settings = self.workflow.executor_settings
                self.next_seconds_between_status_checks = settings.init_seconds_before_status_checks
            if info.aux["missed"] < MISSED_POLLS:
                yield info
            elif all(Path(output).exists() for output in info.job.output):
                self.report_job_success(info)
            else:
                self.report_job_error(
                    info, msg=f"SLURM no longer knows job {info.external_jobid}. "
                )

    executor.check_active_jobs = check_active_jobs


async def _listed_by_squeue(name: str) -> set[str] | None:
    """None if the controller does not answer."""
    arguments = ["--noheader", "--all", "--states=all", "--format=%i", "--name", name]
    squeue = await asyncio.create_subprocess_exec(
        "squeue", *arguments, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
    )
    listing = (await squeue.communicate())[0].decode()
    return None if squeue.returncode else {job.split("_")[0] for job in listing.split()}
