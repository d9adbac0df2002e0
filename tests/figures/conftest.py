import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from support import run_jobs

from pfc_core.figures.draw.sheet import Sheet


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Run a study, and return its figures by name, drawn but saved blank."""
    figures = {}

    def keep(sheet, figure, ending=""):
        FigureCanvasAgg(figure).draw()
        figures[sheet.path(ending).name] = figure
        Image.new("RGB", (8, 8)).save(sheet.path(f"{ending}.png"))
        return figure.bbox_inches

    monkeypatch.setattr(Sheet, "save", keep)
    return lambda **study: (run_jobs(tmp_path, **study), figures)[1]
