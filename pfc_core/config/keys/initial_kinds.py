"""The kinds of initial state that a study can name."""

import os
from typing import Any

from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.bicrystal import Bicrystal
from pfc_core.config.keys.crystals import Crystal
from pfc_core.config.keys.grains import Nuclei, Polycrystal
from pfc_core.config.keys.imported import File, as_keys
from pfc_core.config.keys.inclusion import Inclusion
from pfc_core.config.keys.initial import Crystallites, Expression, Hexagon, Initial, Noise
from pfc_core.config.keys.slab import CrystalSlab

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
}
INITIAL_KEYS = frozenset(key for kind in KINDS.values() for key in kind.model_fields)


def read_initial(given: object) -> Any:
    keys = as_keys(given) if isinstance(given, str | os.PathLike) else given
    return given if isinstance(given, Initial) else parse_kind(keys, KINDS)
