import shutil

import numpy as np
import pytest
from plain_flow import PlainFlow
from support import ROOT, ROUGH, SMALL, snakemake, summary, write_study

from pfc_core import open_study


def call(folder, studies, *arguments, succeeds=True, **top):
    return snakemake(folder, *arguments, *write_study(folder, studies, **top), succeeds=succeeds)


def stamps(folder, pattern):
    return {path: path.stat().st_mtime_ns for path in folder.glob(pattern)}


@pytest.mark.slow
def test_a_study_of_two_fields_follows_the_plain_flow(tmp_path):
    energy = "(n + lap(n))^2/2 - (0.25 + g*c)*n^2/2 + n^4/4 + c^2/2 + grad2(c)"
    mobility = {"n": "k^2", "c": 0.5}
    alloy = {
        "model": {"kind": "custom", "energy": energy, "mobility": mobility},
        "parameters": {"g": 0.4},
        "initial": dict.fromkeys(mobility, SMALL["initial"]),
        **{"shape": [11, 9], "length": [16, 14], "t_end": 0.5, "snapshots": [0]},
        **{"scheme": "adaptive", "tolerance": 1e-7, "figures": ["snapshots", "energy"]},
        "sweep": {"psi0.n": [0.1, 0.3], "psi0.c": [-0.2, 0.3]},
    }
    call(tmp_path, {"alloy": alloy}, "--config", "psi0=0.2")
    folder = tmp_path / "results" / "alloy"
    study, table = open_study(folder), summary(folder)
    plain = PlainFlow(energy.replace("g*c", "0.4*c"), mobility, [11, 9], [16, 14])
    assert table["psi0.c"].tolist() == [-0.2, 0.3]
    for row, c in enumerate(table["psi0.c"]):
        run = study.sel({"psi0.c": c})
        first, last = np.stack([run.n, run.c], axis=1)
        assert first.mean(axis=(1, 2)) == pytest.approx([0.2, c], abs=0.02)
        np.testing.assert_allclose(last, plain.run(first, 0.5, 200), atol=1e-6)
        assert table.energy[row] == pytest.approx(plain.energy(last))
    assert {"snapshots", "energy"} <= {
        path.name.split("_")[0].split(".")[0] for path in folder.rglob("*.png")
    }
    assert "Nothing to be done" in call(tmp_path, {"alloy": alloy}, "--config", "psi0=0.2")


@pytest.mark.slow
def test_only_what_changed_is_done_again(tmp_path):
    results = tmp_path / "results"

    def runs():
        return stamps(results, "runs/*/zarr.json")

    def step(betas, figures=(), eps=0.25):
        swept = SMALL | {"eps": eps, "sweep": {"beta": betas}, "figures": list(figures)}
        return call(tmp_path, {"swept": swept, "single": SMALL | {"figures": []}})

    step([1, 2])
    first, single = runs(), stamps(results, "single/*")
    assert len(first) == 2  # the studies share a run
    assert {path.name for path in results.iterdir()} == {
        "runs",
        "logs",
        ".work",
        "swept",
        "single",
        "report.html",
    }
    assert "Nothing to be done" in step(["1e0", 2.0], eps="25e-2")

    step([1, 2, 3])
    second = runs()
    assert len(second) == 3
    assert first.items() <= second.items()
    assert open_study(results / "swept").beta.values.tolist() == [1, 2, 3]

    deleted = results / "runs" / f"{summary(results / 'swept').run[1]}.zarr"
    shutil.rmtree(deleted)
    step([1, 2, 3])
    third = runs()
    assert [path.parent for path in third if third[path] != second[path]] == [deleted]

    figures = results / "swept" / "figures"
    assert "Assembling" not in step([1, 2, 3], ["energy"])
    assert (figures / "energy.pdf").read_bytes().startswith(b"%PDF")
    (figures / "notes.txt").touch()
    step([1, 2], ["pattern_grid"])  # back to a sweep that was assembled before
    assert summary(results / "swept").beta.tolist() == [1, 2]
    assert {p.name for p in figures.iterdir()} == {
        "pattern_grid.png",
        "pattern_grid.pdf",
        "notes.txt",
    }
    assert runs() == third
    assert stamps(results, "single/*") == single


@pytest.mark.slow
def test_a_diverged_run_ends_in_a_warning_and_the_others_finish(tmp_path):
    study = ROUGH | {"sweep": {"beta": [0, 0.02, 1]}, "figures": ["pattern_grid"]}
    printed = call(tmp_path, {"rôle 1": study}, results="my résults; $(x)")
    ending = printed[printed.index("Results are in") :]
    assert "Warning: study 'rôle 1': 1 of 3 runs diverged.\n    beta = 0.0: at t = " in ending
    assert "1 of 3 runs had a rise in energy.\n    beta = 0.02" in ending
    folder = tmp_path / "my résults; $(x)" / "rôle 1"
    assert summary(folder).status.tolist() == ["diverged", "ok", "ok"]
    assert (folder / "figures" / "pattern_grid.png").exists()


def test_a_mistake_stops_everything_with_a_short_message(tmp_path):
    printed = call(tmp_path, {"good": SMALL, "bad": SMALL | {"tua": 1}}, succeeds=False)
    assert "my.yaml: studies.bad.tua: unknown key. Did you mean 'tau'?" in printed
    assert "Traceback" not in printed
    assert len(printed.splitlines()) < 5
    assert not (tmp_path / "results").exists()


def test_the_default_is_the_paper_and_a_dry_run_writes_nothing(tmp_path):
    printed = snakemake(tmp_path, "--dry-run")
    for study in ("convergence", "stability", "transition", "growth", "patterns", "transition_3d"):
        assert f"Drawing {study}\n" in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_the_first_sweep(tmp_path):
    snakemake(tmp_path, "--configfile", ROOT / "config" / "examples" / "first_sweep.yaml")
    phi = open_study(tmp_path / "results" / "first_sweep").phi.sel(eps=0.25, t=500)
    assert phi.sel(psi0=0.2).std() > 0.2
    assert phi.sel(psi0=0.4).std() < 1e-3
    assert (tmp_path / "results" / "first_sweep" / "figures" / "pattern_grid.png").exists()


@pytest.mark.slow
def test_studies_whose_rules_would_share_a_name(tmp_path):
    study = SMALL | {"figures": []}
    snakemake(tmp_path, *write_study(tmp_path, {"a b": study, "a_20_b": study | {"seed": 1}}))
    assert all((tmp_path / "results" / name / "summary.csv").exists() for name in ("a b", "a_20_b"))
