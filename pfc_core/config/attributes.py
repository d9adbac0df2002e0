"""A run's settings as the attributes of its store, and back."""

import dataclasses
import functools
import json
import math
from collections.abc import Callable
from typing import Any

from pfc_core.config.checks.step_advice import better_steps, cases_of, predicted_pace
from pfc_core.config.equation import Equation
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.bicrystal import Bicrystal
from pfc_core.config.keys.dotted import is_field_key
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.models import MODELS
from pfc_core.config.keys.overlay import overlay
from pfc_core.config.keys.run import IN_TIME, NESTED, RunKeys
from pfc_core.config.keys.slab import CrystalSlab
from pfc_core.config.keys.strain import free_strains
from pfc_core.config.run import RunSettings
from pfc_core.crystals.faces import Face
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.crystals.tilts import Grains
from pfc_core.driving.protocol import Protocol
from pfc_core.grid import Grid
from pfc_core.methods import SEARCHES
from pfc_core.models.fluctuations import Noise
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.stepping.outcome import FALSE_PACE, Outcome
from pfc_core.store import ripples
from pfc_core.store.arrays import Metadata
from pfc_core.store.boxes import recorded_grid
from pfc_core.store.run import FORMAT_VERSION, versions

LISTED = 12
_PLAIN: dict[type, Callable[[Any], object]] = {dict: json.dumps, bool: int}


def run_attributes(settings: RunSettings, outcome: Outcome) -> Metadata:
    """Numbers, text and flat lists only, so that the dataset can also be saved as NetCDF."""
    idle = {"strain": not settings.strain.given, "parameters": True}
    idle |= {"applied_stress": not settings.applied_stress.given}
    idle |= dict.fromkeys(IN_TIME, not settings.inertia and settings.damping == 1)
    idle |= {key: not vars(settings)[key] for key in ("relax_box", "potential", "thermal_noise")}
    left_out = settings.unused - {"t_end"} | {key for key in idle if idle[key]}
    keys = settings.model_dump(mode="json", exclude=left_out, exclude_none=True)
    polarity = settings.towards.found().get(ATOMS_AT) if settings.towards else None
    keys |= {ATOMS_AT: polarity}
    keys |= _start_attributes(settings) | settings.initial.found()
    if len(keys["model"]) == 1:
        keys["model"] = settings.model.kind
    head = {"format_version": FORMAT_VERSION, "versions": versions(), "run": settings.id}
    head |= {"family": settings.family, "initial_run": settings.parent}
    head |= {"other_initial_runs": " ".join(settings.parents[1:]) or None}
    keys["snapshots"] = list(settings.times)
    keys |= {ripples.RIPPLES: settings.liquid_rms(settings.t_end)} if settings.noise else {}
    if isinstance(settings.thermal_noise, str):
        each = list(map(settings.liquid_rms, settings.times))
        keys |= {ripples.TIMES: list(settings.times), ripples.IN_TIME: each}
    if not settings.noise:
        seeds = (initial.inherited_seed for initial in settings.imported)
        keys["noise_seed"] = next((seed for seed in seeds if seed is not None), None)
    if settings.noise and outcome.pace is not None and outcome.pace < FALSE_PACE:
        advice = better_steps(cases_of(settings), outcome.pace)
        keys["pace_advice"] = f"The steps are unstable, so its fields are false too. {advice}"
    elif settings.noise or (outcome.pace is None and (outcome.smoothing or outcome.faint)):
        outcome = dataclasses.replace(outcome, pace=predicted_pace(cases_of(settings)))
    if not settings.noise and outcome.pace is not None and outcome.is_off_pace:
        keys["pace_advice"] = better_steps(cases_of(settings), outcome.pace)
    return {
        key: _PLAIN[type(value)](value) if type(value) in _PLAIN else value
        for key, value in (head | keys | vars(outcome)).items()
        if value is not None
    }


def _start_attributes(settings: RunSettings) -> dict[str, Any]:
    """`psi0` and `initial` are the first field's. A field c after it has `psi0.c` and so on."""
    attributes: dict[str, Any] = {}
    for start in settings.starts:
        attributes[start.key("psi0")] = settings.psi0 if start.is_first else start.psi0
    for start in settings.every_start:
        attributes[start.key("initial")] = start.initial.model_dump(mode="json", exclude_none=True)
    return attributes


