"""Coefficients of implicit-explicit Runge–Kutta schemes."""

from dataclasses import dataclass
from typing import Any, Self

from pfc_core.errors import KeyProblem
from pfc_core.formula import read_number
from pfc_core.spelling import as_list

MAX_STAGES = 12


Triangle = tuple[tuple[float, ...], ...]


def read_triangle(given: Any) -> Triangle:
    """Rows are lists or lines of text, with or without the zeros above the diagonal."""
    rows: list[list[Any]]
    rows = [row.split() if isinstance(row, str) else list(as_list(row)) for row in as_list(given)]
    if not 1 <= len(rows) <= MAX_STAGES:
        raise ValueError(
            f"has {len(rows)} rows. Give one for each stage, and {MAX_STAGES} at most."
        )
    for i, row in enumerate(rows):
        if len(row) not in (i + 1, len(rows)):
            raise ValueError(
                f"row {i + 1} has {len(row)} entries. Give {i + 1}, up to the diagonal."
            )
        row[:] = map(read_number, row)
        if any(row[i + 1 :]):
            raise ValueError(f"row {i + 1} has an entry above the diagonal. Make it 0.")
    return tuple(tuple(row[: i + 1]) for i, row in enumerate(rows))


@dataclass(frozen=True)
class Tableau:
    """u_i = u_0 + τ Σ_{j≤i} (A_ij 𝓛u_j + Â_ij 𝓝(u_{j−1})); the last stage is the new field."""

    A: Triangle
    A_hat: Triangle

    @classmethod
    def read(cls, **given: object) -> Self:
        """From `A` and `A_hat` as a user writes them."""
        triangles = {}
        for key, rows in given.items():
            try:
                triangles[key] = read_triangle(rows)
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
        return cls(**triangles)

    def __post_init__(self) -> None:
        if len(self.A_hat) != self.stages:
            raise KeyProblem("A_hat", f"has {len(self.A_hat)} rows, but A has {self.stages}.")
        for i in range(self.stages):
            if self.A[i][i] < 0:
                raise KeyProblem(
                    "A", f"row {i + 1} ends below 0, so its stage may not be solvable."
                )
            if self.A_hat[i][i] == 0:
                advice = "Leave out the zero first row and last column of a Butcher table."
                raise KeyProblem("A_hat", f"row {i + 1} has 0 on the diagonal. {advice}")

    @property
    def stages(self) -> int:
        return len(self.A)


_GAMMA = 1 + 0.5**0.5
_DELTA = 1 - 1 / (2 * _GAMMA)

ROWS: dict[str, dict[str, Any]] = {
    "imex1": {"A": [1], "A_hat": [1]},
    # Ascher, Ruuth and Spiteri's (2,2,2), with the root that needs the least stabilisers.
    "imex2": {"A": [[_GAMMA], [1 - _GAMMA, _GAMMA]], "A_hat": [[_GAMMA], [_DELTA, 1 - _DELTA]]},
    # Fu, Tang and Yang, arXiv:2203.06034.
    "imex3": {
        "A": [
            "3/5",
            "15/32     33/32",
            "2/5       -357/640    709/640",
            "2825/756  -232/297    -6400/231  103/4",
        ],
        "A_hat": [
            "3/5",
            "51/64     45/64",
            "2/5       4841/11520  299/2304",
            "103/342   125/378     -26/297    2000/4389",
        ],
    },
    # Of fourth order because 𝓛 is linear. docs/method.md has the conditions.
    "imex4": {
        "A": [
            "0.228642823047478",
            "-0.069670540291670 0.371620252046141",
            "-0.308123909417319 0.837161604795181 0.318611350596382",
            "-0.169879489789158 0.719464341550518 -0.161595091130653 0.189730410972183",
            "-0.043402572587572 0.673960577040144 -0.152667057687299 -0.179506121176800 "
            "0.284662798778052",
            "0.026153656168717 0.643227094234353 -0.016298370282512 -0.773547515521266 "
            "0.706223557153662 0.336717387016208",
            "-0.121567979657016 0.740165607093147 0.027168882282505 -0.594269451796216 "
            "0.805505764714413 -0.154135461312936 0.297132638676103",
        ],
        "A_hat": [
            "0.228642823047478",
            "-0.046657632883476 0.348607344637946",
            "-0.240393432984438 0.880052220307789 0.207990258650894",
            "-0.155757400525629 0.611915533182057 0.018595643327238 0.102966395619224",
            "0.036010085406441 0.470273895952990 -0.106462494241829 -0.008950340020493 "
            "0.192176477269416",
            "0.182598420647431 0.316103423906405 -0.250282218459264 -0.142772852396309 "
            "0.593699718289236 0.223129316781663",
            "0.073683625261557 0.414350851559666 -0.142752098347674 -0.049574071377655 "
            "0.445906609983878 0.016428249072071 0.241956833848157",
        ],
    },
}
TABLEAUX = {name: Tableau.read(**rows) for name, rows in ROWS.items()}
