"""Energy-stable phase-field-crystal simulations.

The names in `__all__` are the public interface. Every module below is internal.
"""

import importlib
from typing import TYPE_CHECKING

from pfc_core.errors import (
    ConvergenceWarning,
    DivergedError,
    EnergyRiseWarning,
    NoCoexistenceError,
    ResolutionWarning,
    SettingsError,
    SettingsWarning,
    StoreError,
)

if TYPE_CHECKING:
    from pfc_core.api.classify import classify
    from pfc_core.api.equilibrium import coexistence, spinodal
    from pfc_core.api.plot import plot
    from pfc_core.api.run_study import run_study
    from pfc_core.api.simulate import simulate
    from pfc_core.models.model import Model
    from pfc_core.study.reading import open_study
    from pfc_core.theory.theorem import check_tableau

__version__ = "0.10.0"
__all__ = [
    "ConvergenceWarning",
    "DivergedError",
    "EnergyRiseWarning",
    "Model",
    "NoCoexistenceError",
    "ResolutionWarning",
    "SettingsError",
    "SettingsWarning",
    "StoreError",
    "check_tableau",
    "classify",
    "coexistence",
    "open_study",
    "plot",
    "run_study",
    "simulate",
    "spinodal",
]

# Imported on first use, so that each job loads only the libraries that it needs.
_HOMES = {
    "simulate": "api.simulate",
    "run_study": "api.run_study",
    "plot": "api.plot",
    "open_study": "study.reading",
    "Model": "models.model",
    "check_tableau": "theory.theorem",
    "classify": "api.classify",
    "coexistence": "api.equilibrium",
    "spinodal": "api.equilibrium",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pfc_core' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pfc_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
