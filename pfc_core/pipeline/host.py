"""Finds the studies in a Snakemake workflow: ours, or a host that includes or imports it."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from pfc_core.errors import SettingsError
from pfc_core.pipeline.project import TOP_KEYS, Project
from pfc_core.pipeline.study_file import load_project


def read_project(workflow: Any) -> Project:
    """Files are read again here, as Snakemake's reader passes over a key that is given twice."""
    main = Path(workflow.main_snakefile)
    default = main.parent / "config" / "config.yaml"
    given, overrides = list(workflow.overwrite_configfiles), workflow.config_settings.config
    if len(workflow.included_stack) == 1:
        return load_project(given or [default], overrides)

    text = main.read_text(encoding="utf-8", errors="replace") if main.is_file() else ""
    host_names = set(re.findall(r"[\w-]+", re.sub(r"#.*", "", text)))
    config = workflow.modifier_stack[0].globals["config"]
    if workflow.modifier.skip_configfile and workflow.config is not config:
        project = load_project([workflow.config], None, host_names)  # a module with its own
    else:
        sources = _sources(workflow, config)
        if not _has_studies(sources):
            sources.insert(0, default if default.exists() else Path("config", "config.yaml"))
        project = load_project(sources, overrides, host_names)
    # A module's `prefix` is added here, because jobs need it in their paths as the rules do.
    inner = str(project.results / "runs")
    if (moved := str(workflow.modifier.modify_path(inner, "output"))) != inner:
        project = dataclasses.replace(project, results=Path(moved).parent)
    return project


def _sources(workflow: Any, config: Mapping[str, Any]) -> list[Path | Mapping[str, Any]]:
    """The files of `configfile:` and --configfile, or else `config` if Python has changed it."""
    given = list(workflow.overwrite_configfiles)
    named = [Path(file) for file in workflow.configfiles[len(given) :]]
    if given and workflow.config_settings.replace_workflow_config:
        named = []
    from_files: dict[str, Any] = {}
    for file in named:
        update_config(from_files, load_configfile(file))
    update_config(from_files, workflow.config_settings.overwrite_config)
    if any(config.get(key) != from_files.get(key) for key in TOP_KEYS):
        return [config]
    return [*named, *given] if _has_studies([*named]) else [*given]


def _has_studies(sources: list[Path | Mapping[str, Any]]) -> bool:
    return any("studies" in (s if isinstance(s, Mapping) else load_configfile(s)) for s in sources)


def check_no_later_file(workflow: Any, seen: int) -> None:
    for file in workflow.configfiles[seen:]:
        if not workflow.overwrite_configfiles and _has_studies([Path(file)]):
            problem = f"configfile: {file} comes after the `include` or `use rule` of pfc-core"
            raise SettingsError(f"{workflow.main_snakefile}: {problem}. Move that line above it.")
