"""The descriptions of jobs, which the plan writes and the jobs read."""

import contextlib
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Self

import pydantic

from pfc_core.pipeline import locks
from pfc_core.pipeline.layout import Layout
from pfc_core.settings.measures import Measuring
from pfc_core.settings.options import Dask
from pfc_core.settings.run import RunSettings
from pfc_core.settings.sweep import Sweep

_layout = functools.lru_cache(maxsize=1)(Layout)


class Task(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, defer_build=True)

    results: Path

    @property
    def layout(self) -> Layout:
        return _layout(self.results)

    @property
    def description(self) -> Path:
        """The file that holds this task."""
        raise NotImplementedError

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.model_validate_json(path.read_bytes())

    def save(self) -> None:
        self.description.parent.mkdir(parents=True, exist_ok=True)
        new = self.description.with_name(f"new-{self.description.name}")
        new.write_text(self.model_dump_json(), encoding="utf-8")
        new.replace(self.description)


class Batch(Task):
    """Runs that one job computes in turn."""

    name: str
    runs: dict[str, RunSettings]
    threads: int
    priority: int
    seconds: float
    memory: float
    checkpoint_seconds: float = 60
    shorter: dict[str, str] = {}
    """For some runs, the id of a finished one to carry on from."""
    peers: list[str] = []
    """The batches that this job helps once its own runs are done."""

    @property
    def description(self) -> Path:
        return self.layout.batch(self.name, "json")

    @property
    def stamp(self) -> Path:
        return self.layout.batch(self.name, "done")

    @property
    def progress(self) -> Path:
        return self.layout.batch(self.name, "progress")


class StudyTask(Task):
    """A job whose stamp is named after all that decides its outputs, so a change reruns it."""

    stage: ClassVar[str]

    study: str
    sweep: Sweep
    seconds: float
    memory: float
    """Estimates, the second in bytes."""
    cautions: list[str]
    """What is doubtful in the study's settings."""

    @functools.cached_property
    def fingerprint(self) -> str:
        # The folder is left out, so that results can be moved.
        deciding = self.model_dump_json(exclude={"results", "dask", "seconds", "memory"})
        return hashlib.sha256(deciding.encode()).hexdigest()[:16]

    @property
    def description(self) -> Path:
        return self.layout.work / "studies" / self.study / f"{self.stage}-{self.fingerprint}.json"

    @property
    def stamp(self) -> Path:
        return self.description.with_suffix(".done")

    @property
    def log(self) -> Path:
        return self.layout.logs / f"{self.stage}-{self.study}.log"

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Keep out any other job of this study, such as one whose Snakemake was killed."""
        lock = locks.take(self.description.with_name("lock"), f"another job of {self.study}")
        try:
            yield
        finally:
            lock.release()

    def retire_others(self) -> None:
        """Forget earlier versions of this job, whose outputs it is about to replace."""
        for path in self.description.parent.glob(f"{self.stage}-*"):
            if path.stem != self.description.stem:
                path.unlink()


class Assembly(StudyTask):
    stage = "assemble"

    runs: list[str]
    measuring: Measuring
    dask: Dask | None

    @property
    def threads(self) -> int:
        if self.dask:
            return self.dask.workers or 1
        return min(1 + len(self.runs) // 50, 4)

    @property
    def tables(self) -> list[Path]:
        tables = [self.layout.summary(self.study), self.layout.snapshots(self.study)]
        return tables if self.measuring.measure_at == "snapshots" else tables[:1]


class Drawing(StudyTask):
    stage = "figures"

    figures: list[dict[str, Any]]
    """Each figure's keys, as in a study file."""
    files: list[str]


class Report(Task):
    studies: list[str]

    @property
    def description(self) -> Path:
        return self.layout.work / "report.json"
