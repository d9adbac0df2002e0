"""The page. Users' text reaches it only as JSON, and its script adds that only as text."""

import json
from collections.abc import Sequence
from pathlib import Path

import jinja2


def write_page(sections: Sequence[Path], path: Path) -> None:
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    studies = [json.loads(section.read_bytes()) for section in sections]
    templates.get_template("page.html").stream(studies=studies).dump(str(path), encoding="utf-8")
