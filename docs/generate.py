"""Rewrite the generated parts of the manual. In a clone: `envs/run python docs/generate.py`.

A part lies between `<!-- generated: WHAT NAME -->` and `<!-- end -->`, where WHAT is in `WRITERS`.
"""

import inspect
import json
import re
import textwrap
from pathlib import Path

import numpy as np
from pydantic.fields import FieldInfo

import pfc_core
from pfc_core.config import measures, needs, options
from pfc_core.config.keys import crystals, grains, initial, initial_kinds, models, ranges, run
from pfc_core.config.keys.base import Keys
from pfc_core.figures import kinds
from pfc_core.figures.kinds.base import FigureKind
from pfc_core.figures.kinds.convergence import Reference
from pfc_core.figures.report import columns

DOCS = Path(__file__).resolve().parent
PART = re.compile(r"(<!-- generated: (\w+) ?([^\n]*?) -->\n).*?(<!-- end -->)", re.DOTALL)
TABLES: dict[str, type[Keys]] = {
    "file": options.Options,
    "dask": options.Dask,
    "run": run.RunKeys,
    "range": ranges.Range,
    "measures": measures.MeasureKeys,
    "initial": initial.Sampled,
    "crystalline": crystals.Crystalline,
    "several": grains.SeveralCrystals,
    "dislocation": crystals.Dislocation,
    "figure": FigureKind,
    "reference": Reference,
    **{f"initial {name}": keys for name, keys in initial_kinds.KINDS.items()},
    **{f"model {name}": keys for name, keys in models.MODELS.items()},
    **{f"figure {name}": keys for name, keys in kinds.KINDS.items()},
}
GROUPS = ("initial", "crystalline", "several", "figure")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return " (required)"
    value = getattr(field.default, "kind", field.default)
    if value in (None, (), {}) or isinstance(value, Keys):
        return ""
    return f" (`{as_yaml(value)}`)"


def as_yaml(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value).lower() if isinstance(value, bool) else str(value)


def own_keys(name: str) -> dict[str, FieldInfo]:
    """Without the keys that a kind shares with its group, which has its own list."""
    keys = TABLES[name]
    groups = [TABLES[each] for each in GROUPS if each != name and issubclass(keys, TABLES[each])]
    shared = {"kind", *(key for group in groups for key in group.model_fields)}
    return {key: field for key, field in keys.model_fields.items() if key not in shared}


def key_list(name: str) -> str:
    fields = own_keys(name).items()
    return "\n".join(f"- `{key}`{default(field)}: {field.description}" for key, field in fields)


def column_list(_: str) -> str:
    return "\n".join(f"- `{name}`: {meaning}." for name, meaning in columns.OUTCOME.items())


def needs_table(_: str) -> str:
    """A row for each need of each feature. Features that need just the same share their rows."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for feature in needs.FEATURES:
        alike.setdefault(tuple(feature.needs), []).append(feature.name)
    rows = ["| Feature | Needs | So it is refused with |", "|---|---|---|"]
    for wanted, features in alike.items():
        names = "; ".join(features)
        for number, need in enumerate(needs.NEEDS[name] for name in wanted):
            what = f"and {need.what}" if number else need.what
            rows.append(f"| {'' if number else names} | {what} | {need.unmet_by} |")
    return "\n".join(rows)


def from_readme(_: str) -> str:
    """Its opening, its uses, its limits and its table of pages."""
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    sections = re.findall(r"(?ms)^## (?:Limits|Documentation)\n.*?(?=^## )", readme)
    uses = readme[readme.index("| Study |") : readme.index("## Speed")]
    whole = "".join([readme.partition("```")[0], uses, *sections])
    return whole.replace("](docs/", "](").strip()


def signature(name: str) -> str:
    whole = inspect.signature(getattr(pfc_core, name))
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values()]
    return f"```text\npfc_core.{name}{inspect.Signature(bare)}\n```"


def section(title: str, body: str) -> str:
    """One section of a NumPy-style docstring."""
    entries = re.findall(r"(?m)^(\S.*)\n((?: +.*\n|\n)+)", body)
    items = [
        f"- `{name.split(' : ')[0]}`: {' '.join(text.split())}"
        for name, text in entries
        if text.strip()
    ]
    return f"**{title}**\n\n" + ("\n".join(items) or textwrap.dedent(body).strip())


def interface(_: str) -> str:
    parts, errors = [], ["## Errors and warnings\n"]
    for name in sorted(pfc_core.__all__, key=str.lower):
        thing = getattr(pfc_core, name)
        doc = inspect.getdoc(thing) or ""
        if isinstance(thing, type) and issubclass(thing, Exception):
            base = next(b for b in thing.__mro__ if b.__module__ == "builtins")
            errors.append(f"- `{name}` (`{base.__name__}`): {' '.join(doc.split())}")
            continue
        summary, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", doc + "\n")
        parts += [f"## `{name}`", signature(name), summary.strip()]
        titled = zip(rest[::2], rest[1::2], strict=True)
        parts += [section(*each) for each in titled if each[0] in ("Parameters", "Returns")]
    return "\n\n".join([*parts, "\n".join(errors)])


def notebook() -> str:
    """The tutorial's last section, with a cell for each block of Python."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8").split("## The same in Python\n")[1]
    pieces = re.split(r"(?s)```python\n(.*?)```", "# pfc-core in a notebook\n" + text)
    code = {"cell_type": "code", "execution_count": None, "outputs": []}
    cells = [
        (code if i % 2 else {"cell_type": "markdown"})
        | {"id": f"cell-{i}", "metadata": {}, "source": piece.strip().splitlines(keepends=True)}
        for i, piece in enumerate(pieces)
        if piece.strip()
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    book = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(book, indent=1, ensure_ascii=False) + "\n"


WRITERS = {
    "keys": key_list,
    "columns": column_list,
    "needs": needs_table,
    "readme": from_readme,
    "interface": interface,
}


def generated() -> dict[Path, str]:
    """What each file with a generated part should hold."""
    files = {DOCS / "tutorial.ipynb": notebook()}
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        if PART.search(text):
            files[page] = PART.sub(lambda m: f"{m[1]}\n{WRITERS[m[2]](m[3])}\n\n{m[4]}", text)
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
