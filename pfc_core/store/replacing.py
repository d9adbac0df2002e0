"""Writes files so that a reader, or a second writer, never meets a part of one."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Gives a path to write in place of `target`. If all goes well, that file and any that were
    written beside it are moved into place. Otherwise nothing is left."""
    with tempfile.TemporaryDirectory(prefix=".pfc-", dir=target.parent) as folder:
        yield (new := Path(folder, target.name))
        for file in sorted(Path(folder).iterdir(), key=lambda file: file == new):
            file.replace(target.with_name(file.name))
