"""--config, and study files that are laid over one another."""

import json

import pytest
import yaml
from support import SMALL

from pfc_core import SettingsError
from pfc_core.cli.run import _for_snakemake
from pfc_core.config.run import RunSettings
from pfc_core.pipeline.study_file import ODD_KEYS, load_project


@pytest.fixture
def load(tmp_path):
    def loaded(study, *later, **overrides):
        files = []
        for number, keys in enumerate([SMALL | study, *later]):
            files.append(tmp_path / f"{number}.yaml")
            files[-1].write_text(yaml.safe_dump({"studies": {"s": keys}}))
        return load_project(files, overrides)

    return loaded


def values(project, key):
    return [run.flat()[key] for run in project.studies[0].runs]


@pytest.mark.parametrize(
    "study",
    [
        {"cases": [{"t_end": 1, "r": 0}, {"r": 1}]},
        {"cases": [{"t_end": 1}, {"t_end": 3}], "sweep": {"r": [0, 1]}},
        {"sweep": {"t_end": [1, 3], "r": [0, 1]}},
    ],
)
def test_a_key_is_set_wherever_the_study_has_it(study, load):
    for project in (
        load(study, t_end=5),
        load(study, studies={"s": {"t_end": "5"}}),
        load(study, **{ODD_KEYS: {"studies.s.t_end": 5}}),
        load(study, {"t_end": 5}),
    ):
        assert (values(project, "t_end"), values(project, "r")) == ([5, 5], [0, 1])


@pytest.mark.parametrize(
    "study",
    [
        {"initial": "noise"},
        {"initial.amplitude": 0.7},
        {"sweep": {"initial.amplitude": [0.1, 0.2]}},
        {
            "cases": [
                {"initial": "hexagon"},
                {"initial.amplitude": 1},
                {"initial": {"amplitude": 2}, "r": 1},
            ]
        },
    ],
)
@pytest.mark.parametrize(
    "overrides", [{"initial": {"amplitude": "0.3"}}, {ODD_KEYS: {"initial.amplitude": 0.3}}]
)
def test_so_is_a_key_of_the_initial_field(study, overrides, load):
    assert set(values(load(study, **overrides), "initial.amplitude")) == {0.3}


def test_a_key_that_no_run_reads_gets_a_remark(load):
    assert "--config tau: has no effect" in load({"scheme": "adaptive"}, tau=1).remarks[0]
    assert not load({}, tau=1).remarks


def test_pfc_run_joins_repeated_flags_and_carries_the_keys_that_snakemake_refuses():
    given = [
        "--config",
        "r=0.2",
        "t_end=5",
        "-n",
        "-C",
        "ε=0.1",
        "initial.amplitude=1e-1",
        "--",
        "all",
    ]
    *flags, odd, end, target = _for_snakemake(given)
    assert (flags, end, target) == (["-n", "--config", "t_end=5"], "--", "all")
    assert json.loads(odd.partition("=")[2]) == {"r": 0.2, "ε": 0.1, "initial.amplitude": 0.1}
    with pytest.raises(SettingsError, match="needs the form key=value"):
        _for_snakemake(["--config", "t_end", "=", "5"])


def test_r_as_other_papers_write_it():
    keys = {key: value for key, value in SMALL.items() if key != "eps"}
    with pytest.raises(SettingsError, match=r"eps: missing.* their r is −eps"):
        RunSettings.parse(keys | {"r": -0.25})


def test_json_that_is_indented_with_tabs(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"studies": {"s": SMALL}}, indent="\t"))
    assert load_project([tmp_path / "a.json"]).studies[0].runs == [RunSettings.parse(SMALL)]


def test_variables_in_the_results_folder(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SCRATCH", raising=False)
    with pytest.raises(SettingsError, match=r"results: \$SCRATCH is not set"):
        load({}, results="$SCRATCH/out")
    with pytest.raises(SettingsError, match="results: needs a folder's path without braces or <"):
        load({}, results="<x>/out")
    monkeypatch.setenv("SCRATCH", str(tmp_path))
    assert load({}, results="${SCRATCH}/out").results == tmp_path / "out"
    (tmp_path / "$SCRATCH" / "out").mkdir(parents=True)  # as earlier releases made it
    assert str(load({}, results="$SCRATCH/out").results) == "$SCRATCH/out"
