"""From study files and --config to one checked project."""

import contextlib
import dataclasses
import difflib
import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pfc_core.config.document import SOURCE, parse_keys
from pfc_core.config.expansion import with_case_table
from pfc_core.config.keys.aliases import respell, usual_key
from pfc_core.config.keys.dotted import RUN_KEYS, dotted, flat_key, run_keys
from pfc_core.config.keys.imported import as_keys
from pfc_core.config.keys.initial_kinds import START_KEYS, is_by_field
from pfc_core.config.keys.overlay import fields_of
from pfc_core.config.sweep import NAME
from pfc_core.errors import KeyProblem, in_file, inside
from pfc_core.pipeline.project import TOP_KEYS, Project, read_project
from pfc_core.spelling import as_list, suggest
from pfc_core.store.text import read_text

ODD_KEYS = "__keys__"
"""Under this key `pfc run` hands over those of --config that Snakemake refuses, such as r."""


def load_project(
    sources: Sequence[Path | Mapping[str, Any]],
    overrides: Mapping[str, Any] | None = None,
    host_names: Collection[str] | None = None,
) -> Project:
    """Each source is merged into those before it. A run's key in `overrides` is for every study.

    In a host workflow, whose Snakefile has the words `host_names`, other keys are the host's.
    """
    config, names, overrides = dict[str, Any](), list[object](), dict(overrides or {})
    for source in sources:
        if isinstance(source, Mapping):  # Snakemake's `config`, in which --config is merged already
            name, document = "the workflow's config", dict(source)
            overrides = _take(document, [*run_keys(document), "ranks", ODD_KEYS]) | overrides
            document.pop(SOURCE, None)
        else:
            name, document = _read(source)
        names.append(name)
        with in_file(name):
            config = _merge_studies(config, document)
    with in_file(*names, *["--config"] * bool(overrides)):
        overrides = respell(_with_odd_keys(overrides))
        common = _take(overrides, [*run_keys(overrides), "ranks"])
        config = _merge_studies(config, overrides)
        if common and isinstance(config.get("studies"), Mapping):
            config = _merge_studies(config, {"studies": dict.fromkeys(config["studies"], common)})
        remarks = [] if host_names is None else _leave_to_host(config, overrides, host_names)
        project = read_project(config)
    for key in common:
        if all(key in run.unused for study in project.studies for run in study.runs):
            remarks.append(f"--config {key}: has no effect, as no run's scheme or model reads it.")
    files = [path for name in names if (path := Path(str(name))).is_file()]
    return dataclasses.replace(
        project, source=", ".join(map(str, names)), files=files, remarks=remarks
    )


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if path.suffix == ".json" and path.is_file():
            original = json.loads(path.read_bytes())[SOURCE]
            return original["name"], parse_keys(original["text"])
    with in_file(path):
        return str(path), parse_keys(read_text(path))


def _take(keys: dict[str, Any], wanted: Collection[str]) -> dict[str, Any]:
    return {key: keys.pop(key) for key in list(keys) if usual_key(key) in wanted}


def _with_odd_keys(overrides: dict[str, Any]) -> dict[str, Any]:
    for key, value in overrides.pop(ODD_KEYS, {}).items():
        # A key of one study, as in studies.melt.initial.amplitude, keeps its own dots.
        path = key.split(".", 2) if key.split(".")[0] in TOP_KEYS else [key]
        if len(path) == 3 and path[2].startswith("sweep."):
            path[2:] = path[2].split(".", 1)
        for part in reversed(path):
            value = {part: value}
        overrides = _merge(overrides, value)
    return overrides


def _leave_to_host(
    config: dict[str, Any], overrides: Mapping[str, Any], host_names: Collection[str]
) -> list[str]:
    """Remove the host's keys. One that it never names, and that is nearly ours, is a mistake."""
    remarks = []
    for key in [key for key in config if key not in TOP_KEYS and "studies" in config]:
        del config[key]
        ours = [*TOP_KEYS, *RUN_KEYS] if key in overrides else TOP_KEYS
        if key in host_names or key == "pathvars":
            continue
        if difflib.get_close_matches(str(key), ours, cutoff=0.8):
            raise KeyProblem(key, f"unknown key. {suggest(key, ours)}")
        if key in overrides or key in RUN_KEYS:
            remarks.append(f"{key}: is not used by pfc-core here, and is left to your workflow.")
    return remarks


