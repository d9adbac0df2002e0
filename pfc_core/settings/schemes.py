"""The schemes that a study can name."""

from typing import NamedTuple


class Scheme(NamedTuple):
    stepper: str
    """Where its builder is. A name, so that checking a study does not load the compiler."""
    order: int
    evaluations: int
    """Pairs of transforms in a step."""


SCHEMES = {
    "imex3": Scheme("pfc_core.solver.imex:imex3", order=3, evaluations=4),
}
