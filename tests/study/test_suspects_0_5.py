"""What release 0.5.0 stored. Its archive has the study file, which says what each run is."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from support import plan_for, run_jobs, said_by, summary

from pfc_core import open_study
from pfc_core.config.document import read_document


@pytest.fixture
def studies(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("results-0.5.0.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)
    return read_document(tmp_path / "studies.yaml")["studies"]


def assembled_again(study):
    assert not plan_for("results", study).batches  # each run has kept its id
    return run_jobs(Path("results"), **study)


def test_its_study_opens_whole(studies):
    before = open_study("results/right").load()
    after = open_study(assembled_again(studies["right"]))
    for name in ("run", "phi", "energy", "status"):
        xr.testing.assert_equal(before[name], after[name])


@pytest.mark.parametrize("name", ["right", "relaxed", "seen"])
def test_its_right_runs_are_not_suspect(name, studies):
    assert "suspect" not in summary(assembled_again(studies[name]))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("garbled", "garbled"),
        ("cooled", "its noise changed"),
        ("cold", "too weak or too strong"),
        ("missed", "a small feature"),
        ("saddle", "a saddle"),
    ],
)
def test_its_wrong_runs_are(name, reason, studies):
    assert reason in summary(assembled_again(studies[name])).suspect.item()
    assert "pfc clean --suspect" in " ".join(
        plan_for("results", studies[name]).drawings[0].warnings()
    )


def test_a_study_that_it_assembled_warns_before_any_workflow_has_run(studies):
    assert "garbled" in said_by(open_study, "results/garbled")[1]
