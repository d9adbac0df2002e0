"""pfc run."""

import contextlib
import hashlib
import json
import os
import sys
from pathlib import Path

import click

from pfc_core.pipeline.startup import importing

FLAGS = ("--configfile", "--configfiles")


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def run(arguments: tuple[str, ...]) -> None:
    """Run Snakemake with these arguments, on study files in any encoding."""
    handed, reading = [], False
    for argument in arguments:
        flag, equals, file = argument.partition("=")
        if flag in FLAGS and equals:
            argument = f"{flag}={_copy(Path(file))}"
        elif reading and not argument.startswith("-"):
            argument = _copy(Path(argument))
        else:
            reading = argument in FLAGS
        handed.append(argument)
    with importing():
        from snakemake.cli import main

    sys.argv = ["snakemake", *handed]
    main()


def _copy(path: Path) -> str:
    """As plain JSON, which Snakemake can read, and which stays as it is while jobs queue."""
    from pfc_core.errors import SettingsError
    from pfc_core.settings.document import SOURCE, in_file, read_keys

    try:
        with in_file(path):
            data = json.dumps(read_keys(path) | {SOURCE: str(path)}, ensure_ascii=False)
    except SettingsError as error:
        sys.exit(f"Error in {error}")
    encoded = data.encode(errors="replace")
    copy = Path(".snakemake", "study_files", f"{hashlib.sha256(encoded).hexdigest()[:16]}.json")
    with contextlib.suppress(OSError):
        copy.parent.mkdir(parents=True, exist_ok=True)
        new = copy.with_suffix(f".{os.getpid()}")
        new.write_bytes(encoded)
        return str(new.replace(copy).absolute())
    return str(path)
