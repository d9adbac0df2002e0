"""Keeps paths and `--config` values as text in the scripts that Snakemake writes for a queue."""

import re
import shlex
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins import utils

from pfc_core.errors import PFCError

_LIVE_IN_DOUBLE_QUOTES = r"[$`\\]"
_format_cli_value = utils.format_cli_value


def quote_arguments() -> None:
    """Snakemake quotes text with `repr`, which puts one with an apostrophe in double quotes."""

    def format_cli_value(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
        is_text = isinstance(value, str) and quote and not base64_encode
        # Its paths are a subclass of str. Other text in quotes has been quoted by its caller.
        if is_text and not (type(value) is str and utils.is_quoted(value)):
            return shlex.quote(value)
        return str(_format_cli_value(value, quote, base64_encode))

    utils.format_cli_value = format_cli_value


def escape_for_sbatch(executor: Any) -> None:
    """The SLURM plugin hands the command to a shell in double quotes, and escapes only those."""
    command_of = executor.format_job_exec
    if command_of.__module__ == __name__:
        return

    def format_job_exec(self: Any, job: Any) -> str:
        command: str = command_of(self, job)
        if getattr(self.workflow.executor_settings, "pass_command_as_script", False):
            return command
        return re.sub(_LIVE_IN_DOUBLE_QUOTES, r"\\\g<0>", command)

    executor.format_job_exec = format_job_exec


def check_working_folder() -> None:
    """The generic executor puts a job script's path in double quotes as it is."""
    if found := re.search(f'{_LIVE_IN_DOUBLE_QUOTES}|"', str(Path.cwd())):
        problem = f"A queue cannot be given jobs from {Path.cwd()}, whose name holds {found[0]}"
        raise PFCError(f"{problem}. Rename it, or work in another folder and set `results`.")
