"""The keys that a run may leave out, because its model or its initial field implies them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.crystals import Crystalline
from pfc_core.config.keys.fields import ByField, field_named
from pfc_core.config.keys.imported import Imported, Source
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.mesh import is_auto
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS, Pfc
from pfc_core.config.keys.parameters import with_parameters
from pfc_core.config.keys.starts import read_densities, read_initials
from pfc_core.crystals.lattices import LATTICES
from pfc_core.errors import KeyProblem, inside
from pfc_core.grid import SHEARS
from pfc_core.methods import METHODS, MINIMISE, SADDLE, SEARCHES
from pfc_core.spelling import as_list, as_sides, spelt

USUAL_MODEL = Pfc(kind="pfc")
MINIMISED = {False: 1e-7, True: 1e-5}
"""The RMS of μ at which a minimisation ends without a `tolerance`, by whether it is in float32."""
AT_A_SADDLE = 1e-8

_OTHER_R = (
    "missing. Many papers write the undercooling as r, and their r is −eps: for r = −0.25, write "
    "`eps: 0.25` and remove `r`. Here `r` is the strength of the cubic term."
)

_NO_DIMENSION = (
    "is one number, which does not say how many dimensions the box has. "
    "List its sides, such as [64, 64], or give `shape`."
)


def read_model(given: object) -> Any:
    return given if isinstance(given, ModelKind) else parse_kind(given, MODELS)


def model_of(keys: Mapping[str, Any]) -> ModelKind:
    """The model of a run whose keys are not yet checked, but have their parameters' values."""
    if "model" not in keys:
        return USUAL_MODEL
    with inside("model"):
        model: ModelKind = read_model(keys["model"])
    return model


def read_scheme(name: object) -> str:
    american = isinstance(name, str) and name.strip().lower() == "minimize"
    return spelt(MINIMISE if american else name, METHODS, "scheme")


def with_implied_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Of keys that are not yet checked. A `shape` that is to be chosen is left out."""
    given = with_parameters(keys)
    model = model_of(given)
    if "model" in given or "eps" not in given:
        given["model"] = model
    for name in given.get("parameters", ()):
        if field_named(name, model.fields):
            raise KeyProblem(f"parameters.{name}", "is also the name of a field. Rename it.")
    if "eps" not in given and "eps" in model.unread:
        given["eps"] = 0
    if "eps" not in given and "r" in given:
        raise KeyProblem("eps", _OTHER_R)
    if isinstance(given.get("psi0"), Mapping):
        with inside("psi0"):
            given["psi0"] = read_densities(given["psi0"], model.fields)
    scheme = ""
    if isinstance(given.get("scheme"), str):
        with inside("scheme"):
            scheme = read_scheme(given["scheme"])
    _check_towards(given, scheme)
    if scheme in SEARCHES:
        given["t_end"] = 1  # until `max_iterations`, which is checked before it, takes its place
        usual = AT_A_SADDLE if scheme == SADDLE else MINIMISED["32" in str(given.get("precision"))]
        given.setdefault("tolerance", usual)
    if is_auto(given.get("shape")) or not len(as_list(given.get("shape", ()))):
        given.pop("shape", None)
    if "initial" not in given:
        return given
    for top in ("initial", "towards") if scheme == SADDLE else ("initial",):
        with inside(top):
            given[top] = _read_start(given, top, model)
    if "shape" not in given and np.isscalar(given.get("length")):
        advice = as_sides(str(given["length"]))
        raise KeyProblem("length", f"is not a list. {advice}" if advice else _NO_DIMENSION)
    return given


def _check_towards(given: Mapping[str, Any], scheme: str) -> None:
    if scheme == SADDLE and given.get("towards") is None:
        example = "{kind: nuclei, lattice: triangular, radius: 20}"
        raise KeyProblem("towards", f"missing. Add a field beyond the barrier, such as {example}.")
    if scheme != SADDLE and given.get("towards") is not None:
        raise KeyProblem("towards", "is read only by `scheme: saddle`. Set that, or remove it.")


def _read_start(given: dict[str, Any], top: str, model: ModelKind) -> ByField[Initial]:
    """The fields under `top`. What they imply of the mesh and the box goes into `given`."""
    initials = dict(read_initials(given[top], model.fields, given.get("length")))
    if not given.keys() >= {"shape", "length"}:
        _take_mesh_of_any(given, initials)
    if isinstance(first := initials[model.fields[0]], Crystalline):
        initials[model.fields[0]] = crystal = _with_lattice(first, model)
        _take_dimensions(given, crystal)
    return ByField(initials)


def _take_mesh_of_any(given: dict[str, Any], initials: Mapping[str, Initial]) -> None:
    """The first field that comes from outside gives the mesh, and the first with a box the box."""
    for number, (field, initial) in enumerate(initials.items()):
        if isinstance(initial, Imported):
            with inside(field if number else ""):
                _take_mesh(given, initial.source)


def _take_mesh(given: dict[str, Any], source: Source) -> None:
    given.setdefault("shape", source.shape)
    if source.length and "length" not in given:
        given["length"] = source.length
        given.setdefault("boundary", source.boundary or "periodic")
        if source.shear and isinstance(strain := given.get("strain", {}), Mapping):
            given["strain"] = dict(zip(SHEARS, source.shear, strict=False)) | dict(strain)


def _with_lattice(initial: Crystalline, model: ModelKind) -> Crystalline:
    """A crystal that names no lattice has the model's own."""
    if initial.lattice:
        return initial
    if not model.own_lattice:
        raise KeyProblem("lattice", f"missing. Choose from: {', '.join(LATTICES)}.")
    return initial.model_copy(update={"lattice": model.own_lattice})


def _take_dimensions(given: dict[str, Any], initial: Crystalline) -> None:
    """With a lattice, one number for `shape` or `length` stands for all axes."""
    if np.isscalar(given.get("shape")):
        axes = max(initial.dimensions, len(as_list(given.get("length", ()))))
        given["shape"] = [given["shape"]] * axes
    if "shape" not in given and np.isscalar(given.get("length")):
        given["length"] = [given["length"]] * initial.dimensions
