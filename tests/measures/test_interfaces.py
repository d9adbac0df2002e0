"""A slab of crystal in its liquid, and the energy of its interfaces."""

import numpy as np
import pytest
from scipy.fft import irfftn, rfftn
from support import run_jobs, summary

from pfc_core import ConvergenceWarning, SettingsError, simulate
from pfc_core.config.checks.cautions import run_cautions
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.run import RunSettings
from pfc_core.crystals.faces import nearest_face
from pfc_core.crystals.lattices import IN_EQUILIBRIA
from pfc_core.measures.atoms import Atoms
from pfc_core.measures.spectrum import Spectrum

slow = pytest.mark.slow
ALONG_A_BOND, ACROSS_THE_ROWS = 0.0059945, 0.0060031
NO_SLABS = ("stripes", "gyroid")


def slab(normal, width=400, lattice="triangular", **more):
    initial = {"kind": "slab", "lattice": lattice, "normal": normal, "width": width}
    return {"eps": 0.25, "initial": initial, "scheme": "minimise"} | more


def gamma(*shape, **more):
    return float(simulate(**slab(*shape, **more), measures="interface_energy").interface_energy)


@slow
@pytest.mark.parametrize("width", [400, 403, 600])
@pytest.mark.parametrize(
    ("normal", "known"),
    [([1, 0], ALONG_A_BOND), ([0, 1], ACROSS_THE_ROWS), ([-1, 3**0.5], ALONG_A_BOND)],
)
def test_reference_energies(normal, known, width):
    assert gamma(normal, width) == pytest.approx(known, abs=1e-7)


@slow
@pytest.mark.parametrize(
    "more",
    [
        {"psi0": 0.31},
        {"psi0": -0.32},
        {"eps": 0.25 - 0.6**2 / 3, "r": 0.6},  # the same model, shifted by r/3
        {"scheme": "adaptive", "t_end": 300},
    ],
    ids=str,
)
def test_what_should_not_matter_does_not(more):
    assert gamma([1, 0], **more) == pytest.approx(ALONG_A_BOND, abs=1e-7)


@slow
def test_bcc_s_closest_planes_cost_least_in_any_of_their_orientations():
    normals = [1, 1, 0], [0, -1, 1], [1, 0, 0]
    closest, turned, cube = (gamma(normal, 260, "bcc") for normal in normals)
    assert closest == pytest.approx(turned, rel=1e-5) and closest < 0.95 * cube


@slow
@pytest.mark.parametrize(("normal", "width"), [([1, 0, -1, 0], 150), ([0, 1, 0], 163)])
def test_a_face_with_two_terminations_has_the_lower_at_any_width(normal, width):
    """The other costs 0.011177, and the wider slab starts with one of each."""
    assert gamma(normal, width, "hcp", eps=0.5) == pytest.approx(0.0077685, abs=3e-7)


@slow
def test_a_square_slab_has_one_energy_in_both_of_its_orientations():
    keys = {"model": "two_mode_pfc", "eps": 0.15}
    along_x, along_y = (gamma(normal, 200, "square", **keys) for normal in ([1, 0], [0, -1]))
    assert along_x == pytest.approx(along_y, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in IN_EQUILIBRIA if name not in NO_SLABS])
def test_only_hcp_has_faces_with_unlike_layers(name):
    lattice = IN_EQUILIBRIA[name]
    face = nearest_face(lattice, lattice.box, (0, 1, 0)[: lattice.dimensions], 2)
    np.testing.assert_allclose(face.frame(lattice.box)[0][1], 1)
    assert (face.second_layer(lattice.box) is not None) == (name == "hcp")


@pytest.mark.parametrize("indices", [(0, 0, 0, 1), (1, 0, -1, 0), (1, 0, -1, 1), (1, 1, -2, 2)])
def test_four_indices_name_a_plane(indices):
    """The plane (h k i l) cuts the four axes at 1/h, 1/k, 1/i and 1/l."""
    hcp = IN_EQUILIBRIA["hcp"]
    axes = [[1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0], [0, 0, hcp.box[2]]]
    np.testing.assert_allclose(axes @ hcp.plane_normal(indices), indices, atol=1e-12)


@pytest.mark.parametrize(("psi0", "is_warned"), [(0.3, True), (0.29, False)])
def test_a_slab_at_coexistence_has_no_speed_of_growth(psi0, is_warned):
    run = RunSettings.parse(slab([1, 0], psi0=psi0, scheme="adaptive", t_end=60))
    said = " ".join(MeasureKeys.parse({"measures": ["front"]}).doubts(run))
    assert ("no speed of growth" in said) == is_warned


@slow
@pytest.mark.filterwarnings("ignore::pfc_core.SettingsWarning")
@pytest.mark.parametrize(
    ("more", "doubt"),
    [
        ({"width": 110}, "feel one another"),
        ({"shape": [400, 12]}, "mesh lacks waves"),
        ({"length": [400, 12.5]}, "strains the solid"),
        ({"psi0": 0.28}, "must survive"),
        ({"scheme": "adaptive", "t_end": 1e-3}, "No slab at rest"),
    ],
    ids=str,
)
def test_it_says_when_it_cannot_know(more, doubt):
    with pytest.warns(ConvergenceWarning, match=doubt):
        gamma([1, 0], **more)


