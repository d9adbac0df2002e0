"""A study: its checked runs, where each sits in the sweep, and what to warn of."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pfc_core.config.checks.cautions import (
    OTHER_NOISE,
    depends_on_mesh,
    run_cautions,
)
from pfc_core.config.keys.crystals import Crystalline
from pfc_core.config.keys.imported import File
from pfc_core.config.keys.paths import expand_path
from pfc_core.config.matching import Written
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.refinements import Repeat, repeat, unrefined
from pfc_core.config.run import RunSettings
from pfc_core.config.sweep import Sweep

MOST_CAUTIONS = 10


@dataclass(frozen=True)
class Study:
    name: str
    sweep: Sweep
    runs: Sequence[RunSettings]
    """In the order of `sweep.points`."""
    measure_keys: MeasureKeys
    remarks: Sequence[str] = ()
    """Doubts about how its keys were written."""
    ranks: int = 1
    case_table: str | None = None
    repeats: Mapping[str, Sequence[Repeat]] = field(default_factory=dict)
    """For each refinement that `verify` asks for, that of each run."""
    refined: Sequence[RunSettings] = ()
    """The runs that those name."""
    held: Collection[str] = ()
    """The variables that it has already, if it is one that was run and is now to be drawn."""
    written: Written | None = None
    """Its keys, by which another study's runs find their parents among its own."""

    def verified(self) -> "Study":
        """With the repeats that its `verify` asks for."""
        made = {name: [repeat(run, name) for run in self.runs] for name in self.measure_keys.verify}
        refined = {run.id: run for each in made.values() for run, _ in each if run}
        repeats = {name: [described for _, described in each] for name, each in made.items()}
        return dataclasses.replace(self, repeats=repeats, refined=list(refined.values()))

    @property
    def every_run(self) -> list[RunSettings]:
        """All that must be computed for it."""
        return [*self.runs, *self.refined]

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that any of its runs has."""
        return tuple(dict.fromkeys(name for run in self.runs for name in run.fields))

    @property
    def parents(self) -> list[str]:
        """The ids of the runs that its own runs start from."""
        return sorted({parent for run in self.runs for parent in run.parents})

    @property
    def starts_from(self) -> list[str]:
        """The names of the studies that its runs start from."""
        return list(dict.fromkeys(start.name for run in self.runs for start in run.chained))

    @property
    def input_files(self) -> list[Path]:
        """Its initial fields, and its tables of all kinds, and its measures' files."""
        paths = {each.path for run in self.runs for each in run.imported if isinstance(each, File)}
        tables = {table.path for run in self.runs for table in run.model.tables.values()}
        crystals = (i for run in self.runs for i in run.every_initial if isinstance(i, Crystalline))
        tables |= {each.orientation_file for each in crystals if each.orientation_file}
        named = [expand_path(path) for path in paths | tables | {self.case_table} if path]
        return named + self.measure_keys.files

    @functools.cached_property
    def cautioned(self) -> dict[str, list[int]]:
        """Each caution that is about single runs, and the numbers of those runs."""
        found: dict[str, list[int]] = {}
        for doubts in (run_cautions, self.measure_keys.doubts):
            for number, run in enumerate(self.runs):
                for text in dict.fromkeys(map(str, doubts(run))):
                    found.setdefault(text, []).append(number)
        return found

    @functools.cached_property
    def cautions(self) -> list[str]:
        found = self.cautioned
        more = [f"and {len(found) - MOST_CAUTIONS} more."] * (len(found) > MOST_CAUTIONS)
        seeds = {run.seed for run in self.runs}
        if len(seeds) > 1 and not any(run.reads_seed for run in self.runs):
            more += ["seed: has no effect, as the initial field has no noise. Its runs are copies."]
        if "shape" in self.sweep.axes and any(map(depends_on_mesh, self.runs)):
            more += [f"sweep.shape: {OTHER_NOISE}"]
        more += unrefined(self.repeats)
        more += [
            f"verify: each repeat starts from the same run of study '{name}', so the errors leave "
            "out those of that study."
            for name in self.starts_from
            if self.refined
        ]
        return [*dict.fromkeys(self.remarks), *list(found)[:MOST_CAUTIONS], *more]
