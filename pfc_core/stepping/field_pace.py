"""The pace of each of several fields, in one step.

With μ taken in the middle of the step, a field's part of the fall in energy is −⟨μ, Δu⟩, and the
true flow makes that ‖Δu‖²/τ. But a quick field that only follows the others has hardly any μ, and
the least lag would make its pace small. So the field's own curvature along the step, ⟨Δu, HΔu⟩,
times a number of steps N, is added to both. The pace of such a field is then 1 less its lag as a
part of N steps. That of a field which moves by itself, along a soft direction, stays as it was.

With inertia the path counts b times, and the fall is less what went into the field's velocity.
"""

from collections.abc import Iterator

import numpy as np

from pfc_core.engine.modes import values_in
from pfc_core.flow.flow import Flow
from pfc_core.grid import Array
from pfc_core.stepping.outcome import Step
from pfc_core.stepping.schemes.scheme import Scheme

LEAST_STEPS = 100
"""N is the number of steps so far, but at least this."""
JITTER = 30
"""A field says nothing unless its change and its force exceed so many roundings."""


def field_paces(
    scheme: Scheme, kept: Array, step: Step, number: int
) -> Iterator[tuple[int, float, float]]:
    """The number, the pace and the fall in energy of each field that moved in the last step.
    The state before that step is in `kept`."""
    flow, engine = scheme.flow, scheme.engine
    before, (mass, damping) = engine.field(kept), flow.inertia or (0.0, 1.0)
    sped = _along_the_velocity(flow, kept, scheme.spectra) if mass else [0.0] * engine.fields
    after, middle, time = engine.field(scheme.spectra), engine.spectra(1), step.time - step.size / 2
    state = engine.field(middle)
    state[:] = (before + after) / 2
    paths, squares, slopes = _along_the_step(flow, middle, time, before, after)
    sizes = np.sqrt(np.divide(step.after.squares, engine.grid.volume)).tolist()
    jitter = JITTER * np.finfo(engine.real).eps * flow.together(sizes)
    for field, unit in enumerate(flow.units):
        own, moved, fall = engine.blocks_of(field), np.sqrt(squares[field]), -slopes[field]
        if min(moved, fall / (moved or 1) / flow.hessian.stiffnesses[field]) <= jitter * unit:
            continue
        state[own] = after[own]
        bend = 2 * (_along_the_step(flow, middle, time, before, after)[2, field] + fall)
        state[own] = (before[own] + after[own]) / 2
        held = max(number, LEAST_STEPS) * max(bend, 0)
        path, fall = paths[field] / step.size, fall - mass * sped[field] / step.size
        held += mass / max(step.time, LEAST_STEPS * step.size) * path
        if fall > 0:
            yield field, (damping * path + held) / (fall + held), fall
    flow.evaluate_state(scheme.spectra, step.time)  # the next step expects its g in the engine


def _along_the_velocity(flow: Flow, before: Array, after: Array) -> list[float]:
    """The mean of Δu·Δv/mobility in each field."""
    engine, sums = flow.engine, flow.engine.spectral_sums()
    for block, (m, _, counts) in enumerate(flow.each_block()):
        moved, sped = (after[block, slot] - before[block, slot] for slot in (0, -1))
        drag = np.divide(moved, -m, out=np.zeros_like(m), where=m < 0)
        sums[block] = engine.block_dot(drag * counts, sped)
    return engine.field_totals(sums)


def _along_the_step(flow: Flow, spectra: Array, t: float, before: Array, after: Array) -> Array:
    """The means of Δu²/mobility, Δu² and μΔu in each field, with the μ of `spectra`."""
    engine, sums = flow.engine, flow.engine.spectral_sums(3)

    def add_up(g: Array, block: int) -> None:
        symbols, change = flow.symbols_of(block), after[block] - before[block]
        m, linear, counts = values_in(block, symbols)
        force, weighted = g + (linear + symbols.shift) * spectra[block, 0], counts * change
        drag = np.divide(change, -m, out=np.zeros_like(m), where=m < 0)
        sums[block] = [engine.block_dot(weighted, each) for each in (drag, change, force)]

    flow.evaluate_state(spectra, t)
    engine.spectral_pass(add_up, leave=False)
    return np.array([engine.field_totals(column) for column in sums.T])
