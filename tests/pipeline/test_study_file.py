import codecs

import pytest

from pfc_core import ResolutionWarning, SettingsError, simulate
from pfc_core.pipeline.study_file import load_project

PLAIN = """\
studies:
  melt:
    shape: [128, 128]
    length: 64
    initial: {kind: noise, amplitude: 0.001}
    scheme: imex2
    boundary: neumann
    tau: 0.0625
    t_end: 100
    snapshots: [50]
    psi0: 0.125
    sweep:
      eps: [0.1, 0.25]
    figures: [{kind: energy, along: eps}]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(content, **overrides):
        path = tmp_path / "mon étude.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_project([path], overrides)

    return loaded


def ids(project):
    return [run.id for run in project.studies[0].runs]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\t\n", "\t# note\n"])
def test_encodings(encoding, newline, load):
    text = PLAIN.replace("eps", "ε").replace("\n", newline)
    assert ids(load(text.encode(encoding))) == ids(load(PLAIN))


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("0.001", "1e-3"),
        ("0.125", "1/8"),
        ("0.0625", "2^-4"),
        ("0.25", "'0.25'"),
        ("[128, 128]", '[128.0, "2^7"]'),
        ("[128, 128]", "[128,128]"),
        ("length: 64", "length: 064"),
        ("[50]", "50"),
        ("[50]", "[50,100]"),
        ("imex2", "IMEX2"),
        ("neumann", "Neumann"),
        ("noise", "Noise"),
        ("energy", "ENERGY"),
        *(("eps", other) for other in ("epsilon", "ε", "ϵ")),
        *(("tau", other) for other in ("dt", "τ")),
        *(("psi0", other) for other in ("psi_0", "ψ₀")),
        ("tau: 0.0625", "<<: {tau: 0.0625, t_end: 7}"),
    ],
)
def test_spellings(plain, other, load):
    assert ids(load(PLAIN.replace(plain, other))) == ids(load(PLAIN))


def test_values_from_the_command_line(load):
    # Snakemake hands nested values over as text.
    nested = {"melt": {"dt": "0.5", "shape": ["64", "64"], "stop_when_steady": "true"}}
    run = load(PLAIN, studies=nested).studies[0].runs[0]
    assert (run.tau, run.shape, run.stop_when_steady) == (0.5, (64, 64), True)
    project = load(
        PLAIN.split("    figures")[0], epsilon=0.3, results="out", checkpoint_seconds="5"
    )
    assert [run.eps for run in project.studies[0].runs] == [0.3]
    assert (project.results.name, project.options.checkpoint_seconds) == ("out", 5)


BOMB = "\n".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}' if i else '1'] * 9)}]" for i in range(12))


@pytest.mark.parametrize(
    ("plain", "other", "message"),
    [
        ("t_end: 100", "t_end: 100\n    tau: 1", "line 10: tau is also on line 8"),
        ("t_end: 100", "t_end: 100\n    dt: 1", "melt.dt: is another spelling of 'tau'"),
        ("0.125", "0,125", "psi0: '0,125' has a decimal comma"),
        ("0.001", "0,001", "line 5: 0,001 has a decimal comma"),
        ("[0.1, 0.25]", "[0,25, 0,5]", "line 13: 0,25 has a decimal comma"),
        ("[0.1, 0.25]", "[0,25; 0,5]", "decimal comma"),
        ("[0.1, 0.25]", "[0,05]", "decimal comma"),
        ("    length", "\tlength", "line 4: has a tab"),
        ("[0.1, 0.25]", "[]", "sweep.eps: has no values"),
        ("      eps: [0.1, 0.25]", "", "sweep: needs `key: value`"),
        ("[0.1, 0.25]", "[0.25, 1/4]", "sweep.eps: lists 0.25 twice"),
        ("[50]", "[150]", "snapshots: 150 is after t_end"),
        ("0.125", ".nan", "psi0: '.nan' is not a finite number"),
        ("0.125", "NaN", "psi0: should be a finite number"),
        ("[128, 128]", "[128.5, 128]", r"shape\[0\]: should be a valid integer"),
        ("[128, 128]", "[128, 128", "line 4: .* Check the indentation, brackets"),
        ("[128, 128]", "[1e6, 1e6]", "shape: has more than"),
        ("length: 64", "length: 32pi", r"length\[0\]: .* Write 32\*pi"),
        ("length: 64", "length: 8 π", r"Write 8\*π"),
        ("[128, 128]", "128x128", r"shape\[0\]: .* write \[128, 128\]"),
        ("[128, 128]", "(128, 128)", r"write \[128, 128\]"),
        ("[128, 128]", "64³", r"write \[64, 64, 64\]"),
        ("[0.1, 0.25]", "0.1:0.05:0.3", r"write \{start: 0.1, stop: 0.3, step: 0.05\}"),
        ("[50]", "10-50", r"write \{start: 10, stop: 50, num"),
        ("[0.1, 0.25]", "0.1..0.3", r"write \{start: 0.1, stop: 0.3, num"),
        ("0.0625", "1e-12", "tau: gives over"),
        ("[50]", "[" * 5000, "nested more than 30 deep"),
        ("[50]", "&self [*self]", "aliases expand"),
        ("studies:", BOMB + "\nstudies:", "aliases expand"),
        ("[50]", "'" + "x" * 2**20 + "'", "is larger than"),
        ("0.125", "!!python/object/apply:os.getcwd []", "psi0: "),
        ("melt", "../melt", "cannot name a folder"),
        ("studies:", "dask: {}\nstudies:", "dask: needs either"),
        (PLAIN, "", "studies: missing"),
    ],
    ids=lambda value: value[:24],
)
def test_an_error_names_the_file_and_the_cause(plain, other, message, load):
    with pytest.raises(SettingsError, match=f"mon étude.yaml: .*{message}"):
        load(PLAIN.replace(plain, other))


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(SettingsError, match="line 2: is not UTF-8"):
        load(codecs.encode(PLAIN.replace("melt", "mélt"), "cp1252"))


@pytest.mark.filterwarnings("error")
def test_a_coarse_mesh_gets_a_warning_and_the_papers_does_not():
    keys = {"eps": 0.35, "psi0": 0.25, "initial": "noise", "length": 64, "scheme": "adaptive"}
    simulate(**keys, shape=[64, 64], t_end=300)
    for points in (44, 32):
        with pytest.warns(ResolutionWarning, match="Raise `shape`"):
            simulate(**keys, shape=[points] * 2, t_end=300)