def is_setting(attribute: str) -> bool:
    """Whether an attribute of a run is one of its keys, and not a part of its outcome."""
    return attribute in RunKeys.model_fields or is_field_key(attribute, {})


def stored_keys(attributes: Metadata) -> dict[str, Any]:
    """The keys that repeat a stored run, as `RunSettings.parse` takes them."""
    keys = {
        key: json.loads(value) if isinstance(value, str) and value.startswith("{") else value
        for key, value in attributes.items()
        if is_setting(key)
    }
    return dict(overlay(keys))


def model_keys(attribute: str) -> dict[str, Any]:
    return dict(json.loads(attribute)) if "{" in attribute else {"kind": attribute}


@functools.lru_cache(maxsize=64)
def stored_model(attribute: str) -> ModelKind:
    kind: ModelKind = parse_kind(model_keys(attribute), MODELS)
    return kind


def equation_of(attributes: Metadata) -> Equation:
    """Over the whole run."""
    eps, r, potential = (attributes.get(key, 0.0) for key in ("eps", "r", "potential"))
    grid = Grid(tuple(attributes["shape"]), tuple(attributes["length"]), attributes["boundary"])
    until = attributes.get("t_end", 0.0)
    kind = stored_model(attributes["model"])
    means = tuple(
        attributes.get(key, 0.0) for key in ["psi0", *(f"psi0.{f}" for f in kind.fields[1:])]
    )
    return Equation(kind, eps, r, potential, grid, until, means)


def stored_equation(attributes: Metadata, t: float = 0.0) -> FreeEnergy:
    """As it was at a time."""
    return equation_of(attributes)._replace(until=t).frozen(t)


def stored_free_strains(attributes: Metadata) -> list[str]:
    asked = attributes.get("relax_box", False)
    named = bool(asked) if isinstance(asked, int) else tuple(asked)
    return free_strains(named, len(attributes["shape"]))


def stored_noise(attributes: Metadata, t: float | None = None) -> Noise | None:
    """With the temperature at a time, or else the highest of the run."""
    temperature, cutoff = attributes.get("thermal_noise"), attributes.get("noise_cutoff", math.inf)
    if isinstance(temperature, str):
        course = Protocol(temperature, recorded_grid(attributes), attributes["t_end"])
        temperature = course.survey.high if t is None else max(course.at(t).item(), 0)
    return Noise(temperature, cutoff) if temperature else None


def stored_grains(attributes: Metadata) -> Grains | None:
    if "misorientation" not in attributes:
        return None
    initial = Bicrystal.parse(json.loads(attributes["initial"]))
    box = tuple(attributes["length"])
    return initial.in_model(stored_equation(attributes), attributes["psi0"], box).grains_known


def stored_face(attributes: Metadata) -> Face | None:
    keys, box = json.loads(attributes["initial"]), tuple(attributes["length"])
    if keys["kind"] != "slab":
        return None
    at_start = stored_equation(attributes)
    return CrystalSlab.parse(keys).in_model(at_start, attributes["psi0"], box).face_known


def settings_read(attributes: Metadata) -> dict[str, Any]:
    """For a reader: the settings that a stored run read, with nested ones as `initial.kind`."""
    found: dict[str, Any] = {}
    for key, field in RunKeys.model_fields.items():
        for name in [key, *(name for name in attributes if name.startswith(f"{key}."))]:
            value = attributes.get(name)
            if value is None or (key == "t_end" and attributes["scheme"] in SEARCHES):
                continue
            if key == "scheme" and "{" in value:
                found[name] = "a tableau of its own"
            elif key in NESTED and value.startswith("{"):
                found |= {f"{name}.{k}": _briefly(v) for k, v in json.loads(value).items()}
            else:
                is_switch = isinstance(field.default, bool) and isinstance(value, int)
                found[name] = bool(value) if is_switch else _briefly(value)
    return {key.removesuffix(".kind"): value for key, value in found.items()}


def _briefly(value: Any) -> Any:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_briefly(inner)}" for key, inner in value.items())
    if not isinstance(value, list):
        return value
    if len(value) > LISTED:
        return f"{len(value)} entries, from {value[0]} to {value[-1]}"
    is_nested = any(isinstance(entry, list | dict) for entry in value)
    return json.dumps(value) if is_nested else value
