"""The modulus, the yield stress and the flow stress, from the histories of a run that is loaded."""

import json
import math
from typing import NamedTuple

import numpy as np

from pfc_core.formula import Formula
from pfc_core.grid import AXES, COMPONENTS, SHEARS, Field
from pfc_core.measures.doubts import Judged
from pfc_core.measures.record import Histories, Values
from pfc_core.models.inertia import KINETIC

ELASTIC = (0.0005, 0.0025)
"""The modulus is the slope between these strains, or over the same part of a shorter test."""
OFFSET = 0.002
"""The plastic strain at which it yields."""
BIN = 0.0005
"""The stress is averaged over this much strain, so that thermal noise does not raise its peaks."""
DROP = 0.05
"""A stress that has fallen by this part of its rise is past the crystal's strength."""
HEAT, SHAKEN = 2.0, 8.0
"""With noise, a reversible strain e exchanges up to the first times e of the modes' thermal energy
with the bath. The energy of N modes also swings, by up to the second over √N of it."""
LEAST_FLOW = 0.02
"""The strain beyond the yield that a flow stress needs."""
FLOWING = 0.25
"""It also needs this part of the work in its range to be lost. A steady flow loses all."""
BENT, CROOKED = 0.25, 0.75
"""A slope that changes by the first part within the elastic range is doubted, and by the second
is no modulus."""
DRIFTING, PRESTRESSED, UNSTEADY = 0.15, 0.25, 0.1
"""These are doubted too: a settling that adds the first part to the slope, a first stress that is
the second part of the yield stress, and a flow stress that changes by the third."""


class Curve(NamedTuple):
    """One stretch of loading, turned over if need be so that its strain grows from 0."""

    strain: Field
    stress: Field
    loss: Field
    """The energy that was dissipated since the start, for each volume."""
    heat: Field
    """How much of that thermal noise could explain, with no flow."""

    def lost(self, strain: Field | float) -> Field:
        """What was surely dissipated up to these strains."""
        return np.asarray(np.interp(strain, self.strain, self.loss - self.heat))

    def means(self, edges: Field) -> Field:
        """Of the stress, between each of these strains and the next."""
        strain = np.union1d(self.strain, edges)
        stress = np.interp(strain, self.strain, self.stress)
        area = np.cumsum([0, *(np.diff(strain) * (stress[1:] + stress[:-1]) / 2)])
        return np.asarray(np.diff(np.interp(edges, strain, area)) / np.diff(edges))

    def slope(self, low: float, high: float) -> float:
        edges = np.linspace(low, high, 21)
        return float(np.polyfit((edges[1:] + edges[:-1]) / 2, self.means(edges), 1)[0])


def stress_strain(run: Histories) -> Values:
    time = run.read("time")
    if not (driver := _driver(run, time)):
        return {}
    name, steps, is_strained = driver
    strain, stress = run.read(f"step_strain_{name}"), run.read(f"step_stress_{name}")
    sign, first = math.copysign(1, strain[steps][-1] - strain[steps][0]), steps.start
    # A stretch counts as a part of the length at the start of the loading.
    strain, stress = sign * strain / (1 if name in SHEARS else 1 + strain[first]), sign * stress
    curve = _curve(strain[steps], stress[steps], _losses(run)[steps], *_thermal_energy(run, time))

    elastic = _elastic(curve, time, strain, stress, first)
    yielded = _yield(curve, **elastic.values) if elastic.values else Judged({})
    has_flowed = is_strained and (yielded.values or not elastic.values)
    flow = _flow(curve, yielded.values.get("yield_strain", 0.0)) if has_flowed else Judged({})
    found = {key: sign * value for key, value in (yielded.values | flow.values).items()}
    found |= {"loaded_component": name, "loading_start": float(time[first])}
    found |= {"modulus": elastic.values["modulus"]} if elastic.values else {}
    reasons = (each.reason for each in (elastic, yielded, flow) if each.reason)
    return Judged(found, " ".join(reasons)).as_values("modulus")


def _elastic(curve: Curve, time: Field, strain: Field, stress: Field, first: int) -> Judged:
    """The elastic line, by its slope and its stress at the start. The histories are those of the
    whole run, in which the loading starts at the step `first`."""
    if not curve.strain[-1] > 1e-9:
        return Judged({}, "The box did not follow its load.")
    if np.count_nonzero(curve.strain < 4 * ELASTIC[1]) < 3:
        return Judged(
            {}, "The load jumps, so no steps lie in the elastic range. Let it rise evenly."
        )
    low, high = np.multiply(ELASTIC, min(1, curve.strain[-1] / ELASTIC[1]))
    modulus, middle = curve.slope(low, high), (low + high) / 2
    bend = abs(curve.slope(low, middle) - curve.slope(middle, high))
    # How far the field would have left that line anyway, in the time that the range took.
    start = time[first]
    lasted = time[first:][np.argmax(strain[first:] - strain[first] >= 0.999 * high)] - start
    earlier, unexplained = max(start - lasted, 0.8 * start), stress - modulus * strain
    drift = abs(unexplained[first] - np.interp(earlier, time, unexplained)) * lasted
    at_start = float(curve.means(np.array([low, high]))[0]) - modulus * middle
    line = {"modulus": modulus, "first_stress": at_start}
    is_settled = drift <= DRIFTING * modulus * high * (start - earlier)
    if start < lasted:  # too early to tell so. A field at rest loses less than it is given.
        is_settled &= curve.lost(high) < modulus * high * high / 2
    if bend < BENT * modulus and is_settled:
        return Judged(line)
    return Judged(
        line if bend < CROOKED * modulus else {},
        f"The stress does not rise in a straight line up to a strain of {high:.2%}, or the field "
        "was still settling. That spoils the modulus and the yield. Load it later, as with "
        "`rate*max(0, t - 2000)`.",
    )


