"""The kinds of initial state that a study can name."""

import os
from collections.abc import Mapping
from typing import Any

from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.bicrystal import Bicrystal
from pfc_core.config.keys.chained import NEEDS_A_FILE, STUDY, Chained, FromStudy
from pfc_core.config.keys.crystals import Crystal
from pfc_core.config.keys.grains import Nuclei, Polycrystal
from pfc_core.config.keys.imported import File, as_keys
from pfc_core.config.keys.inclusion import Inclusion
from pfc_core.config.keys.initial import Crystallites, Expression, Hexagon, Initial, Noise
from pfc_core.config.keys.slab import CrystalSlab
from pfc_core.errors import KeyProblem

KINDS: dict[str, type[Initial]] = {
    "noise": Noise,
    "hexagon": Hexagon,
    "crystallites": Crystallites,
    "expression": Expression,
    "crystal": Crystal,
    "bicrystal": Bicrystal,
    "inclusion": Inclusion,
    "slab": CrystalSlab,
    "nuclei": Nuclei,
    "polycrystal": Polycrystal,
    "file": File,
    STUDY: FromStudy,
}
START_KEYS = ("initial", "towards")
"""The keys of a run that take any of these kinds."""
INITIAL_KEYS = frozenset(key for kind in KINDS.values() for key in kind.model_fields)
ALSO_FIELDS = frozenset({"twist"})
"""Keys that may also name a field. In a model that has that field, they mean it."""


def is_by_field(given: object) -> bool:
    """Whether a start that is not yet checked may name fields."""
    return isinstance(given, Mapping) and not given.keys() <= INITIAL_KEYS - ALSO_FIELDS


def read_initial(given: object) -> Any:
    keys = as_keys(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(keys, Mapping) and str(keys.get("kind")).strip().lower() == STUDY:
        if "parent" not in keys:  # which `config/chains.py` adds, and a job's description keeps
            raise KeyProblem("kind", NEEDS_A_FILE)
        return Chained.parse(keys)
    return given if isinstance(given, Initial) else parse_kind(keys, KINDS)
