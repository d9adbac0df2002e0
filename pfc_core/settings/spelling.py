"""Other ways to write a key, and the spelling that a value most likely should have had."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from pfc_core.settings.strict import KeyProblem, inside

ALIASES = {"epsilon": "eps", "ε": "eps", "dt": "tau", "τ": "tau", "psi_0": "psi0", "ψ0": "psi0"}
ALIASES |= {"ψ_0": "psi0", "α": "alpha", "β": "beta"}
_NAME_A_KEY = ("x", "y", "along", "beside")


_NUMBER = r" *([-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?) *"
RANGE = re.compile(rf"{_NUMBER}(?:[-–:]|\.\.\.?|to){_NUMBER}")
_STEPPED = re.compile(rf"{_NUMBER}:{_NUMBER}:{_NUMBER}")


def as_range(text: str) -> str | None:
    """Advice for a range that is written as 0.1-0.3, as 0.1..0.3, or as in MATLAB."""
    if ends := RANGE.fullmatch(text):
        return f"For a range, write {{start: {ends[1]}, stop: {ends[2]}, num: …}}."
    if parts := _STEPPED.fullmatch(text):
        return f"For a range, write {{start: {parts[1]}, stop: {parts[3]}, step: {parts[2]}}}."
    return None


def as_sides(text: str) -> str | None:
    """Advice for a list that is written as 128x128, as (128, 128) or as 128²."""
    text = re.sub(
        r"^([0-9]+)([²³])$", lambda m: " ".join([m[1]] * int((m[2] == "³" and 3) or 2)), text
    )
    text = re.sub(r"^\((.*)\)$", r"\1", text.strip())
    parts = re.split(r" *[xX×;] *|, +| +" if "." in text else r" *[xX×;,] *| +", text)
    if len(parts) > 1 and all(re.fullmatch(r"[-+]?[0-9.]+(\*pi)?", part) for part in parts):
        return f"For several numbers, write [{', '.join(parts)}]."
    return None


def usual_key(key: Any) -> Any:
    # NFKC makes ψ₀ into ψ0, and the two epsilons into one.
    return ALIASES.get(unicodedata.normalize("NFKC", key), key) if isinstance(key, str) else key


def respell(given: Any) -> Any:
    """A study, or a part of one, with the usual spelling of every key."""
    if isinstance(given, list):
        return [respell(entry) for entry in given]
    if not isinstance(given, Mapping):
        return given
    keys, firsts = {}, dict[str, str]()
    for key, value in given.items():
        usual = usual_key(key)
        if firsts.setdefault(usual, key) != key:
            raise KeyProblem(key, f"is another spelling of '{firsts[usual]}'. Keep one of the two.")
        if usual in ("sweep", "cases", "figures", "where"):
            with inside(usual):
                value = respell(value)
        keys[usual] = usual_key(value) if usual in _NAME_A_KEY else value
    return keys
