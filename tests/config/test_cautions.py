"""Input that runs, but gets a warning first. Each has a near twin that gets none."""

import numpy as np
import pytest
import yaml
from support import ROOT, SMALL, final, plan_for

from pfc_core import ResolutionWarning, SettingsError, SettingsWarning, simulate
from pfc_core.pipeline.study_file import load_project

USUAL = SMALL | {"shape": [32, 32], "length": 32}
ZERO_MEAN = {"kind": "expression", "expression": "0.1*rand"}


@pytest.fixture
def cautions(tmp_path):
    def found(text):
        keys = {key: value for key, value in USUAL.items() if f"{key}:" not in text}
        (tmp_path / "s.yaml").write_text(
            f"studies:\n  s:\n    <<: {yaml.safe_dump(keys, default_flow_style=True, width=999)}"
            + "".join(f"    {line}\n" for line in text.split("; "))
        )
        return " ".join(load_project([tmp_path / "s.yaml"]).studies[0].cautions)

    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("shape: [64, 64]; length: 400", "The mesh holds no unstable mode"),
        ("shape: [1024, 1024]; length: 6400", "The mesh holds no unstable mode"),
        ("psi0: 0; shape: [64, 64]; length: 32*pi", "Energies will be wrong"),
        ("psi0: 0; shape: [32, 32]; length: 16*pi; boundary: neumann", "too coarse"),
        ("shape: [128, 16]; length: 64", "more than [128, 47]"),
        ("psi0: 0.31; length: 200", "too coarse"),
        ("model: two_mode_pfc; length: 36", "wavelength of 4.4"),
        ("model: {kind: nonlocal_pfc, kernel: (1 - k^2/40)^2}", "wavelength of 0.99"),
        ("length: 3", "no unstable mode, so no pattern will grow"),
        ("shape: [32]; length: 9", "no unstable mode, so no pattern will grow"),
        ("model: cahn_hilliard; psi0: 0; length: 8", "no unstable mode"),
        ("model: binary_pfc; eps: 0.2; psi0: 0.2", "only the other fields can make a pattern in c"),
        ("model: {kind: nonlocal_pfc, kernel: 1 - k^2}", "shortest waves are unstable"),
        ("shape: 128^2", "read as one axis of 16384 points. For 2 dimensions, write [128, 128]"),
        ("shape: [32**3]", "write [32, 32, 32]"),
        ("shape: 64*32", "write [64, 32]"),
        ("sweep: {eps: 0.1-0.3}", "write {start: 0.1, stop: 0.3, num: …}"),
        ("cases: [{psi0: 0.1 - 0.2}, {psi0: 0}]", "cases.psi0: 0.1 - 0.2 is read as one number"),
        ("shape: 8; sweep: {shape: [32, 48]}", "sweep.shape: these meshes have one dimension"),
        ("initial: {kind: nuclei, lattice: triangular, radius: 2}", "less than half a wavelength"),
        ("model: {kind: xpfc, lattice: square}; length: 2", "tau: the default of 0.1"),
        ("initial: crystallites; sweep: {seed: [0, 1]}", "seed: has no effect"),
        ("initial: {kind: crystallites, angles: [0, pi/4, 1]}", "pi/4 is read in degrees"),
        ("sweep: {eps: [0,25]}", "read as two values. For one, write 0.25"),
        ("sweep: {initial.amplitude: [0,1]}", "For one, write 0.1"),
        (f"initial: {ZERO_MEAN}", "psi0: is not used"),
    ],
)
def test_what_is_doubtful(text, expected, cautions):
    assert expected in cautions(text)


@pytest.mark.parametrize(
    "text",
    [
        "shape: [48, 48]; length: 64",
        "shape: [64, 1]; length: 64",
        "eps: -0.1; length: 400",
        "psi0: 0.4; length: 3",
        "model: allen_cahn; psi0: 0; length: 1",
        "shape: 2^7",
        "shape: [8^2, 8^2]",
        "eps: 0.3-0.05",
        "eps: 1e-1",
        "sweep: {eps: [0, 25], seed: [0,1], tau: [1,2]}",
        "snapshots: [0,1]",
        f"psi0: 0; initial: {ZERO_MEAN}",
    ],
)
def test_what_is_not(text, cautions):
    assert cautions(text) == ""


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.name)
def test_no_shipped_study_is_doubtful(path):
    found = [c for study in load_project([path]).studies for c in study.cautions]
    if path.name == "binary_xpfc.yaml":  # as its comment says
        assert "has no least value" in found.pop()
    assert found == []


def test_simulate_warns_too():
    with pytest.warns(ResolutionWarning, match="no unstable mode"):
        simulate(**USUAL | {"length": 400})
    with pytest.warns(SettingsWarning, match=r"\[16, 16\]"):
        simulate(**USUAL | {"shape": "16^2"})


@pytest.mark.parametrize("eps", [0.05, 0.25])
@pytest.mark.parametrize("points", [32, 34, 36, 37, 38, 40, 44, 48])
def test_stripes_whose_energy_is_off_by_two_percent_get_a_warning(eps, points, recwarn):
    keys = {"eps": eps, "length": 16 * np.pi, "scheme": "adaptive", "t_end": 500}
    keys["initial"] = {"kind": "expression", "expression": "0.3*cos(x + 0.3)"}
    exact = simulate(**keys, shape=[128])
    assert not recwarn and final(exact).std() > 0.1
    error = abs(simulate(**keys, shape=[points]).final_energy / exact.final_energy - 1)
    assert error < 0.02 or recwarn.pop(ResolutionWarning)


def test_what_a_newcomer_may_get_wrong_is_pointed_out():
    def cautions(keys):
        return " ".join(plan_for("unused", keys).drawings[0].cautions)

    initial = {"kind": "bicrystal", "lattice": "triangular", "width": 200}
    tilt = {"eps": 0.25, "psi0": 0.25, "initial": initial, "scheme": "minimise"}
    tilt |= {"figures": ["read_shockley"]}
    assert "relax_box" in cautions(tilt | {"sweep": {"initial.angle": [9.4, 21.8]}})
    with pytest.raises(SettingsError, match=r"Did you mean 'initial\.angle'"):
        cautions(tilt | {"sweep": {"angle": [9.4, 21.8]}})
    with pytest.raises(SettingsError, match=r"write \[64, 64\]"):
        cautions(SMALL | {"shape": "auto", "length": "64, 64"})


def test_a_film_under_a_potential_is_warned_of_its_drift():
    keys = {"model": "thin_film", "length": [8], "initial": "noise", "t_end": 0.01, "tau": 0.001}
    with pytest.warns(SettingsWarning, match="^potential: nothing holds the field's mean height"):
        run = simulate(potential=0.5, **keys)
    assert run.mass[-1] - run.mass[0] == pytest.approx(-0.5 * 8 * 0.01) and not run.certified
