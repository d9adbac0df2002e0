"""Where things are in a results folder."""

import functools
from dataclasses import dataclass
from pathlib import Path

RESERVED = ("runs", "logs", "readme.md", "report.html")
"""Names that a study cannot take."""


@dataclass(frozen=True)
class Layout:
    root: Path

    @functools.cached_property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def work(self) -> Path:
        """Job descriptions, stamps and unfinished runs. Nothing here is a result."""
        return self.root / ".work"

    @functools.cached_property
    def drafts(self) -> Path:
        return self.work / "unfinished"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def run(self, run_id: str) -> Path:
        return self.runs / f"{run_id}.zarr"

    def is_stored(self, run_id: str) -> bool:
        return (self.run(run_id) / "zarr.json").exists()

    def stored(self) -> set[str]:
        return {path.parent.stem for path in self.runs.glob("*.zarr/zarr.json")}

    def draft(self, run_id: str, suffix: str = "") -> Path:
        """An unfinished run, or with a suffix its .lock or its last .error."""
        return self.drafts / f"{run_id}{suffix}"

    @property
    def lock(self) -> Path:
        """Held by the call of Snakemake that is at work here."""
        return self.work / "lock"

    def store(self, study: str) -> Path:
        return self.root / study / "study.zarr"

    def summary(self, study: str) -> Path:
        return self.root / study / "summary.csv"

    def snapshots(self, study: str) -> Path:
        return self.root / study / "snapshots.csv"

    def section(self, study: str) -> Path:
        """The study's part of the report."""
        return self.work / "studies" / study / "section.json"

    def figures(self, study: str) -> Path:
        return self.root / study / "figures"

    def batch(self, name: str, suffix: str) -> Path:
        return self.work / "batches" / f"{name}.{suffix}"
