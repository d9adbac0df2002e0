"""One run from Python, held in memory."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pfc_core.api.in_memory import Recorder, solve
from pfc_core.config import costs
from pfc_core.config.attributes import run_attributes
from pfc_core.config.checks.cautions import run_cautions, spelling_cautions
from pfc_core.config.keys.aliases import respell
from pfc_core.config.keys.base import check_keys
from pfc_core.config.keys.custom import Given, model_keys_of
from pfc_core.config.keys.dotted import is_field_key, run_keys
from pfc_core.config.keys.imported import GivenArray, GivenDataset
from pfc_core.config.keys.initial_kinds import ALSO_FIELDS, INITIAL_KEYS, START_KEYS
from pfc_core.config.keys.overlay import overlay
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.refinements import unrefined
from pfc_core.config.run import RunSettings
from pfc_core.config.study import Study
from pfc_core.config.sweep import Sweep
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import (
    ConvergenceWarning,
    DivergedError,
    EnergyRiseWarning,
    KeyProblem,
    ResolutionWarning,
    SettingsWarning,
    inside,
)
from pfc_core.measures.doubts import doubts_of
from pfc_core.measures.snapshot import Setting
from pfc_core.measures.spectrum import LARGEST_TAIL, RESOLUTION_ADVICE
from pfc_core.models.model import Model
from pfc_core.stepping.outcome import CONVERGENCE_ADVICE, OFF_PACE, STABILITY_ADVICE, Status
from pfc_core.store.field_names import USUAL
from pfc_core.store.outside import noise_seeds
from pfc_core.store.ripples import ripple_attributes


def simulate(*, threads: int = 1, **keys: Any) -> xr.Dataset:
    """Run one simulation in memory.

    Parameters
    ----------
    threads : int
        The most threads to use. Only meshes that are large enough to gain from them get several.
    **keys
        The keys of a run, `measures`, `measure_at`, `atoms_at` and `verify`. A measure may be a
        function. `initial` may also be an array, a `DataArray`, a `Dataset` or a path, or a mapping
        from the fields' names to any of these. So may `towards`.
        `model` may be a `Model`. Dotted keys work too, as in ``**{"psi0.c": 0.1}``.

    Returns
    -------
    xarray.Dataset
        Each field's snapshots under its name, such as `phi`, histories such as `energy`, and the
        measures. With any measure or with `verify`, it also has `phase` and the other numbers that
        every study has. The settings and the outcome are its attributes.

    Raises
    ------
    SettingsError
        For bad keys, before any work.
    DivergedError
        If the field blows up.

    Warns
    -----
    SettingsWarning, ResolutionWarning
        Of doubtful keys, of a mesh that is too coarse, of a time step that is too long, of a
        field that left the domain of a logarithm, and of what `verify` saw move.
    EnergyRiseWarning, ConvergenceWarning
        If a step raises the energy, if a minimisation fails, and if a measure or its premise does.
        Also if a free box does not keep its stress, and with any remark on the path over a saddle.

    Examples
    --------
    >>> run = pfc_core.simulate(eps=0.25, psi0=0.25, length=[64, 64], initial="noise", t_end=100)
    >>> final_field = run.phi.isel(t=-1)
    """
    if not isinstance(threads, int) or threads < 1:
        raise KeyProblem("threads", f"should be a whole number from 1, but is {threads!r}")
    keys = respell(keys)
    if keys.pop("ranks", 1) != 1:
        problem = "simulate returns the whole field, in this one process."
        raise KeyProblem("ranks", f"{problem} Use run_study, or `threads`.")
    for key in [key for key in keys if key in START_KEYS or _is_initial_of_a_field(key, keys[key])]:
        with inside(key):
            keys[key] = _with_arrays(keys[key])
    if isinstance(keys.get("model"), Model):
        with inside("model"):
            keys["model"] = model_keys_of(keys["model"])
        keys = {"eps": 0} | keys if isinstance(keys["model"], Given) else keys
    asked = MeasureKeys.read(keys)
    keys = {key: value for key, value in keys.items() if key not in MeasureKeys.model_fields}
    settings = RunSettings.parse(_undotted(keys))
    asked.check(settings)
    if asked.measures or asked.verify:
        asked |= MeasureKeys.parse({"measures": settings.model.measures})
    study = Study("", Sweep({}, {}), [settings], asked).verified()
    costs.check_memory(max(study.every_run, key=costs.memory))
    doubts = map(SettingsWarning, [*asked.doubts(settings), *unrefined(study.repeats)])
    for caution in [*spelling_cautions(keys), *run_cautions(settings), *doubts]:
        warnings.warn(caution, stacklevel=2)

    recorder, outcome = solve(settings, threads)
    if outcome.t_diverged is not None:
        when = f"t = {outcome.t_diverged:g}, after {outcome.steps} steps"
        what = "φ" if settings.fields == USUAL else "a field"
        remedy = " ".join(filter(None, [outcome.outside_domain, STABILITY_ADVICE]))
        raise DivergedError(f"The run diverged: {what} blew up at {when}. {remedy}")
    if outcome.outside_domain:
        warnings.warn(outcome.outside_domain, ResolutionWarning, stacklevel=2)
    if outcome.load_not_borne:
        warnings.warn(outcome.load_not_borne, ConvergenceWarning, stacklevel=2)
    if outcome.energy_rises:
        rises = f"{outcome.energy_rises} of {outcome.steps} steps"
        size = f"first at t = {outcome.t_first_rise:g}, by up to {outcome.max_energy_rise:.3g}"
        message = f"The energy rose in {rises} ({size}). {STABILITY_ADVICE}"
        warnings.warn(message, EnergyRiseWarning, stacklevel=2)
    if outcome.path_doubt:
        warnings.warn(outcome.path_doubt, ConvergenceWarning, stacklevel=2)
    elif outcome.status == Status.NOT_CONVERGED and not outcome.load_not_borne:
        found = f"the RMS of μ is {outcome.final_rms_mu:.3g} after {outcome.steps} iterations"
        message = f"The minimisation did not converge: {found}. {CONVERGENCE_ADVICE}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    attributes = run_attributes(settings, outcome) | asked.attributes
    if advice := attributes.get("pace_advice"):
        found = f"its pace was {attributes['pace']:.3g}, so the run {OFF_PACE}"
        warnings.warn(f"tau is too long: {found}. {advice}", ResolutionWarning, stacklevel=2)
    run = recorder.dataset()
    for name in settings.fields:
        run[name].attrs |= {"noise_seed": seeds[0]} if (seeds := noise_seeds(attributes)) else {}
        run[name].attrs |= ripple_attributes(attributes)
        run[name].attrs |= {ATOMS_AT: attributes[ATOMS_AT]} if ATOMS_AT in attributes else {}
    last = Setting(recorder.grids[-1], settings.deepest, noise=settings.noise)
    if (tail := last.worst_tail(recorder.snapshots[-1])) > LARGEST_TAIL:
        found = f"{tail:.0%} of the final amplitude is in the spectrum's tail"
        message = f"The mesh does not resolve the field: {found}. {RESOLUTION_ADVICE}"
        warnings.warn(message, ResolutionWarning, stacklevel=2)
    if asked.measures or asked.verify:
        run = run.assign(_measured(study, recorder, attributes, threads))
    return run.assign_attrs(attributes)


def _measured(
    study: Study, recorder: Recorder, attributes: dict[str, Any], threads: int
) -> dict[str, xr.Variable]:
    """It also computes the repeats that `verify` asks for, and warns of what it finds."""
    import dask.config

    from pfc_core.study import verdicts
    from pfc_core.study.analysis import analyse
    from pfc_core.study.measured import InMemory

    def measured(settings: RunSettings, own: dict[str, Any], held: Recorder) -> InMemory:
        return InMemory(settings, own, held.snapshots, held.grids, held.histories)

    run, refined = measured(study.runs[0], attributes, recorder), {}
    for settings in study.refined:
        held, outcome = solve(settings, threads)
        own = run_attributes(settings, outcome) | study.measure_keys.attributes
        refined[settings.id] = measured(settings, own, held)
    with dask.config.set(scheduler="synchronous"):  # a user's function runs in this thread
        analysis = analyse(study.sweep, [run], study.measure_keys, study.repeats, refined)
        found = {name: variable.compute() for name, variable in analysis.variables.items()}
    singles = {name: each.values.item() for name, each in found.items() if not each.dims}
    for _, what, reason in doubts_of(singles):
        warnings.warn(f"The run would {what}. {reason}", ConvergenceWarning, stacklevel=3)
    if verification := analysis.verification:
        for text in verdicts.as_warnings(verification, verdicts.findings(verification)):
            warnings.warn(text, ResolutionWarning, stacklevel=3)
    return {name: each for name, each in found.items() if name != "refined_run"}


def _undotted(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """The keys with those such as `parameters.rate` and `psi0.c` in their places."""
    dotted = {key: value for key, value in keys.items() if "." in key}
    check_keys(dotted, run_keys(dotted))
    return overlay(keys)


def _is_initial_of_a_field(key: str, value: object) -> bool:
    return (
        key.count(".") == 1
        and key.partition(".")[0] in START_KEYS
        and is_field_key(key, {})
        and not np.isscalar(value)
    )


def _with_arrays(initial: Any) -> Any:
    """An `initial` in which arrays and datasets have become the kinds that hold them."""
    if isinstance(initial, xr.Dataset):
        return GivenDataset(initial)
    if initial is None or isinstance(initial, str | os.PathLike):
        return initial
    if not isinstance(initial, Mapping):
        return GivenArray.of(initial)
    entries = dict(initial)
    for name, entry in initial.items() if "kind" not in initial else ():
        if name not in INITIAL_KEYS - ALSO_FIELDS and not np.isscalar(entry):
            with inside(str(name)):
                entries[name] = _with_arrays(entry)
    return entries
