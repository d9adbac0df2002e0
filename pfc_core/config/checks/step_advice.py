"""How wrong a run's fixed steps are likely to be, and which steps would be right."""

import math
from collections.abc import Sequence

import numpy as np

from pfc_core.config.checks.inertial_waves import InertialWaves
from pfc_core.config.checks.waves import TEMPERATURE_TOLERANCE, Case, Steps, Waves
from pfc_core.config.resolved import ResolvedRun
from pfc_core.errors import KeyProblem
from pfc_core.methods import SCHEMES
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.landscape import landscape
from pfc_core.models.one_field import one_field
from pfc_core.stepping.outcome import PACE_TOLERANCE
from pfc_core.symbols import Symbol, combined, k2_power

ROUND_STEPS = [n * 10.0**power for power in range(3, -10, -1) for n in (5, 2.5, 2, 1)]


def cases_of(run: ResolvedRun) -> list[Case]:
    """One for each field. `beta: auto` is taken for the default β."""
    potential = run.formulas.get("potential")
    is_even = all(initial.kind == "noise" for initial in run.initials)
    beta = 1.0 if isinstance(run.beta, str) else run.beta
    steps, cases = (run.tau, run.a, run.alpha, beta), []
    for field, mean in enumerate(run.means):
        model, land = one_field(run.deepest, field), landscape(run.deepest, max(run.length), field)
        forcing = potential.spread() if potential and not field else 0.0
        traits = bool(run.formulas), forcing, is_even
        metric = _metric(run.deepest, field)
        problem = model, metric, land, run.grid, mean, run.noise
        cases.append(Case(*problem, *traits, run.t_end, run.method, *steps, run.moves_with))
    return cases


def _metric(energy: FreeEnergy, field: int) -> Symbol:
    """The factor by which a field's further channels raise its stabiliser."""
    groups = list(
        dict.fromkeys(energy.derived.channels[n].group for n in energy.channels_of(field))
    )
    return combined(
        [k2_power(degree - groups[0][0]), *(energy.kernels()[n] for n in 2 * kernels)]
        for degree, _, kernels in groups
    )


def _waves(run: Case) -> Waves:
    return InertialWaves(run, run.inertia) if run.inertia else Waves(run)


@np.errstate(all="ignore")
def predicted_pace(cases: Sequence[Case]) -> float:
    """For a run whose energy cannot tell, as it is noisy, or its fields stay rough or faint. It is
    that of the field that is furthest off."""
    steps = Steps(cases[0].method, cases[0].tau)
    paces = (waves.pace(steps, waves.liquid) for waves in map(_waves, cases))
    return max(paces, key=lambda pace: abs(pace - 1))


@np.errstate(all="ignore")
def check_kicks(cases: Sequence[Case]) -> None:
    """Refuses a noisy run whose steps amplify a wave that should decay. No noise can mend that."""
    for run in cases:
        waves = _waves(run)
        kicked = waves.k <= (run.noise.cutoff if run.noise else 0)
        if waves.amplifies(Steps(run.method, run.tau), waves.liquid)[kicked].any():
            problem = "is so long that steps amplify waves which should decay, so noise cannot"
            raise KeyProblem("tau", f"{problem} hold a temperature. {better_steps(cases)}")


@np.errstate(all="ignore")
def noise_caution(cases: Sequence[Case]) -> str | None:
    steps = Steps(cases[0].method, cases[0].tau)
    if abs(predicted_pace(cases) - 1) > PACE_TOLERANCE:
        problem = f"their pace, and so every rate, will be off by over {PACE_TOLERANCE:.0%}"
    elif any(_waves(run).temperature_error(steps) > TEMPERATURE_TOLERANCE for run in cases):
        problem = f"an ordered phase will be over {TEMPERATURE_TOLERANCE:.0%} off its temperature"
    elif any(_waves(run).are_unstable(steps) for run in cases):
        problem = "they may be unstable in an ordered phase, and so give a false one"
    else:
        return None
    return f"tau: the noisy steps are too long: {problem}. {better_steps(cases)}"


@np.errstate(all="ignore")
def better_steps(cases: Sequence[Case], pace: float = 1.0) -> str:
    """Names the cheapest steps that are right. With the measured `pace`, it allows for a run that
    is quicker than its leading wave, as a strong potential or a large amplitude can make it."""
    run, each = cases[0], list(map(_waves, cases))
    own, error = Steps(run.method, run.tau), min(abs(pace - 1), 0.5)
    speeds = (2 ** (n / 2) for n in range(21))
    quicker = next(
        (
            s
            for s in speeds
            if any(w.rate_error(own._replace(tau=s * own.tau)) >= error for w in each)
        ),
        8,
    )

    found = []
    for name in ("heun" if run.noise and not run.inertia else "etdrk2", "etdrk4"):
        # One wave tells too little of noise and formulas to allow longer steps than the present.
        is_bound = run.noise or run.has_terms or len(cases) > 1 or SCHEMES[name] == run.method
        longest = min(run.t_end / 10, run.tau if is_bound else math.inf)
        for tau in (tau for tau in ROUND_STEPS if tau <= longest * 1.001):
            steps = Steps(SCHEMES[name], quicker * tau)
            if (SCHEMES[name], tau) != own and all(waves.are_right(steps) for waves in each):
                found.append((SCHEMES[name].transforms / tau, name, tau))
                break
    if not found:
        return "Lower tau until the result stops changing."
    transforms, name, tau = min(found)
    cost = float(f"{transforms * run.tau / run.method.transforms:.2g}")
    advice = f"Use `scheme: {name}` with `tau: {tau:g}`, which costs {cost:g} times as much."
    return advice + " Or let `scheme: adaptive` choose the steps." * (not run.noise)
