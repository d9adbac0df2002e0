"""The measure of shear_wave.yaml."""

import numpy as np
import xarray as xr

SPEED = 0.9909
"""√(2·C44/var φ) of the relaxed crystal at ε = ψ₀ = 0.25. That is the speed at m = 1."""
AMPLITUDE = 0.2
"""That of the displacement at the start."""


def wave(snapshot: xr.Dataset) -> dict[str, float]:
    """The standing wave's displacement along y, and that of a wave with the known speed."""
    q, k = (2 * np.pi / side for side in snapshot.length)
    # The box holds two rows of atoms, so the phase of its second wave along y is their shift.
    rows = (snapshot.phi * np.exp(2j * k * snapshot.y)).mean("y")
    shift = np.angle(-rows) / (2 * k)
    frequency, decay = (
        q * SPEED / np.sqrt(snapshot.inertia),
        snapshot.damping / snapshot.inertia / 2,
    )
    t = float(snapshot.t)
    return {
        "simulated": 2 * np.mean(shift * np.sin(q * snapshot.x.values)),
        "known": AMPLITUDE * np.cos(frequency * t) * np.exp(-decay * t),
    }
