"""Where a front is, how fast it moves, and whether it is one steady front."""

import math
from typing import NamedTuple

import numpy as np

from pfc_core.grid import Array, Field, Grid
from pfc_core.measures.catalogue import FRONT_STRETCHES
from pfc_core.measures.doubts import Judged
from pfc_core.measures.phases import envelope
from pfc_core.measures.record import Course, Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.spectrum import Spectrum

SPANNING = 0.85
"""Behind a front some layer is solid to this part, and ahead of it some layer is as liquid."""
STEP = 0.05
"""Two phases without a pattern differ by at least this much in φ."""
STIRRING = 0.1
"""A liquid with this part of the solid's strength is crystallising by itself."""
STEADY = 0.05
"""A speed is steady if it changes by less than this part within the time over which it is taken."""
SLOWING = 0.2
"""Where that time has too few places to tell, it must be this near to the speed before it."""
JITTER = 0.25
"""A front may scatter so far about a steady one, as long as the scatter shows no trend."""
STILL = 0.01
"""A change of speed that moves a front by less than this is none, however slow the front is."""
PLACES = ("front_position", "front_axis", FRONT_STRETCHES)
"""The variables that hold a `Front`."""


class Front(NamedTuple):
    place: float = math.nan
    """The median across it."""
    axis: float = math.nan
    stretches: float = math.nan
    """How many parts of the box are solid or are becoming so. inf if no liquid is left in peace."""


class Motion(NamedTuple):
    path: Field
    """The places, counted on past a periodic box's side."""
    speeds: Field
    speed: float = math.nan
    """The slope of a straight line through the later half of the places."""
    reason: str = ""


def front(snapshot: Snapshot) -> Values:
    found = find_front(snapshot.phi, snapshot.spectrum, bool(snapshot.setting.preferred))
    return dict(zip(PLACES, found, strict=True))


def front_speed(course: Course) -> Values:
    places, axes, stretches = (course.series[name] for name in PLACES)
    motion = follow(course.times, places, axes, stretches, course.grid)
    values: Values = {"front_position_t": motion.path, "front_speed_t": motion.speeds}
    reason = lapping(motion.path, course.grid) * course.has_a_moving_profile or motion.reason
    return Judged(values | {"front_speed": motion.speed}, reason).as_values("front_speed")


def find_front(phi: Field, spectrum: Spectrum, patterned: bool) -> Front:
    """NaN unless a front spans the box.

    It is where the pattern has half its strength, or without one, where φ is midway between its
    two phases. Of several, it is the far end of the longest solid stretch, unless a wall ends that.
    """
    box = spectrum.box
    if patterned:
        found = envelope(spectrum)
        order, grid = found.strength, found.window.grid
        if not found.solid.any():
            return Front()
        low, high = spectrum.liquid_rms, float(np.median(order[found.solid]))
    else:
        order, grid, middle = phi, box, (float(phi.min()) + float(phi.max())) / 2
        if np.ptp(phi) < STEP:
            return Front()
        low, high = (float(np.median(phi[side])) for side in (phi < middle, phi >= middle))
    solid = np.clip((order - low) / max(high - low, 1e-9), 0, 1)
    for axis, side in enumerate(grid.length):
        layers = np.moveaxis(solid, axis, 0).reshape(grid.shape[axis], -1)
        shares = (layers > 0.5).mean(axis=1)
        if shares.max() >= SPANNING and shares.min() <= 1 - SPANNING:
            # A mirrored field has its first point where the box has its own.
            places = np.arange(len(layers)) * side / len(layers)
            places += box.offset * box.length[axis] / box.shape[axis]
            inside = places < box.length[axis] if box.walls else slice(None)
            profile = np.median(layers, axis=1)[inside] - 0.5
            faint = STIRRING - 0.5 if patterned and not spectrum.liquid_rms else 0
            place = _edge(places[inside], profile, None if box.walls else side)
            return Front(place, axis, _stretches(profile > faint, box.walls))
    return Front()


