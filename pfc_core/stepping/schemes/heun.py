"""`Etdrk2` with a step's noise in its first stage, as in the stochastic method of Heun.

Where the noise comes last, the second stage has lost the stiff modes' ripples, and with them their
mean force. That shifts the time of nucleation.
"""

import numpy as np

from pfc_core.engine.compiled import Real
from pfc_core.engine.modes import Symbols
from pfc_core.flow.diagnostics import Diagnostics
from pfc_core.flow.responses import Explicit, second_stage_gain
from pfc_core.grid import Array
from pfc_core.stepping.schemes.exponential import Exponential
from pfc_core.stepping.schemes.exponential_loops import add_correction, euler


class Heun(Exponential):
    transforms = 4

    def attempt(self, t: float, tau: float) -> Diagnostics:
        flow, run = self.flow, self.engine.spectral_pass
        common = (flow.symbols, self.spectra, self.engine.real(tau))
        run(self._predict, *common, enter=False)
        flow.evaluate(t + tau)
        run(add_correction, *common, self._new, flow.quadratic)
        return self._finish(t + tau)

    def kick_gain(self, hm: Array, linear: Array, rest: Explicit) -> Array:
        return second_stage_gain(hm, *self._split(linear, rest))

    def _predict(self, values: Array, block: int, symbols: Symbols, old: Array, h: Real) -> None:
        euler(values, block, symbols, old, h)
        if self.thermostat:
            self.thermostat.kick(values, block, self._new)
        else:
            np.copyto(self._new[block, 0], values)
