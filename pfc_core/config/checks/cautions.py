"""Settings that can be run, but that may not be what the user meant."""

import functools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pfc_core.config.checks.model_cautions import model_cautions
from pfc_core.config.checks.step_advice import cases_of, noise_caution
from pfc_core.config.document import TightPair
from pfc_core.config.keys.chained import Chained
from pfc_core.config.keys.dotted import without_field
from pfc_core.config.keys.imported import Imported
from pfc_core.config.keys.initial import Sampled
from pfc_core.config.keys.models import Xpfc
from pfc_core.config.keys.run import NESTED
from pfc_core.config.keys.starts import Start
from pfc_core.config.keys.varying import at_time
from pfc_core.config.resolved import ResolvedRun
from pfc_core.errors import ResolutionWarning, SettingsWarning
from pfc_core.formula import Formula
from pfc_core.grid import AXES, SHEARS, Grid
from pfc_core.initial.expression import least_points
from pfc_core.spelling import PER_CENT, RANGE, as_list, as_range
from pfc_core.store.outside import SAME_LENGTH
from pfc_core.theory.theorem import examine

OFF_DENSITY = 0.01
"""A field whose mean is further than this from `psi0` was not made with it."""
LEAST_DAMPING = 0.01
"""In float32, at m = 1."""
MOST_SWINGS = 100_000
OTHER_NOISE = (
    "noise is drawn at each point, so each mesh starts from another field. "
    "Set `initial.spacing`, such as 0.5, to give all the same."
)


def depends_on_mesh(run: ResolvedRun) -> bool:
    """Whether its seed would give other noise on another mesh."""
    return any(isinstance(i, Sampled) and i.is_random and not i.spacing for i in run.initials)


def run_cautions(run: ResolvedRun) -> Iterator[Warning]:
    """A study gathers the distinct ones, so none names a value that a sweep would vary."""
    yield from model_cautions(run)
    for key, table in run.model.tables.items():
        finest = math.pi * math.hypot(*np.divide(run.shape, run.length))
        for doubt in table.doubts(max(run.landscape.preferred, default=None), finest):
            yield SettingsWarning(f"model.{key}: {doubt}")
    for key in sorted(run.model.unread):
        if getattr(run, key):
            yield SettingsWarning(f"{key}: has no effect, as no formula of the model names it.")
    if isinstance(run.model, Xpfc) and "tau" not in run.unused | run.model_fields_set:
        yield SettingsWarning(
            "tau: the default of 0.1 is about a hundred times too long for xpfc's units of time. "
            "Use `scheme: adaptive`, or give `tau`."
        )
    if run.method.tableau and not (check := examine(run.method.tableau)).admissible:
        found = f"λ_Q = {check.lambda_q:.4g} and λ_H0 = {check.lambda_h0:.4g} must both be above 0"
        yield SettingsWarning(
            f"The tableau is not admissible ({found}), so no β guarantees that E falls."
        )
    for chained in run.chained:
        yield from map(SettingsWarning, _forgotten_keys(run, chained))
    for start in run.starts:
        yield from map(SettingsWarning, _unused_density(run, start))
    if run.noise and (too_long := noise_caution(cases_of(run))):
        yield ResolutionWarning(too_long)
    yield from map(SettingsWarning, _driving_problems(run))
    for key, protocol in run.formulas.items():
        if protocol.axes and _is_too_narrow(protocol.text, run.unstrained, run.t_end):
            yield ResolutionWarning(
                f"{key}: has a feature that is too narrow for the mesh, so the result depends on "
                "where it lies between the points. Raise `shape`."
            )
    for start in run.every_start:
        doubts = [*start.initial.doubts(run.unstrained)]
        if isinstance(start.initial, Imported):
            doubts += _box_problems(run, start.initial)
        for doubt in doubts:
            yield SettingsWarning(re.sub(r"^initial\b", start.key("initial"), doubt))


@functools.lru_cache(maxsize=1024)
def _is_too_narrow(text: str, grid: Grid, until: float) -> bool:
    stills = {str(at_time(text, part * until)) for part in (0, 0.38, 0.71, 1)}
    needs = (least_points(grid, 0, Formula.assembled(still), roughly=True) for still in stills)
    return any(1 < n < need for each in needs for need, n in zip(each, grid.shape, strict=True))


def _forgotten_keys(run: ResolvedRun, start: Chained) -> Iterator[str]:
    """Those of the parent's equation that the run leaves at their defaults."""
    parent, of_study = start.parent, f"study '{start.name}'"
    is_same_kind = parent.model == run.model.kind
    if not is_same_kind and "model" not in run.model_fields_set:
        yield (
            f"model: is {run.model.kind}, as a study does not take the {parent.model} of "
            f"{of_study}. Give `model` here too."
        )
    for key in parent.equation_keys:
        if key in run.omitted_equation_keys and (is_same_kind or not key.startswith("model.")):
            yield (
                f"{key}: has its default, as a study does not take the value of {of_study}. "
                f"Give `{key}` here too, even if you mean the default."
            )


