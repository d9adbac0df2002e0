"""pfc run."""

import contextlib
import hashlib
import json
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from pfc_core.cli.init import SNAKEFILE, shipped
from pfc_core.errors import SettingsError
from pfc_core.pipeline.tuning import importing

HELP = """\
Usage: pfc run [STUDY.yaml …] [--verbose] [Snakemake's flags]

Runs the studies of these files on all cores, from any folder. Without a file it runs
config/config.yaml. Only the runs that are missing are computed.

  --verbose            Show Snakemake's own output.
  -n                   Say what would be done, and do nothing.
  --cores N            Use so many cores.
  --config KEY=VALUE   Change a key for this call.
  --profile FOLDER     Submit to a cluster, as with workflow/profiles/slurm.

Any other flag of Snakemake's works too, and `snakemake --help` lists them.\
"""
NO_FILE = "needs a study file, as in `pfc run my.yaml`. `pfc init FOLDER` writes some examples."
SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
LISTS = {"--configfile": "files", "--configfiles": "files", "--config": "keys", "-C": "keys"}


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def run(arguments: tuple[str, ...]) -> None:
    """Run study files, from any folder: pfc run my.yaml [--verbose] [Snakemake's flags]."""
    from pfc_core.pipeline.brief import briefly

    if "--help" in arguments or "-h" in arguments:
        click.echo(HELP)
        return
    rest = [argument for argument in arguments if argument != "--verbose"]
    try:
        completed, ours = _with_defaults(rest)
        handed = _for_snakemake(completed)
    except SettingsError as error:
        sys.exit(f"Error in {error}")
    with importing():
        from snakemake.cli import main

    sys.argv = ["snakemake", *handed]
    with briefly() if ours and len(rest) == len(arguments) else contextlib.nullcontext():
        main()


def _with_defaults(arguments: Sequence[str]) -> tuple[list[str], bool]:
    """With the study files under their flag, a Snakefile and the cores. Also whether the workflow
    is ours alone, so that a short output tells all."""
    root, words, named = shipped(), list[str](), False
    for before, word in zip(["", *arguments], arguments, strict=False):
        is_value = before.startswith("--") and before.endswith(("file", "files", "config"))
        if (
            re.fullmatch(r"(?!-)(?!.*(=|/figures/)).*\.(ya?ml|json)", word, re.IGNORECASE)
            and not is_value
        ):
            word, named = f"--configfile={word}", True
        elif before == "--profile" and not Path(word).exists() and (root / word).is_dir():
            word = str(root / word)
        words.append(word)

    def has(*flags: str) -> bool:
        return any(re.fullmatch(rf"({'|'.join(flags)})(=.*|\d+|all)?", word) for word in words)

    told = has("-c", "--cores", "-j", "--jobs", "--profile", "--workflow-profile")
    first = [] if told or _a_profile_has_cores() else ["--cores=all"]
    local = next((path for path in map(Path, SNAKEFILES) if path.is_file()), None)
    if has("-s", "--snakefile", "--version"):
        return [*first, *words], False
    known = (SNAKEFILE.encode(), (root / "Snakefile").read_bytes())
    if local and ((ours := local.read_bytes() in known) or not named):
        return [*first, *words], ours
    if not has("--configfile", "--configfiles"):
        if not Path("config", "config.yaml").is_file():
            raise SettingsError(f"pfc run: {NO_FILE}")
        first.append("--configfile=config/config.yaml")
    if not has("--workflow-profile"):
        first.append(f"--workflow-profile={root / 'workflow' / 'profiles' / 'default'}")
    return [f"--snakefile={root / 'Snakefile'}", *first, *words], True


def _a_profile_has_cores() -> bool:
    """Or may have, as one that the environment names."""
    files = Path("profiles", "default").glob("*.yaml")
    own = any(re.search(rb"^(cores|jobs):", file.read_bytes(), re.MULTILINE) for file in files)
    return own or "SNAKEMAKE_PROFILE" in os.environ


def _for_snakemake(arguments: Sequence[str]) -> list[str]:
    """Snakemake keeps only the last use of a flag, so all the files and all the keys are joined."""
    found: dict[str, list[str]] = {"files": [], "keys": [], "rest": []}
    reading = "rest"
    for argument in arguments:
        flag, equals, value = argument.partition("=")
        if flag in LISTS:
            found[LISTS[flag]] += [value] if equals else []
            reading = "rest" if equals else LISTS[flag]
        else:
            reading = "rest" if argument.startswith("-") else reading
            found[reading].append(argument)
    files = [_copy(Path(file)) for file in found["files"]]
    lists = {"--configfile": files, "--config": _keys(found["keys"])}
    rest, end = found["rest"], [*found["rest"], "--"].index("--")
    ours = [word for flag, words in lists.items() if words for word in (flag, *words)]
    if not files and not {"--configfile", "--configfiles"}.isdisjoint(arguments):
        raise SettingsError("--configfile: needs the path of a study file.")
    return [*rest[:end], *ours, *rest[end:]]


def _keys(entries: list[str]) -> list[str]:
    """Snakemake refuses a key of one letter, or with a dot. Those go inside one that it takes."""
    from pfc_core.config.document import parse_document
    from pfc_core.errors import in_file
    from pfc_core.pipeline.study_file import ODD_KEYS

    plain, odd = [], {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        if not (key and equals):
            raise SettingsError(f"--config: {entry!r} needs the form key=value, without spaces.")
        if re.fullmatch(r"[a-zA-Z_][\w-]*\w", key):
            plain.append(entry)
            continue
        with in_file(f"--config {key}"):
            odd[key] = parse_document(value)
    return plain + [f"{ODD_KEYS}={json.dumps(odd)}"] * bool(odd)


def _copy(path: Path) -> str:
    """As plain JSON, which Snakemake can read. The workflow reads the text inside it."""
    from pfc_core.config.document import SOURCE, parse_keys
    from pfc_core.errors import in_file
    from pfc_core.store.text import read_text

    with in_file(path):
        text = read_text(path)
        data = json.dumps(parse_keys(text) | {SOURCE: {"name": str(path), "text": text}}).encode()
    copy = Path(".snakemake", "study_files", f"{hashlib.sha256(data).hexdigest()[:16]}.json")
    with contextlib.suppress(OSError):
        copy.parent.mkdir(parents=True, exist_ok=True)
        new = copy.with_suffix(f".{os.getpid()}")
        new.write_bytes(data)
        return str(new.replace(copy).absolute())
    return str(path)
