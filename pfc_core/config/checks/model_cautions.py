"""What a run should be warned of in its free energy, before any work."""

from collections.abc import Iterator

import numpy as np

from pfc_core.config.resolved import ResolvedRun
from pfc_core.errors import ResolutionWarning, SettingsWarning
from pfc_core.models.one_field import one_field
from pfc_core.models.resolution import mesh_problems
from pfc_core.models.soundness import faults

FAINTEST = 0.02
_UNCERTIFIED = "The field may run away, and the run is not certified."


def model_cautions(run: ResolvedRun) -> Iterator[Warning]:
    energy, found = run.deepest, faults(run.equation)
    for field, mean in enumerate(run.means):
        name = energy.fields[field] if len(energy.fields) > 1 else ""
        for problem in mesh_problems(one_field(energy, field), run.grid, mean, name):
            if not (found.falls_at_short_waves and problem.startswith("model:")):
                yield ResolutionWarning(problem)
    if found.has_no_least_value:
        yield SettingsWarning(_no_least_value(run))
    if found.falls_at_short_waves:
        yield ResolutionWarning(
            "model.energy: falls without end at short waves, so the result can depend on the mesh, "
            "and a fine one can blow up. The run is not certified. Write the highest derivatives "
            "as squares, with coefficients that are positive for all values of the fields."
        )
    if found.has_a_corner:
        yield SettingsWarning(
            "model.energy: has a corner, at which its force jumps. Steps lose their order there, "
            "the field can chatter, and the run is not certified. Round it off, as with "
            "sqrt(c^2 + 1e-4) for abs(c)."
        )
    if not run.model.is_built_in:
        yield from map(SettingsWarning, _uniform_doubts(run))
        land = run.landscape
        if land.has_crystals and 0 < land.wells(land.values.min(), land.softest) < FAINTEST:
            yield SettingsWarning(
                f"model: its patterns have an amplitude below {FAINTEST}, so labels and atoms may "
                f"take them for a liquid. Choose units in which {run.fields[0]} is near 1."
            )
        if run.noise and _has_an_odd_coupling(run):
            yield ResolutionWarning(
                "thermal_noise: two fields are coupled through an odd derivative, as in c*dx(n). "
                "Their variances are then right only as tau goes to 0. Check with `verify: [time]`."
            )


def _no_least_value(run: ResolvedRun) -> str:
    """The warning, which names a key that the run has."""
    if run.potential and run.deepest.is_height(0):
        return (
            "potential: nothing holds the field's mean height, so it drifts without end unless "
            "the potential's mean is 0. The run is not certified."
        )
    if "bulk" in run.model.flat() or run.equation_keys.written().energy is None:
        problem = "has no least value, as it does not end in a positive even power."
        return f"model.bulk: {problem} {_UNCERTIFIED}"
    return (
        "model.energy: has no least value, as it falls without end for large fields. "
        f"{_UNCERTIFIED} If it does, add a positive term of a higher, even power."
    )


def _has_an_odd_coupling(run: ResolvedRun) -> bool:
    """Such a one turns a wave's phase, which the thermostat leaves out."""
    energy, derived = run.deepest, run.deepest.derived
    entries = derived.evaluate("hessian", energy.uniform_channels(run.means), energy.numbers())
    pairs = ((derived.channels[a], derived.channels[b]) for a, b in derived.pairs)
    return any(
        one.field != other.field and one.operator.is_odd != other.operator.is_odd and entry != 0
        for (one, other), entry in zip(pairs, entries, strict=True)
    )


def _uniform_doubts(run: ResolvedRun) -> Iterator[str]:
    energy = run.deepest
    forces = energy.derived.evaluate("forces", energy.uniform_channels(run.means), energy.numbers())
    if not np.isfinite(forces).all():
        yield (
            "model.energy: its force is not finite for uniform fields at their means, so the run "
            "will blow up where the fields are flat. Add a small number under a root or in a "
            "divisor, as in sqrt(grad2(c) + 1e-6)."
        )