def _driver(run: Histories, time: Field) -> tuple[str, slice, bool] | None:
    """The first component that a formula drives, the steps from its first change until it first
    turns back or rests, and whether it is a strain."""
    for key in "strain", "applied_stress":
        given = json.loads(run.attributes.get(key, "{}"))
        for name in (name for name in COMPONENTS if isinstance(given.get(name), str)):
            course = Formula.assembled(given[name]).evaluate(_variables(run, time)) + 0 * time
            if (moving := np.flatnonzero(signs := np.sign(np.diff(course)))).size:
                first = int(moving[0])
                same = np.argmin(np.append(signs[first:] == signs[first], False))
                return name, slice(first, first + int(same) + 1), key == "strain"
    return None


def _losses(run: Histories) -> Field:
    energy = run.read("energy") + (run.read(KINETIC) if run.attributes.get("inertia") else 0)
    return np.asarray(
        np.cumsum(np.diff(run.read("work") - energy, prepend=-energy[0]) / run.read("volume"))
    )


def _thermal_energy(run: Histories, time: Field) -> tuple[float, int]:
    """kT times the modes that get noise, for each volume. And the number of those modes."""
    keys = run.attributes
    given, shape, volume = keys.get("thermal_noise", 0.0), keys["shape"], math.prod(keys["length"])
    temperature = float(np.max(Formula.assembled(str(given)).evaluate(_variables(run, time))))
    ball = {1: 2, 2: math.pi, 3: 4 * math.pi / 3}[len(shape)] * volume
    modes = min(
        math.prod(shape), ball * (keys.get("noise_cutoff", math.inf) / 2 / math.pi) ** len(shape)
    )
    return temperature * modes / volume, math.ceil(modes)


def _variables(run: Histories, time: Field) -> dict[str, Field | float]:
    sides = zip(AXES, run.attributes["length"], strict=False)
    return {"t": time, **{f"L{axis}": side for axis, side in sides}}


def _curve(strain: Field, stress: Field, loss: Field, thermal: float, modes: int) -> Curve:
    """Only the steps that reach a new strain count. Under a given stress, not all do."""
    new = np.append(True, strain[1:] > np.maximum.accumulate(strain)[:-1])
    # Thermal noise can warm a cold start, and that is no negative loss.
    strain, loss = (strain - strain[0])[new], (loss - np.minimum.accumulate(loss))[new]
    return Curve(strain, stress[new], loss, thermal * (HEAT * strain + SHAKEN / math.sqrt(modes)))


def _yield(curve: Curve, modulus: float, first_stress: float) -> Judged:
    """The greatest stress until the curve lies `OFFSET` beyond the elastic line. A perfect
    crystal's bends as far with no flow, so it must also have lost half that strain's work."""
    edges = np.linspace(0, curve.strain[-1], 1 + math.ceil(curve.strain[-1] / BIN))
    strain, stress = (edges[1:] + edges[:-1]) / 2, curve.means(edges)
    rise, peaks = stress - first_stress, np.maximum.accumulate(stress)
    offset = strain - rise / modulus
    lost = curve.lost(strain) / np.maximum(peaks - first_stress, 1e-300)
    plastic = np.minimum(offset, 2 * lost)
    is_past = (plastic >= OFFSET) | (
        (offset >= OFFSET) & (peaks - stress > DROP * (peaks - first_stress))
    )
    if not is_past.any():
        return Judged({})
    last = int(is_past.argmax())
    at = float(strain[stress[: last + 1].argmax()])
    if at == strain[last] and last:  # it is still rising, so the crossing lies within this bin
        at = float(np.interp(OFFSET, plastic[last - 1 : last + 1], strain[last - 1 : last + 1]))
    values = {"yield_stress": float(np.interp(at, strain, stress)), "yield_strain": at}
    if plastic.max() < OFFSET:
        reason = (
            "The stress passed a peak, but nothing flowed. So that is the crystal's ideal strength."
        )
        return Judged(values, reason)
    if abs(first_stress) <= PRESTRESSED * abs(values["yield_stress"]):
        return Judged(values)
    return Judged(
        values,
        "The loading began under a stress that is a large part of the yield stress. List the "
        "loaded component in `relax_box` too, which frees it until its strain begins to change.",
    )


def _flow(curve: Curve, yield_strain: float) -> Judged:
    """The mean stress over the second half of the strain beyond the yield."""
    if (span := curve.strain[-1] - yield_strain) < LEAST_FLOW:
        return Judged({})
    early, late = curve.means(yield_strain + span * np.array([0.5, 0.75, 1]))
    values = {"flow_stress": float(early + late) / 2}
    lost = curve.lost(curve.strain[-1]) - np.interp(
        yield_strain + span / 2, curve.strain, curve.loss
    )
    if lost < FLOWING * abs(values["flow_stress"]) * span / 2:
        return Judged({})
    if abs(late - early) <= UNSTEADY * abs(values["flow_stress"]):
        return Judged(values)
    return Judged(
        values,
        f"The flow stress is not steady, as it changes by over {UNSTEADY:.0%} between the last two "
        "quarters of the flow. Strain it further, or use a larger box.",
    )


def nothing(snapshot: object) -> Values:
    """No snapshot adds to this measure."""
    return {}
