"""What each feature needs of a run's scheme, model and boundary.

Every refusal of a pair of features comes from this table, and so does the table in the manual.
"""

from collections.abc import Callable
from typing import NamedTuple

from pfc_core.algebra.operators import IDENTITY
from pfc_core.config.keys.crystals import Crystal
from pfc_core.config.resolved import ResolvedRun
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.errors import KeyProblem
from pfc_core.grid import SHEARS
from pfc_core.measures.catalogue import MEASURES
from pfc_core.methods import METHODS, SCHEMES
from pfc_core.models.extremes import extremes
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.one_field import one_field
from pfc_core.models.roles import concentration_field
from pfc_core.models.soundness import faults, is_mirror_symmetric


class Need(NamedTuple):
    what: str
    lack: Callable[[ResolvedRun], object]
    """Something false if a run meets it. Otherwise the reason, where there can be several."""
    unmet_by: str


def _of_scheme(name: str, what: str) -> Need:
    """The schemes' own entries say which of them lack it, and why."""
    unable = ", ".join(f"`{each}`" for each, method in METHODS.items() if name in method.lacks)
    return Need(what, lambda run: run.method.lacks.get(name), unable)


def why_no_cells(energy: FreeEnergy) -> str | None:
    """Why the model's relaxed cells and equilibria are not known exactly, if they are not."""
    if len(energy.fields) > 1:
        return "this model has several fields"
    if not one_field(energy).is_exact:
        return "this one is not"
    return None


def _is_no_fixed_polynomial(run: ResolvedRun) -> bool:
    if not run.equation.derived.has("polynomial"):
        return True
    return len({tuple(one_field(each).bulk.trim().coef[3:]) for each in extremes(run.equation)}) > 1


def _has_operators_outside_k(run: ResolvedRun) -> bool:
    energy = run.equation
    is_plain = all(channel.operator == IDENTITY for channel in energy.derived.channels)
    return not (is_plain and all(entry.is_isotropic for entry in energy.matrix().values()))


_NO_CRYSTALS = "`allen_cahn`, `cahn_hilliard`, `thin_film`"
NEEDS = {
    "noise": _of_scheme("noise", "a scheme with fixed steps that damp stiff modes"),
    "time": _of_scheme("time", "a scheme that follows time"),
    "changing operator": _of_scheme("changing operator", "a scheme whose operators may change"),
    "theorem": _of_scheme("theorem", "an admissible IMEX scheme"),
    "free box": _of_scheme("free box", "a scheme whose box may move"),
    "inertia": _of_scheme("inertia", "a scheme that carries a velocity"),
    "float32": _of_scheme("float32", "a scheme that can do with seven digits"),
    "no inertia": Need("a run without inertia", lambda run: run.moves_with, "`inertia`"),
    "no noise": Need("a run without noise", lambda run: run.thermal_noise, "`thermal_noise`"),
    "periodic": Need("a periodic box", lambda run: run.grid.walls, "`boundary: neumann`"),
    "mirror": Need(
        "an energy that a mirror leaves unchanged",
        lambda run: not is_mirror_symmetric(run.equation),
        "a term such as `c*dx(n)`",
    ),
    "one channel": Need(
        "a local energy of one field's values alone",
        lambda run: len(run.fields) > 1 or not run.equation.is_plain(0),
        "several fields, `thin_film`",
    ),
    "continuous force": Need(
        "a force without jumps",
        lambda run: faults(run.equation).has_a_corner,
        "a term such as `abs(c)`",
    ),
    "fixed polynomial": Need(
        "a local energy that is a polynomial in one field, in which no power above 2 varies",
        _is_no_fixed_polynomial,
        "several fields, logarithms, an `r` that varies",
    ),
    "wavelength": Need(
        "a model that prefers a wavelength", lambda run: not run.landscape.preferred, _NO_CRYSTALS
    ),
    "crystals": Need("a model with crystals", lambda run: run.landscape.lack, _NO_CRYSTALS),
    "cells": Need(
        "an isotropic model of one field, with a polynomial local energy",
        lambda run: why_no_cells(run.deepest),
        "several fields, logarithms, `abs`",
    ),
    "isotropic": Need(
        "an energy without a preferred direction",
        lambda run: not is_isotropic(run.deepest),
        "terms such as `dx(n)^2`",
    ),
    "alloy": Need(
        "an alloy, with a further field that is conserved and has no crystals",
        lambda run: concentration_field(run.deepest, max(run.length)) is None,
        "one field, `two_species`",
    ),
    "operators in K": Need(
        "an energy whose operators are all in isotropic, quadratic terms",
        _has_operators_outside_k,
        "terms such as `c*grad2(n)` and `dx(n)^2`",
    ),
    "even": Need(
        "an energy that is the same everywhere",
        lambda run: run.equation.uneven_axes,
        "a formula in x, y or z",
    ),
}


class Feature(NamedTuple):
    name: str
    needs: dict[str, str]
    """The refusal for each need: a key, a colon and the problem. It may name the feature's {key},
    {what} is needed, the {reason} for the lack, and the {schemes} that would do."""
    key: Callable[[ResolvedRun], str | None] = lambda run: None
    """The key by which a run has it, or None. Measures and figures are asked for by name."""


def _key(key: str, is_used: Callable[[ResolvedRun], object]) -> Callable[[ResolvedRun], str | None]:
    return lambda run: key if is_used(run) else None


def _driving_key(run: ResolvedRun) -> str | None:
    return next(iter(run.protocols), None)


