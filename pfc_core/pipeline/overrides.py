"""Lets `--set-resources simulate:…` reach the rule for runs on ranks, in the form that it needs."""

from collections.abc import Collection
from typing import Any

WARNING = "--signal=USR1@120"
"""srun kills its tasks at the time limit, so they are told beforehand to save."""


def pass_on(workflow: Any, output: str) -> None:
    """`output` is that of both rules, whose names a module may have changed."""
    start = output.partition("}")[0]  # Snakemake puts each rule's constraint into the wildcard
    ours = (rule for rule in workflow.rules if any(file.startswith(start) for file in rule.output))
    rules = {"mpi" in rule.resources: rule for rule in ours}
    if True not in rules:
        return
    given, on_ranks = workflow.resource_settings._parsed_overwrite_resources, rules[True]
    shared = dict(given.get(rules[False].name, {})) if False in rules else {}
    overrides = {**shared, **given.get(on_ranks.name, {})}
    for name, resource in overrides.items():
        on_ranks.resources[name] = resource
    expand = on_ranks.expand_resources

    def expand_resources(*arguments: Any, **keys: Any) -> Any:
        found = expand(*arguments, **keys)
        return type(found)(fromdict=_for_slurm(dict(found.items()), overrides))

    on_ranks.expand_resources = expand_resources


def _for_slurm(resources: dict[str, Any], overridden: Collection[str]) -> dict[str, Any]:
    """`mem_mb` is that of a rank. SLURM would take it for a node's, so each core asks."""
    if "mem_mb_per_cpu" not in overridden and isinstance(resources["mem_mb"], int):
        resources["mem_mb_per_cpu"] = -(-resources["mem_mb"] // resources["_cores"])
    extra = [resources.get("slurm_extra", "")]
    if "--signal" not in extra[0]:
        extra.append(WARNING)
    if per_node := resources.pop("tasks_per_node", None):  # the plugin refuses it beside `tasks`
        extra.append(f"--ntasks-per-node={per_node}")
    return resources | {"slurm_extra": " ".join(extra).strip()}
