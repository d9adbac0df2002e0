"""Draws the pages of a figure in the house style."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pfc_core.config.sweep import Sweep
from pfc_core.figures.draw.sheet import Drawn, Page, Sheet
from pfc_core.figures.kinds.base import FigureKind

STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "image.cmap": "viridis",
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        yield


class _Shown(Figure):
    """Without pyplot, a notebook would show only a figure's name."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=130, bbox_inches="tight")
        return buffer.getvalue()


class _Kept(Sheet):
    """Keeps its figures, and saves none."""

    def __init__(self, study: xr.Dataset, sweep: Sweep, page: Page, stem: Path) -> None:
        super().__init__(study, sweep, page, stem)
        self.figures: list[Figure] = []
        self.saved: dict[str, Figure] = {}

    def blank(self, width: float, height: float) -> Figure:
        self.figures.append(_Shown(figsize=(width, height), layout="constrained"))
        return self.figures[-1]

    def save(self, figure: Figure, ending: str = "") -> Bbox:
        self.saved[ending] = figure
        figure.draw_without_rendering()
        return figure.get_tightbbox()


def render_one(figure: FigureKind, study: xr.Dataset, sweep: Sweep, page: Page) -> Figure:
    with _house_style(), tempfile.TemporaryDirectory() as folder:  # for its tables
        figure.draw(sheet := _Kept(study, sweep, page, Path(folder, "page")))
    return sheet.saved.get("", sheet.figures[0])


def render(figure: FigureKind, study: xr.Dataset, sweep: Sweep, page: Page, folder: Path) -> Drawn:
    """Draws and saves it, and returns what its caption needs."""
    folder.mkdir(parents=True, exist_ok=True)
    with _house_style():
        figure.draw(sheet := Sheet(study, sweep, page, folder / figure.stem(page)))
    print(f"drew {figure.stem(page)}", flush=True)
    return Drawn(page, sheet.told, sheet.shown)
