"""How `kind: study` finds each run's parent, and what it refuses."""

import numpy as np
import pytest
from support import SMALL

from pfc_core import SettingsError, simulate
from pfc_core.config.run import RunSettings
from pfc_core.pipeline.plan import Plan
from pfc_core.pipeline.project import read_project

FIRST = SMALL | {"figures": []}
EPS = {"sweep": {"eps": [0.2, 0.3]}}
NAMED = {"cases": [{"name": "fine", "tau": 0.05}, {"name": "cold", "eps": 0.3}]}


def after(name="a", **keys):
    return {
        "eps": 0.25,
        "t_end": 1,
        "initial": {"kind": "study", "name": name},
        "figures": [],
    } | keys


def read(**studies):
    return read_project({"studies": studies}).studies


def parents(first, second):
    """The number of each run's parent. The child is written first."""
    b, a = read(b=after(**second), a=FIRST | first)
    return [[run.id for run in a.runs].index(run.parent) for run in b.runs]


@pytest.mark.parametrize(
    ("first", "second", "numbers"),
    [
        ({}, EPS, [0, 0]),
        (EPS, {"sweep": {"tau": [0.1, 0.2], "eps": ["3/10", 0.2]}}, [1, 0, 1, 0]),
        (
            {"sweep": {"psi0": {"start": 0, "stop": 0.4, "num": 5}}},
            {"sweep": {"psi0": [0.3, 0]}},
            [3, 0],
        ),
        (EPS, {"cases": [{"eps": 0.3}, {"eps": 0.2, "tau": 0.2}]}, [1, 0]),
        ({"cases": [{}, {"eps": 0.3}]}, {"sweep": {"eps": [0.3, 0.25]}}, [1, 0]),
        (NAMED, {"cases": [{"name": "cold", "tau": 0.2}, {"name": "fine"}]}, [1, 0]),
        *(
            ({"sweep": sweep}, {"sweep": sweep, "scheme": "minimise"}, [0, 1])
            for sweep in (
                {"initial.amplitude": [0.1, 0.2]},
                {"initial.kind": ["noise", "hexagon"]},
                {"length": [16, 20]},
                {"shape": [8, 12]},
                {"seed": [1, 2]},
                {"tau": [0.1, 0.2]},
                {"t_end": [1, 2]},
            )
        ),
        ({}, {"initial.amplitude": 0.1, "length": 16}, [0]),
    ],
)
def test_a_run_starts_from_the_one_that_shares_its_values(first, second, numbers):
    assert parents(first, second) == numbers


def test_a_key_that_only_chooses_the_parent_labels_the_runs_and_brings_no_warning():
    sweep = {"sweep": {"initial.amplitude": [0.1, 0.2], "seed": [0, 1], "psi0": [0, 0.2]}}
    a, _, c = read(a=FIRST | sweep, b=after(**sweep), c=after("b", **sweep))
    assert c.sweep == a.sweep and not c.cautions


def test_an_id_follows_the_parent_and_not_its_name():
    def last_id(name="a", start=None, **first):
        child = after(initial={"kind": "study", "name": name, **(start or {})})
        studies = {name: FIRST | {"snapshots": [1]} | first, "b": child, "c": after("b")}
        return read(**studies)[-1].runs[0].id

    assert last_id() == last_id("other") == last_id(start={"t": 2}) == "a0cd81a39c44a578"
    assert len({last_id(), last_id(seed=1), last_id(start={"t": 1})}) == 3


def test_a_job_reads_the_run_that_was_planned():
    alloy = {"model": "binary_pfc", "parameters": {"a": 1}}
    run = read(a=FIRST | alloy, b=after(**alloy))[1].runs[0]
    assert RunSettings.model_validate_json(run.model_dump_json()).id == run.id


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (EPS, {}, r"b.sweep.eps: missing. Study 'a' sweeps it.*\[0.2, 0.3\]"),
        ({"sweep": {"strain.xx": [0, 0.1]}}, {}, "b.sweep.strain.xx: missing.*parameter"),
        (EPS, {"sweep": {"eps": [0.2, 0.4]}}, "b.sweep.eps: study 'a' has no run with eps = 0.4"),
        (NAMED, {}, r"b.cases: .*`name` of one: \[fine, cold\]"),
        ({}, {"name": "aa"}, "b.initial.name: there is no study 'aa'. Did you mean 'a'"),
        ({}, {"initial": "study"}, "b.initial.name: needs a study's name"),
        ({}, {"name": "b"}, "b.initial.name: makes a circle.*b → b"),
        (after("b"), {}, "a.initial.name: makes a circle.*b → a → b"),
        ({"tau": -1}, {}, "a.tau: should be greater"),
        ({}, {"initial.t": 1}, "b.initial.t: study 'a' keeps no snapshot at 1"),
        ({}, {"initial.amplitude": 1}, "b.initial.amplitude: has no effect"),
        ({}, {"sweep": {"psi0": [0, 0.1]}}, "b.sweep.psi0: has no effect.*in study 'a' too"),
        ({}, {"length": 20}, "b.length: is not that of study 'a'"),
        ({}, {"shape": [8, 8, 8]}, "b.shape: has 3 axes"),
        ({}, {"model": "binary_pfc"}, "b.initial: study 'a' has no field 'c'"),
        ({"strain": {"xy": 0.1}}, {"boundary": "neumann"}, "b.boundary: walls need"),
    ],
)
def test_what_is_refused(first, second, message):
    with pytest.raises(SettingsError, match=f"^studies.{message}"):
        read(b=after(**second), a=FIRST | first)


