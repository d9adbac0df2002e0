"""Draws the pages of a figure in the house style."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import xarray as xr

from pfc_core.config.sweep import Sweep
from pfc_core.figures.draw.sheet import Sheet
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


def render(figure: FigureKind, study: xr.Dataset, sweep: Sweep, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        for page in figure.pages(sweep):
            figure.draw(Sheet(study, sweep, page, folder / figure.stem(page)))
            print(f"drew {figure.stem(page)}", flush=True)
