"""How a study was last asked for. The descriptions of earlier requests may still be there."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path

import pydantic

from pfc_core.pipeline.layout import Layout

LARGE_BYTES = 2**25
"""A larger file is told by its size and date, as reading it would take too long."""


class Request(pydantic.BaseModel):
    source: str
    """Its study file, as the user named it."""
    assembly: str
    drawing: str
    """The names of its jobs' descriptions."""
    inputs: dict[Path, str] = {}
    """The `version` of each file that it was read from."""
    replaced: str = ""
    """Another study file, whose study of the same name was in the folder before."""

    def changed_inputs(self) -> list[Path]:
        """A file that has gone may only have been moved, and does not count."""
        return [path for path, then in self.inputs.items() if version(path) not in (None, then)]


def version(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        if (status := path.stat()).st_size > LARGE_BYTES:
            return f"{status.st_size} {status.st_mtime_ns}"
        if path.is_file():
            return hashlib.sha256(path.read_bytes()).hexdigest()
    return None


def last_request(layout: Layout, study: str) -> Request | None:
    """None for a study of a release before 0.6.0, or without its working files."""
    with contextlib.suppress(OSError, ValueError):
        return Request.model_validate_json(layout.request(study).read_bytes())
    return None


def new_request(
    last: Request | None, source: str, jobs: tuple[Path, Path], inputs: Iterable[Path]
) -> Request:
    versions = {path.resolve(): found for path in inputs if (found := version(path))}
    request = Request(source=source, assembly=jobs[0].name, drawing=jobs[1].name, inputs=versions)
    if last and last.source == source:
        request.replaced = last.replaced * (last.assembly == request.assembly)
    elif last and last.assembly != request.assembly:
        others = (path for path in last.inputs if path not in versions and path.exists())
        request.replaced = last.source * any(path.name in last.source for path in others)
    return request
