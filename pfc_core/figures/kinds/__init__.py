"""The kinds of figure.

Checking a study file imports every kind, so kinds import matplotlib and xarray only as they draw.
"""

import contextlib
import itertools
from typing import Any

from pfc_core.config.keys.base import parse_kind
from pfc_core.config.study import Study
from pfc_core.errors import KeyProblem, inside
from pfc_core.figures.kinds.animation import Animation
from pfc_core.figures.kinds.atoms import AtomsInSpace
from pfc_core.figures.kinds.base import FigureKind
from pfc_core.figures.kinds.coarsening import Coarsening
from pfc_core.figures.kinds.convergence import Convergence
from pfc_core.figures.kinds.dislocation_tracks import DislocationTracks
from pfc_core.figures.kinds.distribution import Distribution
from pfc_core.figures.kinds.energy import Energy
from pfc_core.figures.kinds.grain_size import GrainSize
from pfc_core.figures.kinds.measure import Measure
from pfc_core.figures.kinds.microstructure import Microstructure
from pfc_core.figures.kinds.nucleation import Nucleation
from pfc_core.figures.kinds.path import PathOverSaddle
from pfc_core.figures.kinds.pattern_grid import PatternGrid
from pfc_core.figures.kinds.phase_diagram import PhaseDiagram
from pfc_core.figures.kinds.phase_energies import PhaseEnergies
from pfc_core.figures.kinds.read_shockley import ReadShockley
from pfc_core.figures.kinds.snapshots import Snapshots
from pfc_core.figures.kinds.stability_map import StabilityMap
from pfc_core.figures.kinds.strain_map import StrainMap
from pfc_core.figures.kinds.stress_strain import StressStrain
from pfc_core.figures.kinds.volume import Volume
from pfc_core.figures.kinds.work_precision import WorkPrecision
from pfc_core.measures.catalogue import single_values
from pfc_core.spelling import as_list

KINDS: dict[str, type[FigureKind]] = {
    "snapshots": Snapshots,
    "energy": Energy,
    "pattern_grid": PatternGrid,
    "convergence": Convergence,
    "volume": Volume,
    "atoms": AtomsInSpace,
    "phase_diagram": PhaseDiagram,
    "phase_energies": PhaseEnergies,
    "microstructure": Microstructure,
    "grain_size": GrainSize,
    "distribution": Distribution,
    "dislocation_tracks": DislocationTracks,
    "coarsening": Coarsening,
    "measure": Measure,
    "nucleation": Nucleation,
    "path": PathOverSaddle,
    "read_shockley": ReadShockley,
    "stress_strain": StressStrain,
    "strain_map": StrainMap,
    "animation": Animation,
    "stability_map": StabilityMap,
    "work_precision": WorkPrecision,
}

MOST_DEFAULT_PAGES = 12


def read_figures(given: Any, study: Study) -> list[FigureKind]:
    """The checked `figures` of a study, or if it has no such key, those that suit it."""
    if given is None:
        return _default_figures(study)
    figures: list[FigureKind] = []
    taken: set[str] = set()
    for number, keys in enumerate(as_list(given)):
        with inside(f"figures[{number}]"):
            figure = parse_kind(keys, KINDS).with_parameters(study)
            figure.check(study)
            files = {file.casefold() for file in figure.files(study.sweep)}
            if files & taken:
                raise KeyProblem("name", f"two figures would write {min(files & taken)}. Name one.")
        figures.append(figure)
        taken |= files
    return figures


def _default_figures(study: Study) -> list[FigureKind]:
    figures = []
    for name, kind in KINDS.items():
        try:
            figure = kind.parse({"kind": name})
            figure.check(study)
        except KeyProblem:
            continue
        if figure.suits(study, len(figure.pages(study.sweep)) <= MOST_DEFAULT_PAGES):
            figures.append(figure)
    is_ramped = any(figure.kind == "stress_strain" for figure in figures)
    return figures + (_usual_curves(study) or ([] if is_ramped else _stress_curves(study)))


def _usual_curves(study: Study) -> list[FigureKind]:
    """The strain under an applied stress, the path of a front, and a barrier against a key."""
    loaded = (n for run in study.runs if run.loading for n in run.applied_stress.given)
    wanted: list[tuple[str, str | None, str]] = []
    wanted += [("creep", "t", f"step_strain_{n}") for n in itertools.islice(loaded, 1)]
    wanted += [("front", "t", "front_position")] * ("front" in study.measure_keys.measures)
    wanted += [("barrier", None, "barrier")] * bool(study.runs[0].towards)
    figures: list[FigureKind] = []
    for name, x, y in wanted:
        with contextlib.suppress(KeyProblem):
            figure = Measure.parse({"kind": "measure", "name": name, "x": x, "y": y})
            figure.check(study)
            figures += [figure] * (len(figure.pages(study.sweep)) <= MOST_DEFAULT_PAGES)
    return figures


def _stress_curves(study: Study) -> list[FigureKind]:
    """A study that sweeps a strain and measures the stress gets the one against the other."""
    strains = [key for key in study.sweep.axes if key.startswith("strain.")]
    if len(strains) != 1 or "stress" not in study.measure_keys.measures:
        return []
    figure = Measure.parse({"kind": "measure", "x": strains[0], "y": f"stress_{strains[0][-2:]}"})
    known = figure.y[0] in single_values(len(study.runs[0].shape))["stress"]
    return [figure] if known and len(figure.pages(study.sweep)) <= MOST_DEFAULT_PAGES else []
