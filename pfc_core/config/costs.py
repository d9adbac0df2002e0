"""What a run will need, on one core of a recent machine. Good enough to share out work."""

import math
import os

import numpy as np

from pfc_core.config.keys.models import ThinFilm, Xpfc
from pfc_core.config.run import RunSettings
from pfc_core.engine.ranks.decomposition import most_ranks
from pfc_core.errors import SettingsError
from pfc_core.models.one_field import one_field
from pfc_core.models.rates import rates
from pfc_core.stepping.observers import IMAGES
from pfc_core.theory.bulk import Curvature

POINTS_PER_THREAD = 2**17
"""With less work than this between two hand-overs, a further thread slows a run down."""
RANK_BYTES = 2e9
"""What a cluster usually has for each core."""
PROCESS_BYTES = 400e6
"""Python with its libraries, and the compiler at work."""


def steps(run: RunSettings) -> float:
    if run.towards:
        return min(run.t_end, 50 + max(run.shape) / 2)
    if run.minimises:  # elastic waves must cross the box, and the test for a saddle is as long
        return min(run.t_end, 100 + 3 * max(run.shape))
    if not run.adaptive:
        return run.t_end / run.tau
    finer = math.pow(1e-3 / run.tolerance, 0.25)
    if not run.model.is_built_in:
        return 20 * finer + run.t_end * _typed_steps_in_unit_time(run, finer)
    rate = max(_steps_in_unit_time(run, field) for field in range(len(run.fields)))
    if isinstance(run.model, Xpfc):  # in its units of time, and with a crystal from any nucleus
        rate = 100
    if isinstance(run.model, ThinFilm):  # whose fastest wave grows at the rate 1/(4δ)
        rate = 1 / (3 * one_field(run.deepest).linear(np.ones(1)).item())
    return (20 + rate * run.t_end) * finer


def _typed_steps_in_unit_time(run: RunSettings, finer: float) -> float:
    """A step follows about one e-fold of a pattern's growth. Whatever the tolerance, it is also
    no longer than is stable for the local energy, which it takes explicitly."""
    each = [rates(run.deepest, n, start.psi0, run.grid) for n, start in enumerate(run.starts)]
    if all(own.is_liquid for own in each):
        return 0
    return max(max(finer * own.growth, own.stiffness / 2) for own in each)


def _steps_in_unit_time(run: RunSettings, field: int) -> float:
    """Adaptive steps shorten as a field's pattern deepens, and a stable liquid takes hardly any."""
    curvature, mean = Curvature(one_field(run.deepest, field).bulk), run.starts[field].psi0
    depth = -min(map(curvature, [mean, *curvature.turning_points]))
    liquid = curvature(mean) > 0.3 * abs(depth) and run.equation.conserves(field)
    return 0 if liquid else min(max(depth, 0), 2)


def seconds(run: RunSettings) -> float:
    points = run.grid.size * (0.6 if run.precision == "float32" else 1) * (1 + run.grid.walls)
    transform = 4e-6 + 2.5e-10 * points * math.log2(run.grid.size + 1)
    transform *= len(run.equation.derived.channels)
    transform *= 1 + run.minimises  # its earlier steps take as long to read
    transform *= 1 + 0.3 * bool(run.thermal_noise) + 0.15 * run.varies + 0.8 * run.strain.driven
    transform *= 1 + 0.3 * bool(run.moves_with) + run.is_stress_controlled / (1 + run.strain.driven)
    return 0.003 + run.method.transforms * (steps(run) + len(run.snapshots)) * transform


def memory(run: RunSettings, ranks: int = 1) -> float:
    """In bytes, of each rank. Besides the scheme's spectra, a few fields pass through on their way
    to disk, and with several ranks one more is in transit between them. Fixed steps need one for
    their noise or their pace."""
    energy, fields = run.equation, len(run.fields)
    channels, tested = len(energy.derived.channels), run.stop_when_steady or run.adaptive
    stability = (6 + len(run.shape)) * fields + len(energy.derived.pairs)
    spectra = fields * (run.method.spectra - 1 + ("tau" in run.method.keys)) + channels
    spectra += stability * (tested and not run.minimises)
    spectra += sum(
        2 + len(energy.channels_of(f)) // 2 for f in range(fields) if not energy.is_plain(f)
    )
    is_rebuilt = run.strain.driven or run.is_stress_controlled or energy.has_driven_operators
    spectra += 3 * fields * is_rebuilt
    if run.moves_with:
        spectra += fields * (run.method.spectra + 3 + 2 * is_rebuilt)
        spectra += 3 * fields * fields * bool(run.thermal_noise)
    spectra += 3 * sum(
        entry.row != entry.column for entry in {e[:2]: e for e in energy.derived.entries}.values()
    )
    spectra += fields * (fields - 1) // 2 * bool(run.thermal_noise) + 2 * channels * bool(
        energy.protocols
    )
    spectra += 3 * sum(len(protocol.axes) > 1 for protocol in energy.varying.values())
    passing = max(
        (1 + 3 * fields + 2 * len(run.velocities)) * run.grid.size,
        3 * run.initial.own_grid(run.grid).size,
    )
    whole = (
        run.grid.size * (spectra + channels * (ranks > 1)) * np.dtype(run.precision).itemsize
        + 8 * passing
    )
    return PROCESS_BYTES + whole * math.ceil(run.shape[0] / ranks) / run.shape[0]


def _finest_start(run: RunSettings) -> tuple[str, int]:
    """The key of the initial field that is made on the most points, and their number."""
    grid = run.grid
    sizes = ((start.key("initial"), start.initial.own_grid(grid).size) for start in run.starts)
    return max(sizes, key=lambda each: each[1])


def machine_memory() -> float:
    known = hasattr(os, "sysconf")  # Windows has none
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else math.inf


def ranks_advice(run: RunSettings) -> str:
    """For a run that is too large for one machine."""
    most = most_ranks(run.shape)
    counts = (n for n in (2**power for power in range(1, 16)) if n < most)
    ranks = next((n for n in counts if memory(run, n) <= RANK_BYTES), most)
    each = f"which needs about {memory(run, ranks) / 1e9:.1f} GB for each"
    return f"On a cluster, set `ranks: {ranks}`, {each}." if most > 1 else "Or use a cluster."


def check_memory(run: RunSettings, ranks: int = 1) -> None:
    """For a run on this machine."""
    if (need := ranks * memory(run, ranks)) > (have := machine_memory()):
        sizes = f"needs about {need / 1e9:.0f} GB, and this machine has {have / 1e9:.0f} GB"
        key, points = _finest_start(run)
        if points > 8 * run.grid.size:
            raise SettingsError(f"{key}.spacing: {sizes}. Raise it.")
        if memory(run) < have:
            raise SettingsError(f"ranks: {sizes}. Lower it, or submit the study to a cluster.")
        raise SettingsError(f"shape: {sizes}. Use a smaller mesh or float32. {ranks_advice(run)}")


def disk(run: RunSettings) -> float:
    """The bytes of its store. Its study holds as much again."""
    arrays = len(run.fields) + len(run.velocities)
    kept = len(run.snapshots) + IMAGES * bool(run.towards)
    fields = kept * arrays * run.grid.size * np.dtype(run.precision).itemsize
    return 1e5 + fields + 8 * steps(run) * (5 if run.adaptive or run.stage_energies else 3)


def useful_threads(run: RunSettings) -> int:
    return max(1, len(run.fields) * run.grid.size // POINTS_PER_THREAD)
