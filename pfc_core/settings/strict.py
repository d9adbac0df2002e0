"""The base of every group of keys, and errors that say how to mend them."""

import contextlib
import difflib
import re
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import ErrorDetails

from pfc_core.errors import SettingsError

T = TypeVar("T")

DECIMAL_COMMA = "has a decimal comma. Write a point, as in 0.25."


def _number(value: object) -> object:
    """Text is read as a number, or as arithmetic such as 1/8 and 2^-4."""
    if isinstance(value, bool):
        raise ValueError(f"needs a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    if re.search(r"[0-9],[0-9]", value) and "(" not in value:
        several = "For several numbers, write a list such as [128, 128]."
        raise ValueError(f"{reprlib.repr(value)} {DECIMAL_COMMA} {several}")
    for read in (int, float):
        with contextlib.suppress(ValueError):
            return read(value)
    from pfc_core.settings.arithmetic import read_number  # which imports this module

    return read_number(value)


def as_list(value: object) -> Any:
    """Let a single value stand for a list of one."""
    if hasattr(value, "__array__") and np.ndim(value):
        return np.asarray(value).tolist()
    return value if isinstance(value, list | tuple | range) else [value]


# Adding zero turns −0.0 into 0.0, so that the two are one run.
Number = Annotated[
    float,
    Field(allow_inf_nan=False),
    BeforeValidator(_number),
    AfterValidator(lambda value: value + 0.0),
]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Integer = Annotated[int, BeforeValidator(_number)]
AnyCase = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)
Several = Annotated[tuple[T, ...], BeforeValidator(as_list)]


class KeyProblem(SettingsError):
    """A problem with one key. Each level that it passes on its way out adds to the key's path."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key, self.problem = key, problem

    def under(self, parent: str) -> "KeyProblem":
        return KeyProblem(".".join(filter(None, [parent, self.key])), self.problem)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return KeyProblem, (self.key, self.problem)


@contextlib.contextmanager
def inside(key: str) -> Iterator[None]:
    try:
        yield
    except KeyProblem as problem:
        raise problem.under(key) from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest of `choices`, or with all of them when none is near."""
    choices, text = list(choices), str(word).lower()
    near = difflib.get_close_matches(text, choices, n=1, cutoff=0.75)
    near += [c for c in choices if len(c) > 2 and (text.startswith(c) or c.startswith(text))]
    near += difflib.get_close_matches(text, choices, n=1)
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


def check_keys(given: object, known: Iterable[str]) -> None:
    known = list(known)
    if not isinstance(given, Mapping):
        found = "nothing" if given is None else reprlib.repr(given)
        raise KeyProblem("", f"needs `key: value` entries, but holds {found}")
    for key in given:
        if key not in known:
            raise KeyProblem(str(key), f"unknown key. {suggest(key, known)}")


class Keys(pydantic.BaseModel):
    """A fixed set of keys, each defined once with its type, default and meaning."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if not (isinstance(given, dict) and given.keys() <= cls.model_fields.keys()):
            check_keys(given, cls.model_fields)
        return given

    @classmethod
    def parse(cls, given: object) -> Self:
        try:
            return cls.model_validate(given)
        except pydantic.ValidationError as error:
            raise cls._explain(error.errors()[0]) from None

    @classmethod
    def _explain(cls, error: ErrorDetails) -> KeyProblem:
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"]).lstrip(".")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, KeyProblem):
            return cause.under(key)
        if cause is not None:
            return KeyProblem(key, str(cause))
        if error["type"] == "missing":
            meaning = cls.model_fields[key].description if key in cls.model_fields else ""
            return KeyProblem(key, f"missing. Add it. {meaning}".strip())
        scalar = error["type"] in ("float_type", "int_type") and not key.endswith("]")
        if scalar and isinstance(error["input"], list):
            return KeyProblem(key, "takes one value. To try several, move it under `sweep`.")
        wanted = error["msg"].split(", unable")[0].split(", got")[0].split(" after valid")[0]
        wanted = wanted.replace("Input should", "should").replace("Tuple should", "should")
        found = "empty" if error["input"] is None else reprlib.repr(error["input"])
        from pfc_core.settings.spelling import as_range  # which imports this module

        advice = as_range(str(error["input"]))
        return KeyProblem(key, f"{wanted}, but is {found}" + f". {advice}" * bool(advice))


def parse_kind(given: Any, kinds: Mapping[str, type[Keys]]) -> Any:
    """Read `{kind: name, ...}`, or just `name`, with the keys of that kind."""
    if isinstance(given, str):
        given = {"kind": given}
    if not isinstance(given, Mapping) or "kind" not in given:
        raise KeyProblem("", f"needs a `kind`. Choose from: {', '.join(kinds)}.")
    kind = spelt(given["kind"], kinds, "kind", key="kind")
    return kinds[kind].parse({**given, "kind": kind})
