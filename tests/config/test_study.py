import numpy as np
import pytest
import xarray as xr
from support import SMALL

from pfc_core import SettingsError
from pfc_core.config.expansion import read_study
from pfc_core.config.keys.initial_kinds import KINDS
from pfc_core.config.keys.models import MODELS
from pfc_core.config.keys.run import RunKeys
from pfc_core.config.run import RunSettings
from pfc_core.pipeline.project import read_project


def run_id(**changes):
    return RunSettings.parse(SMALL | changes).id


def test_settings_that_mean_the_same_are_one_run():
    same = [
        {"beta": 1},
        {"beta": 1.0},
        {"beta": "1e0"},
        {"r": -0.0},
        {"length": [16, 16.0]},
        {"snapshots": [2, 2.0]},
        {"shape": [16.0, "12"]},
        {"initial": {"amplitude": "1e-1", "kind": "noise"}},
    ]
    assert {run_id(**changes) for changes in same} == {run_id()}


TEXTS = {"energy": ("grad2(phi)", "lap(phi)^2")}
TEXTS |= {
    "boundary": ("periodic", "neumann"),
    "precision": ("float64", "float32"),
    "scheme": ("imex3", "imex2"),
    "model": ("pfc", "swift_hohenberg"),
    **dict.fromkeys(["initial", "towards"], ("noise", "hexagon")),
    "shape": ([16, 12], [12, 16]),
    "centres": ([[1, 1], [5, 5], [9, 9]], [[2, 1], [5, 5], [9, 9]]),
    "angles": ([1, 2, 3], [1, 2, 4]),
    "seed": (0, 1),
    **dict.fromkeys(["slope_selection", "twist"], (False, True)),
    "lattice": ("triangular", "stripes"),
    **dict.fromkeys(["peaks", "cells", "count", "grains"], (1, 2)),
    "bulk": ("phi^4", "phi^2"),
    "stage_energies": (False, True),
    "relax_box": (["x"], True),
    "parameters": ({"depth": 0.1}, {"depth": 0.2}),
    "max_iterations": (5, 6),
    "strain": ({"xx": 0.01}, {"xy": 0.01}),
    "applied_stress": ({"xx": 0.01}, {"yy": 0.01}),
    "dislocations": ([], [{"position": [n, n], "burgers": [n - 4, 0]} for n in (3, 5)]),
    "axis": ([0, 0, 1], [1, 1, 0]),
    "normal": ([1, 0], [0, 1]),
    "repeats": (1, 2),
    **dict.fromkeys(["width", "height"], (80, 90)),
    "stop_when_steady": (False, True),
}
READ_BY = {"tolerance": {"scheme": "adaptive"}, "steady_rate": {"stop_when_steady": True}}
READ_BY |= {"parameters": {"eps": "depth"}, "noise_cutoff": {"thermal_noise": 1e-4}}
READ_BY |= {"applied_stress": {"relax_box": True}, "towards": {"scheme": "saddle"}}
READ_BY |= {key: {"scheme": "minimise"} for key in ("relax_box", "max_iterations")}


def two_values(key):
    return TEXTS.get(key, (0.03, 0.04))


@pytest.mark.parametrize("key", RunKeys.model_fields)
def test_every_key_tells_runs_apart(key):
    one, other = (run_id(**READ_BY.get(key, {}), **{key: value}) for value in two_values(key))
    assert one != other


@pytest.mark.parametrize(
    ("top", "name", "key"),
    [
        (top, name, key)
        for top, kinds in {"model": MODELS, "initial": KINDS}.items()
        for name, kind in kinds.items()
        for key in kind.model_fields
        if key != "kind" and name not in ("file", "study")
    ],
)
def test_so_does_every_key_of_a_model_and_of_an_initial_field(top, name, key):
    fields = (MODELS | KINDS)[name].model_fields
    needed = {k: two_values(k)[0] for k, f in fields.items() if f.is_required() or k == "lattice"}
    if name == "custom" and key != "energy":
        needed |= {k: two_values(k)[0] for k in ("linear", "bulk")}
    needed |= {"lattice": "fcc"} if key == "peaks" else {}
    needed |= {"grains": 3} if "grains" in fields else {}
    needed |= {"width": 80, "lattice": "bcc"} if name == "bicrystal" and key != "lattice" else {}
    needed |= {"width": 80} if name == "slab" else {}
    box = {"shape": [16, 12, 4], "length": 80} if name == "bicrystal" else {}
    values = ("bcc", "triangular") if box and key == "lattice" else two_values(key)
    values = ("triangular", "honeycomb") if (name, key) == ("slab", "lattice") else values
    if key == "inverted":
        box, values = {"model": "two_species", "r": 0.5, "psi0": -0.28, "length": 80}, (True, False)
        needed |= {"lattice": "honeycomb"}
    if key == "orientation":
        box = {"length": 200}
    if key == "concentrations":
        box = {"model": "binary_pfc"}
    one, other = (run_id(**box, **{top: needed | {"kind": name, key: v}}) for v in values)
    assert one != other


