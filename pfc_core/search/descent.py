"""Steps down E/V, along the directions of L-BFGS (Nocedal, Math. Comp. 35, 773).

The unknowns z are the modes that can move, each times √(linear + c). That is the preconditioner:
in z, the curvature of E/V is about 1 for all but a crystal's elastic modes. A step s changes the
gradient by y, and the last few such pairs correct the rest.
"""

import math
from collections.abc import Sequence

import numpy as np

from pfc_core.driving.loading import Strains
from pfc_core.engine.engine import Loop
from pfc_core.engine.modes import lay_out
from pfc_core.flow.diagnostics import NOT_A_STATE, Diagnostics
from pfc_core.flow.flow import Flow
from pfc_core.grid import Array, Arrays, Field
from pfc_core.search import descent_loops as loops
from pfc_core.search.descent_loops import PAIRS
from pfc_core.search.free_box import FreeBox
from pfc_core.stepping.schemes.scheme import Scheme
from pfc_core.symbols import k2_power


class Descent(Scheme):
    """`aim` chooses a direction, and `attempt` goes some multiple of it from the current field."""

    transforms = 2

    def __init__(self, flow: Flow, free: Sequence[str] = (), loads: Strains | None = None) -> None:
        """`free` names the strains by which the box may change, and `loads` are their stresses."""
        super().__init__(flow)
        engine = self.engine
        self.box = FreeBox(flow, free, loads or {}) if free else None
        self.spectra, self._trial, self._gradient, self._new_gradient, self._scales = (
            engine.spectra(1) for _ in range(5)
        )
        metrics = flow.metric.symbols
        self._metrics = engine.per_field(
            lay_out(engine, k2_power(1), metrics[field], field) if field in metrics else None
            for field in range(engine.fields)
        )
        self._sums = engine.spectral_sums(2 * PAIRS + 5)
        self._of_box = np.zeros((2 * PAIRS + 2, len(free)))
        """The box's part of each pair, then of the gradient, and of the new gradient."""
        self._products = np.zeros((2, PAIRS, PAIRS))
        """sᵢ·yⱼ and yᵢ·yⱼ."""
        self._lengths = np.zeros(PAIRS)
        """A pair holds its direction. This multiple of that is its step."""
        self._found = self._new_found = np.zeros(2 * PAIRS + 5)
        """The sums of `loops.gradient` at the current field, and then the largest free stress."""
        self._order: list[int] = []
        """The pairs in use, oldest first."""
        self._weights: Field | None = None
        """Those of a direction that the next attempt is to work out."""
        self._slot, self._size = 0, 0.0
        self.work = 0.0
        """What the loads added to E/V in the last attempt."""
        self._residuals = np.zeros(engine.fields)
        """With several fields, each one's part of the `residual`."""
        self.forget()

    @property
    def residual(self) -> float:
        """The RMS of μ, over the modes that can move."""
        return math.sqrt(self._found[loops.RESIDUAL])

    @property
    def displacements(self) -> list[float]:
        """Roughly, how far each field is from where its μ would vanish."""
        residuals = self._residuals if self.engine.fields > 1 else [self.residual]
        return [mu / c for mu, c in zip(residuals, self.curvatures, strict=True)]

    @property
    def stress(self) -> float:
        """The largest of those that the box is to relax."""
        return float(self._found[-1])

    @property
    def slope(self) -> float:
        """Of E/V along the direction, at the last attempt."""
        return float(self._new_found[self._slot])

    def start(self, fields: Field, t: float) -> Diagnostics:
        flow = self.flow
        self.flow.metric.analyse(fields, self.spectra)
        flow.linearise_about(self.spectra, t)
        first = flow.evaluate_state(self.spectra, t)
        if not math.isfinite(first.energy):
            return first
        each = zip(flow.hessian.typical(first), flow.hessian.softest, flow.units, strict=True)
        sizes = [max(*map(abs, typical), softest) or unit**-2 for typical, softest, unit in each]
        self.curvatures, self.softness = sizes, sizes[0]
        """Each field's c, which is the size of its curvature, and the first field's."""
        for block, (m, linear, count) in enumerate(flow.each_block()):
            moves, c = (m < 0) & (count > 0), sizes[block // self.engine.blocks_per_field]
            self._scales[block, 0][moves] = (count * (linear + c))[moves] ** -0.5
        return self.restart()

    def restart(self) -> Diagnostics:
        """From the current field and box, without the earlier steps."""
        self._order = []
        self._set_direction(np.zeros(2 * PAIRS + 1))
        now = self.attempt(0, 0)
        self.accept()
        return now

    def forget(self) -> None:
        """Give back the memory of the earlier steps, until they are next needed."""
        self._order, self._pairs = [], self.engine.spectra(0)

    def aim(self) -> float:
        """Returns the slope of E/V along the new direction."""
        order = np.array(self._order, np.int64)
        weights, slope = loops.weights(self._products, self._lengths, self._found, order)
        self._set_direction(weights)
        return slope

    def aim_along(self, spectrum: Array, strains: Field | None = None) -> float:
        """With an RMS of about 1, and the sign that the gradient favours. Returns the slope.

        `strains` go with the spectrum, in the box's unit.
        """
        self._order = []
        self._set_direction(np.zeros(2 * PAIRS + 1))
        self.engine.symmetrise(spectrum[:, None])
        direction, scales = self._pairs[:, self._slot], self.engine.field(self._scales)
        np.divide(spectrum, scales, out=direction, where=scales > 0)
        of_box = self._of_box[self._slot]
        of_box[:] = 0 if strains is None else strains
        slope = self.engine.dot(direction, self._gradient) + float(of_box @ self._of_box[-2])
        square = float(of_box @ of_box) / self.softness
        for field, unit in enumerate(self.flow.units):
            own = spectrum[self.engine.blocks_of(field)]
            square += 2 * self.engine.dot(own, own) / unit**2
        factor = (-1 if slope > 0 else 1) / math.sqrt(square)
        direction *= factor
        of_box *= factor
        self._weights = None
        return factor * slope

    def box_curvature(self) -> tuple[Field, list[Array]]:
        """The second derivatives of E/V: in two free strains, and in each one and the spectrum."""
        assert self.box
        step = float(np.finfo(self.engine.real).eps) ** (1 / 3) / self.box.unit
        scales, rows, mixed = self.engine.field(self._scales), [], []
        for strains in np.eye(len(self.box.strain)):
            self._order = []
            self._set_direction(np.zeros(2 * PAIRS + 1))
            self._of_box[self._slot], row, change = strains, 0 * strains, np.zeros_like(scales)
            for size in (step, -step):
                self.attempt(0, size)
                row += self._of_box[-1] / (2 * size)
                change += self.engine.field(self._new_gradient) / (2 * size)
            rows.append(row)
            mixed.append(np.divide(change, scales, out=change, where=scales > 0))
        self.reject()
        return (np.array(rows) + np.transpose(rows)) / 2, mixed

    def _set_direction(self, weights: Field) -> None:
        """It takes the place of the oldest pair, once the next attempt has worked it out."""
        if not self._pairs.size:
            self._pairs = self.engine.spectra(2 * PAIRS)
        unused = set(range(PAIRS)).difference(self._order)
        self._slot = min(unused) if unused else self._order.pop(0)
        self._weights = weights
        if self.box:
            self._of_box[self._slot] = weights @ self._of_box[:-1]

    def attempt(self, t: float, tau: float) -> Diagnostics:
        """`tau` is the multiple of the direction. The energy is NaN if the box cannot go there."""
        flow, engine, self._size = self.flow, self.engine, tau
        if self.box:
            self._strain = self.box.strain + tau * self.box.unit * self._of_box[self._slot]
            if not self.box.take(self._strain):
                return NOT_A_STATE
            self.work = self.box.work(self.box.strain, self._strain) if self.box.loads else 0.0
        arrays = self.spectra, self._trial, self._scales, self._gradient, self._pairs
        weights = np.zeros(0) if self._weights is None else self._weights
        step = self._slot, weights.astype(engine.real, copy=False), engine.real(tau), flow.quadratic
        engine.spectral_pass(loops.move, flow.symbols, arrays, *step, enter=False)
        self._weights = None
        after = flow.evaluate_and_measure(t)
        found = self._slot, self._metrics, self._new_gradient, self._sums
        engine.spectral_pass(self._gradient_loop(), flow.symbols, arrays, *found, leave=False)
        self._new_found = engine.totals(self._sums)
        if self.box:
            self._add_box(self.box)
        return after

    def _gradient_loop(self) -> Loop:
        """The one that turns the attempt's g into its gradient."""
        return loops.gradient

    def _add_box(self, box: FreeBox) -> None:
        own, found = self._of_box, self._new_found
        own[-1], found[-1] = box.forces(self._trial, self._strain)
        own[PAIRS + self._slot] = change = own[-1] - own[-2]
        found[: 2 * PAIRS] += own[: 2 * PAIRS] @ own[-1]
        found[loops.SQUARE] += own[-1] @ own[-1]
        found[loops.CHANGE] += change @ change
        found[loops.RISE] += change @ own[self._slot]

    def accept(self) -> None:
        self.spectra, self._trial = self._trial, self.spectra
        self._gradient, self._new_gradient = self._new_gradient, self._gradient
        if self.box:
            self.box.strain, self._of_box[-2] = self._strain, self._of_box[-1]
        before, self._found, slot = self._found, self._new_found, self._slot
        if self.engine.fields > 1:
            self._residuals = np.sqrt(self.engine.field_totals(self._sums[:, loops.RESIDUAL]))
        if self._size * self._found[loops.RISE] > 0:  # otherwise the pair would lead uphill
            self._lengths[slot] = self._size
            loops.add_pair(self._products, self._lengths, before, self._found, slot)
            self._order.append(slot)

    def reject(self) -> None:
        """Go back to the current box, after attempts of which none was taken."""
        if self.box:
            self.box.take(self.box.strain)

    def state(self) -> Arrays:
        state = {name: getattr(self, name) for name in _KEPT} | {"order": np.array(self._order)}
        state["residuals"] = self._residuals
        return state | ({"box": np.append(self.box.strain, self.box.unit)} if self.box else {})

    def resume(self, state: Arrays, t: float) -> None:
        for name in _KEPT:
            getattr(self, name)[:] = state[name]
        self._order, self._residuals[:] = state["order"].tolist(), state.get("residuals", 0)
        if self.box:
            self.box.strain, self.box.unit = state["box"][:-1], float(state["box"][-1])
        self.reject()


_KEPT = ("spectra", "_gradient", "_pairs", "_of_box", "_products", "_lengths", "_found")
