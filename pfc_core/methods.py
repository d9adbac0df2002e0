"""The schemes that a study can name: what each declares, and how it is built.

Each builder imports its own classes, so that reading this table loads no compiler.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pfc_core.theory.tableaux import TABLEAUX, Tableau
from pfc_core.theory.theorem import examine

if TYPE_CHECKING:
    from pfc_core.flow.flow import Flow
    from pfc_core.grid import Field
    from pfc_core.stepping.controllers.controller import Controller
    from pfc_core.stepping.schemes.scheme import Scheme


class StepKeys(NamedTuple):
    """The keys of a run that a builder may read."""

    tau: float
    a: float
    alpha: float
    beta: float | None
    """None for `auto`."""
    stage_energies: bool
    tolerance: float
    t_end: float
    free_strains: list[str]
    tableau: Tableau | None
    loads: Mapping[str, float] = {}
    """The stress that is applied to each of the `free_strains` in a minimisation."""
    towards: Callable[[], Field] | None = None
    """Makes the fields at the far end of a search for a saddle."""


class Method(NamedTuple):
    build: Callable[[Flow, StepKeys], Controller]
    order: int
    transforms: int
    """In a usual step, for each channel."""
    spectra: int
    """The copies of the fields that it holds, with the engine's. With inertia, twice as many."""
    keys: tuple[str, ...]
    """The keys that it reads, of those that only some schemes do."""
    remembers: Literal["mean", "more"] | None = None
    """What its steps depend on besides the fields: their initial means, or more than that."""
    tableau: Tableau | None = None
    lacks: Mapping[str, str] = {}
    """The needs of `config/needs.py` that it does not meet, each with the reason."""
    kicks_first: bool = False
    """Whether its noise enters its first stage. Otherwise that ends the step."""

    @property
    def is_stabilised(self) -> bool:
        """Whether it has a β. The other schemes linearise about the fields instead."""
        return "beta" in self.keys


def _fixed(scheme: Scheme, tau: float) -> Controller:
    from pfc_core.stepping.controllers.braked import BrakedSteps
    from pfc_core.stepping.controllers.controller import FixedSteps

    return (BrakedSteps if scheme.flow.inertia else FixedSteps)(scheme, tau)


def _imex(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.controllers.automatic_beta import AutomaticBeta
    from pfc_core.stepping.inertial.imex import InertialImex
    from pfc_core.stepping.schemes.imex import Imex

    assert keys.tableau
    kind = InertialImex if flow.inertia else Imex
    scheme = kind(flow, keys.tableau, keys.a, keys.alpha, keys.beta or 0.0, keys.stage_energies)
    return (AutomaticBeta if keys.beta is None else _fixed)(scheme, keys.tau)


def _etdrk2(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.inertial.exponential import InertialEtdrk2
    from pfc_core.stepping.schemes.exponential import Etdrk2

    return _fixed((InertialEtdrk2 if flow.inertia else Etdrk2)(flow), keys.tau)


def _heun(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.schemes.heun import Heun

    return _fixed(Heun(flow), keys.tau)


def _etdrk4(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.inertial.exponential import InertialEtdrk4
    from pfc_core.stepping.schemes.exponential import Etdrk4

    return _fixed((InertialEtdrk4 if flow.inertia else Etdrk4)(flow), keys.tau)


def _adaptive(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.controllers.error_control import ErrorControl
    from pfc_core.stepping.inertial.exponential import InertialMultistep
    from pfc_core.stepping.schemes.multistep import Multistep

    scheme = (InertialMultistep if flow.inertia else Multistep)(flow)
    return ErrorControl(scheme, keys.tolerance, keys.t_end)


def _sav2(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.stepping.controllers.controller import FixedSteps
    from pfc_core.stepping.schemes.sav import Sav2

    return FixedSteps(Sav2(flow, keys.beta or 0.0), keys.tau)


def _minimise(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.search.descent import Descent
    from pfc_core.search.minimiser import Minimiser

    return Minimiser(Descent(flow, keys.free_strains, keys.loads), keys.tolerance)


def _saddle(flow: Flow, keys: StepKeys) -> Controller:
    from pfc_core.search.barrier.controller import SaddleSearch
    from pfc_core.search.barrier.walker import Walker

    assert keys.towards
    return SaddleSearch(Walker(flow), keys.towards, keys.tolerance)


IMEX_KEYS = ("tau", "a", "alpha", "beta", "stage_energies", "M0")
_NO_THEOREM = {"theorem": "the theorem is about IMEX schemes"}


def imex(tableau: Tableau) -> Method:
    theorem, stages, lacks = examine(tableau), tableau.stages, dict[str, str]()
    if not np.allclose(list(map(sum, tableau.A)), list(map(sum, tableau.A_hat)), atol=1e-9):
        lacks["noise"] = "the rows of its two tableaux have different sums"
    if not theorem.admissible:
        lacks["theorem"] = "its tableau is not admissible"
    sizes = theorem.linear_order, 2 * stages, stages + 1
    return Method(_imex, *sizes, IMEX_KEYS, tableau=tableau, lacks=lacks)


SCHEMES = {name: imex(tableau) for name, tableau in TABLEAUX.items()} | {
    "etdrk2": Method(_etdrk2, 2, 4, 9, ("tau",), "mean", lacks=_NO_THEOREM),
    "etdrk4": Method(_etdrk4, 4, 8, 9, ("tau",), "mean", lacks=_NO_THEOREM),
    "heun": Method(
        _heun,
        *(2, 4, 9),
        ("tau",),
        "mean",
        lacks=_NO_THEOREM | {"inertia": "unlike `etdrk2`, it carries no velocity"},
        kicks_first=True,
    ),
    "adaptive": Method(
        _adaptive,
        *(4, 4, 13),
        ("tolerance",),
        lacks=_NO_THEOREM | {"noise": "rejecting steps would bias the noise"},
    ),
    "sav2": Method(
        _sav2,
        *(2, 3, 9),
        ("tau", "beta"),
        "more",
        lacks=_NO_THEOREM
        | {
            "noise": "it does not damp stiff modes",
            "changing operator": "its scalar variable needs a fixed box and fixed operators",
            "free box": "its scalar variable needs a fixed box",
            "inertia": "it is written for the plain flow",
        },
    ),
}

MINIMISE, SADDLE = "minimise", "saddle"
_SEARCH_KEYS = ("tolerance", "max_iterations")
_TIMELESS = _NO_THEOREM | dict.fromkeys(
    ("noise", "time", "changing operator"), "it follows no time"
)
SEARCHES = {
    MINIMISE: Method(_minimise, *(0, 2, 18), _SEARCH_KEYS, "more", lacks=_TIMELESS),
    SADDLE: Method(
        _saddle,
        *(0, 40, 115),
        _SEARCH_KEYS,
        "more",
        lacks=_TIMELESS
        | {
            "free box": "a barrier is between fields in one box",
            "float32": "a barrier is a small difference between two large energies",
        },
    ),
}
"""These follow no time, and count iterations in its place."""
METHODS = SCHEMES | SEARCHES

SCHEME_KEYS = frozenset(key for method in METHODS.values() for key in method.keys)