def test_and_every_key_of_a_file(tmp_path):
    values = np.arange(4 * 192.0).reshape(2, 2, 16, 12)
    for name, scale in ("a.nc", 1), ("b.nc", 2):
        arrays = {key: (("t", "x", "y"), scale * v) for key, v in zip("uv", values, strict=True)}
        xr.Dataset(arrays, {"t": [0, 1]}).to_netcdf(tmp_path / name, engine="h5netcdf")
    first = {"kind": "file", "path": tmp_path / "a.nc", "variable": "u", "t": 0}
    changes = {"path": tmp_path / "b.nc", "variable": "v", "t": 1}
    assert changes.keys() == KINDS["file"].model_fields.keys() - {
        "kind",
        "resample",
    }  # a permission
    assert all(run_id(initial=first | {k: v}) != run_id(initial=first) for k, v in changes.items())


def test_a_sweep_is_crossed_with_the_cases():
    sweep = {"eps": [0.1, "2e-1"], "psi0": {"start": 0, "stop": 0.4, "num": 5}}
    cases = [{"alpha": 0}, {"alpha": 1, "beta": 5}]
    study = read_study("s", SMALL | {"sweep": sweep, "cases": cases})
    assert study.sweep.axes == {"eps": [0.1, 0.2], "psi0": [0, 0.1, 0.2, 0.3, 0.4], "case": [0, 1]}
    assert study.sweep.cases == {"alpha": [0, 1], "beta": [1, 5]}
    assert len(study.runs) == 20
    for point, run in zip(study.sweep.points, study.runs, strict=True):
        assert all(
            getattr(run, key) == point.values[key] for key in ("eps", "psi0", "alpha", "beta")
        )


def test_keys_of_the_initial_field_vary_too():
    cases = [{"initial": {"kind": "hexagon"}}, {"initial": {"kind": "hexagon", "side": 2}}, {}]
    study = read_study("s", SMALL | {"sweep": {"initial.amplitude": [0.2, 0.3]}, "cases": cases})
    assert [run.initial.amplitude for run in study.runs] == [0.2] * 3 + [0.3] * 3
    assert study.sweep.cases["initial.side"] == ["8", "2", ""]


def test_a_log_range_hits_round_values():
    taus = {"start": 0.001, "stop": 10, "num": 5, "scale": "log"}
    assert read_study("s", SMALL | {"sweep": {"tau": taus}}).sweep.axes["tau"] == [
        0.001,
        0.01,
        0.1,
        1,
        10,
    ]


