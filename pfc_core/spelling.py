"""Reads names and values as people write them, and says which spelling was most likely meant."""

import difflib
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from pfc_core.errors import KeyProblem

DECIMAL_COMMA = "has a decimal comma. Write a point, as in 0.25."
PER_CENT = "% gives a remainder. For 2 per cent, write 0.02."
T = TypeVar("T")
OTHER_NAMES = {
    "temperature": ("thermal_noise",),
    "kt": ("thermal_noise",),
    "noise": ("thermal_noise",),
    "dt": ("tau",),
    "timestep": ("tau",),
    "density": ("psi0",),
    "undercooling": ("eps",),
    "box": ("length",),
    **{axis: (axis * 2,) for axis in "xyz"},
    **{f"strain.{axis}": (f"strain.{axis * 2}",) for axis in "xyz"},
}
"""What people call a key, where no likeness of spelling leads to it."""

_NUMBER = r" *([-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?) *"
RANGE = re.compile(rf"{_NUMBER}(?:[-–:]|\.\.\.?|to){_NUMBER}")
_STEPPED = re.compile(rf"{_NUMBER}:{_NUMBER}:{_NUMBER}")


def as_list(value: object) -> Any:
    """Let a single value stand for a list of one."""
    if hasattr(value, "__array__") and np.ndim(value):
        return np.asarray(value).tolist()
    return value if isinstance(value, list | tuple | range) else [value]


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest of `choices`, or with all of them when none is near."""
    choices, text = list(choices), str(word).lower()
    near = [meant for meant in OTHER_NAMES.get(text, ()) if meant in choices]
    near += difflib.get_close_matches(text, choices, n=1, cutoff=0.75)
    near += [choice for choice in choices if choice.endswith(f".{text}")]
    near += [c for c in choices if len(c) > 2 and (text.startswith(c) or c.startswith(text))]
    # A distant likeness counts only in a word of about the same length and the same first letter.
    alike = [c for c in choices if c[:1].lower() == text[:1] and abs(len(c) - len(text)) < 2]
    near += difflib.get_close_matches(text, alike, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."


def spelt(name: object, choices: Collection[str], what: str, key: str = "") -> str:
    """The choice that `name` is, in any letter case."""
    if isinstance(name, str):
        if name in choices:
            return name
        for choice in choices:
            if choice.lower() == name.strip().lower():
                return choice
    raise KeyProblem(key, f"unknown {what} {reprlib.repr(name)}. {suggest(name, choices)}")


def choose(name: object, choices: Mapping[str, T], what: str, key: str = "") -> T:
    return choices[spelt(name, choices, what, key)]


def as_range(text: str) -> str | None:
    """Advice for a range that is written as 0.1-0.3, as 0.1..0.3, or as in MATLAB."""
    if ends := RANGE.fullmatch(text):
        return f"For a range, write {{start: {ends[1]}, stop: {ends[2]}, num: …}}."
    if parts := _STEPPED.fullmatch(text):
        return f"For a range, write {{start: {parts[1]}, stop: {parts[3]}, step: {parts[2]}}}."
    return None


def as_sides(text: str) -> str | None:
    """Advice for a list that is written as 128x128, as (128, 128) or as 128²."""
    if power := re.fullmatch("([0-9]+)([²³])", text):
        text = " ".join([power[1]] * (2 + (power[2] == "³")))
    text = re.sub(r"^\((.*)\)$", r"\1", text.strip())
    parts = re.split(r" *[xX×;] *|, +| +" if "." in text else r" *[xX×;,] *| +", text)
    if len(parts) > 1 and all(re.fullmatch(r"[-+]?[0-9.]+(\*pi)?", part) for part in parts):
        return f"For several numbers, write [{', '.join(parts)}]."
    return None
