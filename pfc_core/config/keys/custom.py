"""The keys of a model that the user gives: in a study file, or as a `Model` from Python."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

from numpy.polynomial import Polynomial
from pydantic import Field as Key
from pydantic import PrivateAttr, model_validator

from pfc_core.config.keys.base import Text
from pfc_core.config.keys.fields import ByField, check_field_names
from pfc_core.config.keys.mobility import Mobility
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.symbol_tables import FormulaOrTable, SymbolTable
from pfc_core.errors import KeyProblem, inside
from pfc_core.formula import Formula, with_values
from pfc_core.grid import Grid
from pfc_core.models.custom import check_custom, custom
from pfc_core.models.model import PHI, Model
from pfc_core.symbols import Spline, unscaled

_GREEK = str.maketrans({"φ": "phi", "ϕ": "phi", "ε": "eps", "ϵ": "eps"})


class Custom(ModelKind):
    if_unread, is_built_in = "Use it in the model's formulas.", False

    mobility: Mobility = Key(
        description="A formula in k or a table. k^2 conserves the mass. With `energy`, a mapping "
        "such as `{n: k^2, c: 0.5}` names the fields in order, and is swept as "
        "`model.mobility.c`. One alone is that of `phi`."
    )
    energy: Text | None = Key(
        None,
        description="The free energy per volume, as a formula in the fields. It takes the place "
        "of `linear` and `bulk`.",
    )
    linear: FormulaOrTable | None = Key(
        None, description="Without `energy`: a formula in k or a table, such as (1 - k^2)^2."
    )
    bulk: Text | None = Key(
        None,
        description="Without `energy`: a polynomial in phi, for example -eps*phi^2/2 + phi^4/4.",
    )

    @model_validator(mode="after")
    def _is_one_form_and_parses(self) -> Self:
        given = [key for key in ("linear", "bulk") if getattr(self, key) is not None]
        if self.energy is not None:
            if given:
                problem = "cannot stand beside `energy`, which is the whole free energy."
                raise KeyProblem(given[0], f"{problem} Keep one of the two.")
        elif not given or isinstance(self.mobility, ByField):
            other = "Fields with names need it." if given else "Or give `linear` and `bulk`."
            raise KeyProblem("energy", f"missing. Add the free energy per volume. {other}")
        elif len(given) == 1:
            lacking = "bulk" if given == ["linear"] else "linear"
            meaning = type(self).model_fields[lacking].description
            raise KeyProblem(lacking, f"missing. Add it. {meaning}")
        self._texts  # noqa: B018 (it checks)
        return self

    @property
    def mobilities(self) -> Mapping[str, str | SymbolTable]:
        """The mobility of each field, in order."""
        return self.mobility if isinstance(self.mobility, ByField) else {PHI: self.mobility}

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.mobilities)

    @property
    def _parts(self) -> dict[str, str | SymbolTable]:
        """Its formulas and tables by their keys, such as `energy` and `mobility.c`."""
        parts: dict[str, str | SymbolTable | None]
        if isinstance(self.mobility, ByField):
            parts = {f"mobility.{field}": own for field, own in self.mobility.items()}
        else:
            parts = {"mobility": self.mobility}
        parts |= {"energy": self.energy, "linear": self.linear, "bulk": self.bulk}
        return {key: part for key, part in parts.items() if part is not None}

    @property
    def tables(self) -> dict[str, SymbolTable]:
        return {key: part for key, part in self._parts.items() if isinstance(part, SymbolTable)}

    @functools.cached_property
    def _texts(self) -> dict[str, str]:
        """Each formula in one spelling, so that spaces and needless brackets give no new id."""
        texts = {}
        for key, text in self._parts.items():
            if isinstance(text, str):
                with inside(key):
                    texts[key] = Formula.parse(text.translate(_GREEK)).canonical
        return texts

    @property
    def unread(self) -> frozenset[str]:
        return frozenset(["eps", "r"]).difference(
            *(Formula.assembled(text).names for text in self._texts.values())
        )

    @property
    def omitted(self) -> set[str]:
        """None has a default: those that it lacks belong to the other way of writing it."""
        return set()

    @property
    def needs_sampling(self) -> bool:
        return self.energy is not None

    @property
    def _symbols(self) -> dict[str, Any]:
        """Its formulas, and its tables as splines, by their keys."""
        symbols: dict[str, str | Spline] = {key: table.spline for key, table in self.tables.items()}
        return symbols | self._texts

    def build(self, eps: float | str, r: float | str, dimensions: int) -> Model:
        if self.energy is None:
            return custom(eps, r, **self._symbols)
        parts = self._symbols
        mobility = {
            name: parts.get(f"mobility.{name}") or parts["mobility"] for name in self.fields
        }
        return Model(mobility, energy=parts["energy"], parameters={"eps": eps, "r": r})

    def key_behind(self, key: str) -> str:
        return "linear" if key == "energy" and self.energy is None else key

    def flat(self) -> dict[str, object]:
        labels = {key: table.label for key, table in self.tables.items()}
        return {"kind": self.kind, **self._parts, **labels}

    def identity(self) -> dict[str, object]:
        digests = {key: table.digest for key, table in self.tables.items()}
        order = {"fields": self.fields} if isinstance(self.mobility, ByField) else {}
        return {"kind": self.kind, **digests, **self._texts, **order}

    def check(self, eps: float, r: float, grid: Grid) -> None:
        if self.energy is None:
            check_custom(eps, r, grid=grid, **self._symbols)


class Given(ModelKind):
    """A `Model` from Python that holds functions or polynomials. Study files cannot name it."""

    is_built_in = False
    _model: Model = PrivateAttr()

    @classmethod
    def of(cls, model: Model) -> Self:
        # New functions, so that no cache takes one whose variables have changed for what it was.
        mobility: Any = {name: _afresh(each) for name, each in model.mobilities.items()}
        with inside("mobility"):
            check_field_names(list(mobility))
        kernels = {name: _afresh(each) for name, each in model.kernels.items()}
        kind = cls(kind="given")
        kind._model = dataclasses.replace(
            model,
            mobility=mobility if isinstance(model.mobility, Mapping) else mobility[PHI],
            linear=_afresh(model.linear),
            kernels=kernels,
            parameters=dict(model.parameters),
            energy=model.energy and model.energy.translate(_GREEK),
        )
        return kind

    def __hash__(self) -> int:
        return id(self._model)

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self._model.mobilities)

    @property
    def needs_sampling(self) -> bool:
        return self._model.energy is not None

    def build(self, eps: float | str, r: float | str, dimensions: int) -> Model:
        model = self._model
        if model.energy is None:
            if isinstance(eps, str) or isinstance(r, str):
                problem = (
                    "is a formula, but the model does not read it. Give the model an `energy`."
                )
                raise KeyProblem("eps" if isinstance(eps, str) else "r", problem)
            return model
        return dataclasses.replace(model, parameters={"eps": eps, "r": r, **model.parameters})

    def check(self, eps: float, r: float, grid: Grid) -> None:
        self._model.check_parts(grid)


def _afresh(symbol: Any) -> Any:
    is_function = callable(symbol) and not isinstance(symbol, Polynomial)
    return (lambda k: symbol(k)) if is_function else symbol


def as_custom(model: Model) -> dict[str, object]:
    """The keys of the same equation. Raises a `KeyProblem` for a function, which has no text."""
    values = {name.lower(): value for name, value in model.parameters.items()}

    def text(key: str, part: object, variable: str = "(k^2)") -> str:
        if isinstance(part, Polynomial):
            terms = enumerate(unscaled(part).coef.tolist())
            return " + ".join(f"({c!r})*{variable}^{n}" for n, c in terms if c) or "0"
        if callable(part):
            fix = f"Use `kind: custom`, with a formula or with {key}={{'k': k, 'values': values}}."
            raise KeyProblem(key, f"is a function, which jobs cannot read. {fix}")
        return with_values(str(part), values)

    values |= {name.lower(): text("kernels", kernel) for name, kernel in model.kernels.items()}
    mobilities = {name: text("mobility", each) for name, each in model.mobilities.items()}
    keys: dict[str, object] = {"kind": "custom"}
    keys["mobility"] = mobilities if isinstance(model.mobility, Mapping) else mobilities[PHI]
    parts = {"energy": model.energy, "linear": model.linear, "bulk": model.bulk}
    variables = {"bulk": PHI}
    given = {key: part for key, part in parts.items() if part is not None}
    return keys | {key: text(key, part, variables.get(key, "(k^2)")) for key, part in given.items()}


def model_keys_of(model: Model) -> dict[str, object] | Given:
    """An `energy` that is all text is the same as `kind: custom`, and gives the same run."""
    if model.energy is None or model.kernels or any(map(callable, model.mobilities.values())):
        return Given.of(model)
    return as_custom(model)
