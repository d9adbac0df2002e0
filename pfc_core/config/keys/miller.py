"""Directions in a lattice, as people write their Miller indices."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from pfc_core.config.keys.base import Integer, Several
from pfc_core.crystals.lattices import Lattice
from pfc_core.errors import KeyProblem

LARGEST = 10**6


def _digits(given: Any) -> Any:
    """110 and "1-10" are lists of one digit each. YAML reads 001 as 1."""
    if type(given) is int and 0 < given < 1000:
        given = f"{given:03}"
    return re.findall("-?[0-9]", given) if isinstance(given, str) else given


def _checked(indices: tuple[int, ...]) -> tuple[int, ...]:
    if not (2 <= len(indices) <= 4 and 0 < max(map(abs, indices)) < LARGEST):
        raise ValueError("needs small whole numbers that are not all 0, such as [1, 1, 0].")
    if len(indices) == 4 and sum(indices[:3]) != 0:
        raise ValueError("of four indices, the first three must add up to 0, as in [1, 1, -2, 0].")
    return indices


Indices = Annotated[Several[Integer], BeforeValidator(_digits), AfterValidator(_checked)]


def check_notation(indices: tuple[int, ...], lattice: Lattice) -> None:
    """People mean different things by three indices of a hexagonal lattice, except along c."""
    if lattice.is_hexagonal and len(indices) < 4 and any(indices[:2]):
        problem = "a hexagonal lattice takes four indices [u, v, t, w]."
        raise KeyProblem("", f"{problem} A bond is [2, -1, -1, 0], and c is [0, 0, 0, 1].")
    if len(indices) == 4 and not lattice.is_hexagonal:
        raise KeyProblem("", "only a hexagonal lattice takes four indices. Give three.")
