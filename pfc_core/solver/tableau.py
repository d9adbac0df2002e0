"""Coefficients of implicit-explicit Runge–Kutta schemes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

Triangle = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Tableau:
    """u_i = u_0 + τ Σ_{j≤i} (A_ij 𝓛u_j + Â_ij 𝓝(u_{j−1})); the last stage is the new field."""

    implicit: Triangle
    explicit: Triangle

    @classmethod
    def parse(cls, implicit: Sequence[str], explicit: Sequence[str]) -> "Tableau":
        """From the rows of the lower triangles A and Â, each a line of fractions."""

        def triangle(rows: Sequence[str]) -> Triangle:
            return tuple(tuple(map(Fraction, row.split())) for row in rows)

        return cls(triangle(implicit), triangle(explicit))

    @property
    def stages(self) -> int:
        return len(self.implicit)


# Fu, Tang and Yang, "Energy diminishing implicit-explicit Runge–Kutta methods for gradient flows".
IMEX3 = Tableau.parse(
    implicit=[
        "3/5",
        "15/32     33/32",
        "2/5       -357/640    709/640",
        "2825/756  -232/297    -6400/231  103/4",
    ],
    explicit=[
        "3/5",
        "51/64     45/64",
        "2/5       4841/11520  299/2304",
        "103/342   125/378     -26/297    2000/4389",
    ],
)
