"""The descriptions of jobs, which the plan writes and the jobs read."""

import contextlib
import functools
import hashlib
import json
import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pydantic

from pfc_core import __version__
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.options import Dask
from pfc_core.config.refinements import Repeat
from pfc_core.config.run import RunSettings
from pfc_core.config.sweep import Sweep
from pfc_core.errors import PFCError
from pfc_core.pipeline import locks
from pfc_core.pipeline.layout import Layout
from pfc_core.stepping.outcome import OFF_PACE


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new, and never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(f"new-{path.name}")
    new.write_text(text, encoding="utf-8")
    new.replace(path)


class Saved(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, defer_build=True)

    results: Path

    @property
    def layout(self) -> Layout:
        return Layout(self.results)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls.model_validate_json(path.read_bytes())
        except pydantic.ValidationError as error:  # such as an initial file that has gone
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise PFCError(f"Something changed after this job was planned: {problem}") from None

    def save(self, path: Path) -> None:
        write_whole(path, self.model_dump_json())


class Batch(Saved):
    """Runs that one job computes in turn."""

    name: str
    runs: dict[str, RunSettings]
    threads: int
    priority: int
    seconds: float
    memory: float
    """Of each rank."""
    ranks: int = 1
    queued: bool = False
    checkpoint_seconds: float = 60
    shorter: dict[str, str] = {}
    """For some runs, the id of a finished one to carry on from."""
    after: list[str] = []
    """The names of the batches that compute its runs' parents."""
    is_awaited: bool = False
    """Whether it is one of those for another batch."""

    @property
    def description(self) -> Path:
        return self.layout.batch(self.name, "json")

    @property
    def stamp(self) -> Path:
        return self.layout.batch(self.name, "done")

    @property
    def progress(self) -> Path:
        return self.layout.batch(self.name, "progress")


class StampedTask(Saved):
    """A job whose description and stamp are named after all that decides its outputs.

    The job writes the stamp itself, and last. One that Snakemake touched would also appear for a
    job that a queue had cut off.
    """

    stage: ClassVar[str]

    @property
    @abstractmethod
    def folder(self) -> Path: ...

    @functools.cached_property
    def fingerprint(self) -> str:
        # The results folder is left out, so that it can be moved.
        deciding = self.model_dump_json(
            exclude={"results", "source", "inputs", "dask", "seconds", "memory"}
        )
        return hashlib.sha256(f"{__version__} {deciding}".encode()).hexdigest()[:16]

    @property
    def description(self) -> Path:
        return self.folder / f"{self.stage}-{self.fingerprint}.json"

    @property
    def stamp(self) -> Path:
        return self.description.with_suffix(".done")

    @property
    def error_file(self) -> Path:
        """Holds the cause, if the job has failed."""
        return self.description.with_suffix(".error")

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Keep out any other job that writes here, such as one whose Snakemake was killed."""
        lock = locks.take(self.folder / "lock", f"another job of {self.folder.name}")
        try:
            yield
        finally:
            lock.release()

    def retire_others(self) -> None:
        """Forget earlier versions of this job, whose outputs it is about to replace."""
        for path in self.folder.glob(f"{self.stage}-*"):
            if path.stem != self.description.stem:
                path.unlink()


class StudyTask(StampedTask):
    study: str
    sweep: Sweep
    seconds: float
    memory: float
    """Estimates, the second in bytes."""

    @property
    def folder(self) -> Path:
        return self.layout.section(self.study).parent

    @property
    def store(self) -> Path:
        return self.layout.store(self.study)

    @property
    def log(self) -> Path:
        return self.layout.logs / f"{self.stage}-{self.study}.log"

    @property
    def rule_name(self) -> str:
        """An identifier. `Plan.rule_name` tells apart the few studies that share one."""
        return f"{self.stage}_" + re.sub(r"\W", lambda found: f"_{ord(found[0]):x}_", self.study)

    @property
    def warnings_file(self) -> Path:
        """What assembly found to warn of in the runs, as a JSON list."""
        return self.folder / "warnings.json"

    @property
    def all_clear_file(self) -> Path:
        """It has a sentence, if there are refinements under which `verify` saw nothing move."""
        return self.folder / "all_clear.txt"

    def all_clear(self) -> str:
        with contextlib.suppress(FileNotFoundError):
            return self.all_clear_file.read_text(encoding="utf-8")
        return ""

    @property
    def tables_file(self) -> Path:
        """The list of the tables that assembly wrote. Any other file beside them is the user's."""
        return self.store.with_name(".tables.json")

    @property
    def remarks_file(self) -> Path:
        """Each run's `Remarks` for the report, as a JSON list."""
        return self.folder / "remarks.json"


