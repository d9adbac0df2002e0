"""A free energy on a mesh: the gradient and the energy of any state."""

import functools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pfc_core.driving.loading import Loading
from pfc_core.engine.engine import Engine, Remainder
from pfc_core.engine.generate import ENERGY, MASSES, OUTSIDE
from pfc_core.engine.modes import Symbols, quadratic_sum, values_in
from pfc_core.engine.ranks.communicator import ALONE, Communicator
from pfc_core.flow.diagnostics import Diagnostics, Motion
from pfc_core.flow.hessian import hessian_of
from pfc_core.flow.kinetic import Kinetic, velocity
from pfc_core.flow.linear_part import LinearPart
from pfc_core.flow.local_part import LocalPart
from pfc_core.flow.metric import Metric
from pfc_core.grid import Array, Field, Grid
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.inertia import Inertia

ROUNDING = {np.float64: 1e-12, np.float32: 1e-6}
"""The part of the energy's terms that is put down to rounding when two energies are compared."""
RUNAWAY = 1e4
"""A run has diverged once its energy has moved this many times further than the flow's can."""
FAINT = 1e-3
"""Each field is judged against its own size, down to this part of that of all the fields."""


class Machine(NamedTuple):
    """How a flow is computed. None of it changes a result by more than rounding."""

    precision: str = "float64"
    threads: int = 1
    patient: bool = False
    """Whether FFTW searches longer for its plans."""
    communicator: Communicator = ALONE


class MovingBox(Protocol):
    """Gives the flow's `linear` part the free strains of its loading."""

    def balance(self, t: float) -> None:
        """Those that suit the stage that is in the engine."""

    def recall(self, t: float) -> None:
        """Those that the run had at this time."""

    def rise(self, before: float, after: float) -> float:
        """From the last step's energy to the last stage's, beyond what the box's move explains."""


