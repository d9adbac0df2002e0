"""The measure of shear_wave.yaml."""

import numpy as np
import xarray as xr

SPEED = 0.9909
"""√(2·C44/var φ) of the relaxed crystal at ε = ψ₀ = 0.25. That is the speed at m = 1."""
PUSH, WHEN, WIDTH = 1e-4, 30, 8
"""The height, the time and the width of the study's pulse."""


def wave(snapshot: xr.Dataset) -> dict[str, float]:
    """The standing wave's displacement along y, and that of a wave with the known speed."""
    # The box is two rows of atoms high, so the rows are its second wave along y.
    q, k = 2 * np.pi / snapshot.length[0], 4 * np.pi / snapshot.length[1]
    rows = (snapshot.phi * np.exp(1j * k * snapshot.y)).mean("y").values
    shift = np.angle(rows / rows.mean()) / k

    # The pulse pushes on the rows, and the crystal has a mass of m·var φ/2 for each area.
    impulse = -PUSH * WIDTH * np.sqrt(np.pi) * k * rows.real.mean()
    speed = impulse / (snapshot.inertia * float(snapshot.phi.var()) / 2)
    frequency, since = q * SPEED / np.sqrt(snapshot.inertia), max(float(snapshot.t) - WHEN, 0)
    fading = np.exp(-snapshot.damping / snapshot.inertia / 2 * since)
    return {
        "simulated": 2 * np.mean(shift * np.sin(q * snapshot.x.values)),
        "known": speed / frequency * np.sin(frequency * since) * fading,
    }