def _operator_key(run: ResolvedRun) -> str | None:
    if run.strain.driven:
        return next(key for key in run.protocols if key.startswith("strain"))
    if not run.equation.has_driven_operators:
        return None
    return next((key for key in run.protocols if key.startswith("model")), None) or _driving_key(
        run
    )


def _shear_key(run: ResolvedRun) -> str | None:
    keys = [f"strain.{name}" for name in run.strain.given if name in SHEARS]
    return next(iter(keys + ["relax_box" for name in run.free_strains if name in SHEARS]), None)


def _has_dislocations(run: ResolvedRun) -> bool:
    return any(isinstance(each, Crystal) and each.dislocations for each in run.every_initial)


def _asked(name: str, *needs: str) -> Feature:
    """A measure or a figure."""
    refusals = {
        "crystals": "needs {what}, and this one lacks {reason}. Remove it.",
        "cells": "needs {what}, and {reason}. Remove it.",
        "no noise": "needs a field at rest, without `thermal_noise`. Remove one of them.",
        "time": "needs a time, and this `scheme` follows none. Choose another scheme.",
    }
    usual = "needs {what}. Remove it."
    return Feature(f"`{name}`", {n: f"{{key}}: '{name}' {refusals.get(n, usual)}" for n in needs})


_IN_TIME = "scheme: cannot take a `{key}` that changes in time, as {reason}. {schemes}"
_PERIODIC = "Use `boundary: periodic`"
FEATURES = [
    Feature(
        "`thermal_noise`",
        {"noise": "scheme: cannot take `thermal_noise`, as {reason}. {schemes}"},
        _key("thermal_noise", lambda run: run.thermal_noise),
    ),
    Feature(
        "`inertia`",
        {"inertia": "scheme: cannot take `inertia`, as {reason}. {schemes}"},
        _key("inertia", lambda run: run.moves_with),
    ),
    Feature(
        "A strain or an operator that changes in time",
        {"changing operator": _IN_TIME},
        _operator_key,
    ),
    Feature("Any key that changes in time", {"time": _IN_TIME}, _driving_key),
    Feature(
        "`beta: auto`",
        {
            "theorem": "beta: `auto` needs {what}. Give a number.",
            "no inertia": "beta: `auto` rests on the theorem, which does not hold with `inertia`. "
            "Give a number, or use `scheme: adaptive`, which never gains energy.",
            "no noise": "beta: `auto` rejects steps, which would bias `thermal_noise`. Give a "
            "number, such as 1.",
            "continuous force": "beta: `auto` needs {what}, and this energy has a corner. Give a "
            "number, or round the corner off, as with sqrt(c^2 + 1e-4) for abs(c).",
        },
        _key("beta", lambda run: run.auto_beta),
    ),
    Feature(
        "`precision: float32`",
        {"float32": "precision: float32 is too coarse for this scheme, as {reason}. Remove it."},
        _key("precision", lambda run: run.precision == "float32"),
    ),
    Feature(
        "`M0`",
        {"one channel": "M0: limits φ, and so needs {what}. Remove it."},
        _key("M0", lambda run: run.M0 and "M0" in run.method.keys),
    ),
    Feature(
        "`scheme: sav2`",
        {
            "fixed polynomial": "scheme: sav2 needs a least value that it can find, and so {what}. "
            "Use imex3, imex4 or adaptive."
        },
        _key("scheme", lambda run: run.scheme == "sav2"),
    ),
    Feature(
        "`boundary: neumann`",
        {"mirror": f"boundary: walls are mirrors, and so need {{what}}. {_PERIODIC}."},
        _key("boundary", lambda run: run.grid.walls),
    ),
    Feature(
        "A shear",
        {
            "periodic": f"{{key}}: walls are mirrors, and a sheared box has none. {_PERIODIC}, or "
            "only stretch it."
        },
        _shear_key,
    ),
    Feature(
        "`initial.dislocations`",
        {"periodic": f"{{key}}: their extra rows of atoms do not fit between walls. {_PERIODIC}."},
        _key("initial.dislocations", _has_dislocations),
    ),
    Feature(
        "`relax_box`",
        {
            "free box": "scheme: cannot take `relax_box`, as {reason}. {schemes}",
            "wavelength": "relax_box: the model prefers no wavelength, so its box would grow "
            "without end. Remove it.",
        },
        _key("relax_box", lambda run: run.free_strains),
    ),
    *(_asked(measure.name, *measure.needs) for measure in MEASURES.values() if measure.needs),
    _asked("phase_energies", "cells", "crystals", "no noise"),
]


def check_needs(run: ResolvedRun) -> None:
    """Refuses a run whose keys are each valid, but cannot work together."""
    used = [(feature, key) for feature in FEATURES if (key := feature.key(run))]
    for feature, key in used:
        _check(run, feature, key, {need for each, _ in used for need in each.needs})


def check_asked(run: ResolvedRun, name: str, key: str) -> None:
    """The same for a measure or a figure."""
    for feature in FEATURES:
        if feature.name == f"`{name}`":
            _check(run, feature, key, set(feature.needs))


def _check(run: ResolvedRun, feature: Feature, key: str, every_need: set[str]) -> None:
    for name, refusal in feature.needs.items():
        if reason := NEEDS[name].lack(run):
            wanted = every_need - {"theorem"}
            able = [each for each, method in SCHEMES.items() if wanted.isdisjoint(method.lacks)]
            schemes = f"Use imex3, or one of: {', '.join(able)}."
            text = refusal.format(key=key, what=NEEDS[name].what, reason=reason, schemes=schemes)
            raise KeyProblem(*text.split(": ", 1))