class Flow:
    """Writes each field's equation as w_t = M((linear + shift)·w + g), where g is all the rest.

    A state is the first of some `spectra`. `evaluate_state` takes one, and leaves its g in the
    engine for the next spectral pass to enter with. Within a step, a scheme's spectral pass leaves
    the next state in the engine, and `evaluate` turns that into its g while it is in cache.
    """

    def __init__(
        self,
        energy: FreeEnergy,
        grid: Grid,
        machine: Machine = Machine(),  # noqa: B008 (it cannot change)
        limit: float | None = None,
        loading: Loading | None = None,
        stabilised: bool = False,
        inertia: Inertia | None = None,
    ) -> None:
        """Past ±`limit` the local energy goes on as a parabola. `stabilised` makes a shift the
        theorem's stabiliser, as `Metric` explains."""
        precision, threads, patient, communicator = machine
        self.energy, self.loading = energy, loading
        self.engine = engine = Engine(
            grid, precision, threads, patient, energy.derived.channels, communicator
        )
        self.metric = Metric(energy, engine, stabilised)
        self.linear = LinearPart(energy, engine, self.metric, loading)
        self.local = LocalPart(energy, engine, limit)
        self.hessian = hessian_of(energy, engine, self.linear, self.local)
        self.inertia = inertia
        self.kinetic = Kinetic(inertia, engine, self.metric, self.linear) if inertia else None
        self.protocols = energy.protocols + (loading.protocols if loading else [])
        """All the formulas that change in time."""
        self.is_driven = bool(self.protocols or loading)
        """Whether work is done on it, by those or by a box that moves freely."""
        self.box: MovingBox | None = None
        self.latest = math.inf
        """A stage after this time meets the conditions of this time."""
        self.time = 0.0
        """That of the last evaluation."""
        self.quadratic = engine.spectral_sums()
        """Each block's `quadratic_sum`, which a scheme fills in as it finishes a step."""
        self.motion_sums = engine.spectral_sums(2)
        self._motion_columns = tuple(self.motion_sums.T)
        self._is_lifted = any(self.linear.lifts)
        self.set_shifts([0.0] * engine.fields)

    # The operator that the schemes solve for.

    def set_shifts(self, shifts: Sequence[float]) -> None:
        """Invalidates any g that was evaluated before. Evaluate again, or correct that g."""
        linear, real = self.linear, self.engine.real
        self.shifts = [float(real(shift)) for shift in shifts]
        linear.held = [
            Symbols(*own[:-1], real(shift)) for own, shift in zip(linear.held, shifts, strict=True)
        ]
        self.symbols: Any = self.engine.per_field(linear.held)
        """The argument that gives a spectral loop its block's `Symbols`."""
        explicit = [shift + lift for shift, lift in zip(self.shifts, linear.lifts, strict=True)]
        self.local.set_shifts(explicit)
        if linear.has_remainder or self.engine.multipliers:
            in_place = map(self.engine.is_shifted_in_place, self.engine.multipliers)
            self._reads_stage = linear.has_remainder or not all(in_place)
            add = linear.add_remainder if linear.has_remainder else None
            self._remainder: Remainder | None = Remainder([real(-each) for each in explicit], add)
        else:
            self._remainder = None

    def symbols_of(self, block: int) -> Symbols:
        return self.linear.held[block // self.engine.blocks_per_field]

    def each_block(self) -> Iterator[tuple[Array, Array, Array]]:
        """M, the linear symbol, and how often each entry counts."""
        return (values_in(n, self.symbols_of(n)) for n in range(self.engine.spectral_blocks))

    def deform(self, grid: Grid) -> None:
        """Go on in another box. States keep their arrays."""
        self.linear.hold(grid)
        self.set_shifts(self.shifts)

    def rebase(self, t: float) -> bool:
        """Between two steps. Returns whether that changed the `symbols`."""
        if changed := self.linear.is_driven and self.linear.rebase(min(t, self.latest)):
            self.set_shifts(self.shifts)
        return changed

    def set_tangent(self, hessian: Sequence[float]) -> None:
        """Solve for this uniform local Hessian too, where it acts through higher channels."""
        self.linear.tangent = hessian
        self.deform(self.linear.held_grid)
        self.linear.go_to(self.time)

    def linearise_about(self, spectra: Array, t: float) -> bool:
        """Choose that Hessian for a state, unless the present one will do. Returns whether it did.

        Without it, a coefficient of ∇²u that depends on the fields would leave an explicit term of
        the highest order, which only the theorem's stabiliser can tame.
        """
        if self.metric.is_whole:
            return False
        self._load(spectra, t)
        tangent, old = np.array(self.hessian.tangent()), np.array(self.linear.tangent)
        if changes := not old.size or bool(abs(tangent - old).max() > 0.1 * abs(old).max()):
            self.set_tangent(tangent.tolist())
        return changes

    # States.

    def evaluate_state(self, spectra: Array, t: float) -> Diagnostics:
        """Measure a state, and leave its g in the engine."""
        for block, spectrum in enumerate(self.engine.field(spectra)):
            self.quadratic[block] = quadratic_sum(spectrum, block, self.symbols_of(block))
        self._load(spectra, t)
        return self._measure(leave=True, afresh=True)

    def analyse(self, fields: Field, spectra: Array) -> None:
        """Make `fields` the state in `spectra`. With inertia their velocities follow them."""
        if self.kinetic:
            fields, velocities = np.split(fields, 2)
            self.kinetic.analyse(velocities, spectra)
        self.metric.analyse(fields, spectra)

    def read(self, spectra: Array, t: float, fields: Field) -> None:
        """Copy a state into such `fields`, and leave its g in the engine."""
        if self.kinetic:
            fields, velocities = np.split(fields, 2)
            self.kinetic.synthesise(spectra, velocities)
        self.metric.synthesise(spectra, fields)
        self.evaluate_state(spectra, t)

    def with_kinetic(self, now: Diagnostics, spectra: Array) -> Diagnostics:
        """Add the kinetic energy, if there is one, to the measurement of this state."""
        if not self.kinetic:
            return now
        kinetic = self.kinetic.energy(spectra)
        rounding = now.rounding + ROUNDING[self.engine.real] * (kinetic - now.kinetic)
        return now._replace(kinetic=kinetic, rounding=rounding)

    def slowed(self, now: Diagnostics, spectra: Array, loss: float) -> Diagnostics:
        """Scale this state's velocity so that it loses so much kinetic energy. Its g stays."""
        velocity(spectra)[:] *= math.sqrt(1 - loss / now.kinetic)
        return self.with_kinetic(now, spectra)

    def evaluate(self, t: float) -> None:
        """Turn the state that the last spectral pass left, whose time is t, into its g."""
        if self.is_driven:
            self._go_to_stage(t)
        self.local.force_pass()
        if self._remainder:
            self._leave_remainder(self._remainder)

    def evaluate_and_measure(self, t: float, leave: bool = True) -> Diagnostics:
        """The same at the end of a step, where it also serves the next step's first stage."""
        if self.is_driven:
            self._go_to_stage(t)
        return self._measure(leave, afresh=False)

    def go_to(self, t: float) -> bool:
        """Take the conditions of this time. Returns whether the operators changed."""
        if self.box:
            self.box.recall(min(t, self.latest))
        self.time = min(t, self.latest)
        self.local.go_to(self.time)
        return self.linear.go_to(self.time)

    def _load(self, spectra: Array, t: float) -> None:
        self.go_to(t)
        self.engine.load(spectra)

    def _go_to_stage(self, t: float) -> None:
        if self.box:
            self.box.balance(min(t, self.latest))
        if self.go_to(t) and self.engine.multipliers:  # the channels were made with the old ones
            self.engine.load(self.engine.stage[:, None])

    def _leave_remainder(self, remainder: Remainder) -> None:
        # What the inverse transform ignores would meet no local force, and so must not grow.
        if self._reads_stage:
            self.engine.symmetrise(self.engine.stage[:, None])
        self.engine.remainder = remainder

    def _measure(self, leave: bool, afresh: bool) -> Diagnostics:
        engine, linear = self.engine, self.linear
        found, fields, volume = (
            self.local.measuring_pass(leave, afresh),
            engine.fields,
            engine.grid.volume,
        )
        ranges = MASSES + 2 * fields
        masses, squares = found[MASSES : MASSES + fields], found[MASSES + fields : ranges]
        highs = (ranges + len(found)) // 2
        powers, sums = squares, self.quadratic
        if self._remainder:
            self._leave_remainder(self._remainder)
            sums = linear.quadratic(engine.stage, linear.true) if linear.has_remainder else sums
            powers = list(squares)  # the integrals of w²
            for field in engine.multipliers:
                powers[field] = volume * engine.stage_power(field)
            for field, mean in self.metric.mean_heights.items():
                masses[field], squares[field] = mean * volume, powers[field]
        quadratic, local = engine.total(sums) * volume / 2, found[ENERGY]
        if self._is_lifted:
            local -= sum(lift * power for lift, power in zip(linear.lifts, powers, strict=True)) / 2
        rounding = ROUNDING[engine.real] * (abs(quadratic) + abs(local) + sum(squares))
        ends = found[ranges:highs], found[highs:]
        return Diagnostics(quadratic + local, masses, rounding, squares, *ends, found[OUTSIDE] > 0)

    def chemical_potentials(self, spectra: Array, t: float) -> list[float]:
        """Each field's mean of δE/δu. It uses up the g in the engine."""
        return self.metric.mean_forces(self.engine.first_entries(self._forces(spectra, t)))

    def mu_fields(self, spectra: Array, t: float) -> Field:
        """δE/δu at each point, indexed [field, x, …]. It uses up the g in the engine."""
        forces, engine = self._forces(spectra, t), self.engine
        for field, root in self.metric.roots.items():
            forces[engine.blocks_of(field), 0] *= root
        mus = np.empty((engine.fields, *engine.grid.held))
        engine.synthesise(lambda block: forces[block, 0], mus)
        return mus

    def rms_mu(self, spectra: Array, t: float) -> float:
        """That of the first field, in the modes that can move. It uses up the g in the engine."""
        forces, sums = self._forces(spectra, t), self.engine.spectral_sums()
        for block, (m, _, counts) in zip(
            range(self.engine.blocks_per_field), self.each_block(), strict=False
        ):
            sums[block] = self.engine.block_dot(
                forces[block, 0] * counts * (m < 0), forces[block, 0]
            )
        return math.sqrt(self.engine.total(sums))

    def _forces(self, spectra: Array, t: float) -> Array:
        """The spectra of δE/δw."""
        engine, force = self.engine, self.engine.spectra(1)
        self.evaluate_state(spectra, t)

        def keep(g: Array, block: int, symbols: Symbols) -> None:
            force[block, 0] = g + (values_in(block, symbols)[1] + symbols.shift) * spectra[block, 0]

        engine.spectral_pass(keep, self.symbols, leave=False)
        return force

    # What follows from a measurement.

    @functools.cached_property
    def units(self) -> list[float]:
        """The change in each field that costs as much energy as a change of 1 in the first.

        Fields are compared in these, so that nothing depends on the units of the user's.
        """
        if self.engine.fields == 1:
            return [1.0]
        stiffnesses = self.hessian.stiffnesses
        return [math.sqrt(stiffnesses[0] / each) for each in stiffnesses]

    def together(self, of_fields: Sequence[float]) -> float:
        """The root of the sum of squares of a size in each field, in the first field's units."""
        return math.hypot(*map(operator.truediv, of_fields, self.units))

    def at_least_faint(self, of_fields: Sequence[float]) -> list[float]:
        """Sizes against which to judge each field, as one of them may be mere rounding."""
        least = FAINT * self.together(of_fields)
        return [max(own, least * unit) for own, unit in zip(of_fields, self.units, strict=True)]

    def variance(self, now: Diagnostics) -> float:
        """The sum of the fields' variances, in the `units`. A height counts with its slope."""
        volume, heights, total = self.engine.grid.volume, self.metric.mean_heights, 0.0
        for field, unit in enumerate(self.units):
            mean = 0.0 if field in heights else now.masses[field] / volume
            total += max(now.squares[field] / volume - mean * mean, 0) / unit**2
        return total

    def motions(self) -> list[Motion]:
        """Each field's, from the `motion_sums` that a pass has left."""
        squares = zip(*map(self.engine.field_totals, self._motion_columns), strict=True)
        return [Motion(math.sqrt(speed), math.sqrt(amplitude)) for speed, amplitude in squares]

    def motion(self) -> Motion:
        """That of all the fields. It is slow only if each field is slow for its own amplitude."""
        if self.engine.fields == 1:
            speed, amplitude = map(self.engine.total, self._motion_columns)
            return Motion(math.sqrt(speed), math.sqrt(amplitude))
        speeds, amplitudes = zip(*self.motions(), strict=True)
        whole = self.together(amplitudes)
        jitter = 40 * float(np.finfo(self.engine.real).eps) * whole
        each = zip(speeds, self.units, self.at_least_faint(amplitudes), strict=True)
        quickest = max((speed - jitter * unit) / size if size else 0 for speed, unit, size in each)
        return Motion(max(self.together(speeds), quickest * whole), whole)

    @functools.cached_property
    def still_from(self) -> float:
        """The time from which nothing drives it."""
        return max((protocol.course.still_from for protocol in self.protocols), default=0.0)

    def rise(self, t: float, before: float, after: float) -> float:
        """Of the total energy in the last attempt from t, beyond the work of a fixed load. If a
        formula changed in that step, nothing counts."""
        if t < self.still_from and not all(p.is_same_at(t, self.time) for p in self.protocols):
            return 0.0
        return self.box.rise(before, after) if self.box else after - before

    def runaway(self, initial_energy: float, temperature: float = 0.0) -> float:
        """The change in energy that means divergence, although the fields may still be finite.

        The flow never raises the energy, and cannot lower it past that of the deepest well. Noise
        gives each mode about T, and a strain stiffens the pattern.
        """
        grid, depth = self.engine.grid, self.hessian.well_depth() + self.is_driven
        thermal = self.engine.fields * grid.size * temperature
        return RUNAWAY * (abs(initial_energy) + grid.volume * depth + thermal)