def _edge(places: Field, profile: Field, period: float | None) -> float:
    """The profile is positive in the solid."""
    if period:  # begin and end in the liquid
        order = np.arange(len(places) + 1) + int(profile.argmin())
        places = places[order % len(places)] + period * (order // len(places))
        profile = profile[order % len(profile)]
    changes = np.diff(np.concatenate([[0], profile > 0, [0]]))
    starts, ends = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
    longest = int((ends - starts).argmax())
    after = ends[longest] if ends[longest] < len(profile) else starts[longest]
    share = profile[after - 1] / (profile[after - 1] - profile[after])
    return float(places[after - 1] + share * (places[after] - places[after - 1])) % (
        period or math.inf
    )


def _stretches(stirred: Array, walls: bool) -> float:
    if stirred.all():
        return math.inf
    before = np.append(False, stirred[:-1]) if walls else np.roll(stirred, 1)
    return int((stirred & ~before).sum())


def follow(times: Field, places: Field, axes: Field, stretches: Field, grid: Grid) -> Motion:
    """Speeds come from the longest time in which the solid is in the fewest stretches."""
    path, speeds = np.full((2, len(times)), np.nan)
    known = np.flatnonzero(np.isfinite(places))
    if not known.size:
        return Motion(path, speeds)
    known = known[axes[known] == (axis := int(axes[known[-1]]))]
    path[known] = (
        places[known] if grid.walls else np.unwrap(places[known], period=grid.length[axis])
    )
    counts = stretches[known]
    spells = np.split(known, np.flatnonzero(counts[1:] != counts[:-1]) + 1)
    clear = max((each for each in spells if stretches[each[0]] == counts.min()), key=len)
    reason = ""
    if clear[-1] < known[-1]:
        reason = (
            f"After t = {times[clear[-1]]:g}, other crystals appear beside the front. Only the "
            "snapshots until then count."
        )
    if clear.size < 2:
        return Motion(path, speeds, reason=reason)
    speeds[clear] = np.gradient(path[clear], times[clear])
    late = (clear.size - 1) // 2
    speed = _slope(times[clear[late:]], path[clear[late:]])
    unsteady = _unsteadiness(times[clear], path[clear], late)
    return Motion(path, speeds, speed, f"{reason} {unsteady}".strip())


def lapping(path: Field, grid: Grid) -> str:
    """The reason, if a front that a formula pulls round a periodic box may have been miscounted."""
    moves = abs(np.diff(path[np.isfinite(path)]))
    if grid.walls or not moves.size or (moves.size >= 7 and moves.max() < max(grid.length) / 4):
        return ""
    return "Between two snapshots, the front may have gone over half way round the box. Take more."


def _slope(times: Field, places: Field) -> float:
    return float(np.polyfit(times, places, 1)[0])


def _unsteadiness(times: Field, places: Field, late: int) -> str:
    """The reason, unless the speed is steady from the snapshot `late` on."""
    if len(times) < 3:
        return "Two snapshots cannot show whether the speed is steady. Take more."
    speed, span = _slope(times[late:], places[late:]), times[-1] - times[late]
    allowed = max(STEADY * abs(speed), STILL / span)
    if len(times) - late >= 5:
        # The change from the first half of that time to the second, and three standard errors.
        parts = (times[late:] - times[late]) / span
        fit, covariance = np.polyfit(parts, places[late:], 2, cov=True)
        change, error = fit[0] / span, 3 * math.sqrt(max(covariance[0, 0], 0)) / span
        if abs(change) > max(allowed, error):
            return _not_steady(speed - change / 2, speed + change / 2)
        if abs(change) + error < 2 * max(allowed, 4 * JITTER / span):
            return ""
    early = slice(min(late // 2, late - 1), late + 1)
    before = _slope(times[early], places[early])
    if abs(before - speed) > max(SLOWING * abs(speed), allowed):
        return _not_steady(before, speed)
    return ""


def _not_steady(earlier: float, later: float) -> str:
    return (
        f"The speed is not steady: it goes from {earlier:.3g} to {later:.3g}. A front that "
        "diffusion limits slows down for ever, and any other needs a longer run, far from a wall."
    )
