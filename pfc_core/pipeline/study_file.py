"""From study files and --config to one checked project."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pfc_core.pipeline.project import Project, read_project
from pfc_core.settings.document import SOURCE, in_file, read_keys
from pfc_core.settings.run import RunSettings
from pfc_core.settings.spelling import respell
from pfc_core.settings.strict import inside


def load_project(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Project:
    """Later files are merged into earlier ones. A run's key in `overrides` is for every study."""
    config, names = dict[str, Any](), []
    for path in files:
        with in_file(path):
            document = read_keys(path)
        names.append(document.pop(SOURCE, path))
        with in_file(names[-1]):
            config = _merge(config, _respelt(document))
    with in_file(*names, *["--config"] * bool(overrides)):
        given = respell(_respelt(dict(overrides or {})))
        common = {key: given.pop(key) for key in list(given) if key in RunSettings.model_fields}
        config = _merge(config, given)
        if common and isinstance(config.get("studies"), Mapping):
            config["studies"] = {name: _set(s, common) for name, s in config["studies"].items()}
        return dataclasses.replace(read_project(config), source=", ".join(map(str, names)))


def _respelt(document: dict[str, Any]) -> dict[str, Any]:
    if isinstance(document.get("studies"), Mapping):
        document["studies"] = studies = dict(document["studies"])
        for name in studies:
            with inside(f"studies.{name}"):
                studies[name] = respell(studies[name])
    return document


def _merge(below: Any, above: Any) -> Any:
    if not (isinstance(below, Mapping) and isinstance(above, Mapping)):
        return above
    return {**below, **{key: _merge(below.get(key), value) for key, value in above.items()}}


def _set(study: Any, keys: Mapping[str, Any]) -> Any:
    """A key that is set is no longer swept."""
    study = _merge(study, keys)
    if isinstance(study.get("sweep"), Mapping) and not keys.keys().isdisjoint(study["sweep"]):
        left = {key: values for key, values in study.pop("sweep").items() if key not in keys}
        study |= {"sweep": left} if left else {}
    return study