def _unused_density(run: ResolvedRun, start: Start) -> Iterator[str]:
    is_given = run.psi0 is not None if start.is_first else bool(start.psi0)
    is_read = any(s.initial.uses_psi0 for s in run.every_start if s.field == start.field)
    if not is_given or is_read or start.key("psi0") in run.chosen_by:
        return
    if abs((mean := start.mean(run.unstrained)) - start.psi0) > OFF_DENSITY:
        key, name, fix = start.key("psi0"), start.field, "Add psi0 to the expression"
        if isinstance(start.initial, Chained):
            fix = f"Set it in study '{start.initial.name}'"
        elif isinstance(start.initial, Imported):
            fix = f"Shift the field yourself, as in {name} - {name}.mean() + psi0"
        yield (
            f"{key}: is not used, and the initial field's mean is {round(mean, 3) + 0.0:g}. "
            f"{fix}, or remove {key}."
        )


def short_waves_doubt(run: ResolvedRun, what: str) -> str | None:
    """For a result to which each thermal mode adds, unless the mesh holds all that get noise."""
    sides = zip(run.shape, run.length, strict=True)
    finest = min((math.pi * n / side for n, side in sides if n > 1), default=math.inf)
    if not run.noise or run.noise.cutoff <= finest:
        return None
    usual = 2 * max(run.landscape.preferred, default=1)
    return (
        f"thermal_noise: shakes every wave of the mesh, and each adds to {what}, which therefore "
        f"depends on the mesh. Set a `noise_cutoff` that the mesh holds, such as {usual:.2g}."
    )


def _driving_problems(run: ResolvedRun) -> Iterator[str]:
    if run.loading and (doubt := short_waves_doubt(run, "the stress")):
        yield doubt
    for name in run.free_strains if run.is_stress_controlled else ():
        is_inherited = name in SHEARS and any(each.source.shear for each in run.imported)
        if at_time(run.strain.given.get(name, 0.0), 0) and not is_inherited:
            yield (
                f"strain.{name}: `relax_box` frees it too, and so undoes its first value. To hold "
                "it, list only the other components in `relax_box`."
            )
    if (
        run.moves_with
        and run.precision == "float32"
        and run.damping < LEAST_DAMPING * math.sqrt(run.inertia)
    ):
        yield "precision: float32 adds more energy than such nearly free waves lose. Use float64."
    if run.noise and run.stop_when_steady:
        yield "stop_when_steady: has no effect with `thermal_noise`, which never lets a field rest."
    if run.noise and run.noise.cutoff < min(run.landscape.preferred, default=0):
        yield "noise_cutoff: is below the pattern's wavenumber, which gets no noise. Raise it."
    for key, protocol in run.protocols.items() if "tau" in run.method.keys else ():
        if protocol.pulses_within(run.tau):
            fix = "Lower tau" + ", or use `scheme: adaptive`" * (not run.noise)
            yield f"{key}: has a pulse or a swing shorter than tau, which steps can miss. {fix}."
    for key, protocol in run.protocols.items() if run.adaptive else ():
        if protocol.keeps_swinging(run.t_end / MOST_SWINGS):
            yield (
                f"{key}: keeps swinging within t_end/{MOST_SWINGS:,}. `adaptive` follows each "
                "swing, so the run may need millions of steps. Check the frequency, or lower t_end."
            )
    for key, protocol in () if run.grid.walls else run.formulas.items():
        for axis in protocol.seams():
            yield (
                f"{key}: jumps where the periodic box wraps round in {AXES[axis]}. "
                "Make it periodic, or use `boundary: neumann`."
            )


