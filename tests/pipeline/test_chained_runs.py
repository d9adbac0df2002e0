"""A chain's jobs, in this process, against `simulate` called by hand for each link."""

import numpy as np
import pytest
import xarray as xr
from support import SMALL, final, summary

from pfc_core import open_study, plot, simulate
from pfc_core.errors import PFCError
from pfc_core.pipeline.inventory import progress, unused
from pfc_core.pipeline.jobs import assemble
from pfc_core.pipeline.jobs import simulate as job
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
NEXT = {"eps": 0.25, "t_end": 1}
NOISY = {"thermal_noise": 1e-4}
CRYSTAL = {
    "eps": 0.25,
    "psi0": 0.25,
    "initial": {"kind": "crystal", "lattice": "triangular", "cells": [2, 1]},
    "scheme": "minimise",
}


def start(name, **keys):
    return {"initial": {"kind": "study", "name": name, **keys}}


def compute(results, **studies):
    """Returns the plan, and the runs of each study."""
    studies = {name: keys | {"figures": []} for name, keys in studies.items()}
    project = read_project({"results": str(results), "studies": studies})
    (plan := Plan.of(project)).survey(project, cores=1)
    plan.describe_jobs()
    for batch in plan.batches.values():
        job.main(batch.description, 1)
    return plan, {study.name: [run.id for run in study.runs] for study in project.studies}


def opened(plan, run_id):
    return xr.open_zarr(plan.layout.run(run_id), chunks=None)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"shape": [24, 20]}),
        ({"boundary": "neumann"}, {}),
        ({"precision": "float32"}, {}),
        ({"inertia": 1}, {"inertia": 1}),
        ({"model": "binary_pfc", "psi0": {"phi": 0.2, "c": 0.1}}, {"model": "binary_pfc"}),
        (NOISY, NOISY),
    ],
)
def test_three_links_are_three_calls_of_simulate(first, second, tmp_path):
    links = {"a": SMALL | first, "b": NEXT | second | start("a"), "c": NEXT | second | start("b")}
    plan, ids = compute(tmp_path, **links)
    expected = simulate(**SMALL | first)
    for _ in "bc":
        expected = simulate(**NEXT | second, initial=expected.isel(t=-1))
    run = opened(plan, ids["c"][0])
    for name in expected.data_vars:
        np.testing.assert_allclose(run[name], expected[name], atol=1e-12, err_msg=name)
    assert (run.attrs["run"], run.attrs["initial_run"]) == (*ids["c"], *ids["b"])


def test_a_field_with_its_own_start_has_its_own_psi0(tmp_path):
    initial = {"phi": start("a")["initial"], "c": {"kind": "noise", "amplitude": 0}}
    alloy = NEXT | {"model": "binary_pfc", "initial": initial, "sweep": {"psi0.c": [0.1, 0.2]}}
    plan, ids = compute(tmp_path, a=SMALL, b=alloy)
    assert [float(opened(plan, i).c.mean()) for i in ids["b"]] == pytest.approx([0.1, 0.2])


def test_the_kicks_of_one_seed_do_not_come_again(tmp_path):
    step = NOISY | {"t_end": 0.1, "shape": [32, 32], "snapshots": [0]}
    links = {name: NEXT | step | start(last) for last, name in ("ab", "bc")}
    plan, ids = compute(tmp_path, a=SMALL | step | {"initial.amplitude": 0}, **links)
    kicks = [np.diff(opened(plan, *each).phi, axis=0).ravel() for each in ids.values()]
    assert np.triu(np.corrcoef(kicks), 1).max() < 0.2


def test_the_box_is_the_parents_at_that_time_and_the_strain_adds(tmp_path):
    first = SMALL | {"strain": {"xx": "0.01*t", "xy": "0.02*t"}, "snapshots": [1]}
    second = NEXT | start("a", t=1) | {"strain": {"xx": 0.05, "xy": "0.03*t"}}
    plan, ids = compute(tmp_path, a=first, b=second, c=NEXT | start("b"))
    for run in (opened(plan, *ids[name]) for name in "bc"):
        assert run.attrs["box"] == pytest.approx([16 * 1.01 * 1.05, 16])
        assert run.attrs["shear"][0] == pytest.approx(0.05)
    box = {"length": [16.16, 16], "strain": {"xx": 0.05, "xy": "0.02 + 0.03*t"}}
    expected = simulate(**NEXT, **box, initial=simulate(**first).phi.sel(t=1).values)
    np.testing.assert_allclose(final(opened(plan, *ids["b"])), final(expected), atol=1e-12)


