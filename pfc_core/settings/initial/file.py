"""A field read from a file, or from a snapshot of an earlier run."""

import functools
import os
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator
from pydantic import Field as Key

from pfc_core.settings.initial.imported import Imported, Source
from pfc_core.settings.paths import expand_path
from pfc_core.settings.strict import KeyProblem, NonNegative, inside
from pfc_core.store.outside import Outside, read_outside

PathText = Annotated[
    str, BeforeValidator(lambda p: os.fspath(p) if isinstance(p, os.PathLike) else p)
]


class File(Imported):
    blamed = "path"

    path: PathText = Key(description="A file that holds a field, or the store of a run.")
    variable: str | None = Key(None, description="Which of the file's arrays.")
    t: NonNegative | None = Key(None, description="The time of the run's snapshot.")

    @property
    def location(self) -> Path:
        with inside("path"):
            return expand_path(self.path)

    @property
    def source(self) -> Source:
        try:
            status = self.location.stat()
        except OSError:
            return Source.of(self.read())  # which says why it cannot
        return _source(self, (status.st_dev, status.st_ino, status.st_ctime_ns, status.st_size))

    def read(self) -> Outside:
        try:
            return read_outside(self.location, self.variable, self.t)
        except KeyProblem as problem:
            raise problem if problem.key else problem.under("path") from None


@functools.lru_cache(maxsize=4096)
def _source(file: File, version: object) -> Source:
    """Read once for each `version` of the file, however many runs start from it."""
    return Source.of(file.read())
