"""The schemes that a study can name."""

from typing import NamedTuple


class Scheme(NamedTuple):
    stepper: str
    """Where its builder is. A name, so that checking a study does not load the compiler."""
    order: int
    evaluations: int
    """Pairs of transforms in a step."""
    keys: tuple[str, ...]
    """The keys that it reads, of those that only some schemes do."""


SCHEMES = {
    "imex3": Scheme("pfc_core.solver.imex:imex3", 3, 4, ("tau", "a", "alpha", "beta")),
    "etdrk2": Scheme("pfc_core.solver.exponential:Etdrk2", 2, 2, ("tau",)),
    "etdrk4": Scheme("pfc_core.solver.exponential:Etdrk4", 4, 4, ("tau",)),
    "adaptive": Scheme("pfc_core.solver.adaptive:Adaptive", 4, 4, ("tolerance",)),
}

SCHEME_KEYS = frozenset(key for scheme in SCHEMES.values() for key in scheme.keys)