def test_a_relaxed_box_stays_free_of_stress(tmp_path):
    sweep = {"sweep": {"parameters.s": [0.02, 0.03]}}
    first = CRYSTAL | sweep | {"strain": {"xx": "s", "xy": "s"}, "relax_box": ["x", "y", "xy"]}
    second = NEXT | sweep | start("a") | {"measures": ["stress"], "verify": ["time", "mesh"]}
    plan, _ = compute(tmp_path, a=first, b=second)
    assemble.main(plan.assemblies[1].description, 1)
    table = summary(tmp_path / "b")
    assert abs(table[["stress_xx", "stress_xy", "stress_xx_error"]]).max(axis=None) < 1e-5
    assert plot(open_study(tmp_path / "b"), "energy").axes


def test_a_diverged_parent_fails_its_own_descendants_alone(tmp_path):
    sweep = {"sweep": {"initial.amplitude": [0.1, 1e3]}}
    links = {name: NEXT | sweep | start(last) for last, name in ("ab", "bc")}
    early = NEXT | sweep | start("a", t=0)
    plan, ids = compute(tmp_path, a=SMALL | sweep | {"snapshots": [0]}, **links, d=early)
    states = {n: [progress(plan.layout, i, False).state for i in each] for n, each in ids.items()}
    assert states["a"] == states["d"] == ["done", "diverged"]
    assert states["b"] == states["c"] == ["done", "failed"]
    with pytest.raises(PFCError, match=r"1 of the 2 runs.*'b', which failed.*'a', which diverged"):
        assemble.main(plan.assemblies[2].description, 1)


def test_a_parent_that_did_not_converge_is_warned_of_down_the_chain(tmp_path):
    first = SMALL | {"scheme": "minimise", "max_iterations": 2}
    plan, ids = compute(tmp_path, a=first, b=NEXT | start("a"), c=NEXT | start("b"))
    assemble.main(plan.assemblies[2].description, 1)
    assert f"{ids['a'][0]} of study 'a' did not converge" in " ".join(plan.drawings[2].warnings())


def test_a_change_to_a_parent_computes_its_children_and_nothing_else(tmp_path):
    def changed(psi0):
        first = SMALL | {"cases": [{"name": "kept"}, {"name": "changed", "psi0": psi0}]}
        cases = {"cases": [{"name": "kept"}, {"name": "changed"}]}
        return compute(tmp_path, a=first, b=NEXT | start("a") | cases)

    changed(0.1)
    plan, ids = changed(0.3)
    assert [list(batch.runs) for batch in plan.batches.values()] == [ids["a"][1:], ids["b"][1:]]


def test_a_longer_child_carries_on_and_clean_keeps_every_ancestor(tmp_path):
    links = {"a": SMALL, "b": NEXT | start("a")}
    _, short = compute(tmp_path, **links, c=NEXT | start("b"))
    plan, _ = compute(tmp_path, **links, c=NEXT | start("b") | {"t_end": 2})
    (batch,) = plan.batches.values()
    assert list(batch.shorter.values()) == short["c"]
    for name in "ab":
        (tmp_path / name).rmdir()
        plan.layout.request(name).parent.rename(tmp_path / f".{name}")
    assert list(unused(plan.layout, None)) == short["c"]


def test_both_ends_of_a_path_may_be_other_studies(tmp_path):
    """Ten stripes become nine."""
    line = {"eps": 0.3, "length": [58], "shape": [128], "scheme": "minimise"}
    waves = {
        name: line | {"initial": {"kind": "expression", "expression": f"0.6*cos(2*pi*{n}*x/Lx)"}}
        for name, n in {"ten": 10, "nine": 9}.items()
    }
    path = {"eps": 0.3, "scheme": "saddle", "towards": start("nine")["initial"], **start("ten")}
    plan, ids = compute(tmp_path, **waves, path=path)
    ten, nine, run = (opened(plan, ids[name][0]) for name in (*waves, "path"))
    assert run.path_energy[0] == pytest.approx(ten.final_energy, abs=1e-9)
    assert (run.path_tops, run.barrier > 0) == (1, True)
    assert run.path_energy[-1] >= nine.final_energy - 1e-9
