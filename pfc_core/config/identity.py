"""A run's id, which names its store. It is a digest of all that decides the results."""

import hashlib
import json
from collections.abc import Collection

from pfc_core.config.keys.models import is_named_by_its_keys
from pfc_core.config.keys.starts import UNIFORM
from pfc_core.config.resolved import ResolvedRun

NUMERICS_VERSION = 1
"""Part of every run's id. Raise it when stored results are no longer what their keys promise."""


def run_id(run: ResolvedRun, without: Collection[str] = ()) -> str:
    """Keys at their default are left out of the digest, so that new keys keep old ids."""
    left_out = {"psi0", "initial", "towards", "parameters", "applied_stress", *run.unused, *without}
    keys = run.model_dump(exclude_defaults=True, exclude=left_out)
    keys |= {"initial": run.initial.identity(), "numerics": NUMERICS_VERSION}
    if run.psi0 is not None:
        keys["psi0"] = run.psi0
    for start in run.starts[1:]:
        if start.psi0:
            keys[start.key("psi0")] = start.psi0
        if start.initial != UNIFORM:
            keys[start.key("initial")] = start.initial.identity()
    keys |= {end.key("initial"): end.initial.identity() for end in run.ends}
    if run.initial.is_rebuilt(run.unstrained, run.seed):
        keys["built"] = 2
    if run.noise_seed != run.seed:
        keys["noise"] = "fresh"
    if run.applied_stress.given:
        keys["applied_stress"] = run.applied_stress.given
    for name, velocity in zip(run.velocities, run.initial_velocities, strict=True):
        keys |= {name: velocity.identity()} if velocity else {}
    if "relax_box" in keys:
        keys["relax_box"] = run.free_strains
    if "model" in keys:
        keys["model"] = run.model.identity()
    if not is_named_by_its_keys(run.model):
        keys["equation"] = run.equation_keys.written().digest(run.grid)
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:16]
