import subprocess
import sys

import pyfftw
import pytest

from pfc_core.engine import wisdom
from pfc_core.engine.engine import Engine
from pfc_core.grid import Grid

PLAN_FROM_WISDOM_ALONE = """
import functools, pyfftw
from pfc_core.grid import Grid
from pfc_core.engine.engine import Engine
plan = pyfftw.FFTW
pyfftw.FFTW = lambda *given: plan(*given[:-1], (*given[-1], "FFTW_WISDOM_ONLY"))
Engine(Grid((22, 26), (1, 1)))
"""


@pytest.mark.slow
def test_another_process_needs_no_planning(tmp_path, monkeypatch):
    monkeypatch.setenv("PFC_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-c", PLAN_FROM_WISDOM_ALONE]
    assert b"No FFTW wisdom" in subprocess.run(command, capture_output=True).stderr
    Engine(Grid((22, 26), (1, 1)))
    subprocess.run(command, check=True)


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b"[1, 2]", b"[]", b'["(fftw", "", ""]'])
def test_a_damaged_file_is_replaced(content, tmp_path, monkeypatch):
    monkeypatch.setenv("PFC_CACHE_DIR", str(tmp_path))
    wisdom.wisdom_file().write_bytes(content)
    pyfftw.forget_wisdom()
    Engine(Grid((10, 14), (1, 1)))
    assert "fftw_wisdom" in wisdom.wisdom_file().read_text()
