"""The schemes that a study can name."""

from typing import Literal, NamedTuple


class Scheme(NamedTuple):
    stepper: str
    """Where its builder is. A name, so that checking a study does not load the compiler."""
    order: int
    transforms: int
    """In a usual step."""
    keys: tuple[str, ...]
    """The keys that it reads, of those that only some schemes do."""
    remembers: Literal["mean", "more"] | None = None
    """What its steps depend on besides the field: the initial mean, or more than that."""


IMEX = (
    "pfc_core.solver.certified:Certified",
    ("tau", "a", "alpha", "beta", "stage_energies", "M0"),
)

SCHEMES = {
    "imex1": Scheme(IMEX[0], 1, 2, IMEX[1]),
    "imex2": Scheme(IMEX[0], 2, 4, IMEX[1]),
    "imex3": Scheme(IMEX[0], 3, 8, IMEX[1]),
    "etdrk2": Scheme("pfc_core.solver.exponential:Etdrk2", 2, 4, ("tau",), "mean"),
    "etdrk4": Scheme("pfc_core.solver.exponential:Etdrk4", 4, 8, ("tau",), "mean"),
    "adaptive": Scheme("pfc_core.solver.adaptive:Adaptive", 4, 4, ("tolerance",)),
    "sav2": Scheme("pfc_core.solver.sav:Sav2", 2, 3, ("tau", "beta"), "more"),
}

SCHEME_KEYS = frozenset(key for scheme in SCHEMES.values() for key in scheme.keys)