MANY = {"start": 0.1, "stop": 1, "num": 1000}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t_edn": 1}, "t_edn: unknown key. Did you mean 't_end'?"),
        ({"swep": {}}, "swep: unknown key. Did you mean 'sweep'?"),
        ({"sweep": {"psi": [1]}}, "sweep.psi: unknown key. Did you mean 'psi0'?"),
        ({"cases": [{}, {"bta": 1}]}, "cases[1].bta: unknown key. Did you mean 'beta'?"),
        ({"initial": {"kind": "nois"}}, "initial.kind: unknown kind 'nois'. Did you mean 'noise'?"),
        ({"initial": {"kind": "noise", "amplitud": 1}}, "initial.amplitud: unknown key. Did you"),
        ({"initial": 3}, "initial: needs a `kind`"),
        ({"scheme": "imex"}, "scheme: unknown scheme 'imex'. Did you mean 'imex"),
        ({"eps": "big"}, "eps: 'big' is not a finite number"),
        ({"eps": None}, "eps: should be a valid number, but is empty"),
        ({"eps": True}, "eps: needs a number, not true"),
        ({"eps": [0.1, 0.2]}, "eps: takes one value. To try several, move it under `sweep`"),
        ({"eps": float("nan")}, "eps: should be a finite number"),
        ({"psi0": None}, "psi0: missing"),
        ({"tau": 1e-12}, "tau: gives over 1,000,000,000 steps"),
        ({"shape": [4] * 4}, "shape: needs one, two or three"),
        ({"shape": [4, 2.5]}, "shape[1]: should be a valid integer"),
        ({"length": [1, 2, 3]}, "length: has 3 entries, but `shape` has 2"),
        ({"snapshots": [3]}, "snapshots: 3 is after t_end = 2"),
        ({"sweep": {"tau": [1, -1]}}, "sweep.tau: should be greater than 0, but is -1"),
        ({"sweep": {"tau": [1, "1e0"]}}, "sweep.tau: lists 1.0 twice"),
        ({"sweep": {"tau": []}}, "sweep.tau: has no values"),
        ({"sweep": {}}, "sweep: is empty"),
        ({"sweep": {"snapshots": [1, 2]}}, "sweep.snapshots: is not a single value"),
        ({"sweep": {"shape": [[8], [9, 9]]}}, "sweep: mixes meshes of different dimensions"),
        ({"sweep": {"r": {"start": 0, "stop": 1}}}, "sweep.r.num: missing"),
        ({"sweep": {"eps": MANY, "r": MANY}}, "sweep: gives 1,000,000 runs"),
        ({"sweep": {"r": [0]}, "cases": [{"r": 1}]}, "cases[0].r: is also under `sweep`"),
        ({"cases": [{"beta": 2}, {"beta": -2}]}, "cases[1].beta: should be greater than or equal"),
        ({"cases": [{"beta": 1}, {}]}, "cases[1]: repeats an earlier case"),
        ({"sweep": {"tolerance": [0.1, 0.01]}}, "sweep.tolerance: has no effect without `scheme"),
        ({"scheme": "adaptive", "sweep": {"tau": [1, 2]}}, "sweep.tau: has no effect"),
        ({"cases": [{"shape": [8]}, {}]}, "cases: mix meshes of different dimensions"),
        (
            {"initial": {"kind": "expression", "expression": "x"}, "sweep": {"psi0": [0, 1]}},
            "sweep.psi0: has no effect",
        ),
        ({"figures": ["enrgy"]}, "figures[0].kind: unknown kind 'enrgy'. Did you mean 'energy'?"),
        ({"figures": ["energy", "energy"]}, "figures[1].name: two figures would write energy."),
        ({"figures": ["volume"]}, "figures[0].kind: 'volume' needs a 3D mesh"),
        ({"figures": ["convergence"]}, "figures[0].kind: 'convergence' compares steps or"),
        (
            {"figures": [{"kind": "energy", "insets": [1]}]},
            "figures[0].insets: there is no snapshot",
        ),
        ({"figures": [{"kind": "energy", "along": "r"}]}, "figures[0].along: 'r' is not under"),
        ({"figures": [{"kind": "energy", "name": "../x"}]}, "figures[0].name: '../x' cannot name"),
        (
            {"sweep": {"r": [0, 1]}, "figures": [{"kind": "energy", "where": {"r": 2}}]},
            "figures[0].where.r: matches no run. Choose from: 0, 1.",
        ),
    ],
)
def test_a_mistake_names_its_key_and_the_fix(changes, message):
    with pytest.raises(SettingsError) as caught:
        read_project({"studies": {"s": SMALL | changes}})
    assert str(caught.value).startswith(f"studies.s.{message}")


@pytest.mark.parametrize("key", ["eps", "length", "initial", "t_end"])
def test_a_missing_key(key):
    with pytest.raises(SettingsError, match=f"^{key}: .*(missing|needs)"):
        read_study("s", {k: v for k, v in SMALL.items() if k != key})


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "studies: needs a name"),
        (SMALL, "studies: missing"),
        ({"studys": {}}, "Did you mean 'studies'"),
        ({"studies": {"s": None}}, "studies.s: needs `key: value` entries"),
        ({"studies": SMALL}, "studies: needs a name"),
        ({"studies": {"../up": SMALL}}, "cannot name a folder"),
        ({"studies": {"Runs": SMALL}}, "is in use"),
        ({"studies": {"a": SMALL, "A": SMALL}}, "is in use"),
        ({"studies": {"s": SMALL}, "results": "{x}"}, "results: needs a folder's path"),
        ({"studies": {"s": SMALL}, "results": f"{__file__}/below"}, "is a file"),
    ],
)
def test_mistakes_around_the_studies(config, message):
    with pytest.raises(SettingsError, match=message):
        read_project(config)


@pytest.mark.parametrize("name", ["twist"])
def test_a_field_may_have_the_name_of_a_later_key(name):
    energy = f"grad2(n) + grad2({name}) + n^2*{name}^2"
    keys = SMALL | {"model": {"kind": "custom", "energy": energy, "mobility": {"n": 1, name: 1}}}
    keys |= {"initial": {name: {"kind": "noise"}}, "sweep": {f"initial.{name}.amplitude": [1, 2]}}
    assert [run.initials[1].amplitude for run in read_study("s", keys).runs] == [1, 2]