def _merge(below: Any, above: Any) -> Any:
    if not (isinstance(below, Mapping) and isinstance(above, Mapping)):
        return above
    return {**below, **{key: _merge(below.get(key), value) for key, value in above.items()}}


def _merge_studies(config: dict[str, Any], document: Mapping[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = _merge(config, document)
    if not isinstance(document.get("studies"), Mapping):
        return merged
    merged["studies"] = studies = dict(merged["studies"])
    for name, keys in document["studies"].items():
        below = config["studies"].get(name) if isinstance(config.get("studies"), Mapping) else None
        with inside(f"studies.{name}"):
            studies[name] = keys = respell(keys)
            if isinstance(below, Mapping) and isinstance(keys, Mapping):
                studies[name] = _set(_make_way(with_case_table(below), keys), keys)
    return merged


def _set(below: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """A key of the initial field or the model is set however either of the two writes it."""
    kept = {key: value for key, value in below.items() if "." not in key or key not in dotted(keys)}
    kept, keys = _keeping_fields(kept, keys)
    for top in (*START_KEYS, "model"):
        if isinstance(kept.get(top), str) and isinstance(keys.get(top), Mapping):
            kept[top] = as_keys(kept[top])
    merged: dict[str, Any] = _merge(kept, keys)
    return merged


def _keeping_fields(
    below: dict[str, Any], keys: Mapping[str, Any]
) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """A lone `psi0` or `initial` is the first field's, so it must not displace those by field."""
    if "psi0" in below and "psi0" in keys:
        below, keys = _with_dotted_psi0(below), _with_dotted_psi0(keys)
    for top in START_KEYS:
        if is_by_field(below.get(top)) and isinstance(keys.get(top), str):
            keys = {**keys, top: as_keys(keys[top])}
    return below, keys


def _with_dotted_psi0(keys: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(keys["psi0"], Mapping):
        return dict(keys)
    others = {key: value for key, value in keys.items() if key != "psi0"}
    return {f"psi0.{field}": value for field, value in keys["psi0"].items()} | others


def _make_way(study: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """A key that is set is no longer swept, and holds in every case."""
    study, keys = dict(study), {key: keys[key] for key in keys if key in run_keys(keys)}
    fixed = {key for key in dotted(keys) if not isinstance(keys.get(key), Mapping)}
    fixed |= {key.removesuffix(".kind") for key in fixed}
    fixed |= _other_spellings(fixed, study, keys)
    if isinstance(study.get("sweep"), Mapping) and not fixed.isdisjoint(study["sweep"]):
        left = {key: values for key, values in study.pop("sweep").items() if key not in fixed}
        study |= {"sweep": left} if left else {}
    cases = as_list(study.get("cases", []))
    if not cases or not all(isinstance(case, Mapping) for case in cases):
        return study
    distinct: dict[str, Mapping[str, Any]] = {}
    for case in cases:
        tops = {str(key).split(".")[0] for key in case}
        case = _set(case, {key: value for key, value in keys.items() if key.split(".")[0] in tops})
        # Cases that differed only in such a key are now one.
        rest = sorted(
            (key, repr(value)) for key, value in case.items() if key not in (NAME, *fixed)
        )
        distinct.setdefault(repr(rest), case)
    return study | {"cases": list(distinct.values())} if keys else study


def _other_spellings(
    fixed: Collection[str], study: Mapping[str, Any], keys: Mapping[str, Any]
) -> set[str]:
    """The swept and the cases' keys that mean one of `fixed` in every case, as `psi0.n` means
    `psi0` if n is the first field."""
    cases = [case for case in as_list(study.get("cases", [])) if isinstance(case, Mapping)]
    parts = [part for part in (study.get("sweep"), *cases) if isinstance(part, Mapping)]
    same = {key for part in parts for key in part if isinstance(key, str)}
    for case in cases or [{}]:
        layers = ({k: v for k, v in p.items() if k in run_keys(p)} for p in (study, case, keys))
        try:
            fields = fields_of(*layers)
        except KeyProblem:  # reading the study says what is wrong
            return set()
        meant = {flat_key(key, fields) for key in fixed}
        same = {key for key in same if flat_key(key, fields) in meant}
    return same
