"""An equation that a study file gives as formulas."""

import ast
import functools
from dataclasses import dataclass

from numpy.polynomial import Polynomial
from pydantic import Field as Key

from pfc_core.settings.arithmetic import MAX_DEGREE, Formula, as_polynomial
from pfc_core.settings.initial.expression import Text
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.models.base import Model, ModelKind, Symbol
from pfc_core.settings.strict import KeyProblem, inside

FORMULAS = ("mobility", "linear", "bulk")
PARAMETERS = frozenset(["eps", "r"])


@dataclass(frozen=True)
class FormulaInK:
    text: str
    values: tuple[tuple[str, float], ...] = ()

    def __call__(self, k: Field) -> Field:
        return Formula.parse(self.text).evaluate({"k": k, **dict(self.values)})


class Custom(ModelKind):
    phases = "any"

    mobility: Text = Key(description="A formula in k, for example k^2 to conserve the mass.")
    linear: Text = Key(description="A formula in k, for example (1 - k^2)^2.")
    bulk: Text = Key(description="A polynomial in phi, for example -eps*phi^2/2 + phi^4/4.")

    @property
    def unread(self) -> frozenset[str]:
        return _unread(self)

    def build(self, eps: float, r: float, dimensions: int) -> Model:
        return _build(self, eps, r)

    def identity(self) -> dict[str, object]:
        """Spaces and needless brackets have no part in it."""
        return {"kind": self.kind} | {key: _canonical(_formula(self, key)) for key in FORMULAS}

    def check(self, eps: float, r: float, mesh: Mesh) -> None:
        _check(self, eps, r, mesh)


def _formula(kind: Custom, key: str) -> str:
    text: str = getattr(kind, key)
    return text.replace("φ", "phi").replace("ϕ", "phi").replace("ε", "eps").replace("ϵ", "eps")


@functools.lru_cache(maxsize=256)
def _canonical(text: str) -> str:
    return ast.unparse(Formula.parse(text).tree).lower()


@functools.lru_cache(maxsize=256)
def _unread(kind: Custom) -> frozenset[str]:
    unread = PARAMETERS
    for key in FORMULAS:
        with inside(key):
            unread -= Formula.parse(_formula(kind, key)).names
    return unread


@functools.lru_cache(maxsize=4096)
def _build(kind: Custom, eps: float, r: float) -> Model:
    values = {"eps": eps, "r": r}

    def symbol(key: str) -> Symbol:
        """A polynomial in k² where it is one, as the solver needs no table for that."""
        with inside(key):
            formula = Formula.parse(text := _formula(kind, key))
            in_k = as_polynomial(formula, "k", values)
        if in_k is not None and not in_k.coef[1::2].any():
            return Polynomial(in_k.coef[::2])
        return FormulaInK(text, tuple(item for item in values.items() if item[0] in formula.names))

    with inside("bulk"):
        bulk = as_polynomial(Formula.parse(_formula(kind, "bulk")), "phi", values)
    if bulk is None:
        allowed = f"Use only + - *, division by numbers, and whole powers up to {MAX_DEGREE}."
        raise KeyProblem("bulk", f"is not a polynomial in phi. {allowed}")
    return Model(symbol("mobility"), symbol("linear"), bulk)


@functools.lru_cache(maxsize=4096)
def _check(kind: Custom, eps: float, r: float, mesh: Mesh) -> None:
    _build(kind, eps, r).check(mesh)
