"""Reads YAML as people save and type it, and says where it goes wrong."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pfc_core.errors import SettingsError
from pfc_core.spelling import DECIMAL_COMMA
from pfc_core.store.text import read_text

MAX_DEPTH = 30
MAX_VALUES = 500_000
"""With every alias written out."""

SOURCE = "__source__"
"""In the copy of a study file that `pfc run` hands to Snakemake, the original's name and text."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DIGITS = re.compile(r"[-+]?[0-9]{1,30}")


class TightPair(list[int]):
    """Two whole numbers with only a comma between them, such as [0,25]. They may be one."""


def read_document(path: Path) -> Any:
    return parse_document(read_text(path))


def parse_document(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        json.loads(text)
        text = text.replace("\t", " ")  # in JSON, a tab can only be spacing
    # Tabs that end a line or come before its comment change nothing, but the parser refuses them.
    text = re.sub(r"\t[ \t]*(?=#|$)", " ", text, flags=re.MULTILINE)
    try:
        # Counted first, as the parser recurses, and is slow on deep brackets.
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise _problem(event, f"is nested more than {MAX_DEPTH} deep. Check the brackets.")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line if mark else 0
        advice = f"{error.problem}. Check the indentation, brackets and quotes up to here."
        if "\t" in text.split("\n")[line]:
            advice = "has a tab. YAML needs spaces instead."
        raise SettingsError(f"line {line + 1}: {advice}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SettingsError(f"line {line}: has a control character. Remove it.") from None
    return None if root is None else _value(root, itertools.count(), depth=0)


def parse_keys(text: str) -> dict[str, Any]:
    document = parse_document(text)
    if not isinstance(document, dict):
        raise SettingsError("studies: missing. Start the file with `studies:` and a study's name.")
    return document


def _problem(where: Any, problem: str) -> SettingsError:
    return SettingsError(f"line {where.start_mark.line + 1}: {problem}")


def _value(node: yaml.Node, counter: Iterator[int], depth: int) -> Any:
    if next(counter) > MAX_VALUES or depth > MAX_DEPTH:
        limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
        raise _problem(node, f"aliases expand to more than {limits}. Use fewer.")
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        _check_commas(node.value)
        entries = [_value(entry, counter, depth + 1) for entry in node.value]
        tight = len(entries) == 2 and _split_number(*node.value)
        return TightPair(entries) if tight else entries

    merged, own, lines = dict[str, Any](), dict[str, Any](), dict[str, int]()
    for (_, before), (key, value) in zip([(None, None), *node.value], node.value, strict=False):
        if not isinstance(key, yaml.ScalarNode):
            raise _problem(key, "has a list or braces for a key. Write `key: value`.")
        if before and _split_number(before, key):
            raise _problem(key, f"{before.value},{key.value} {DECIMAL_COMMA}")
        if key.value in lines:
            raise _problem(key, f"{key.value} is also on line {lines[key.value]}. Keep one.")
        lines[key.value], found = key.start_mark.line + 1, _value(value, counter, depth + 1)
        if key.value != "<<":
            own[key.value] = found
            continue
        for source in found if isinstance(found, list) else [found]:
            if not isinstance(source, dict):
                raise _problem(key, "<< needs the alias of `key: value` entries.")
            merged = source | merged
    return merged | own


def _scalar(text: str) -> object:
    """As in YAML 1.2, where 1e-3 is a number, 010 is ten, and `no` is a word."""
    if _DIGITS.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)


def _split_number(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether two whole numbers have only a comma between them."""
    plain = all(isinstance(node, yaml.ScalarNode) and not node.style for node in (left, right))
    digits = plain and _DIGITS.fullmatch(left.value) and right.value[:1].isdigit()
    return (
        bool(digits)
        and "." not in right.value
        and right.start_mark.index == left.end_mark.index + 1
    )


def _check_commas(entries: list[yaml.Node]) -> None:
    """[0,25, 0,5] and [0,05] have decimal commas. [0,100] and [1,2,3] are lists."""
    pairs = list(itertools.pairwise(entries))
    tight = [_split_number(*pair) for pair in pairs]
    spaced = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
    in_twos = spaced and not any(a and b for a, b in itertools.pairwise(tight))
    for left, right in itertools.compress(pairs, tight):
        if in_twos or re.match(r"0[0-9]|[0-9]+;", right.value):
            both = "If these are two numbers, put a space after the comma."
            raise _problem(left, f"{left.value},{right.value} {DECIMAL_COMMA} {both}")
