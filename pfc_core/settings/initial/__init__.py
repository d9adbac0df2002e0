"""The kinds of initial field."""

from pfc_core.settings.initial.base import Initial
from pfc_core.settings.initial.crystallites import Crystallites
from pfc_core.settings.initial.expression import Expression
from pfc_core.settings.initial.file import File
from pfc_core.settings.initial.hexagon import Hexagon
from pfc_core.settings.initial.noise import Noise

KINDS: dict[str, type[Initial]] = {
    "noise": Noise,
    "hexagon": Hexagon,
    "crystallites": Crystallites,
    "expression": Expression,
    "file": File,
}
