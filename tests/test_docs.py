import contextlib
import doctest
import io
import re
import runpy
import shutil
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pytest
import yaml
from support import ROOT, final, plan_for, run_jobs

import pfc_core
from pfc_core import simulate
from pfc_core.config.document import read_document
from pfc_core.config.needs import FEATURES, NEEDS
from pfc_core.pipeline.project import read_project

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted(DOCS.glob("*.md"))]
GENERATOR = runpy.run_path(str(DOCS / "generate.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_generated_files_are_current():
    for path, text in GENERATOR["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run `envs/run python docs/generate.py`."


def test_the_readme_s_speeds_are_those_of_the_benchmarks():
    readme, page = (path.read_text("utf-8") for path in (PAGES[0], DOCS / "performance.md"))
    quoted = set(re.findall(r"\*\*([\d.,]+)\*\*", readme))
    assert quoted
    assert quoted <= {cell.strip(" *") for cell in page.split("|")}


def test_every_benchmark_is_run_by_the_one_command():
    folder = ROOT / "tests" / "benchmarks"
    scripts = {path.stem for path in folder.glob("*.py") if "__main__" in path.read_text("utf-8")}
    listed = set(re.findall(r'"(\w+)"', (folder / "all.py").read_text("utf-8")))
    assert {name for name in scripts - listed if not name.startswith("rivals")} == {"all"}


def test_every_table_of_keys_and_every_example_is_shown():
    keys, gallery = (
        (DOCS / name).read_text(encoding="utf-8") for name in ("keys.md", "gallery.md")
    )
    for name in GENERATOR["TABLES"]:
        assert GENERATOR["key_list"](name) in keys
        assert " " not in name or f"`{name.split()[1]}`" in keys + (DOCS / "models.md").read_text()
    examples = {path.name for path in ROOT.glob("config/examples/*.yaml")}
    assert set(re.findall("## `(.*)`", gallery)) == examples


@pytest.mark.slow
def test_the_examples_in_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in pfc_core.__all__:
        names = {"pfc_core": pfc_core}
        for example in doctest.DocTestParser().get_examples(getattr(pfc_core, name).__doc__ or ""):
            with contextlib.redirect_stdout(io.StringIO()) as shown:
                exec(compile(example.source, name, "single"), names)
            assert not example.want or shown.getvalue() == example.want, name


def test_the_primer_converts_other_papers_symbols():
    bl, bx, radius, g, v, gamma = 0.7, 0.9, 1.5, 0.5, 0.4, 2
    linear = f"{bl} + {bx}*(({radius}*k)^4 - 2*({radius}*k)^2)"
    bulk = f"-{g}*phi^3/3 + {v}*phi^4/4"
    model = {"kind": "custom", "mobility": f"{gamma}*k^2", "linear": linear, "bulk": bulk}
    n = 0.1 + 0.3 * np.cos(np.arange(32) * np.pi / 8)
    field, time = (v / bx) ** 0.5, gamma * bx / radius**2
    keys = {"scheme": "adaptive", "tolerance": 1e-9}
    theirs = simulate(model=model, initial=n, length=18, t_end=5, **keys)
    keys |= {"eps": 1 - bl / bx, "r": g / (v * bx) ** 0.5}
    ours = simulate(initial=field * n, length=18 / radius, t_end=5 * time, **keys)
    np.testing.assert_allclose(final(ours), field * final(theirs), atol=1e-6)
    assert ours.final_energy == pytest.approx(v * theirs.final_energy / bx**2 / radius, rel=1e-5)


def test_the_table_of_needs_has_every_feature_and_need():
    table = GENERATOR["needs_table"]("").lower()
    assert all(feature.name.lower() in table for feature in FEATURES)
    assert all(need.unmet_by and need.what.lower() in table for need in NEEDS.values())


EXTENDED = """
import numpy as np
from pfc_core import simulate

def field(model, **keys):
    keys = {"scheme": "etdrk4", "tau": 0.01} | keys
    start = {"kind": "expression", "expression": "0.1 + 0.11*cos(x)*cos(y)"}
    box = {"length": 2 * np.pi, "shape": [16, 16]}
    return simulate(model=model, eps=0.3, initial=start, t_end=0.2, **box, **keys).phi[-1].values

def typed(term):
    energy = f"(phi + lap(phi))^2/2 - eps*phi^2/2 + phi^4/4 + {term}"
    return {"kind": "custom", "energy": energy, "mobility": "k^2"}

assert np.allclose(field("vacancy_pfc"), field(typed("1500*(abs(phi)^3 - phi^3)")))
assert np.allclose(field(typed("dxy(phi)^4")), field(typed("dx(dy(phi))^4")))
long, short = (abs(field("pfc", scheme="etd1", tau=t) - field("pfc")).max() for t in (0.002, 0.001))
assert 1.9 < long / short < 2.1
"""


@pytest.mark.slow
def test_the_design_s_patches_add_a_model_an_operator_and_a_scheme(tmp_path):
    shutil.copytree(ROOT / "pfc_core", tmp_path / "pfc_core")
    for patch in blocks(DOCS / "design.md", "diff"):
        name, *lines = patch.splitlines(keepends=True)
        path = tmp_path / name.removeprefix("---").strip()
        old = "".join(line[1:] for line in lines if line[0] == " ")
        text = path.read_text(encoding="utf-8") if old else ""
        assert text.count(old) == 1, name
        path.write_text(text.replace(old, "".join(line[1:] for line in lines)), encoding="utf-8")
    subprocess.run([sys.executable, "-c", EXTENDED], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    book = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    nbclient.execute(book, cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.name)
def test_shipped_study_files_are_valid_and_listed(path):
    assert read_project(read_document(path)).studies
    assert f"`{path.relative_to(ROOT / 'config').as_posix()}`" in PAGES[1].read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.slow
def test_links_lead_somewhere_and_examples_run(page, tmp_path, monkeypatch):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml"):
        for name, study in yaml.safe_load(text).get("studies", {}).items():
            folder = run_jobs(tmp_path / "results", **study)
            assert list(folder.glob("figures/*.png"))
            said = " ".join(plan_for(tmp_path / "results", study).drawings[0].warnings())
            assert ("with better time steps" in said) if name == "hasty" else "pace" not in said
            folder.rename(folder.with_name(name))
    if page.name == "tutorial.md":  # its Python runs as the notebook
        return
    for code in blocks(page, "python"):
        exec(code, {})
