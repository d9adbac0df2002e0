"""Every shipped study, scaled down, with all its figures."""

import re

import numpy as np
import pytest
from PIL import Image
from support import ROOT, plan_for, run_jobs, summary

from pfc_core import open_study, plot
from pfc_core.config.document import read_document
from pfc_core.config.expansion import read_study
from pfc_core.config.keys.base import parse_kind
from pfc_core.config.keys.ranges import expand_range
from pfc_core.config.sweep import distinct
from pfc_core.figures.kinds import KINDS
from pfc_core.pipeline.jobs import assemble, simulate
from pfc_core.pipeline.jobs import figures as drawing_job
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project

CHAIN = ROOT / "config" / "examples" / "relax_then_load.yaml"
STUDIES = {
    f"{path.stem}.{name}": keys
    for path in sorted(ROOT.glob("config/**/*.yaml"))
    if path.name != "paper.yaml"  # config.yaml, with one finer mesh
    if path != CHAIN
    for name, keys in read_document(path)["studies"].items()
}


DRAWN = set()


def scaled_down(keys):
    """A smaller box at about the same spacing, a shorter time, and few values of each swept key."""
    run = read_study("s", keys).runs[0]
    if run.minimises:  # these take seconds as they are
        few = {key: expand_range(given) for key, given in keys.get("sweep", {}).items()}
        two = {"initial.angle": [3.9, 13.2], "parameters.angle": [0, 30]}
        two |= {"psi0": [0.31, 0.33]} if run.towards else {}
        return keys | next(({"sweep": {key: two[key]}} for key in two if key in few), {})
    shrink = min(1, (16 if len(run.shape) == 3 else 64) / run.shape[0])
    shorten = min(1, (1 if max(run.landscape.preferred, default=0) > 3 else 100) / run.t_end)
    keys = keys | {"t_end": run.t_end * shorten, "snapshots": [t * shorten for t in run.times]}
    for name, formula in keys.get("strain", {}).items():  # so that a loading still starts
        sooner = re.sub(r"t - (\d+)", lambda found: f"t - {int(found[1]) * shorten}", str(formula))
        keys["strain"] = keys["strain"] | {name: sooner}
    if "length" in keys:
        sides = np.broadcast_to(np.array(keys["length"], object), len(run.length))
        keys["length"] = [f"({side})*{shrink}" for side in sides]
    keys |= {"shape": [round(n * shrink) for n in run.shape]} if "shape" in keys else {}
    if "centres" in keys["initial"]:
        centres = (shrink * np.array(getattr(run.initial, "centres", ()))).tolist()
        radius = getattr(run.initial, "radius", None)
        size = {"radius": min(12, 1.2 * shrink * radius)} if radius else {"size": 12}
        keys["initial"] = keys["initial"] | {"centres": centres, **size}
    elif "concentrations" in keys["initial"]:
        keys["initial"] = keys["initial"] | {"radius": shrink * run.initial.radius}
    figures = [{"kind": f} if isinstance(f, str) else dict(f) for f in keys.get("figures", [])]
    for figure in figures:
        for key in figure.keys() & {"insets", "fit", "times", "between"}:
            if not isinstance(figure[key], str):
                figure[key] = [t * shorten for t in figure[key]]
    if "grains" in keys["initial"]:
        keys["initial"] = keys["initial"] | {"grains": min(keys["initial"]["grains"], 3)}
    for key, given in keys.get("sweep", {}).items():
        values = expand_range(given)
        named = [v for f in figures for v in np.ravel(f.get("where", {}).get(key, [])).tolist()]
        few = sorted({*values[:: -(-len(values) // 3)], *named}) if len(values) > 6 else values
        keys["sweep"] = keys["sweep"] | {key: few}
    return keys | ({"figures": figures} if "figures" in keys else {})


@pytest.mark.slow
def test_between_them_they_draw_every_kind_of_figure():
    plans = (plan_for("unused", scaled_down(keys)) for keys in STUDIES.values())
    assert {figure["kind"] for plan in plans for figure in plan.drawings[0].figures} == set(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_it_runs_and_draws_each_of_its_files(name, tmp_path):
    keys = scaled_down(STUDIES[name])
    folder = run_jobs(tmp_path, **keys)
    assert "diverged" not in set(summary(folder).status) or "stability_map" in name
    drawing = plan_for(tmp_path, keys).drawings[0]
    for figure in (f for f in drawing.figures if f["kind"] not in DRAWN):  # once from Python too
        DRAWN.add(figure["kind"])
        (page, *_) = (kind := parse_kind(figure, KINDS)).pages(drawing.sweep)
        fixed = {k: v for k in drawing.sweep.keys if len(v := distinct(page.points, k)) == 1}
        assert plot(folder, **kind.model_dump(exclude_none=True) | {"where": fixed}).axes
    for file in drawing.files:
        assert (folder / "figures" / file).stat().st_size > (30 if ".csv" in file else 100)
        if file.endswith((".png", ".gif")):
            with Image.open(folder / "figures" / file) as picture:
                assert np.asarray(picture.convert("L")).std() > 10


@pytest.mark.slow
def test_the_chain_is_the_manual_s_and_its_pull_starts_without_stress(tmp_path):
    manual = (ROOT / "docs" / "chains.md").read_text(encoding="utf-8")
    assert CHAIN.read_text(encoding="utf-8").partition("\n\n")[2] in manual
    studies = read_document(CHAIN)["studies"]
    studies["relaxed"]["length"] = [64, 64]
    studies["pulled"]["sweep"] = {"parameters.rate": [2e-4]}
    project = read_project({"results": str(tmp_path), "studies": studies})
    (plan := Plan.of(project)).survey(project, cores=1)
    plan.describe_jobs()
    for batch in plan.batches.values():
        simulate.main(batch.description, 1)
    assemble.main(plan.assemblies[1].description, 1)
    drawing_job.main(plan.drawings[1].description, 1)
    stress = open_study(tmp_path / "pulled").step_stress_xx[0]
    assert abs(stress[0]) < 1e-3 * stress.max()
    assert (tmp_path / "pulled" / "figures" / "stress_strain.png").exists()