def plain_speed(phi, length, psi0, times, tau=0.25):
    """By a second-order exponential scheme in NumPy, from the growth of the solid's variance."""
    waves = (2 * np.pi * np.fft.fftfreq(n, d / n) for n, d in zip(phi.shape, length, strict=True))
    k2 = sum(k**2 for k in np.meshgrid(*waves, indexing="ij"))[..., : phi.shape[-1] // 2 + 1]
    z = -tau * k2 * ((1 - k2) ** 2 - 0.25 + 3 * psi0**2) - 1e-30
    first = np.expm1(z) / z
    second = np.where(abs(z) < 1e-5, 0.5, (first - 1) / z)

    def force(modes):
        field = irfftn(modes, phi.shape)
        return -tau * k2 * rfftn(field * (field**2 - 3 * psi0**2))

    modes, variances = rfftn(phi), []
    for span in np.diff([0, *times]):
        for _ in range(round(span / tau)):
            now = force(modes)
            guess = np.exp(z) * modes + first * now
            modes = guess + second * (force(guess) - now)
        variances.append((phi := irfftn(modes, phi.shape)).var())
    behind = np.exp(-(((np.arange(len(phi)) / len(phi) - 0.7) * length[0] / 15) ** 2))
    solid = np.average(((phi - psi0) ** 2).reshape(len(phi), -1).mean(axis=1), weights=behind)
    return np.polyfit(times, variances, 1)[0] / solid * length[0] / 2


@slow
@pytest.mark.parametrize(
    ("lattice", "normal", "psi0"), [("triangular", [1, 0], 0.29), ("bcc", [1, 0, 0], 0.3)]
)
def test_an_undercooled_slab_grows_as_in_a_separate_code(lattice, normal, psi0):
    keys = slab(normal, 410, lattice, psi0=psi0, scheme="adaptive", t_end=300, measures="front")
    run = simulate(**keys, snapshots=list(range(0, 300, 20)))
    known = plain_speed(run.phi.values[0], run.attrs["length"], psi0, range(160, 301, 20))
    assert run.front_speed == pytest.approx(known, rel=0.01) and run.front_axis == 0


@slow
def test_a_study_sweeps_the_normal_and_verifies(tmp_path):
    keys = slab([1, 0], measures=["interface_energy"], verify=["box"], figures=[])
    del keys["initial"]["normal"]
    table = summary(run_jobs(tmp_path, **keys, sweep={"initial.normal": [[1, 0], [0, 1]]}))
    np.testing.assert_allclose(table.interface_energy, [ALONG_A_BOND, ACROSS_THE_ROWS], atol=1e-7)
    assert table.interface_angle.tolist() == [0, 90] and table.interface_energy_error.max() < 1e-7


@pytest.mark.parametrize(
    ("lattice", "normal", "spacing", "area"),
    [
        ("triangular", [1, 0], 1 / 2, 3**0.5),
        ("triangular", [0, 1], 3**0.5 / 2, 1),
        pytest.param("bcc", [1, 1, 0], 2**-0.5, 2**0.5, marks=slow),
        pytest.param("bcc", [1, 1, 1], 12**-0.5, 12**0.5, marks=slow),
    ],
)
def test_its_atoms_lie_in_the_planes_of_that_face(lattice, normal, spacing, area):
    """The spacing of those planes, and the area of the box across x, are in lattice constants."""
    run = RunSettings.parse(slab(normal, 200, lattice))
    constant = (np.prod(run.length[1:]) / area) ** (1 / (len(normal) - 1))
    assert constant == pytest.approx({"triangular": 7.27371, "bcc": 8.9602}[lattice], abs=1e-4)
    phi = run.initial_fields()[0]
    x = Atoms(Spectrum(phi, run.grid)).positions[:, 0] - 100
    planes = x[abs(x) < 40] / (spacing * constant)
    np.testing.assert_allclose(planes, planes.round(), atol=0.05)
    assert set(np.diff(np.unique(planes.round()))) == {1} and abs(x).max() < 55
    assert phi.mean() == pytest.approx(run.psi0) and not list(run_cautions(run))


def test_without_psi0_it_is_at_coexistence():
    assert RunSettings.parse(slab([1, 0])).psi0 == pytest.approx(
        (0.294015 + 0.341517) / 2, abs=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (slab([1, 0, 0]), "initial.normal: needs 2 numbers"),
        (slab([0, 0]), "initial.normal: needs 2 numbers"),
        (slab([1, 1, 1, 0]), "initial.normal: of four indices, the first three"),
        (slab([0, 0, 0, 1]), "initial.normal: in two dimensions, the fourth"),
        (slab([1, 0, -1, 0], lattice="bcc", psi0=0.3), "initial.normal: needs 3 numbers"),
        (slab([1, 0], 30), "initial.width: leaves no room"),
        (slab([1, 0], None), "initial.width: missing"),
        (slab([1, 0], boundary="neumann"), "a wall is a mirror"),
        (slab([1, 0], length=[200, 12.6, 10]), "needs a box of 2 dimensions"),
        (slab([1, 0], model="swift_hohenberg"), "psi0: missing, and the model has no known"),
        (slab([1, 0], relax_box=True), "needs the box as it was built"),
        (slab([1, 0], initial="noise", psi0=0.3, length=[9, 9]), "needs `initial: {kind: slab}`"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(SettingsError, match=message):
        simulate(**keys, measures="interface_energy")
