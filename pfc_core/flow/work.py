"""What a change in the conditions adds to the energy of a state that is held still."""

from typing import NamedTuple

from pfc_core.flow.flow import Flow
from pfc_core.flow.kinetic import velocity
from pfc_core.flow.linear_part import TrueOperator
from pfc_core.flow.local_part import Channels, Coefficients
from pfc_core.grid import Array


class Moment(NamedTuple):
    """A state with its conditions, as far as its energy under other conditions needs them."""

    t: float
    density: float
    """Its E/V, with any kinetic energy."""
    channels: Channels
    coefficients: Coefficients
    spectrum: Array | None
    """Only if the operators change in time."""
    operator: TrueOperator
    velocity: Array | None
    """Likewise, as the kinetic energy has the mobility in it."""


def last_moment(flow: Flow, spectra: Array, energy: float) -> Moment:
    """That of the state in `spectra`, which was measured last, with this total energy. It lasts
    until the next but one is taken."""
    engine, local = flow.engine, flow.local
    spectrum = engine.stage.copy() if flow.linear.is_driven else None
    parts = local.last_channels(to_keep=True), local.now, spectrum, flow.linear.true
    moving = velocity(spectra).copy() if flow.kinetic and flow.linear.is_driven else None
    return Moment(flow.time, energy / engine.grid.volume, *parts, moving)


def work_between(flow: Flow, before: Moment, now: Moment) -> tuple[float, float]:
    """What E/V gains from the earlier conditions to the present ones: for the earlier state, and
    for the present one, which must be the last that was measured."""
    if now.spectrum is not None and flow.engine.multipliers:
        return _by_transforms(flow, before, now)
    one, other = (_gain(flow, state, before, now) for state in (before, now))
    return one, other


def _gain(flow: Flow, state: Moment, before: Moment, now: Moment) -> float:
    gain = 0.0
    if state.channels and before.t < flow.still_from:
        old, new = (flow.local.density(state.channels, each.coefficients) for each in (before, now))
        gain += new - old
    if state.spectrum is not None:
        first, last = (
            flow.linear.quadratic(state.spectrum, each.operator) for each in (before, now)
        )
        gain += flow.engine.total(last - first) / 2
    return gain + _kinetic(flow, state, now) - _kinetic(flow, state, before)


def _kinetic(flow: Flow, state: Moment, conditions: Moment) -> float:
    if state.velocity is None or not flow.kinetic:
        return 0.0
    return flow.kinetic.density(state.velocity, conditions.operator)


def _by_transforms(flow: Flow, before: Moment, now: Moment) -> tuple[float, float]:
    """The channels themselves change with the operators, so each state is evaluated again."""

    def density(state: Moment, conditions: Moment) -> float:
        assert state.spectrum is not None
        energy = flow.evaluate_state(state.spectrum[:, None], conditions.t).energy
        return energy / flow.engine.grid.volume + _kinetic(flow, state, conditions)

    gains = density(before, now) - before.density, now.density - density(now, before)
    density(now, now)  # the next step expects its g in the engine
    return gains


def local_work(flow: Flow, start: float, end: float) -> float:
    """What the local energy's coefficients add between two times to the E of the last state."""
    if not flow.protocols:
        return 0.0
    channels, densities = flow.local.last_channels(to_keep=False), []
    for t in (start, end):
        flow.go_to(t)
        densities.append(flow.local.density(channels, flow.local.now))
    return (densities[1] - densities[0]) * flow.engine.grid.volume
