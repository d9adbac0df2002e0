"""Formulas from study files. They are parsed into a tree and walked, never run as Python."""

import ast
import contextlib
import functools
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfc_core.settings.mesh import Field
from pfc_core.settings.strict import KeyProblem, choose

MAX_LENGTH = 4000
MAX_DEPTH = 200

CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
        *("exp", "log", "sqrt", "hypot", "abs", "sign", "floor", "ceil"),
    )
} | {"min": np.minimum, "max": np.maximum}
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


@dataclass(frozen=True)
class Formula:
    tree: ast.expr
    names: frozenset[str]

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def parse(text: str) -> "Formula":
        if len(text) > MAX_LENGTH:
            problem = f"is longer than {MAX_LENGTH} characters. Save the field as a .npy file."
            raise KeyProblem("", problem)
        source = " ".join(text.replace("^", "**").replace("−", "-").split())
        try:
            tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            problem = "is not a formula. Check the brackets, and write products with *, as in 2*x."
            raise KeyProblem("", problem) from None
        return Formula(tree, frozenset(n.id for n in ast.walk(tree) if isinstance(n, ast.Name)))

    def evaluate(self, variables: Mapping[str, Field | float]) -> Field:
        """Overflow and division by zero give values that are not finite, and no warning."""
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, {**variables, **CONSTANTS}, depth=0)


def read_number(given: object) -> float:
    """A finite number, which may be written as arithmetic: 1/8, 2^-4 or 1 - sqrt(2)/2."""
    value = math.nan
    with contextlib.suppress(KeyProblem, TypeError, OverflowError):
        if isinstance(given, str):
            value = float(Formula.parse(given).evaluate({}))
        elif not isinstance(given, bool):
            value = float(given)  # type: ignore[arg-type]
    if not math.isfinite(value):
        raise ValueError(f"{reprlib.repr(given)} is not a finite number. Write one as 0.6 or 3/5.")
    return value


def _evaluate(node: ast.expr, variables: Mapping[str, Field | float], depth: int) -> Field:
    if depth > MAX_DEPTH:
        raise KeyProblem("", f"nests more than {MAX_DEPTH} operations. Use a .npy file.")

    def apply(function: np.ufunc, *operands: ast.expr) -> Any:
        return function(*(_evaluate(operand, variables, depth + 1) for operand in operands))

    value: Any
    match node:
        case ast.Constant(value=number) if type(number) in (int, float):
            value = float(str(number))  # a huge integer becomes inf, where float() would raise
        case ast.Name(id=name):
            value = choose(name, variables, "name")
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            value = apply(OPERATORS[type(op)], operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            value = apply(OPERATORS[type(op)], left, right)
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in OPERATORS:
            value = apply(OPERATORS[type(op)], left, right)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = choose(name, FUNCTIONS, "function")
            if len(arguments) != function.nin:
                raise KeyProblem("", f"{name} takes {function.nin} argument(s).")
            value = apply(function, *arguments)
        case _:
            allowed = "Use numbers, names, + - * / ^ %, < and >, and functions such as cos(x)."
            raise KeyProblem("", f"can only hold arithmetic. {allowed}")
    return np.asarray(value, dtype=np.float64)
