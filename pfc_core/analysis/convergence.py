"""Convergence in time, without an exact solution."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pfc_core.grid import Field


class Row(NamedTuple):
    tau: float
    error: float
    rate: float


def cauchy_errors(runs: Iterable[tuple[float, Field | None]]) -> list[Row]:
    """From (τ, final field) with τ falling: each field's max-norm distance from the one before.

    A run without a field leaves NaN in the rows that need it.
    """
    taus, errors = [], []
    for (_, coarse), (tau, fine) in itertools.pairwise(runs):
        taus.append(tau)
        if coarse is None or fine is None:
            errors.append(math.nan)
        else:
            errors.append(float(np.abs(coarse - fine).max()))
    return with_rates(taus, errors)


def with_rates(taus: Iterable[float], errors: Iterable[float]) -> list[Row]:
    """The rate is the slope of log error against log τ, from the row before."""
    rows: list[Row] = []
    for tau, error in zip(taus, errors, strict=True):
        rate = math.nan
        if rows and rows[-1].error > 0 and error > 0:
            rate = math.log(rows[-1].error / error) / math.log(rows[-1].tau / tau)
        rows.append(Row(tau, error, rate))
    return rows