def test_simulate_says_what_to_use():
    with pytest.raises(SettingsError, match=r"initial\.kind: .*run_study"):
        simulate(eps=0.25, t_end=1, initial={"kind": "study", "name": "a"})


def test_a_forgotten_model_and_the_limits_of_verify_are_warned_of():
    said = " ".join(read(a=FIRST | {"model": "swift_hohenberg"}, b=after(verify=True))[1].cautions)
    assert "Give `model` here too" in said and "its box is that of study 'a'" in said
    assert "the errors leave out those of that study" in said


XPFC = {"kind": "xpfc", "lattice": "square"}


@pytest.mark.parametrize(
    ("first", "second", "forgotten"),
    [
        ({"r": 0.5, "potential": 0.1}, {}, ["r", "potential"]),
        ({"r": 0.5}, {"r": 0}, []),
        ({"r": 0}, {}, []),
        ({"model": XPFC | {"sigma": 0.08}}, {"model": XPFC}, ["model.sigma"]),
        ({"model": XPFC | {"sigma": 0.08}}, {"model": XPFC, "sweep": {"model.sigma": [0, 1]}}, []),
        ({"model": "binary_pfc", "model.misfit": 0.1}, {"model": "binary_pfc"}, ["model.misfit"]),
        ({"model": "allen_cahn", "model.kappa": 2}, {"model": "cahn_hilliard"}, []),
        ({"thermal_noise": 1e-4, "inertia": 1}, {}, ["thermal_noise", "inertia"]),
        ({"thermal_noise": 1e-4, "inertia": 1}, {"scheme": "minimise"}, []),
    ],
)
def test_a_forgotten_key_of_the_equation_is_warned_of(first, second, forgotten):
    cautions = read(a=FIRST | first, b=after(**second))[1].cautions
    assert [text.split(":")[0] for text in cautions if "has its default" in text] == forgotten


def test_the_parents_last_time_labels_its_run():
    sweep = {"sweep": {"initial.t": [0.5, 1, 2]}}
    _, b, c = read(a=FIRST | {"snapshots": [0.5, 1]}, b=after(**sweep), c=after("b", **sweep))
    assert list(b.sweep.axes["initial.t"]) == list(c.sweep.axes["initial.t"]) == [0.5, 1, 2]


@pytest.mark.parametrize("kind", ["expression", "study", "file"])
def test_repeats_keep_a_further_fields_psi0_where_the_first_has_none(kind, tmp_path):
    np.save(path := str(tmp_path / "phi.npy"), np.zeros(SMALL["shape"]))
    own = {"expression": {"expression": "0.1"}, "study": {"name": "a"}, "file": {"path": path}}
    initial = {"phi": {"kind": kind, **own[kind]}, "c": {"kind": "noise"}}
    keys = after(model="binary_pfc", psi0={"c": 0.2}, initial=initial, length=16, verify=True)
    study = read(a=FIRST, b=keys | {"shape": SMALL["shape"]})[1]
    assert study.refined and {run.psi0_of("c") for run in study.every_run} == {0.2}


def test_a_far_end_takes_the_mean_of_a_start_without_psi0():
    initial = {"phi": {"kind": "expression", "expression": "0.1"}, "c": {"kind": "noise"}}
    keys = {"model": "binary_pfc", "psi0": {"c": 0.2}, "initial": initial, "scheme": "saddle"}
    run = RunSettings.parse(SMALL | keys | {"towards": {"kind": "noise"}})
    assert [end.psi0 for end in run.ends] == [0.1, 0.2]


def test_a_batch_waits_for_its_own_parents_alone(tmp_path):
    studies = {"c": after("b", **EPS), "b": after(**EPS), "a": FIRST | EPS | {"t_end": 1e5}}
    project = read_project({"results": str(tmp_path), "studies": studies})
    (plan := Plan.of(project)).survey(project, cores=2)
    batch_of = {run_id: name for name, batch in plan.batches.items() for run_id in batch.runs}
    assert len(plan.batches) == 6
    for batch in plan.batches.values():
        assert batch.after == [batch_of[p] for run in batch.runs.values() for p in run.parents]
