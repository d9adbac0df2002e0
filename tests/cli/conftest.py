import pytest
from click.testing import CliRunner

from pfc_core.cli import main


@pytest.fixture
def pfc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, succeeds=True):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert (result.exit_code == 0) == succeeds, result.output
        return " ".join(result.output.split())

    return call
