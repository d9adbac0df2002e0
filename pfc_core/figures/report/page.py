"""The page. Users' text reaches it only as JSON, and its script adds that only as text."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import jinja2

from pfc_core import __version__
from pfc_core.figures.report.contents import VIRIDIS, Section
from pfc_core.store.replacing import replacing


def as_date(seconds: float | None = None) -> str:
    """By default, now."""
    when = datetime.datetime.now() if seconds is None else datetime.datetime.fromtimestamp(seconds)
    return when.astimezone().strftime("%Y-%m-%d %H:%M %Z")


def write_page(sections: Sequence[Section], path: Path) -> None:
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {
        "separators": (",", ":")
    }  # and keys keep their order
    page = templates.get_template("page.html").stream(
        studies=[section.model_dump(mode="json") for section in sections],
        made=as_date(),
        version=__version__,
        colours=VIRIDIS,
    )
    with replacing(path) as draft:
        page.dump(str(draft), encoding="utf-8")
