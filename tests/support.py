"""Inputs and short cuts that several test files use."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from hypothesis import strategies as st
from matplotlib.text import Text

from pfc_core import simulate as simulate_here
from pfc_core.config.attributes import run_attributes
from pfc_core.config.build import build_solver
from pfc_core.config.run import RunSettings
from pfc_core.errors import StoppedError
from pfc_core.grid import Grid
from pfc_core.methods import SCHEMES
from pfc_core.models.free_energy import free_energy
from pfc_core.models.landscape import landscape
from pfc_core.models.pfc import pfc as pfc_model
from pfc_core.pipeline.jobs import assemble, figures, report, simulate
from pfc_core.pipeline.jobs.simulate import Checkpointer
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project
from pfc_core.store.field_names import field_names
from pfc_core.store.unfinished import UnfinishedRun

ROOT = Path(__file__).parent.parent

CAPTURE = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}

SMALL = {
    "eps": 0.25,
    "psi0": 0.2,
    "shape": [16, 12],
    "length": 16,
    "initial": {"kind": "noise", "amplitude": 0.1},
    "t_end": 2,
}
# Overflows at beta = 0, raises the energy at 0.02, and dissipates at 1.
ROUGH = SMALL | {
    "psi0": 0.285,
    "shape": [64, 64],
    "length": 64,
    "initial": {"kind": "noise", "amplitude": 0.3},
    "tau": 20,
    "t_end": 2000,
}

shapes = st.sampled_from(
    [(16,), (15,), (8, 8), (9, 12), (12, 7), (1, 6), (6, 1), (4, 6, 5), (5, 3, 8)]
)


EVERY_MODEL = {
    "pfc": {"r": 0.2},
    "swift_hohenberg": {},
    "allen_cahn": {},
    "cahn_hilliard": {},
    "two_mode_pfc": {},
    "binary_pfc": {"model": {"kind": "binary_pfc", "misfit": 0.1}},
    "two_species": {},
    "nonlocal_pfc": {"model": {"kind": "nonlocal_pfc", "kernel": "1 - exp(-(k - 1)^2*4)"}},
    "xpfc": {"model": {"kind": "xpfc", "lattice": "square"}, "eps": 0, "length": [3, 2]},
    "thin_film": {"model": {"kind": "thin_film", "delta": 0.5}, "eps": 0},
    "no selection": {
        "model": {"kind": "thin_film", "slope_selection": False, "delta": 1},
        "eps": 0,
    },
    "custom": {
        "model": {
            "kind": "custom",
            "mobility": "k^4",
            "linear": "k^4 - 2*k^2",
            "bulk": "0.3*phi^2 + phi^6",
        },
        "eps": 0,
    },
}


def of_model(name):
    return SMALL | {"model": name} | EVERY_MODEL[name]


def rough(shape, mean=0.2, amplitude=0.3, seed=0):
    return mean + amplitude * np.random.default_rng(seed).uniform(-1, 1, shape)


def final(run):
    """The first field at the end."""
    return run[field_names(run.attrs)[0]].values[-1]


def load_config(name):
    return yaml.safe_load((ROOT / "config" / name).read_text(encoding="utf-8"))


def plan_for(results, study, **top):
    project = read_project({"results": str(results), "studies": {"s": study}, **top})
    plan = Plan.of(project)
    plan.survey(project, cores=1)
    return plan


def run_jobs(results, top=None, page=False, **study):
    """Carry out one study's jobs in this process, and return its folder."""
    plan = plan_for(results, study, **top or {})
    plan.describe_jobs()
    for batch in plan.batches.values():
        simulate.main(batch.description, 1)
    assemble.main(plan.assemblies[0].description, 1)
    if study.get("figures") == [] and not page:  # most tests do not look at the report
        plan.drawings[0].stamp.touch()
        plan.page.finish()
    else:
        figures.main(plan.drawings[0].description, 1)
        report.main(plan.page.description, 1)
    return results / "s"


def attempt(folder, keys, steps, **how):
    """Take so many steps, then stop as on SIGTERM. Returns whether the run is finished."""
    settings, asked = RunSettings.parse(keys), itertools.count(1)
    solver = build_solver(settings, **how)
    run = UnfinishedRun(folder / "draft", solver.recording)
    state, checkpointer = (
        run.begin(None),
        Checkpointer(run, solver, 1e9, lambda: next(asked) >= steps),
    )
    try:
        outcome = solver.run([run.writer], state, checkpointer)
    except StoppedError:
        return False
    run.finish(run_attributes(settings, outcome), folder / "run")
    return True


def summary(folder):
    return pd.read_csv(folder / "summary.csv", dtype={"run": str})


def command(*arguments):
    """The real Snakemake, on two cores unless a profile says otherwise."""
    cores = [] if "--profile" in arguments else ["--cores", "2"]
    return [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", *cores, *arguments]


def snakemake(folder, *arguments, succeeds=True):
    """Run it in `folder`, and return what it printed."""
    done = subprocess.run(command(*arguments), cwd=folder, **CAPTURE)
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def write_study(folder, studies, **top):
    text = yaml.safe_dump({"studies": studies, **top}, sort_keys=False)
    (folder / "my.yaml").write_text(text, encoding="utf-8")
    return "--configfile", "my.yaml"


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def assert_same_run(store, keys, close=1e-12):
    """As an uninterrupted run in this process."""
    run, expected = xr.open_zarr(store, chunks=None), simulate_here(**keys)
    assert set(run.variables) == set(expected.variables)
    for name in expected.variables:
        np.testing.assert_allclose(run[name], expected[name], rtol=close, atol=close, err_msg=name)
    for key in (run.attrs.keys() | expected.attrs.keys()) - {"seconds", "begun_by"}:
        value = expected.attrs[key]
        is_text = np.asarray(value).dtype.kind == "U"
        near = value if is_text else pytest.approx(value, max(close, 1e-6), close)
        assert run.attrs[key] == near, key


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


# SAV lowers a modified energy, and on rough fields the energy itself does rise.
_MAY_RISE = {"sav2": pytest.mark.filterwarnings("ignore::pfc_core.EnergyRiseWarning")}
every_scheme = pytest.mark.parametrize(
    "scheme", [pytest.param(name, marks=_MAY_RISE.get(name, ())) for name in SCHEMES]
)


SLAB = {
    "eps": 0.25,
    "boundary": "neumann",
    "initial": {
        "kind": "expression",
        "expression": "psi0 - 0.25*(cos(y) + 2*cos(0.8660254*x)*cos(y/2))*(x < 30)",
    },
}
"""A crystal at the left wall, for a box that is 2π high."""


def said_by(function, *arguments, **keys):
    """Its result, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **keys)
    return result, " ".join(str(warning.message) for warning in caught)


def advised(text):
    """The keys that a warning about the pace asks for."""
    scheme, tau = re.search(r"`scheme: (\w+)` with `tau: ([^`]+)`, which costs", text).groups()
    return {"scheme": scheme, "tau": float(tau)}


CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
in_a_browser = [
    pytest.mark.skipif(not (CHROMIUM or os.environ.get("CI")), reason="needs Chromium"),
    pytest.mark.xdist_group("browser"),
]


def pfc_landscape(eps, r):
    return landscape(free_energy(pfc_model(eps, r), Grid((1, 1), (1.0, 1.0))))
