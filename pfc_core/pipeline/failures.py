"""Finds out why a job failed, and keeps that for the screen, `pfc status` and the report.

A job that can still speak does so itself. This is for one that a launcher, a queue or the system
never started, or killed.
"""

import contextlib
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pfc_core.pipeline.plan import Plan

LAST_LINES = 6
QUEUE_LOGS = Path(".snakemake", "queue_logs")
"""Those of the generic profile."""
KILLED = "The job ended without a word, as when it is killed for its memory."


def last_words(text: str) -> str:
    """On one line, without the rules that Open MPI draws."""
    lines = [line.strip() for line in text.splitlines() if re.search(r"\w", line)]
    return " ".join(lines[-LAST_LINES:])


class Failures:
    """While it `watches`, each job of the plan that Snakemake gives up is explained."""

    def __init__(self, plan: Plan, queued: bool, stopping: threading.Event) -> None:
        self._plan, self._queued, self._stopping = plan, queued, stopping

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        from snakemake_interface_executor_plugins.executors.base import AbstractExecutor

        executor: Any = AbstractExecutor
        report = executor.report_job_error

        def report_job_error(own: Any, info: Any, msg: str | None = None, **more: Any) -> None:
            if not self._stopping.is_set():
                self._explain(info, msg or "", more.get("aux_logs") or [])
            report(own, info, msg, **more)

        executor.report_job_error = report_job_error
        try:
            yield
        finally:
            executor.report_job_error = report

    def refused(self, error: BaseException) -> None:
        """For an error that ends the executor itself, such as an account that SLURM rejects."""
        cause = f"The queue failed: {last_words(str(error))}"
        for batch in self._plan.batches.values():
            self._plan.layout.record_failure(batch.runs, cause)
        print(f"Error: {cause}", file=sys.stderr)

    def _explain(self, info: Any, message: str, queue_logs: list[str]) -> None:
        plan, outputs = self._plan, set(map(str, info.job.output))
        batches = [batch for batch in plan.batches.values() if str(batch.stamp) in outputs]
        tasks = [task for task in (*plan.assemblies, *plan.drawings) if str(task.stamp) in outputs]
        if not (batches or tasks):
            return
        if own := re.findall(r"^Error: (.*)", _read(info.job.log), re.MULTILINE):
            cause = own[-1]
        else:
            logs = [*map(Path, queue_logs), *_generic_logs(str(info.external_jobid))]
            said = [message.partition("sbatch call:")[0], _telling(_read(logs))]
            cause = " ".join(filter(None, map(last_words, said))) or KILLED
            for batch in batches:
                plan.layout.record_failure(batch.runs, cause)
        for task in tasks:
            with contextlib.suppress(OSError):
                task.error_file.write_text(cause, encoding="utf-8")
        if self._queued or not own:  # a local job's own errors are in this stream already
            print(f"Error: {cause}", file=sys.stderr, flush=True)


def _generic_logs(job: str) -> list[Path]:
    """Each queue names them after the job's number, in its own way."""
    name = re.compile(rf"(^|\.o){re.escape(job.partition('.')[0])}(?!\.exit)\b")
    return [path for path in QUEUE_LOGS.glob("*") if name.search(path.name)]


def _read(paths: Iterable[str | Path]) -> str:
    texts = []
    for path in paths:
        with contextlib.suppress(OSError):
            texts.append(Path(path).read_text(encoding="utf-8", errors="replace"))
    return "\n".join(texts)


def _telling(log: str) -> str:
    """The lines of a queue's log that give a cause, or else all."""
    causes = re.findall(r"^.*(?:error|kill|exceed|not found|TERM_).*", log, re.MULTILINE)
    return "\n".join(causes) or log
