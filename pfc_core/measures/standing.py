"""The measures that need only a snapshot's spectrum and its labels."""

import numpy as np

from pfc_core.crystals.lattices import IN_A_LABEL
from pfc_core.grid import Field
from pfc_core.measures.record import Along, Values
from pfc_core.measures.snapshot import Snapshot
from pfc_core.measures.variables import FRACTIONS

UNEVEN = 0.15
"""A field without a pattern is no liquid if its standard deviation is above this."""


def labels(snapshot: Snapshot) -> Values:
    """The phase, and the other numbers that every study has."""
    setting, phi, fields = snapshot.setting, snapshot.phi, snapshot.fields
    values: Values = {"density": phi.mean(dtype=float), "amplitude": phi.std(dtype=float)}
    values |= {"peak_wavenumber": snapshot.spectrum.peak(), "phase": "unknown"}
    if setting.is_a_sample:
        values["spectral_tail"] = setting.worst_tail(np.array(list(map(_tapered, fields))))
    else:
        values["spectral_tail"] = setting.worst_tail(fields, snapshot.spectrum)
    for name, field in zip(setting.fields, fields, strict=True) if len(fields) > 1 else ():
        values[f"density_{name}"] = field.mean(dtype=float)
        values[f"amplitude_{name}"] = field.std(dtype=float)
    if not setting.preferred:
        return values
    found = snapshot.phases
    if found.label == "liquid" and values["amplitude"] > UNEVEN + 3 * setting.liquid_rms:
        return values  # something else, far from the model's waves
    shares = dict(zip(FRACTIONS, found.fractions.values(), strict=True))
    label = snapshot.composition.label(found.label) if snapshot.composition else found.label
    return values | {"phase": label, "polarity": found.polarity or "", **shares}


def _tapered(phi: Field) -> Field:
    """Faded out towards a sample's cut faces, whose kinks would otherwise pass for short waves."""
    phi = np.array(phi - phi.mean())
    for axis, count in enumerate(phi.shape):
        phi *= np.hanning(count + 2)[1:-1].reshape(-1, *[1] * (phi.ndim - 1 - axis))
    return phi


def crystalline_fraction(snapshot: Snapshot) -> Values:
    if not snapshot.setting.preferred:
        return {}
    shares = (snapshot.phases.fractions[name] for name in IN_A_LABEL if name != "liquid")
    return {"crystalline_fraction": sum(shares)}


def structure_factor(snapshot: Snapshot) -> Values:
    k = snapshot.rings
    return {"structure_factor": snapshot.spectrum.structure_factor(k), "k": Along(("k",), k)}


def roughness(snapshot: Snapshot) -> Values:
    return {"roughness": snapshot.phi.std(dtype=float)}


def mean_slope(snapshot: Snapshot) -> Values:
    return {"mean_slope": snapshot.spectrum.mean_slope()}
