"""A whole study file, checked."""

import functools
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pfc_core.config.expansion import read_study
from pfc_core.config.keys.base import check_keys
from pfc_core.config.keys.paths import expand_path
from pfc_core.config.options import Options
from pfc_core.config.study import Study
from pfc_core.errors import KeyProblem, SettingsError, inside
from pfc_core.figures.kinds import read_figures
from pfc_core.figures.kinds.base import FigureKind
from pfc_core.pipeline.layout import RESERVED
from pfc_core.spelling import suggest
from pfc_core.store.reserved import check_not_swept

TOP_KEYS = ["results", "studies", *Options.model_fields]


@dataclass(frozen=True)
class Project:
    options: Options
    results: Path
    studies: Sequence[Study]
    figures: Mapping[str, Sequence[FigureKind]]
    source: str = ""
    """The files that it was read from."""
    files: Sequence[Path] = ()
    """Those of them that are files."""
    remarks: Sequence[str] = ()
    """Doubts about its top-level keys."""
    about_steps: frozenset[str] = frozenset()
    """The studies that ask for no measure, and for a figure that shows the error of their steps."""

    def with_needs(self, study: Study) -> Study:
        """With the measures that its figures take, and so with the doubts about those."""
        needs = (figure.needs for figure in self.figures[study.name])
        return replace(
            study, measure_keys=functools.reduce(operator.or_, needs, study.measure_keys)
        )


class _Reader:
    """Reads each study once, and a parent as soon as its child names it."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        self._named, self._read = named, dict[str, Study]()
        self._waiting: list[str] = []
        """The studies that are being read. Each starts from the next."""

    def study(self, name: str) -> Study:
        if name not in self._read:
            self._waiting.append(name)
            with inside(f"studies.{name}"):
                self._read[name] = read_study(name, self._named[name], self._parent)
            self._waiting.pop()
        return self._read[name]

    def _parent(self, name: str) -> Study:
        if name not in self._named:
            others = [other for other in self._named if other != self._waiting[-1]]
            raise KeyProblem("", f"there is no study '{name}'. {suggest(name, others)}")
        if name in self._waiting:
            circle = " → ".join([*self._waiting[self._waiting.index(name) :], name])
            problem = f"makes a circle, in which each study starts from the next: {circle}."
            raise KeyProblem("", f"{problem} Give one of them another start.")
        try:
            return self.study(name)
        except KeyProblem as problem:  # its key is whole, and must not go under the child's
            raise SettingsError(str(problem)) from None


def read_project(config: Mapping[str, Any]) -> Project:
    if "studies" not in config and {"eps", "sweep", "t_end"} & config.keys():
        raise KeyProblem("studies", "missing. Put the settings under `studies:` and a name.")
    check_keys(config, TOP_KEYS)
    options = Options.parse({key: config[key] for key in Options.model_fields if key in config})
    given = config.get("studies")
    if not isinstance(given, Mapping) or not given or "t_end" in given:
        raise KeyProblem("studies", "needs a name, with that study's settings indented below it.")
    studies, figures = [], {}
    named = dict(zip(_read_names(list(map(str, given))), given.values(), strict=True))
    reader = _Reader(named)
    for name, keys in named.items():
        studies.append(reader.study(name))
        with inside(f"studies.{name}"):
            check_not_swept(studies[-1].fields, studies[-1].sweep.keys)
            figures[name] = read_figures(keys.get("figures"), studies[-1])
            if options.most_points(studies[-1].every_run, studies[-1].ranks):
                _check_sampling(studies[-1], figures[name], asked=keys.get("figures") is not None)
    about_steps = frozenset(
        study.name
        for study, keys in zip(studies, given.values(), strict=True)
        if keys.get("figures")
        and not study.measure_keys.measures
        and any(figure.compares_steps(study) for figure in figures[study.name])
    )
    results = _read_results(config.get("results", "results"))
    return Project(options, results, studies, figures, about_steps=about_steps)


def _check_sampling(study: Study, figures: list[FigureKind], asked: bool) -> None:
    """Refuses what needs the whole field. Figures that were not `asked` for are dropped instead."""
    reason = (
        "needs the whole field, which is too large to analyse. Remove it, or raise `analysis_gb`."
    )
    for measure in (each for each in study.measure_keys.records if not each.of_a_sample):
        raise KeyProblem("measures", f"'{measure.source or measure.name}' {reason}")
    if study.refined:
        raise KeyProblem("verify", reason.replace("whole field", "whole field of each repeat"))
    for number, figure in reversed(list(enumerate(figures))):
        compares = figure.kind in ("convergence", "work_precision", "strain_map")
        if compares or not all(measure.of_a_sample for measure in figure.needs.records):
            if asked:
                raise KeyProblem(f"figures[{number}]", f"'{figure.kind}' {reason}")
            del figures[number]


def _read_names(names: list[str]) -> list[str]:
    taken = list(RESERVED)
    for name in names:
        if not re.fullmatch(r"\w([\w. -]{0,62}\w)?", name):
            rule = "Use up to 64 letters, digits and _, with spaces, . and - only inside."
            raise KeyProblem("studies", f"{name!r} cannot name a folder. {rule}")
        if name.casefold() in taken:  # some file systems ignore case
            raise KeyProblem("studies", f"the folder {name!r} is in use. Rename the study.")
        taken.append(name.casefold())
    return names


def _read_results(given: object) -> Path:
    with inside("results"):
        path = expand_path(str(given))
    # Snakemake would read {x} as a wildcard, and <x> as a path variable.
    special = re.search(r"[{}\x00-\x1f]|<[a-z][a-z0-9_]*>", str(path))
    if type(given) not in (str, int) or given == "" or special:
        problem = f"needs a folder's path without braces or <…>, but is {given!r}."
        raise KeyProblem("results", problem)
    nearest = next(folder for folder in [path, *path.absolute().parents] if folder.exists())
    if not nearest.is_dir():
        raise KeyProblem("results", f"'{nearest}' is a file. Name a folder.")
    return path
