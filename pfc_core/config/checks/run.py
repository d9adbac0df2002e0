"""Refuses a run whose keys are each valid, but cannot work together."""

from pfc_core.config.checks.stages import check_stages
from pfc_core.config.checks.step_advice import cases_of, check_kicks
from pfc_core.config.keys.run import MAX_STEPS
from pfc_core.config.keys.varying import Least
from pfc_core.config.needs import check_needs
from pfc_core.config.resolved import ResolvedRun
from pfc_core.errors import KeyProblem, inside
from pfc_core.models.inertia import KINETIC
from pfc_core.models.model import PHI
from pfc_core.models.soundness import faults
from pfc_core.store.path import path_names
from pfc_core.store.reserved import reserved_names

MAX_TIME = 1e12
LEAST_INERTIA = 1e-15
"""Its square must be a float32."""


def check_run(run: ResolvedRun) -> None:
    """Raise a `KeyProblem` for the first fault. Called for every run, so it must be cheap."""
    _check_starts(run)
    if run.adaptive and run.t_end > MAX_TIME:
        raise KeyProblem("t_end", f"is above {MAX_TIME:g}. Lower it.")
    _check_inertia(run)
    _check_path(run)
    _check_model(run)
    run.stresses  # noqa: B018 (it checks)
    if "tau" in run.method.keys and run.t_end > MAX_STEPS * run.tau:
        raise KeyProblem("tau", f"gives over {MAX_STEPS:,} steps. Raise it, or lower t_end.")
    if course := run.formulas.get("thermal_noise"):
        if course.axes:
            raise KeyProblem("thermal_noise", "is the same all over the box. Give a formula in t.")
        Least(0, is_allowed=True).check("thermal_noise", round(course.survey.low, 15))
    check_needs(run)
    check_stages(
        run.method, run.tau, {k: p for k, p in run.protocols.items() if k != "thermal_noise"}
    )
    if run.thermal_noise:
        check_kicks(cases_of(run))


def _check_inertia(run: ResolvedRun) -> None:
    if not (run.damping or run.minimises):
        if not run.inertia:
            raise KeyProblem("damping", "is 0, and so is `inertia`. Raise one of them.")
        if run.thermal_noise:
            raise KeyProblem("damping", "is 0, so `thermal_noise` has no way in. Raise it.")
    if not (inertia := run.moves_with):
        return
    if inertia.mass < LEAST_INERTIA:
        raise KeyProblem("inertia", f"is below {LEAST_INERTIA:g}. Use 0 for the plain flow.")
    for field in {KINETIC, *run.velocities}.intersection(run.fields):
        problem = "is also the name of something that `inertia` adds to the results."
        raise KeyProblem(f"model.mobility.{field}", f"{problem} Rename the field.")
    run.initial_velocities  # noqa: B018 (it checks)


def _check_path(run: ResolvedRun) -> None:
    if not run.towards:
        return
    for field in path_names(run.fields).intersection(run.fields):
        problem = "is also the name of something that `saddle` adds to the results."
        raise KeyProblem(f"model.mobility.{field}", f"{problem} Rename the field.")
    for start in run.chained:
        has_own_box = start.parent.is_deformed or start.parent.length != run.length
        if has_own_box and start.parent.run != (run.box_from or start).parent.run:
            problem = f"study '{start.name}' may leave another box than the start's."
            fix = "Give both ends one `length`, and put any `strain` in this study."
            raise KeyProblem("towards.name", f"{problem} {fix}")


def _check_model(run: ResolvedRun) -> None:
    for field in run.fields if run.fields != (PHI,) else ():
        if field in reserved_names(run.fields):
            problem = "is also the name of something in the results. Rename the field."
            raise KeyProblem(f"model.mobility.{field}", problem)
    run.equation_keys.check(run.grid)
    if not run.model.is_built_in and faults(run.deepest).jumps:
        problem = "jumps where a comparison or a step switches, and a jump has no force."
        raise KeyProblem("model.energy", f"{problem} Make it continuous, as with min, max or tanh.")


def _check_starts(run: ResolvedRun) -> None:
    grid = run.unstrained
    for start in run.every_start:
        with inside(start.key("initial")):
            start.initial.check(grid, start.psi0)
            start.initial.own_grid(grid)
