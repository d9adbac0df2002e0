"""Finds noisy steps that are past their limit of stability, and so hold the field in a false state.

Without noise, a rise in energy or the pace shows that. Noise hides both, so the last field tries
two steps without it. The true flow loses at least as much energy in a whole step as in a short one.
"""

from pfc_core.flow.flow import ROUNDING
from pfc_core.stepping.outcome import FALSE_PACE
from pfc_core.stepping.schemes.scheme import Scheme

SHORT = 0.25
SLIGHT = 1e-6
"""A smaller difference, as a part of the energy's terms, may come from the driving."""


def pace_if_false(scheme: Scheme, t: float, tau: float) -> float | None:
    """The ratio of the two losses. It is None for a true state, or if steps cannot be undone."""
    flow, thermostat = scheme.flow, scheme.thermostat
    if not scheme.can_retract or flow.inertia or flow.box:
        return None
    scheme.thermostat = None
    # Both end at t, so that they meet the same driving.
    whole, short = (scheme.attempt(t - size, size).energy for size in (tau, SHORT * tau))
    scheme.thermostat, now = thermostat, flow.evaluate_state(scheme.spectra, t)
    least = max(SLIGHT / ROUNDING[flow.engine.real], 10) * now.rounding
    if not whole - short > max(least, (1 - FALSE_PACE) * (now.energy - short)):
        return None
    return (now.energy - whole) / (now.energy - short) if whole < now.energy else 0.0
