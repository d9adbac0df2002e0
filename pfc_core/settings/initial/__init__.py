"""The kinds of initial field."""

import os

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


def as_keys(given: object) -> object:
    """Let a path stand for `{kind: file, path: …}`. No kind's name has a dot or a slash."""
    is_path = isinstance(given, str) and not {".", "/"}.isdisjoint(given)
    return {"kind": "file", "path": given} if is_path or isinstance(given, os.PathLike) else given