def assembly_threads(runs: int) -> int:
    return min(1 + runs // 50, 4)


class Assembly(StudyTask):
    stage = "assemble"

    runs: list[str]
    parents: list[str]
    """The stored runs that those start from."""
    measure_keys: MeasureKeys
    dask: Dask | None
    most_points: int | None = None
    """Of a field that is analysed whole, if some have more."""
    repeats: dict[str, list[Repeat]] = {}
    """For each refinement of `verify`, that of each run."""
    refined: list[str] = []
    """The ids of those."""
    functions: dict[str, str] = {}
    """The digest of the file of each of the user's measures."""
    drawn: list[str] = []
    """The variables that figures expect from those measures."""

    @property
    def every_run(self) -> list[str]:
        return [*self.runs, *self.refined]

    @property
    def retry_file(self) -> Path:
        """It is there if a user's measure failed. The cause may be outside its file, and mended."""
        return self.description.with_suffix(".retry")

    @property
    def threads(self) -> int:
        if self.dask:
            return self.dask.workers or 1
        return assembly_threads(len(self.every_run))

    @property
    def tables(self) -> dict[str, Path]:
        keys = self.measure_keys
        names = ["summary", *["snapshots"] * (keys.measure_at == "snapshots")]
        names += ["seeds"] * self.sweep.has_seeds + ["verification"] * bool(self.repeats)
        names += ["grains", "boundaries"] * ("grain_table" in keys.measures)
        names += ["dislocations"] * ("dislocation_table" in keys.measures)
        return {name: self.layout.table(self.study, name) for name in names}

    @property
    def outputs(self) -> list[Path]:
        return [
            self.store,
            *self.tables.values(),
            self.warnings_file,
            self.remarks_file,
            self.stamp,
        ]

    def finish(self) -> None:
        """The stamp lists the store's files, so that a later call sees if one has gone."""
        files = (path for path in self.store.rglob("[cz0-9]*") if path.is_file())
        sizes = {str(path.relative_to(self.store)): path.stat().st_size for path in files}
        write_whole(self.stamp, json.dumps(sizes))

    def is_current(self, stored: Mapping[str, int | None]) -> bool:
        """`stored` has the time at which each run's store was written."""
        written = (stored[run_id] for run_id in self.every_run)
        return is_assembled(self.stamp, self.store, written) and not self.retry_file.exists()


def is_assembled(stamp: Path, store: Path, written: Iterable[int | None]) -> bool:
    """Whether a study's store is as its job left it, and no older than its runs."""
    try:
        done, sizes = stamp.stat().st_mtime_ns, json.loads(stamp.read_bytes())
        for name, size in sizes.items():
            status = (store / name).stat()
            # Someone who adds a variable to the store changes its metadata, and should keep it.
            if not name.endswith(".json") and (status.st_size != size or status.st_mtime_ns > done):
                return False
    except (FileNotFoundError, ValueError):
        return False
    return all(time is not None and time <= done for time in written)


class Drawing(StudyTask):
    stage = "figures"

    cautions: list[str]
    """What is doubtful in the study's settings."""
    cautioned: dict[str, list[int]] = {}
    """For the cautions that are about single runs, their numbers."""
    figures: list[dict[str, Any]]
    """Each figure's keys, as in a study file."""
    files: list[str]
    compares_steps: bool = False
    """Whether the error of its time steps is what the study is about, and so needs no warning."""

    @property
    def outputs(self) -> list[Path]:
        pages = [self.layout.figures(self.study) / file for file in self.files]
        return [*pages, self.layout.section(self.study), self.stamp]

    def warnings(self, of_runs: bool = True) -> list[str]:
        found = json.loads(self.warnings_file.read_bytes()) if of_runs else []
        found = [text for text in found if not (self.compares_steps and OFF_PACE in text)]
        return [f"study '{self.study}': {text}" for text in (*self.cautions, *found)]


class Report(StampedTask):
    stage = "report"

    studies: list[str]
    """Those of this call, which come first. The page has every other study of the folder too."""
    source: str = ""
    """The study file."""
    inputs: dict[str, list[Path]] = {}
    """For each study, the files that it was read from."""

    @property
    def folder(self) -> Path:
        return self.layout.work / "report"

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.report, self.stamp]

    def finish(self) -> None:
        """The stamp lists the folder's studies, so that a later call sees if one has gone."""
        write_whole(self.stamp, json.dumps(self.layout.studies()))

    def is_current(self) -> bool:
        with contextlib.suppress(FileNotFoundError, ValueError):
            return bool(json.loads(self.stamp.read_bytes()) == self.layout.studies())
        return False