def _box_problems(run: ResolvedRun, initial: Imported) -> Iterator[str]:
    source = initial.source
    if source.doubt:
        yield f"initial: {source.doubt}"
    if source.repeated and not run.grid.walls:
        kept = ", ".join(":-1" if a in source.repeated else ":" for a in range(len(source.shape)))
        yield (
            f"initial: the field's last row in {' and '.join(AXES[a] for a in source.repeated)} "
            "repeats its first, as on linspace(0, L, n + 1). A periodic mesh ends one point "
            f"before L, so this strains the pattern. Drop the row, as with phi[{kept}]."
        )
    if source.from_zero and run.grid.walls and not source.boundary:
        yield (
            "initial: the field's coordinates start at 0, as for points on the walls. They are "
            "read as the centres of cells, half a spacing from the walls. Interpolate it to those."
        )
    elif source.length and not np.allclose(source.length, run.length, rtol=SAME_LENGTH):
        own, given = ([float(f"{side:.6g}") for side in box] for box in (source.length, run.length))
        yield (
            f"length: the initial field's own box is {own}, so it is stretched to {given}. "
            "Remove `length` to keep its box."
        )
    if (
        not np.allclose((*source.shear, 0, 0, 0)[:3], (*run.grid.shear, 0, 0, 0)[:3])
        and source.shear
    ):
        yield (
            "strain: the initial field's own box is sheared, and `strain` counts from the upright "
            "box. Remove `length` and `strain` to keep its box."
        )
    if source.boundary not in (None, run.boundary) and "boundary" not in run.model_fields_set:
        yield (
            f"boundary: the initial field's is {source.boundary}, and this run's {run.boundary}. "
            "Set `boundary`, or remove `length` to keep its box."
        )


def spelling_cautions(given: Mapping[str, Any], place: str = "") -> Iterator[Warning]:
    """Values that are valid arithmetic, but look like something else. `given` has been checked."""
    for key, value in given.items():
        if key == "sweep":
            yield from spelling_cautions(value, "sweep.")
        elif key == "cases":
            for case in as_list(value):
                yield from spelling_cautions(case, "cases.")
        elif isinstance(value, Mapping) and _holds_keys(place, key):
            yield from spelling_cautions(value, f"{place}{key}.")
        elif key.split(".")[-1] not in _NAMES and (found := _per_cent(value)):
            yield SettingsWarning(f"{place}{key}: {found} is no percentage, as {PER_CENT}")
        elif not _is_text(place + key) and (found := _misread(_plain_key(place, key), value)):
            yield SettingsWarning(f"{place}{key}: {found}")


_NAMES = ("name", "path", "variable")
_TEXT = (*_NAMES, "expression", "kernel", "energy", "mobility", "energy", "linear", "bulk")
_WHOLE = (
    "seed",
    "shape",
    "length",
    "snapshots",
    "angles",
    "initial.angles",
    "cells",
    "orientations",
)


def _holds_keys(place: str, key: str) -> bool:
    starts = ("initial.", "towards.")
    is_a_field = place.endswith(starts) or key.startswith(starts)
    return is_a_field or key in (*NESTED, "psi0")


def _is_text(key: str) -> bool:
    return key.split(".")[-1] in _TEXT or "model.mobility." in key


def _plain_key(place: str, key: str) -> str:
    return "psi0" if place.endswith("psi0.") else without_field(key)


def _per_cent(value: Any) -> str | None:
    """In 2% + t, the sign belongs to t, so that is 2 mod t."""
    entries = value if isinstance(value, list | tuple) else [value]
    found = (re.search(r"[0-9.]+ *%(?= *[-+−])", text) for text in entries if isinstance(text, str))
    return next((each[0] for each in found if each), None)


def _misread(key: str, value: Any) -> str | None:
    if isinstance(value, TightPair) and key not in _WHOLE:
        whole, part = value
        if whole == 0 or key in ("eps", "r", "psi0"):
            both = "For two values, put a space after the comma."
            return f"[{whole},{part}] is read as two values. For one, write {whole}.{part}. {both}"
    entries = value if isinstance(value, list | tuple) else [value]
    for text in (entry for entry in entries if isinstance(entry, str)):
        if (
            key.endswith(("angles", "orientations"))
            and re.search("pi|π", text)
            and "180" not in text
        ):
            return f"{text} is read in degrees. If it is in radians, multiply it by 180/pi."
        if key == "shape" and len(entries) == 1 and (sides := _as_mesh(text)):
            size = f"one axis of {np.prod(sides)} points"
            return f"{text} is read as {size}. For {len(sides)} dimensions, write {sides}."
        if re.fullmatch(r"[-+]?[0-9.]+(e-?[0-9]+)?( +[-+][0-9.]+(e-?[0-9]+)?)+", text.strip()):
            return f"{text} is read as one number. For several, write [{', '.join(text.split())}]."
        if (ends := RANGE.fullmatch(text)) and float(ends[2]) > float(ends[1]):
            return f"{text} is read as one number, a difference. {as_range(text)}"
    return None


def _as_mesh(text: str) -> list[int]:
    """[128, 128] for 128^2 or 128*128. 2^7 and 2*64 are plain numbers of points."""
    if power := re.fullmatch(r" *([0-9]+) *(?:\^|\*\*) *([23]) *", text):
        sides = [int(power[1])] * int(power[2])
    elif re.fullmatch(r" *[0-9]+( *\* *[0-9]+){1,2} *", text):
        sides = list(map(int, text.split("*")))
    else:
        return []
    return sides if min(sides) >= 8 else []
