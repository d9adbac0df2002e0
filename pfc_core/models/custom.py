"""An equation that is given as formulas."""

import functools

from numpy.polynomial import Polynomial

from pfc_core.errors import KeyProblem, inside
from pfc_core.formula import MAX_DEGREE, Formula, as_polynomial
from pfc_core.models.model import Model
from pfc_core.symbols import FormulaInK, Spline, Symbol


@functools.lru_cache(maxsize=4096)
def custom(eps: float, r: float, mobility: str | Spline, linear: str | Spline, bulk: str) -> Model:
    values = {"eps": eps, "r": r}

    def symbol(key: str, text: str | Spline) -> Symbol:
        """A polynomial in k² where it is one, as the engine needs no table for that."""
        if isinstance(text, Spline):
            return text
        with inside(key):
            formula = Formula.parse(text)
            in_k = as_polynomial(formula, "k", values)
        if in_k is not None and not in_k.coef[1::2].any():
            return Polynomial(in_k.coef[::2])
        return FormulaInK(text, tuple(item for item in values.items() if item[0] in formula.names))

    with inside("bulk"):
        energy = as_polynomial(Formula.parse(bulk), "phi", values)
    if energy is None:
        allowed = f"Use only + - *, division by numbers, and whole powers up to {MAX_DEGREE}."
        raise KeyProblem("bulk", f"is not a polynomial in phi. {allowed}")
    return Model(symbol("mobility", mobility), symbol("linear", linear), energy)
