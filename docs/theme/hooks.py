"""What mkdocs needs so that the manual works offline: drawn formulas, and a search for keys."""

import html
import json
import re
from pathlib import Path
from typing import Any

import ziamath
from mkdocs.plugins import event_priority

FORMULA = re.compile(r"```math\n(.*?)\n```", re.DOTALL)
ENTRY = re.compile(r"<li><code>(\w+)</code>((?: \(.*?\))?: .*?)</li>")
"""A key in the list of a study file's keys."""
BOOST = 100

_entries: list[dict[str, Any]] = []


def on_pre_build(**_: Any) -> None:
    _entries.clear()


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Formulas become SVG, which needs no script and no font. Each line is one picture."""

    def drawn(found: re.Match[str]) -> str:
        lines = (line.removesuffix(r"\qquad") for line in found[1].splitlines())
        pictures = "".join(map(_picture, lines))
        return f'<div class="formula" role="math" aria-label="{_label(found[1])}">{pictures}</div>'

    return FORMULA.sub(drawn, markdown)


def _picture(tex: str) -> str:
    ziamath.config.svg2 = False  # or pictures on one page would share the ids of their glyphs
    ziamath.config.precision = 2
    return str(ziamath.Latex(tex, size=18).svg())


def _label(tex: str) -> str:
    return html.escape(" ".join(tex.split()))


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """The search knows only headings, so each key gets an anchor and an entry of its own."""

    def anchored(found: re.Match[str]) -> str:
        anchor = f"key-{found[1]}-{sum(each['title'] == found[1] for each in _entries)}"
        text = re.sub("<.*?>", "", found[2]).lstrip(": ")
        _entries.append({"location": f"{page.url}#{anchor}", "title": found[1], "text": text})
        return found[0].replace("<li>", f'<li id="{anchor}">', 1)

    return ENTRY.sub(anchored, content) if page.file.src_uri == "keys.md" else content


@event_priority(-50)  # after the index is written, and before it is copied into a script
def on_post_build(config: Any) -> None:
    path = Path(config.site_dir, "search", "search_index.json")
    index = json.loads(path.read_bytes())
    index["docs"] += [entry | {"boost": BOOST} for entry in _entries]
    path.write_text(json.dumps(index), encoding="utf-8")
