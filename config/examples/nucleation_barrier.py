"""The measure of nucleation_barrier.yaml."""

import functools

import numpy as np
import xarray as xr
from scipy.optimize import newton

import pfc_core


@functools.cache
def interface_energy(eps: float) -> float:
    slab = {"kind": "slab", "lattice": "triangular", "normal": [1, 0], "width": 300}
    run = pfc_core.simulate(eps=eps, initial=slab, scheme="minimise", measures="interface_energy")
    return float(run.interface_energy)


def crystal(eps: float, density: float) -> tuple[float, float]:
    """The chemical potential and the energy per area of the relaxed crystal."""
    cell = {"kind": "crystal", "lattice": "triangular", "cells": 1}
    keys = {"scheme": "minimise", "measures": "stress", "shape": [16, 24]}
    run = pfc_core.simulate(eps=eps, psi0=density, initial=cell, **keys)
    return float(run.chemical_potential), run.final_energy / np.prod(run.length)


def classical(snapshot: xr.Dataset) -> float:
    """πγ²/Δω, where Δω is the gain in grand potential per area, at the liquid's μ."""
    eps, liquid = snapshot.eps, snapshot.psi0
    mu = (1 - eps) * liquid + liquid**3
    solid = newton(lambda density: crystal(eps, density)[0] - mu, liquid - 0.05, tol=1e-7)
    energy = (1 - eps) * liquid**2 / 2 + liquid**4 / 4
    gain = (energy - mu * liquid) - (crystal(eps, solid)[1] - mu * solid)
    return np.pi * interface_energy(eps) ** 2 / gain
