"""`Etdrk2` with a step's noise in its first stage, as in the stochastic method of Heun.

Where the noise comes last, the second stage has lost the stiff modes' ripples, and with them their
mean force. That shifts the time of nucleation.
"""

import numpy as np

from pfc_core.engine.compiled import Real, compiled, flushed
from pfc_core.engine.modes import Symbols, mode, quadratic_sum
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.responses import Explicit, second_stage_gain
from pfc_core.grid import Array
from pfc_core.stepping.schemes.exponential import Exponential
from pfc_core.stepping.schemes.exponential_loops import euler
from pfc_core.stepping.schemes.phi_functions import phi_functions


class Heun(Exponential):
    transforms = 4

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, run = self.flow, self.engine.spectral_pass
        common = (flow.symbols, self.spectra, self.engine.real(tau))
        run(self._predict, *common, enter=False)
        flow.evaluate(t + tau)
        run(_correct, *common, self._new, flow.quadratic)
        return self._finish(t + tau)

    def kick_gain(self, hm: Array, linear: Array, rest: Explicit) -> Array:
        return second_stage_gain(hm, *self._split(linear, rest))

    def _predict(self, values: Array, block: int, symbols: Symbols, old: Array, h: Real) -> None:
        euler(values, block, symbols, old, h)
        if self.thermostat:
            self.thermostat.kick(values, block, self._new)
        else:
            np.copyto(self._new[block, 0], values)


@compiled
def _correct(
    values: Array, block: int, symbols: Symbols, old: Array, h: Real, new: Array, quadratic: Array
) -> None:
    """Adds hMφ₂(g₂ − g₁) to the first stage, which is in `new`."""
    u, g1 = new[block, 0], old[block, 1]
    for c in range(values.shape[0]):
        offset = symbols.across[block, c]
        for j in range(values.shape[1]):
            m, p = mode(symbols, offset, block, c, j)
            weight = h * m * phi_functions(h * m * (p + symbols.shift))[2]
            u[c, j] = values[c, j] = flushed(u[c, j] + weight * (values[c, j] - g1[c, j]))
    quadratic[block] = quadratic_sum(values, block, symbols)
